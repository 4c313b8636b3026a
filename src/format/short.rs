//! Comparing and copying short byte strings without a call: overlapping pieces of a fixed size
//! cover each of the common lengths.

/// `a == b`.
#[inline(always)]
pub(crate) fn same(a: &[u8], b: &[u8]) -> bool {
    #[inline(always)]
    fn ends_and_middle<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        let last = a.len() - N;
        piece::<N>(a, b, 0) & piece::<N>(a, b, last / 2) & piece::<N>(a, b, last)
    }
    // As a closure it would not be inlined.
    #[inline(always)]
    fn piece<const N: usize>(a: &[u8], b: &[u8], at: usize) -> bool {
        a[at..at + N] == b[at..at + N]
    }
    match a.len() {
        len if len != b.len() => false,
        16 => a[..16] == b[..16],
        17..=48 => ends_and_middle::<16>(a, b),
        8..16 => ends_and_middle::<8>(a, b),
        4..8 => ends_and_middle::<4>(a, b),
        _ => a == b,
    }
}

/// Copies `from` to the start of `to`.
#[inline(always)]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) {
    #[inline(always)]
    fn ends<const N: usize>(to: &mut [u8], from: &[u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..last + N].copy_from_slice(&from[last..last + N]);
    }
    let to = &mut to[..from.len()];
    match from.len() {
        16..=32 => ends::<16>(to, from),
        8..16 => ends::<8>(to, from),
        _ => to.copy_from_slice(from),
    }
}

/// `to.extend_from_slice(from)`.
#[inline(always)]
pub(crate) fn append(to: &mut Vec<u8>, from: &[u8]) {
    #[inline(always)]
    fn ends<const N: usize>(to: &mut Vec<u8>, from: &[u8]) {
        let (start, last) = (to.len(), from.len() - N);
        to.extend_from_slice(&from[..N]);
        to.truncate(start + last);
        to.extend_from_slice(&from[last..last + N]);
    }
    match from.len() {
        16..=32 => ends::<16>(to, from),
        8..16 => ends::<8>(to, from),
        _ => to.extend_from_slice(from),
    }
}
