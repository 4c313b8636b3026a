//! Giving a new file the security descriptor of an old one. Its ACL is kept exactly. Its owner is kept
//! only where the process may give a file to that owner.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::fs::{File, Metadata};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::os::windows::io::AsRawHandle;
use std::ptr;

use windows_sys::Win32::Foundation::{ERROR_INSUFFICIENT_BUFFER, HANDLE, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSidToStringSidA, ConvertStringSecurityDescriptorToSecurityDescriptorA, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION as ACL, GROUP_SECURITY_INFORMATION as GROUP, GetKernelObjectSecurity,
    GetTokenInformation, LABEL_SECURITY_INFORMATION as LABEL, OWNER_SECURITY_INFORMATION as OWNER,
    PSECURITY_DESCRIPTOR, SE_DACL_AUTO_INHERIT_REQ, SE_DACL_AUTO_INHERITED, SECURITY_MAX_SID_SIZE,
    SetKernelObjectSecurity, TOKEN_USER, TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_ENCRYPTED, GetVolumeInformationByHandleW,
};
use windows_sys::Win32::System::SystemServices::FILE_PERSISTENT_ACLS;
use zerocopy::IntoBytes;

use super::{UNSUPPORTED, check, is_one_of};

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Permissions {
    /// `None` on a file system that keeps no permissions.
    descriptor: Option<Descriptor>,
    /// A new file can get this only when it is created.
    pub(super) is_encrypted: bool,
}

pub(super) fn is_encrypted(metadata: &Metadata) -> bool {
    metadata.file_attributes() & FILE_ATTRIBUTE_ENCRYPTED != 0
}

/// A file system without ACLs, such as FAT, may show one that lets in everyone. A copy must not get it.
fn is_known_to_lack_acls(file: &File) -> bool {
    let (handle, mut flags) = (file.as_raw_handle(), 0);
    let (no_text, no_number) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: the handle is open, and all results but the flags are optional.
    let is_known = unsafe {
        let flags = &raw mut flags;
        GetVolumeInformationByHandleW(handle, no_text, 0, no_number, no_number, flags, no_text, 0)
    };
    is_known != 0 && flags & FILE_PERSISTENT_ACLS == 0
}

impl Permissions {
    pub fn of(file: &File) -> io::Result<Self> {
        let found = (!is_known_to_lack_acls(file)).then(|| Descriptor::of(file));
        let descriptor = match found {
            Some(Err(error)) if is_one_of(&error, UNSUPPORTED) => None,
            found => found.transpose()?,
        };
        Ok(Self {
            descriptor,
            is_encrypted: is_encrypted(&file.metadata()?),
        })
    }

    pub fn give_to(&self, file: &File) -> io::Result<()> {
        // Some file systems show one descriptor for all files, and refuse to set even that.
        let differs = Self::of(file)?.descriptor != self.descriptor;
        let Some(descriptor) = self.descriptor.as_ref().filter(|_| differs) else {
            return Ok(());
        };
        for part in [OWNER, GROUP, LABEL] {
            let _ = descriptor.give_to(file, part);
        }
        descriptor.give_to(file, ACL)
    }
}

/// A security descriptor in its self-relative form, which holds no pointers. The system made it, so it
/// is valid. The words give it its alignment.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Descriptor(Vec<u32>);

impl Descriptor {
    /// It lets in the user alone, whatever the folder passes on.
    pub fn for_user() -> io::Result<Self> {
        Self::parse(&format!("D:P(A;;FA;;;{})", user()?))
    }

    pub fn for_everyone() -> io::Result<Self> {
        Self::parse("D:P(A;;FA;;;WD)")
    }

    /// For calls that only read it.
    pub fn as_ptr(&self) -> PSECURITY_DESCRIPTOR {
        self.0.as_ptr().cast_mut().cast()
    }

    /// `text` is in the Security Descriptor Definition Language.
    fn parse(text: &str) -> io::Result<Self> {
        let (text, mut parsed, mut len) = (CString::new(text)?, ptr::null_mut(), 0);
        // SAFETY: the text ends in a zero. On success `parsed` has `len` bytes, which are ours to free.
        unsafe {
            check(ConvertStringSecurityDescriptorToSecurityDescriptorA(
                text.as_ptr().cast(),
                SDDL_REVISION_1,
                &raw mut parsed,
                &raw mut len,
            ))?;
            let mut words = vec![0u32; len.div_ceil(4) as usize];
            ptr::copy_nonoverlapping(parsed.cast::<u8>(), words.as_mut_ptr().cast(), len as usize);
            LocalFree(parsed);
            Ok(Self(words))
        }
    }

