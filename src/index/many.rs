//! Many lookups at once: taking the keys in groups, and giving the answers one by one.

use std::fmt;
use std::iter::{Fuse, FusedIterator};
use std::ops::Range;

use crate::Result;
use crate::snapshot::Snapshot;
use crate::snapshot::group::{GROUP, Prepared};

/// The values of many keys, in their order: see [`Index::get_many`](crate::Index::get_many).
#[must_use = "iterators are lazy"]
pub struct GetMany<'a, I: Iterator> {
    snapshot: &'a Snapshot,
    is_plain: bool,
    keys: Fuse<I>,
    group: [Option<I::Item>; GROUP],
    prepared: [Prepared<'a>; GROUP],
    /// The part of the group whose answers are still to be given.
    waiting: Range<usize>,
}

impl<'a, I: Iterator<Item: AsRef<[u8]>>> GetMany<'a, I> {
    pub(super) fn new(snapshot: &'a Snapshot, keys: I) -> Self {
        Self {
            snapshot,
            is_plain: snapshot.codec.format().is_plain(),
            keys: keys.fuse(),
            group: [const { None }; GROUP],
            prepared: [Prepared::UNKNOWN; GROUP],
            waiting: 0..0,
        }
    }

    #[inline(never)]
    fn next_group(&mut self) {
        let (mut keys, mut len) = ([&[][..]; GROUP], 0);
        for (slot, key) in self.group.iter_mut().zip(&mut self.keys) {
            keys[len] = I::Item::as_ref(slot.insert(key));
            len += 1;
        }
        if len > 0 {
            self.snapshot.prepare(&keys[..len], &mut self.prepared);
        }
        self.waiting = 0..len;
    }

    /// The next key, and what is known of its place.
    #[inline(always)]
    pub(super) fn next_prepared(&mut self) -> Option<(I::Item, Prepared<'a>)> {
        if self.waiting.is_empty() {
            self.next_group();
        }
        let at = self.waiting.next()? % GROUP;
        Some((self.group[at].take()?, self.prepared[at]))
    }
}

/// The answer for any file, and any key that the group has not found at once.
#[inline(never)]
fn first_value<'a>(
    snapshot: &'a Snapshot,
    key: &[u8],
    prepared: Prepared<'a>,
) -> Result<Option<&'a [u8]>> {
    match snapshot.codec.format().is_plain() {
        true => snapshot.get(key),
        false => snapshot.first_value(snapshot.finish(key, prepared)?),
    }
}

impl<'a, I: Iterator<Item: AsRef<[u8]>>> Iterator for GetMany<'a, I> {
    type Item = Result<Option<&'a [u8]>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (key, prepared) = self.next_prepared()?;
        let key = key.as_ref();
        let found = prepared.answer(key).filter(|_| self.is_plain);
        Some(found.map_or_else(|| first_value(self.snapshot, key, prepared), Ok))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let (least, most) = self.keys.size_hint();
        (
            least.saturating_add(self.waiting.len()),
            most.and_then(|most| most.checked_add(self.waiting.len())),
        )
    }
}

impl<I: ExactSizeIterator<Item: AsRef<[u8]>>> ExactSizeIterator for GetMany<'_, I> {}

impl<I: Iterator<Item: AsRef<[u8]>>> FusedIterator for GetMany<'_, I> {}

impl<I: Iterator> fmt::Debug for GetMany<'_, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GetMany")
            .field("under_way", &self.waiting.len())
            .finish_non_exhaustive()
    }
}
