//! The storage interface over an [`Image`]. It notes each call, keeps an image of each moment at
//! which a process could stop, and fails the calls that it is told to.

use std::any::Any;
use std::cell::Cell;
use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};

use fastrand::Rng;
use parking_lot::{Mutex, MutexGuard};

use super::image::{Image, Inode, UNIT, prefix};
use crate::storage::memory::Memory;
use crate::storage::{
    Access, Barrier, CompactionLock, Disk, DiskFile, FailedCompaction, FileId, Kind, Location,
    Renamed, Reservation, Staged,
};

thread_local! {
    /// Whether this test's machines refuse to replace an open file and to shorten a mapped one.
    pub static LIKE_WINDOWS: Cell<bool> = const { Cell::new(false) };
}

/// What NFS answers to a lock on a file that is not open for writing.
const EBADF: i32 = 9;

pub type Hook = Box<dyn FnMut() + Send>;

/// For each inode, things that count for as long as they exist.
#[derive(Default)]
struct Holders(Vec<(usize, Weak<dyn Any + Send + Sync>)>);

impl Holders {
    fn add<T: Any + Send + Sync>(&mut self, inode: usize, holder: T) -> Arc<T> {
        let holder = Arc::new(holder);
        self.0.retain(|(_, holder)| holder.strong_count() > 0);
        self.0.push((inode, Arc::downgrade(&holder) as _));
        holder
    }

    fn hold(&self, inode: usize) -> bool {
        (self.0.iter()).any(|(held, holder)| *held == inode && holder.strong_count() > 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Kind,
    Open,
    Stage,
    Scratch,
    Id,
    Len,
    Read,
    Write,
    Truncate,
    Sync(Barrier),
    Lock,
    Map,
    Inherit,
    Link,
    Rename,
    RefusedRename,
    Reserve,
    IsReserved,
}

/// How far a call had got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Done,
    Partly,
    Failed,
}

pub struct CrashPoint {
    pub call: Call,
    pub progress: Progress,
    pub image: Image,
    pub acknowledged: usize,
}

pub struct State {
    pub image: Image,
    pub calls: Vec<Call>,
    pub crash_points: Vec<CrashPoint>,
    /// The positions in `calls` of those that fail.
    pub failing: Range<usize>,
    /// A sync that only pretends.
    pub left_out: Option<Barrier>,
    /// Whether, as on NFS, only a file that is open for writing can be locked.
    pub locks_need_write: bool,
    /// For each locked inode, the open file that has the lock.
    pub locks: HashMap<usize, usize>,
    /// The open file that has the compaction lock.
    pub compacting: Option<usize>,
    /// Called before a compaction's calls that it makes without the writer's lock.
    pub beside_compaction: Option<Hook>,
    /// Called before each try to replace a file that is reserved.
    pub while_reserved: Option<Hook>,
    /// Called before the sync of a new name.
    pub after_rename: Option<Hook>,
    /// How many of the commits beside a compaction have returned.
    pub acknowledged: usize,
    /// For each inode, how much of it a snapshot may have borrowed.
    mapped: HashMap<usize, usize>,
    like_windows: bool,
    files: Holders,
    mappings: Holders,
    reservations: Holders,
    rng: Rng,
}

impl State {
    pub fn is_reserved(&self) -> bool {
        (self.image.named()).is_some_and(|inode| self.reservations.hold(inode))
    }

    fn enter(&mut self, call: Call) -> io::Result<()> {
        self.calls.push(call);
        if self.failing.contains(&(self.calls.len() - 1)) {
            return Err(io::Error::other("injected"));
        }
        Ok(())
    }

    fn note(&mut self, call: Call, progress: Progress, image: Image) {
        self.crash_points.push(CrashPoint {
            call,
            progress,
            image,
            acknowledged: self.acknowledged,
        });
    }

    /// Makes a call that changes the image. `on_failure` is what it does when it fails or is cut short.
    fn change(
        &mut self,
        call: Call,
        on_failure: impl FnOnce(&mut Image, &mut Rng) -> Option<Progress>,
        apply: impl FnOnce(&mut Image),
    ) -> io::Result<()> {
        if self.left_out.is_some_and(|why| call == Call::Sync(why)) {
            return Ok(());
        }
        let mut corrupt = self.image.clone();
        if let Some(progress) = on_failure(&mut corrupt, &mut self.rng) {
            self.note(call, progress, corrupt.clone());
        }
        self.enter(call).inspect_err(|_| self.image = corrupt)?;
        apply(&mut self.image);
        self.note(call, Progress::Done, self.image.clone());
        Ok(())
    }
}

/// One boot of a machine, or one process on it: no file is open or locked at first.
#[derive(Clone)]
pub struct Machine(Arc<Mutex<State>>);

impl Machine {
    pub fn new(image: Image, seed: u64) -> Self {
        Self(Arc::new(Mutex::new(State {
            image,
            calls: Vec::new(),
            crash_points: Vec::new(),
            failing: 0..0,
            left_out: None,
            locks_need_write: false,
            locks: HashMap::new(),
            compacting: None,
            beside_compaction: None,
            while_reserved: None,
            after_rename: None,
            acknowledged: 0,
            mapped: HashMap::new(),
            like_windows: LIKE_WINDOWS.get(),
            files: Holders::default(),
            mappings: Holders::default(),
            reservations: Holders::default(),
            rng: Rng::with_seed(seed),
        })))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock()
    }

