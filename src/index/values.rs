//! The ways to read that serve every file: all the values of a key, and compressed values.

use std::fmt;
use std::iter::FusedIterator;

use super::{GetMany, Index};
use crate::Result;
use crate::snapshot::Snapshot;
#[cfg(doc)]
use crate::{Error, IndexOptions, OnDuplicate};

/// The values of one key, in the order in which they were added: see [`Index::get_all`].
///
/// As an iterator it borrows each value from the file, and so gives [`Error::Compressed`] in
/// place of each value of a compressed file. [`Values::read_next`] serves every file.
#[derive(Clone)]
#[must_use = "iterators are lazy"]
pub struct Values<'a> {
    snapshot: &'a Snapshot,
    /// The stored bytes of the values that are still to come.
    rest: Option<&'a [u8]>,
}

impl<'a> Values<'a> {
    #[inline(always)]
    pub(crate) fn new(snapshot: &'a Snapshot, stored: Option<&'a [u8]>) -> Self {
        Self {
            snapshot,
            rest: stored,
        }
    }

    /// Whether no value is left. Before the first is taken, that means that the key is absent.
    #[inline]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.rest.is_none()
    }

    /// The next value, or `None` after the last. It uses `buffer` as [`Index::read`] does.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the values are not in the form that the file declares.
    #[inline(always)]
    pub fn read_next<'b>(&mut self, buffer: &'b mut Vec<u8>) -> Result<Option<&'b [u8]>>
    where
        'a: 'b,
    {
        let snapshot = self.snapshot;
        let Some(item) = snapshot.next_item(&mut self.rest).transpose()? else {
            return Ok(None);
        };
        match snapshot.codec.decode(item, buffer) {
            Ok(value) => Ok(Some(value)),
            Err(fault) => Err(snapshot.damaged(snapshot.value_fault(item, fault))),
        }
    }
}

impl<'a> Iterator for Values<'a> {
    type Item = Result<&'a [u8]>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let item = self.snapshot.next_item(&mut self.rest)?;
        Some(self.snapshot.check_can_borrow().and(item))
    }
}

impl FusedIterator for Values<'_> {}

impl fmt::Debug for Values<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Values")
            .field("is_empty", &self.is_empty())
            .finish_non_exhaustive()
    }
}

// It only reads a snapshot, as an `Index` does.
impl std::panic::UnwindSafe for Values<'_> {}
impl std::panic::RefUnwindSafe for Values<'_> {}

impl Index {
    /// Like [`Index::get`], but it also reads a [compressed](IndexOptions::allow_compressed) file.
    ///
    /// A compressed value is decoded into `buffer`, and any other is borrowed from the file. Use the
    /// slice that is returned: the buffer may be longer, and its other bytes mean nothing. It grows
    /// as needed and never shrinks, so lookups that share one soon stop allocating.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("colours.tp");
    /// use twopage::{BuildOptions, IndexOptions};
    ///
    /// let mut builder = BuildOptions::new().compress(true).create(&path)?;
    /// builder.insert("red", r##"{"hex":"#f00"}"##)?;
    /// builder.finish()?;
    ///
    /// let index = IndexOptions::new().allow_compressed(true).open(&path)?;
    /// let mut buffer = Vec::new();
    /// assert_eq!(index.read("red", &mut buffer)?, Some(&br##"{"hex":"#f00"}"##[..]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if a page that it needs fails its checksum.
    #[inline(always)]
    pub fn read<'a>(
        &'a self,
        key: impl AsRef<[u8]>,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Option<&'a [u8]>> {
        self.get_all(key)?.read_next(buffer)
    }

    /// Every value of `key`: none if it is absent, and at most one unless the file was built with
    /// [`OnDuplicate::All`]. It touches the same pages as [`Index::get`].
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("hosts.tp");
    /// use twopage::{BuildOptions, Index, OnDuplicate};
    ///
    /// let mut builder = BuildOptions::new().on_duplicate(OnDuplicate::All).create(&path)?;
    /// builder.insert("mail", "10.0.0.1")?;
    /// builder.insert("mail", "10.0.0.2")?;
    /// builder.finish()?;
    ///
    /// let index = Index::open(&path)?;
    /// let values = index.get_all("mail")?.collect::<Result<Vec<_>, _>>()?;
    /// assert_eq!(values, [b"10.0.0.1", b"10.0.0.2"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Index::read`].
    #[inline(always)]
    pub fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Values<'_>> {
        let key = key.as_ref();
        let stored = (self.fast_get(key)).map_or_else(|| self.snapshot.get(key), Ok)?;
        Ok(Values::new(&self.snapshot, stored))
    }

    /// [`Index::get_all`] for each of `keys`, as fast as [`Index::get_many`].
    pub fn get_many_all<I>(&self, keys: I) -> impl Iterator<Item = Result<Values<'_>>>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        let snapshot = &*self.snapshot;
        let mut lookups = GetMany::new(snapshot, keys.into_iter());
        std::iter::from_fn(move || {
            let (key, prepared) = lookups.next_prepared()?;
            let stored = snapshot.finish(key.as_ref(), prepared);
            Some(stored.map(|stored| Values::new(snapshot, stored)))
        })
    }

    /// Every key once, with its values. Otherwise it is like [`Index::iter`].
    pub fn iter_all(&self) -> impl Iterator<Item = Result<(&[u8], Values<'_>)>> {
        let mut scan = self.iter();
        std::iter::from_fn(move || scan.next_key())
    }

    /// Whether the file is [compressed](crate::BuildOptions::compress), so that [`Index::get`] cannot
    /// read it. A refresh can change that.
    #[inline]
    #[must_use]
    pub fn is_compressed(&self) -> bool {
        self.snapshot.codec.format().compressed
    }

    /// The number of values of all keys together. It is [`Index::len`] unless the file was built
    /// with [`OnDuplicate::All`].
    #[must_use]
    pub fn value_count(&self) -> u64 {
        self.snapshot.header.value_count()
    }
}
