//! Opening an index, and lookups.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use twopage::{Index, IndexOptions, Values};

use crate::arguments::{self, BytesResult, array, bytes, required, result, twopage_bytes};
use crate::status::{Result, TWOPAGE_ABSENT, TWOPAGE_OK, call, call_for_status, free};

/// A snapshot of an index: one commit, which never changes. It takes no lock.
pub struct twopage_index {
    pub(crate) index: Index,
    /// What `twopage_get` decodes into.
    buffer: Vec<u8>,
    /// The last array that was given out. A call replaces it only at its end, because its keys may
    /// lie there.
    answers: Answers,
}

#[derive(Default)]
struct Answers {
    values: Vec<twopage_bytes>,
    /// The bytes of those that do not lie in the file as they are.
    decoded: Vec<Vec<u8>>,
}

impl Answers {
    /// Adds the next of `values`, or that there is none.
    #[inline(always)]
    fn push_next(&mut self, values: &mut Values<'_>) -> Result<()> {
        let mut buffer = Vec::new();
        let value = values.read_next(&mut buffer)?;
        self.values.push(twopage_bytes::of(value));
        if buffer.capacity() > 0 {
            self.decoded.push(buffer);
        }
        Ok(())
    }
}

impl twopage_index {
    fn new(index: Index) -> Option<Box<Self>> {
        Some(Box::new(Self {
            index,
            buffer: Vec::new(),
            answers: Answers::default(),
        }))
    }
}

#[inline(never)]
fn find_all<'a>(index: &'a Index, key: &[u8]) -> Result<Values<'a>> {
    Ok(index.get_all(key)?)
}

#[inline(never)]
fn decode_first<'a>(mut values: Values<'a>, buffer: &'a mut Vec<u8>) -> Result<Option<&'a [u8]>> {
    Ok(values.read_next(buffer)?)
}

/// Opens the newest commit of the file at `path`, compressed or not. The caller owns `*index`, and
/// frees it with twopage_index_close.
///
/// The file is mapped, so no program may truncate or overwrite it. Replace it by rename.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_index_open(
    path: *const c_char,
    index: Option<&mut MaybeUninit<Option<Box<twopage_index>>>>,
) -> c_int {
    call(|| {
        let index = result("index", index, None)?;
        // SAFETY: the header's rules.
        let path = unsafe { arguments::path(path) }?;
        *index = twopage_index::new(IndexOptions::new().allow_compressed(true).open(path)?);
        Ok(())
    })
}

/// Makes another handle of the same snapshot, for another thread. It shares the mapping, and makes no
/// system call. The caller owns `*clone`, and frees it with twopage_index_close, before or after `index`.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_index_clone(
    index: Option<&twopage_index>,
    clone: Option<&mut MaybeUninit<Option<Box<twopage_index>>>>,
) -> c_int {
    call(|| {
        let clone = result("clone", clone, None)?;
        *clone = twopage_index::new(required("index", index)?.index.clone());
        Ok(())
    })
}

/// Frees `index`, and all that its calls have returned. Its clones and scans stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_index_close(index: Option<Box<twopage_index>>) {
    free(index);
}

/// Gives the value of a key, or the first if it has several. Returns TWOPAGE_ABSENT if it has none.
///
/// `index` owns `*value`, which is valid until the next call that changes `index`. It points into the
/// file, unless the value had to be decompressed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_get(
    index: Option<&mut twopage_index>,
    key: *const c_void,
    key_len: usize,
    value: Option<&mut MaybeUninit<*const c_void>>,
    value_len: Option<&mut MaybeUninit<usize>>,
) -> c_int {
    call_for_status(|| {
        let value = BytesResult::new(["value", "value_len"], value, value_len)?;
        let handle = required("index", index)?;
        // SAFETY: the header's rules. The key may lie in the buffer, and is not used once that changes.
        let key = unsafe { bytes("key", key, key_len) }?;
        // `get` has fewer instructions than `get_all`, so more lookups overlap.
        let found = if handle.index.is_compressed() {
            decode_first(find_all(&handle.index, key)?, &mut handle.buffer)?
        } else {
            handle.index.get(key)?
        };
        let Some(found) = found else {
            return Ok(TWOPAGE_ABSENT);
        };
        value.set(found);
        Ok(TWOPAGE_OK)
    })
}

