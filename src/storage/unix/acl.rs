//! A file's POSIX access control list, which on Linux lies in an extended attribute.
//!
//! A plain mode is a list of three entries. An extended list also has a mask, which limits the
//! named users and all groups. The mode then shows that mask in place of the group's rights.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// An entry's tag, and the ID of the user or group that it names.
type Subject = (u16, u32);

const NO_ID: u32 = u32::MAX;
const OWNER: Subject = (0x01, NO_ID);
const NAMED_USER: u16 = 0x02;
const GROUP: Subject = (0x04, NO_ID);
const NAMED_GROUP: u16 = 0x08;
const MASK: Subject = (0x10, NO_ID);
const OTHER: Subject = (0x20, NO_ID);
const ALL_RIGHTS: u16 = 0o7;

/// The attribute is this version number, and then entries in the order of their subjects.
const VERSION: [u8; 4] = 2u32.to_le_bytes();

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawEntry {
    tag: U16,
    rights: U16,
    id: U32,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Acl(BTreeMap<Subject, u16>);

impl Acl {
    pub fn from_mode(mode: u32) -> Self {
        let entry = |(subject, shift): (Subject, u32)| (subject, (mode >> shift & 0o7) as u16);
        Self([(OWNER, 6), (GROUP, 3), (OTHER, 0)].map(entry).into())
    }

    /// The list of `file`, whose mode is `mode`.
    pub fn of(file: &File, mode: u32) -> io::Result<Self> {
        let Some(bytes) = attribute::read(file)? else {
            return Ok(Self::from_mode(mode));
        };
        let entries = bytes
            .strip_prefix(&VERSION)
            .and_then(|entries| <[RawEntry]>::ref_from_bytes(entries).ok())
            .ok_or_else(|| io::Error::other("its ACL has an unknown format"))?;
        let mut acl = BTreeMap::new();
        for entry in entries {
            // All IDs from outside our user namespace read as one.
            let subject = (entry.tag.get(), entry.id.get());
            *acl.entry(subject).or_insert(ALL_RIGHTS) &= entry.rights.get();
        }
        Ok(Self(acl))
    }

    /// Replaces the list of `file`, and with it the mode.
    pub fn write(&self, file: &File) -> io::Result<()> {
        let encode = |(&(tag, id), &rights): (&Subject, &u16)| RawEntry {
            tag: tag.into(),
            rights: rights.into(),
            id: id.into(),
        };
        let entries: Vec<_> = self.0.iter().map(encode).collect();
        attribute::write(file, &[&VERSION, entries.as_bytes()].concat())
    }

    pub fn is_extended(&self) -> bool {
        self.0.contains_key(&MASK)
    }

    fn mask(&self) -> u16 {
        self.0.get(&MASK).copied().unwrap_or(ALL_RIGHTS)
    }

    /// The rights that every entry with one of these tags gives.
    fn common_rights(&self, tags: &[u16]) -> u16 {
        let entries = self.0.iter().filter(|((tag, _), _)| tags.contains(tag));
        entries.fold(ALL_RIGHTS, |common, (&subject, &rights)| match subject {
            OWNER | OTHER => common & rights,
            _ => common & rights & self.mask(),
        })
    }

    /// The widest mode that gives no one more than this list does.
    pub fn safe_mode(&self) -> u32 {
        // Without their entries, named users count as the group or as others.
        let owner = self.common_rights(&[OWNER.0]);
        let group = self.common_rights(&[GROUP.0, NAMED_USER]);
        let other = self.common_rights(&[OTHER.0, NAMED_USER, NAMED_GROUP]);
        (owner << 6 | group << 3 | other).into()
    }

    /// Adapts the list to a file whose group is no longer `old`. That group's members may now
    /// count as others, and anyone may be in the new group. An extended list goes on naming `old`.
    pub fn change_group(&mut self, old: u32) {
        let old_rights = self.common_rights(&[GROUP.0]);
        let other = self.common_rights(&[GROUP.0, OTHER.0]);
        let group = other & self.common_rights(&[NAMED_GROUP]);
        self.0.extend([(GROUP, group), (OTHER, other)]);
        if self.is_extended() {
            *self.0.entry((NAMED_GROUP, old)).or_default() |= old_rights;
        }
    }

    /// Adapts the list to a file whose owner is no longer `old`. An extended list goes on naming
    /// `old`, with the rights that the mask allows.
    pub fn change_owner(&mut self, old: u32) {
        if self.is_extended() {
            let rights = self.common_rights(&[OWNER.0]);
            self.0.insert((NAMED_USER, old), rights);
        }
    }
}

#[cfg(target_os = "linux")]
mod attribute {
    use rustix::buffer::spare_capacity;
    use rustix::fs::{XattrFlags, fgetxattr, fsetxattr};
    use rustix::io::Errno;

    use super::{File, io};

    const NAME: &str = "system.posix_acl_access";
    const MAX_LEN: usize = 64 << 10;

    pub fn read(file: &File) -> io::Result<Option<Vec<u8>>> {
        let mut bytes = Vec::with_capacity(MAX_LEN);
        match fgetxattr(file, NAME, spare_capacity(&mut bytes)) {
            Ok(_) => Ok(Some(bytes)),
            Err(Errno::NODATA | Errno::NOTSUP | Errno::NOSYS) => Ok(None),
            Err(errno) => Err(errno.into()),
        }
    }

    pub fn write(file: &File, bytes: &[u8]) -> io::Result<()> {
        Ok(fsetxattr(file, NAME, bytes, XattrFlags::empty())?)
    }
}

#[cfg(not(target_os = "linux"))]
mod attribute {
    use super::{File, io};

    pub fn read(_file: &File) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn write(_file: &File, _bytes: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
