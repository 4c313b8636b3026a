//! Giving a new file the owner, group, mode and ACL of an old one. Where those cannot all be kept,
//! no one gains a right. An owner is the exception, since an owner can set any rights.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

use super::acl::Acl;

const SET_USER_ID: u32 = 0o4000;
const SET_GROUP_ID: u32 = 0o2000;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Permissions {
    owner: u32,
    group: u32,
    /// The set-ID bits and the sticky bit.
    special: u32,
    acl: Acl,
}

impl Permissions {
    pub fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self {
            owner: metadata.uid(),
            group: metadata.gid(),
            special: metadata.mode() & 0o7000,
            acl: Acl::of(file, metadata.mode())?,
        })
    }

    /// The owner changes last, because only the owner may make the other changes.
    pub fn give_to(&self, file: &File) -> io::Result<()> {
        let (mut acl, mut special) = (self.acl.clone(), self.special);
        // Only root may give a file away; others keep the group if they belong to it. Some file
        // systems ignore such calls, so the result is read back.
        let _ = fchown(file, None, Some(self.group));
        if file.metadata()?.gid() != self.group {
            acl.change_group(self.group);
            special &= !SET_GROUP_ID;
        }
        set_acl(file, &acl)?;
        let _ = fchown(file, Some(self.owner), None);
        if file.metadata()?.uid() != self.owner {
            acl.change_owner(self.owner);
            set_acl(file, &acl)?;
            special &= !SET_USER_ID;
        }
        // A change of owner would have cleared these.
        if special != 0 {
            set_mode(file, file.metadata()?.mode() | special)?;
        }
        Ok(())
    }
}

/// Where `acl` cannot be stored, the file gets a mode that allows no more than it does.
fn set_acl(file: &File, acl: &Acl) -> io::Result<()> {
    let present = Permissions::of(file)?.acl;
    // Some file systems have one mode for all files, and refuse to set even that.
    if present == *acl || (acl.is_extended() && acl.write(file).is_ok()) {
        Ok(())
    } else if present.is_extended() {
        // It has its folder's default ACL, whose entries a change of mode would keep.
        Acl::from_mode(acl.safe_mode()).write(file)
    } else {
        set_mode(file, acl.safe_mode())
    }
}

fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(fs::Permissions::from_mode(mode))
}
