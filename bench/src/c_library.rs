//! The shared C library, beside the Rust library and tinycdb.

use std::ffi::{c_char, c_int, c_void};
use std::path::Path;
use std::{ptr, slice};

use anyhow::{Result, ensure};
use libloading::Library;

use crate::Args;
use crate::cache::{self, Warming};
use crate::lookups::round_len;
use crate::report::{interleave, row, seconds, table};
use crate::stores::{Reader, Store, c_path, time_each};
use crate::texts;
use crate::workload::{Check, Kind, Queries};

/// The keys of one `twopage_get_many`.
const BATCH_LEN: usize = 256;

/// `twopage_bytes`.
#[repr(C)]
struct Bytes(*const u8, usize);

impl Bytes {
    /// # Safety
    ///
    /// It is an answer, and its handle has had no call since.
    #[inline(always)]
    unsafe fn value(&self) -> Option<&[u8]> {
        // SAFETY: the caller's promise.
        (!self.0.is_null()).then(|| unsafe { slice::from_raw_parts(self.0, self.1) })
    }
}

type Handle = *mut c_void;
type Open = unsafe extern "C" fn(*const c_char, *mut Handle) -> c_int;
type Get = unsafe extern "C" fn(Handle, *const u8, usize, *mut *const u8, *mut usize) -> c_int;
type GetMany = unsafe extern "C" fn(Handle, *const Bytes, usize, *mut *const Bytes) -> c_int;
type Close = unsafe extern "C" fn(Handle);

struct CIndex {
    handle: Handle,
    get: Get,
    get_many: GetMany,
    close: Close,
    _library: Library,
}

impl CIndex {
    fn open(library: &Path, path: &Path) -> Result<Self> {
        let (path, mut handle) = (c_path(path)?, ptr::null_mut());
        // SAFETY: the types are those of twopage.h, and the library outlives its functions.
        unsafe {
            let library = Library::new(library)?;
            let status = library.get::<Open>("twopage_index_open")?(path.as_ptr(), &mut handle);
            ensure!(status == 0, "twopage_index_open gave {status}");
            Ok(Self {
                handle,
                get: *library.get("twopage_get")?,
                get_many: *library.get("twopage_get_many")?,
                close: *library.get("twopage_index_close")?,
                _library: library,
            })
        }
    }
}

impl Drop for CIndex {
    fn drop(&mut self) {
        // SAFETY: the handle is open.
        unsafe { (self.close)(self.handle) }
    }
}

impl Reader for CIndex {
    fn time(&mut self, queries: &Queries, check: Check) -> Result<f64> {
        let Self { handle, get, .. } = *self;
        time_each(queries, |number, key| {
            let mut answer = Bytes(ptr::null(), 0);
            // SAFETY: the handle is open, and the key has that many bytes.
            let status = unsafe {
                get(
                    handle,
                    key.as_ptr(),
                    key.len(),
                    &mut answer.0,
                    &mut answer.1,
                )
            };
            ensure!(status >= 0, "twopage_get failed");
            // SAFETY: it has just been given.
            queries.judge(number, unsafe { answer.value() }, check)
        })
    }
}

struct Batched(CIndex);

impl Reader for Batched {
    fn time(&mut self, queries: &Queries, check: Check) -> Result<f64> {
        let keys = queries.records.keys.iter();
        let keys: Vec<_> = keys.map(|key| Bytes(key.as_ptr(), key.len())).collect();
        let CIndex {
            handle, get_many, ..
        } = self.0;
        let elapsed = seconds(|| {
            for (start, keys) in (0..).step_by(BATCH_LEN).zip(keys.chunks(BATCH_LEN)) {
                let mut answers = ptr::null();
                // SAFETY: the handle is open, and each key has that many bytes.
                let status = unsafe { get_many(handle, keys.as_ptr(), keys.len(), &mut answers) };
                ensure!(status == 0, "twopage_get_many failed");
                for at in 0..keys.len() {
                    // SAFETY: an answer has just been given for each key.
                    queries.judge(start + at, unsafe { (*answers.add(at)).value() }, check)?;
                }
            }
            Ok(())
        })?;
        Ok(elapsed * 1e9 / keys.len() as f64)
    }
}

pub fn run(args: &Args, kind: Kind) -> Result<()> {
    let records = texts::records(kind, args.shrink)?;
    let folder = tempfile::tempdir_in(&args.folder)?;
    // Ours share one file, whose place in memory affects their speed. Each gets other keys, so
    // that none finds another's cache lines.
    let path = Store::Twopage.build(folder.path(), &records)?;
    let cdb = Store::Cdb.build(folder.path(), &records)?;
    cache::warm(&cdb, Warming::HugePages)?;
    cache::warm(&path, Warming::Preload)?;
    let mut readers: [Box<dyn Reader>; 5] = [
        Box::new(CIndex::open(&args.c_library, &path)?),
        Store::Twopage.open(&path)?,
        Store::Cdb.open(&cdb)?,
        Box::new(Batched(CIndex::open(&args.c_library, &path)?)),
        Store::GetMany.open(&path)?,
    ];
    let count = round_len(&records, args.shrink);
    for reader in &mut readers {
        reader.time(&Queries::hits(&records, 4 * count, 1), Check::Whole)?;
    }
    let columns = [
        "",
        "`twopage_get`",
        "time against Rust's `get`",
        "speed against `cdb_find`",
        "`twopage_get_many`",
        "time against Rust's `get_many`",
    ];
    table("Warm lookups through the shared library, ns", &columns);
    for (label, draw) in [
        ("hit", Queries::hits as fn(_, _, _) -> _),
        ("miss", Queries::misses),
    ] {
        let times = interleave(5 * args.rounds, readers.len(), |which, round| {
            readers[which].time(
                &draw(&records, count, 2 + 5 * round + which as u64),
                Check::Start,
            )
        })?;
        let ratio = |one: usize, other: usize| format!("{:.2}", times[one].over(&times[other]));
        let (single, many) = (times[0].to_string(), times[3].to_string());
        row(label, [single, ratio(0, 1), ratio(2, 0), many, ratio(3, 4)]);
    }
    Ok(())
}