    pub fn image(&self) -> Image {
        self.state().image.clone()
    }

    pub fn location(&self) -> Location {
        Location::on(Arc::new(self.clone()), Path::new("/simulated/index.tp"))
    }

    fn enter(&self, call: Call) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        state.enter(call).map(|()| state)
    }

    fn let_others_run(&self) {
        let state = self.state();
        let is_unlocked = state.compacting.is_some() && state.locks.is_empty();
        drop(state);
        self.run_if(is_unlocked, |state| &mut state.beside_compaction);
    }

    fn run_if(&self, is_due: bool, place: fn(&mut State) -> &mut Option<Hook>) {
        let hook = place(&mut self.state()).take_if(|_| is_due);
        if let Some(mut hook) = hook {
            hook();
            *place(&mut self.state()) = Some(hook);
        }
    }

    fn named(&self, call: Call) -> io::Result<usize> {
        let named = self.enter(call)?.image.named();
        Ok(named.ok_or(io::ErrorKind::NotFound)?)
    }

    fn file(&self, inode: usize, access: Access) -> Arc<File> {
        let file = File {
            machine: self.clone(),
            inode,
            access,
            last_failure: Mutex::default(),
        };
        self.state().files.add(inode, file)
    }

    fn create(&self, call: Call) -> io::Result<Arc<File>> {
        let mut state = self.enter(call)?;
        let inode = state.image.inodes.len();
        state.image.inodes.push(Inode::default());
        drop(state);
        Ok(self.file(inode, Access::Write))
    }
}

impl Disk for Machine {
    fn kind(&self, _: &Path) -> io::Result<Kind> {
        self.let_others_run();
        Ok(Kind::File(FileId(0, self.named(Call::Kind)? as u128)))
    }

    fn open(&self, _: &Path, access: Access) -> io::Result<Arc<dyn DiskFile>> {
        Ok(self.file(self.named(Call::Open)?, access))
    }

    fn stage(&self, _: &Path) -> io::Result<Box<dyn Staged>> {
        Ok(Box::new(self.create(Call::Stage)?))
    }

    fn scratch(&self, _: &Path) -> io::Result<Arc<dyn DiskFile>> {
        Ok(self.create(Call::Scratch)?)
    }

    fn sync_folder(&self, _: &Path, why: Barrier) -> io::Result<()> {
        self.run_if(why == Barrier::NewName, |state| &mut state.after_rename);
        self.state()
            .change(Call::Sync(why), |_, _| None, Image::sync_folder)
    }

    fn replaces_open_files(&self) -> bool {
        !self.state().like_windows
    }
}

struct File {
    machine: Machine,
    inode: usize,
    access: Access,
    last_failure: Mutex<Option<FailedCompaction>>,
}

impl File {
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    fn bytes(&self, call: Call) -> io::Result<Arc<Vec<u8>>> {
        let state = self.machine.enter(call)?;
        Ok(Arc::clone(&state.image.inodes[self.inode].cache.bytes))
    }

    /// The state, once it is clear that this file may change these bytes.
    fn to_change(&self, range: Range<usize>) -> MutexGuard<'_, State> {
        let state = self.machine.state();
        assert_eq!(self.access, Access::Write);
        if state.image.named() == Some(self.inode) {
            let holder = state.locks.get(&self.inode);
            assert_eq!(holder, Some(&self.address()), "a change without the lock");
            assert!(!state.is_reserved(), "a change to a reserved file");
        }
        let mapped = state.mapped.get(&self.inode).copied().unwrap_or(0);
        let borrowed = range.end > 2 * UNIT && range.start < mapped;
        assert!(!borrowed, "a change to {range:?}, which may be borrowed");
        state
    }

    fn take_name(&self, call: Call) -> io::Result<()> {
        let name = |image: &mut Image| image.name(self.inode);
        self.machine.state().change(call, |_, _| None, name)
    }
}

