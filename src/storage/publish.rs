//! Giving a finished file its name: atomically, durably, and never during a transaction.

use std::io::ErrorKind;
use std::time::Instant;

use zerocopy::IntoBytes;

use super::{Barrier, Handle, Location, PATIENCE, Renamed, Reservation, Staged, in_use};
use crate::callbacks::Callbacks;
use crate::format::header::Header;
use crate::{Error, Result};

/// Releases the lock of a file that is to be replaced, and closes the caller's handles and mappings of
/// it. It must keep the reservation, which takes the lock's place. It is called only where the system
/// refuses to replace an open file.
pub(crate) type Close<'a> = &'a mut dyn FnMut(Reservation) -> Result<()>;

/// What to do about a file that already has the name.
pub(crate) enum Existing<'a> {
    Refuse,
    /// Replace it, after waiting for its writer's lock.
    Replace,
    /// Replace this one, whose lock the caller holds. The caller then syncs the folder, since
    /// it must write no more if that fails.
    ReplaceLocked(Handle, Close<'a>),
}

/// An index file that is being written. No one else can see it, and dropping it removes it.
pub(crate) struct NewFile {
    staged: Box<dyn Staged>,
    pub handle: Handle,
}

impl NewFile {
    /// Also fails if it is already clear that the file at `location` cannot be replaced.
    pub fn create(location: &Location) -> Result<Self> {
        location.current()?;
        let staged = location.disk.stage(&location.path);
        let mut staged = staged.map_err(location.failed("create a file in its folder"))?;
        staged
            .check_replaceable()
            .map_err(location.failed("replace it"))?;
        Ok(Self {
            handle: Handle::new(location.clone(), staged.file())?,
            staged,
        })
    }

    pub fn publish(
        mut self,
        header: &Header,
        existing: Existing<'_>,
        callbacks: &Callbacks,
    ) -> Result<()> {
        let location = self.handle.location.clone();
        self.handle
            .write_at([header.encode(), header.encode()].as_bytes(), 0)?;
        self.staged
            .inherit()
            .map_err(location.failed("keep its permissions"))?;
        self.handle.sync(Barrier::NewFile)?;
        callbacks.check_stop()?;
        match existing {
            Existing::Refuse if self.link()? => {}
            Existing::Refuse => {
                return Err(Error::AlreadyExists {
                    path: location.name(),
                });
            }
            Existing::ReplaceLocked(old, close) => {
                let is_replaced = self.replace(old, close, callbacks)?;
                let path = location.name();
                return is_replaced.then_some(()).ok_or(Error::Replaced { path });
            }
            Existing::Replace => {
                let mut callbacks = callbacks.clone();
                while !self.try_to_take_name(&mut callbacks)? {}
            }
        }
        location.sync_folder(Barrier::NewName)
    }

    /// Returns false if another file took the name meanwhile, or the old one lost it.
    fn try_to_take_name(&mut self, callbacks: &mut Callbacks) -> Result<bool> {
        match self.handle.location.lock(callbacks) {
            Ok((lock, old)) => self.replace(old, &mut lock.closer(), callbacks),
            // If the name is taken and still leads nowhere, trying again would never end.
            Err(Error::NotFound { path }) => match self.link()? {
                false if self.handle.location.current()?.is_none() => Err(Error::Replaced { path }),
                linked => Ok(linked),
            },
            Err(error) => Err(error),
        }
    }

    fn link(&mut self) -> Result<bool> {
        match self.staged.link() {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            Err(error) => Err(self.handle.location.failed("give the new file its name")(
                error,
            )),
        }
    }

    /// Returns false if `old` has lost the name.
    fn replace(&mut self, old: Handle, close: Close<'_>, callbacks: &Callbacks) -> Result<bool> {
        old.check_not_inherited()?;
        if !old.is_current()? {
            return Ok(false);
        }
        let (location, id) = (old.location.clone(), old.id);
        let failed = location.failed("replace it");
        if self.staged.replace().map_err(&failed)? == Renamed::Done {
            return Ok(true);
        }
        // Even the lock keeps the file open, so a reservation takes its place.
        let reservation = old.file.reserve().map_err(&failed)?;
        drop(old);
        close(reservation)?;
        let start = Instant::now();
        while location.current()? == Some(id) {
            if self.staged.replace().map_err(&failed)? == Renamed::Done {
                return Ok(true);
            }
            if start.elapsed() > PATIENCE {
                let why = "another program has it open, or this one has a snapshot of it";
                return Err(failed(in_use(why)));
            }
            callbacks.sleep(start, PATIENCE)?;
        }
        Ok(false)
    }
}
