//! The options of builders and stores.

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

use twopage::{BuildOptions, OnDuplicate, StoreOptions};

use crate::arguments::{bad, bytes, required, result};
use crate::status::{Result, call, free};

use twopage_on_duplicate::*;

/// The options of a builder or a store. Most apply only to a file that it makes. A value out of its
/// range is refused when that file is made.
#[derive(Default)]
pub struct twopage_options {
    pub(crate) build: BuildOptions,
    pub(crate) store: StoreOptions,
}

/// What a build does with a key that comes again with another value.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum twopage_on_duplicate {
    /// Fail with TWOPAGE_DUPLICATE_KEY. This is the default.
    TWOPAGE_REFUSE_DUPLICATES = 0,
    /// Keep the value that came first.
    TWOPAGE_KEEP_FIRST = 1,
    /// Keep the value that came last.
    TWOPAGE_KEEP_LAST = 2,
    /// Keep every value, identical ones too. Only such a file allows twopage_txn_append.
    TWOPAGE_KEEP_ALL = 3,
}

fn set(
    options: Option<&mut twopage_options>,
    change: impl FnOnce(BuildOptions) -> BuildOptions,
) -> Result<()> {
    let options = &mut required("options", options)?.build;
    *options = change(std::mem::take(options));
    Ok(())
}

/// Makes the default options. The caller owns `*options`, and frees them with twopage_options_free.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_new(
    options: Option<&mut MaybeUninit<Option<Box<twopage_options>>>>,
) -> c_int {
    call(|| {
        *result("options", options, None)? = Some(Box::default());
        Ok(())
    })
}

/// Frees `options`. Builders and stores have their own copy.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_free(options: Option<Box<twopage_options>>) {
    free(options);
}

/// `policy` is one of enum twopage_on_duplicate.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_on_duplicate(
    options: Option<&mut twopage_options>,
    policy: c_int,
) -> c_int {
    let policies = [
        (TWOPAGE_REFUSE_DUPLICATES, OnDuplicate::Error),
        (TWOPAGE_KEEP_FIRST, OnDuplicate::First),
        (TWOPAGE_KEEP_LAST, OnDuplicate::Last),
        (TWOPAGE_KEEP_ALL, OnDuplicate::All),
    ];
    call(|| {
        let known = policies
            .into_iter()
            .find(|&(name, _)| name as c_int == policy);
        let unknown = || {
            bad(
                "policy",
                &format!("is {policy}, which is not in enum twopage_on_duplicate"),
            )
        };
        let (_, policy) = known.ok_or_else(unknown)?;
        set(options, |options| options.on_duplicate(policy))
    })
}

/// Compresses the values if `compress` is not 0. A build trains the dictionary on its input, so a file
/// that a store creates empty does not shrink. The default is 0.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_compress(
    options: Option<&mut twopage_options>,
    compress: c_int,
) -> c_int {
    call(|| set(options, |options| options.compress(compress != 0)))
}

/// Up to 1,024 bytes of your own, which twopage_index_metadata gives back. They are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_options_set_metadata(
    options: Option<&mut twopage_options>,
    metadata: *const c_void,
    metadata_len: usize,
) -> c_int {
    call(|| {
        // SAFETY: the header's rules.
        let metadata = unsafe { bytes("metadata", metadata, metadata_len) }?;
        set(options, |options| options.metadata(metadata))
    })
}

/// The memory budget of a build, and of each of a store's compactions. What does not fit goes to unnamed
/// files in the index's folder. It allows one thread for each 96 MiB. The default is 1 GiB.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_memory(
    options: Option<&mut twopage_options>,
    bytes: u64,
) -> c_int {
    call(|| {
        let options = required("options", options)?;
        options.store = options.store.clone().batch_memory(bytes);
        set(Some(options), |options| options.memory(bytes))
    })
}

/// The most threads that a build works on, at least 1. The default is one for each core.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_threads(
    options: Option<&mut twopage_options>,
    threads: usize,
) -> c_int {
    call(|| set(options, |options| options.threads(threads)))
}

/// The hash seed. With the same seed, options and input, a build gives the same bytes. The default is
/// random, which keeps others from choosing keys that collide.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_seed(
    options: Option<&mut twopage_options>,
    seed: u64,
) -> c_int {
    call(|| set(options, |options| options.seed(seed)))
}

/// A power of two from 512 to 65,536. The default is 4,096.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_page_size(
    options: Option<&mut twopage_options>,
    bytes: u32,
) -> c_int {
    call(|| set(options, |options| options.page_size(bytes)))
}

/// How much of each block to fill, from 0.1 to 1. The default is 0.98, or less where new keys would
/// find no room.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_options_set_fill(
    options: Option<&mut twopage_options>,
    fill: f64,
) -> c_int {
    call(|| set(options, |options| options.fill(fill)))
}
