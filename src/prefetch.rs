//! Advice to the processor's cache.

#![allow(unsafe_code)]

/// Starts loading the cache line of `items[at]`. It does not read, and takes no page fault.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    let address = items.as_ptr().wrapping_add(at).cast::<u8>();
    #[cfg(test)]
    crate::tests::hooks::note_read(address, 1);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has this instruction, and it accepts any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every AArch64 has this instruction; it accepts any address and changes no register.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}