/// Does twopage_get for each of `count` keys, and overlaps their waits for memory and for the disk.
/// `*values` is an array of `count` answers, in the order of the keys. That of an absent key has NULL
/// for its data.
///
/// `index` owns the array and the values, which are valid until the next call that changes `index`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_get_many(
    index: Option<&mut twopage_index>,
    keys: *const twopage_bytes,
    count: usize,
    values: Option<&mut MaybeUninit<*const twopage_bytes>>,
) -> c_int {
    call(|| {
        let values = result("values", values, ptr::null())?;
        let handle = required("index", index)?;
        // SAFETY: the header's rules.
        let keys = unsafe { array("keys", keys, count) }?;
        let mut checked = Vec::with_capacity(count);
        for (number, key) in keys.iter().enumerate() {
            // SAFETY: the header's rules.
            checked.push(unsafe { bytes(format_args!("keys[{number}]"), key.data, key.len) }?);
        }
        let mut answers = Answers::default();
        // An empty `Vec` has a made-up address, which Go would not accept.
        answers.values.reserve_exact(count.max(1));
        for found in handle.index.get_many_all(checked) {
            answers.push_next(&mut found?)?;
        }
        handle.answers = answers;
        *values = handle.answers.values.as_ptr();
        Ok(())
    })
}

/// Gives all the values of a key: `*values` is an array of `*count`, in the order in which they were
/// added. Returns TWOPAGE_ABSENT if it has none.
///
/// `index` owns the array and the values, which are valid until the next call that changes `index`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_get_all(
    index: Option<&mut twopage_index>,
    key: *const c_void,
    key_len: usize,
    values: Option<&mut MaybeUninit<*const twopage_bytes>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> c_int {
    call_for_status(|| {
        let (values, count) = (
            result("values", values, ptr::null()),
            result("count", count, 0),
        );
        let (values, count, handle) = (values?, count?, required("index", index)?);
        // SAFETY: the header's rules.
        let mut found = (handle.index).get_all(unsafe { bytes("key", key, key_len) }?)?;
        if found.is_empty() {
            return Ok(TWOPAGE_ABSENT);
        }
        let mut answers = Answers::default();
        while !found.is_empty() {
            answers.push_next(&mut found)?;
        }
        handle.answers = answers;
        (*values, *count) = (handle.answers.values.as_ptr(), handle.answers.values.len());
        Ok(TWOPAGE_OK)
    })
}

/// Gives the number of keys.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_index_len(
    index: Option<&twopage_index>,
    len: Option<&mut MaybeUninit<u64>>,
) -> c_int {
    call(|| {
        let len = result("len", len, 0)?;
        *len = required("index", index)?.index.len();
        Ok(())
    })
}

/// Gives the bytes that the file was given as its metadata, which may be none. `index` owns them, and
/// they are valid until it is refreshed or closed.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_index_metadata(
    index: Option<&twopage_index>,
    metadata: Option<&mut MaybeUninit<*const c_void>>,
    metadata_len: Option<&mut MaybeUninit<usize>>,
) -> c_int {
    call(|| {
        let metadata = BytesResult::new(["metadata", "metadata_len"], metadata, metadata_len)?;
        metadata.set(required("index", index)?.index.metadata());
        Ok(())
    })
}

/// Moves `index` to the newest commit at its path, even if another file has replaced its own. Clones
/// and scans keep the commit that they have. After an error so does `index`.
///
/// `*changed` is 1 if it moved, and otherwise 0. `changed` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_index_refresh(
    index: Option<&mut twopage_index>,
    changed: Option<&mut MaybeUninit<c_int>>,
) -> c_int {
    call(|| {
        let mut unwanted = MaybeUninit::uninit();
        let changed = changed.unwrap_or(&mut unwanted).write(0);
        *changed = required("index", index)?.index.refresh()?.into();
        Ok(())
    })
}

/// Reads the file into the page cache and checks every block, so that lookups need do neither. That
/// serves its clones too. Call it before the first lookup, which would leave small pages in the cache.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_index_preload(index: Option<&twopage_index>) -> c_int {
    call(|| Ok(required("index", index)?.index.preload()?))
}