impl DiskFile for File {
    fn id(&self) -> io::Result<FileId> {
        self.bytes(Call::Id).map(|_| FileId(0, self.inode as u128))
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.bytes(Call::Len)?.len() as u64)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let bytes = self.bytes(Call::Read)?;
        io::Read::read(&mut bytes.get(offset as usize..).unwrap_or(&[]), buffer)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.machine.let_others_run();
        let offset = offset as usize;
        self.to_change(offset..offset + bytes.len()).change(
            Call::Write,
            |image, rng| {
                let start = &bytes[..prefix(bytes.len().max(1), rng)];
                image.inodes[self.inode].write(offset, start, false);
                Some(Progress::Partly)
            },
            |image| image.inodes[self.inode].write(offset, bytes, true),
        )
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        let cut = |image: &mut Image| image.inodes[self.inode].set_len(len as usize);
        let mut state = self.to_change(len as usize..usize::MAX);
        if state.like_windows && state.mappings.hold(self.inode) {
            state.enter(Call::Truncate)?;
            return Err(io::ErrorKind::ResourceBusy.into());
        }
        state.change(Call::Truncate, |_, _| None, cut)
    }

    fn sync(&self, why: Barrier) -> io::Result<()> {
        self.machine.let_others_run();
        self.machine.state().change(
            Call::Sync(why),
            |image, rng| {
                image.inodes[self.inode].fail_sync(rng);
                Some(Progress::Failed)
            },
            |image| image.inodes[self.inode].sync(),
        )
    }

    fn lock(&self, wait: bool) -> io::Result<bool> {
        let mut state = self.machine.enter(Call::Lock)?;
        if state.locks_need_write && self.access != Access::Write {
            return Err(io::Error::from_raw_os_error(EBADF));
        }
        let taken = *state.locks.entry(self.inode).or_insert(self.address()) == self.address();
        assert!(taken || !wait, "this would wait for ever");
        Ok(taken)
    }

    /// `flock` has no way to fail here on an open descriptor.
    fn unlock(&self) -> io::Result<()> {
        let holder = self.machine.state().locks.remove(&self.inode);
        assert_eq!(holder, Some(self.address()));
        Ok(())
    }

    fn reserve(&self) -> io::Result<Reservation> {
        let mut state = self.machine.enter(Call::Reserve)?;
        assert_eq!(state.locks.get(&self.inode), Some(&self.address()));
        assert!(!state.reservations.hold(self.inode));
        Ok(Box::new(state.reservations.add(self.inode, ())))
    }

    fn is_reserved(&self) -> io::Result<bool> {
        let mut state = self.machine.state();
        if state.like_windows {
            state.enter(Call::IsReserved)?;
        }
        Ok(state.reservations.hold(self.inode))
    }

    fn compaction_lock(&self) -> CompactionLock {
        match self.machine.state().compacting {
            Some(_) => CompactionLock::Held,
            None => CompactionLock::Free,
        }
    }

    fn set_compaction_lock(&self, held: bool) -> bool {
        let holder = held.then(|| self.address());
        let before = std::mem::replace(&mut self.machine.state().compacting, holder);
        assert_eq!(before, (!held).then(|| self.address()));
        true
    }

    fn failed_compaction(&self) -> Option<FailedCompaction> {
        *self.last_failure.lock()
    }

    fn note_failed_compaction(&self, failure: FailedCompaction) {
        *self.last_failure.lock() = Some(failure);
    }

    fn map(&self, len: u64) -> io::Result<Memory> {
        let bytes = self.bytes(Call::Map)?[..len as usize].to_vec();
        let mut state = self.machine.state();
        let mapped = state.mapped.entry(self.inode).or_default();
        *mapped = bytes.len().max(*mapped);
        Ok(Memory::Owned(state.mappings.add(self.inode, bytes)))
    }
}

impl Staged for Arc<File> {
    fn file(&self) -> Arc<dyn DiskFile> {
        self.clone()
    }

    fn inherit(&mut self) -> io::Result<()> {
        self.machine.enter(Call::Inherit).map(drop)
    }

    fn link(&mut self) -> io::Result<()> {
        if self.machine.state().image.named().is_some() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        self.take_name(Call::Link)
    }

    fn replace(&mut self) -> io::Result<Renamed> {
        let is_reserved = self.machine.state().is_reserved();
        (self.machine).run_if(is_reserved, |state| &mut state.while_reserved);
        let mut state = self.machine.state();
        let old = state.image.named().expect("a file to replace");
        let keeps_writers_out = is_reserved || state.locks.contains_key(&old);
        assert!(keeps_writers_out, "a rename without the lock");
        if state.like_windows && (state.files.hold(old) || state.mappings.hold(old)) {
            state.change(Call::RefusedRename, |_, _| None, |_| ())?;
            return Ok(Renamed::InUse);
        }
        drop(state);
        self.take_name(Call::Rename).map(|()| Renamed::Done)
    }
}