    fn of(file: &File) -> io::Result<Self> {
        let (handle, parts, mut len) = (file.as_raw_handle(), OWNER | GROUP | LABEL | ACL, 256u32);
        loop {
            let mut words = vec![0u32; len.div_ceil(4) as usize];
            let buffer = words.as_mut_ptr().cast();
            // SAFETY: the handle is open, and the buffer has `len` bytes.
            match check(unsafe {
                GetKernelObjectSecurity(handle, parts, buffer, len, &raw mut len)
            }) {
                Err(error) if is_one_of(&error, &[ERROR_INSUFFICIENT_BUFFER]) => {}
                read => return read.map(|()| Self(words)),
            }
        }
    }

    /// `SetSecurityInfo` is the usual call for a file. But it adds what the folder passes on, and the
    /// old file may lack that: a file that is moved to another folder keeps its ACL.
    fn give_to(&self, file: &File, part: u32) -> io::Result<()> {
        let mut copy = self.clone();
        // Without the request, the ACL would lose its mark that it follows later changes to the folder.
        let control = &mut copy.0.as_mut_bytes()[2..4];
        let flags = u16::from_le_bytes([control[0], control[1]]);
        if flags & SE_DACL_AUTO_INHERITED != 0 {
            control.copy_from_slice(&(flags | SE_DACL_AUTO_INHERIT_REQ).to_le_bytes());
        }
        // SAFETY: the handle is open, and the descriptor is valid.
        check(unsafe { SetKernelObjectSecurity(file.as_raw_handle(), part, copy.as_ptr()) })
    }
}

/// The ID of the user for whom this thread acts, as in `S-1-5-21-…`.
fn user() -> io::Result<String> {
    #[repr(C)]
    struct Reply(TOKEN_USER, [u8; SECURITY_MAX_SID_SIZE as usize]);
    /// What `GetCurrentThreadEffectiveToken` gives. That is an inline function of the C headers.
    const TOKEN: HANDLE = ptr::without_provenance_mut(-6isize as usize);

    let mut reply = Reply(TOKEN_USER::default(), [0; _]);
    let (size, mut len, mut text) = (size_of::<Reply>() as u32, 0, ptr::null_mut());
    // SAFETY: the reply has `size` bytes, and the ID that it points to lies in them. On success `text`
    // ends in a zero, and is ours to free.
    unsafe {
        check(GetTokenInformation(
            TOKEN,
            TokenUser,
            (&raw mut reply).cast(),
            size,
            &raw mut len,
        ))?;
        check(ConvertSidToStringSidA(reply.0.User.Sid, &raw mut text))?;
        let user = CStr::from_ptr(text.cast()).to_string_lossy().into_owned();
        LocalFree(text.cast());
        Ok(user)
    }
}

#[cfg(test)]
mod tests {
    use windows_sys::Win32::Storage::FileSystem::WRITE_DAC;

    use super::*;
    use crate::storage::system::OsPath;
    use crate::{BuildOptions, Builder, Store};

    #[test]
    fn a_new_file_has_the_acl_of_the_file_that_it_replaces_or_copies() {
        let folder = tempfile::tempdir().unwrap();
        let [path, copy] = ["index.tp", "copy.tp"].map(|name| folder.path().join(name));
        let of = |path| Descriptor::of(&File::open(path).unwrap()).unwrap().0;
        let build = || Builder::new(&path).unwrap().finish().unwrap();
        build();
        let mut seen = Vec::new();
        for acl in [Descriptor::for_everyone(), Descriptor::for_user()] {
            let file = OsPath::new(&path).open_with(WRITE_DAC, 0).unwrap();
            acl.unwrap().give_to(&file, ACL).unwrap();
            drop(file);
            let before = of(&path);
            assert!(!seen.contains(&before));

            build();
            assert_eq!(of(&path), before);
            Store::open(&path).unwrap().compact().unwrap();
            assert_eq!(of(&path), before);
            BuildOptions::new().merge([&path], &copy).unwrap();
            assert_eq!(of(&copy), before);
            std::fs::remove_file(&copy).unwrap();
            seen.push(before);
        }
    }
}
