//! One commit of one file: opening it, and checked access to its blocks and extents.

pub(crate) mod chain;
mod checked;
mod fast_lookup;
pub(crate) mod group;
mod lookup;
mod request;
mod scan;
mod values;

use std::sync::Arc;

use chain::read_directory;
use checked::Checked;
pub(crate) use scan::Scan;

use crate::format::block::Block;
use crate::format::commit::ChainLink;
use crate::format::directory::{Directory, Segment};
use crate::format::header::Header;
use crate::format::record::{Body, Record, Stub, Totals};
use crate::format::{Fault, FaultAt, PageSize, Seed};
use crate::storage::headers::Headers;
use crate::storage::memory::{Memory, Region};
use crate::storage::read_ahead::ReadAhead;
use crate::storage::{Access, Handle, Location};
use crate::values::Codec;
use crate::{Error, Result};

/// Where a snapshot's bytes come from.
#[derive(Clone)]
pub(crate) enum Backing {
    File(Handle),
    /// The location only names them in messages.
    Bytes(Location, Memory),
}

impl Backing {
    pub fn location(&self) -> &Location {
        match self {
            Self::File(handle) => &handle.location,
            Self::Bytes(location, _) => location,
        }
    }

    /// Whether both are one open file.
    pub fn is(&self, other: &Self) -> bool {
        matches!((self, other), (Self::File(a), Self::File(b)) if Arc::ptr_eq(&a.file, &b.file))
    }

    pub fn len(&self) -> Result<u64> {
        match self {
            Self::File(handle) => handle.len(),
            Self::Bytes(_, memory) => Ok(memory.capacity()),
        }
    }

    fn memory(&self, len: u64) -> Result<Memory> {
        match self {
            Self::File(handle) => handle
                .file
                .map(len)
                .map_err(handle.location.failed("map it")),
            Self::Bytes(_, memory) => Ok(memory.clone()),
        }
    }
}

/// A clone shares the mapping, the directory and the record of what has been checked.
///
/// The alignment keeps the counts of an `Arc<Snapshot>` in cache lines of their own, so a thread
/// that clones the `Arc` does not slow the lookups of other threads.
#[derive(Clone)]
#[repr(align(128))]
pub(crate) struct Snapshot {
    pub backing: Backing,
    pub header: Header,
    pub directory: Directory,
    /// The commit records that make up the directory, oldest first.
    pub chain: Vec<ChainLink>,
    pub region: Region,
    pub codec: Codec,
    /// Whether values are plain and pages have the default size. A lookup tests both at once.
    pub is_ordinary: bool,
    checked: Arc<Checked>,
}

impl Snapshot {
    pub fn open(location: &Location, access: Access) -> Result<Self> {
        Self::newest(location.open(access)?)
    }

    fn newest(handle: Handle) -> Result<Self> {
        let (handle, headers) = handle.read_before_mapping(Headers::read)?;
        let header = headers.newest(&handle.location)?;
        Self::from_header(Backing::File(handle), header, None)
    }

    /// The newest commit at this one's path, unless that is this one.
    pub fn refreshed(&self, access: Access) -> Result<Option<Self>> {
        let Backing::File(handle) = &self.backing else {
            return Ok(None);
        };
        if !handle.is_current()? {
            return Self::open(&handle.location, access).map(Some);
        }
        let header = Headers::read(handle)?.newest(&handle.location)?;
        if header != self.header && handle.may_be_copied_up() {
            return Self::newest(handle.reopen()?).map(Some);
        }
        self.advanced(header)
    }

    /// The commit of this same file that `header` names, unless that is this one.
    pub fn advanced(&self, header: Header) -> Result<Option<Self>> {
        if header == self.header {
            return Ok(None);
        }
        let follows = (header.params, header.dictionary)
            == (self.header.params, self.header.dictionary)
            && header.sequence > self.header.sequence
            && header.commit_at >= self.header.length;
        Self::from_header(self.backing.clone(), header, follows.then_some(self)).map(Some)
    }

    /// `earlier` is an earlier commit of the same file, whose mapping, directory and dictionary are
    /// reused.
    pub fn from_header(backing: Backing, header: Header, earlier: Option<&Self>) -> Result<Self> {
        let snapshot = Self::with_any_dictionary(backing, header, earlier)?;
        match snapshot.codec.lacks_dictionary() {
            true => Err(snapshot.damaged(snapshot.value_fault(&[], Fault::Dictionary))),
            false => Ok(snapshot),
        }
    }

    /// Like [`Self::from_header`], but a damaged dictionary is no error.
    pub fn with_any_dictionary(
        backing: Backing,
        header: Header,
        earlier: Option<&Self>,
    ) -> Result<Self> {
        // The length is read after the header: a file is always as long as its headers say.
        let (expected, found) = (header.length, backing.len()?);
        if found < expected {
            return Err(Error::Truncated {
                path: backing.location().name(),
                expected,
                found,
            });
        }
        let page_size = header.params.page_size;
        let memory = match earlier.map(|earlier| earlier.region.memory()) {
            Some(memory) if memory.capacity() >= header.length => memory.clone(),
            _ => backing.memory(header.length)?,
        };
        let known = earlier.map(|earlier| &earlier.checked);
        let checked = Checked::covering(header.length, page_size, known);
        let region = memory.region(header.length);
        let read = |at, len| {
            let bytes = region.slice(at, len)?;
            if let (Backing::File(handle), true) = (&backing, len > page_size.bytes() as u64) {
                handle.file.will_read(at, len);
            }
            Some(bytes)
        };
        let (directory, chain) = read_directory(&header, earlier, read)
            .map_err(|fault_at| backing.location().damaged(fault_at, page_size))?;
        let codec = earlier.map_or_else(
            || Codec::read(&header, read),
            |earlier| earlier.codec.clone(),
        );
        Ok(Self {
            is_ordinary: page_size == PageSize::DEFAULT && codec.format().is_plain(),
            codec,
            backing,
            header,
            directory,
            chain,
            region,
            checked,
        })
    }

    /// The file of a writer's snapshot.
    pub fn handle(&self) -> &Handle {
        match &self.backing {
            Backing::File(handle) => handle,
            Backing::Bytes(..) => unreachable!("a writer has a file"),
        }
    }

    /// For a writer that leaves a replaced file. The last holder of a file waits while it is
    /// unmapped and its space is freed, and for a large one that takes longer than many commits.
    pub fn drop_on_a_thread(self: Arc<Self>) {
        if self.header.length > 32 << 20 {
            // Without a thread, it is dropped here.
            let _ = std::thread::Builder::new().spawn(move || drop(self));
        }
    }

    pub fn check_writable(&self) -> Result<()> {
        match self.header.unknown_writer_flags {
            0 => Ok(()),
            flags => Err(Error::UnknownWriterFlags {
                path: self.backing.location().name(),
                flags,
            }),
        }
    }

    #[inline(always)]
    pub fn seed(&self) -> Seed {
        self.header.params.seed
    }

    #[inline(always)]
    pub fn page_size(&self) -> PageSize {
        self.header.params.page_size
    }

    #[cold]
    pub fn damaged(&self, fault_at: FaultAt) -> Error {
        self.backing.location().damaged(fault_at, self.page_size())
    }

    /// Returns `expected`, which comes from the header, if the records that were `found` agree with
    /// it. Blocks do not count their values, so those are not compared.
    pub fn check_totals(&self, expected: Totals, found: Totals) -> Result<Totals> {
        if found.with_values(expected.values) != expected {
            return Err(self.damaged(Fault::Counts.at(0)));
        }
        Ok(expected)
    }

    /// A fault of one block, with its place.
    #[cold]
    pub fn block_fault(&self, segment: &Segment, block: u32, fault: Fault) -> FaultAt {
        fault.at(self.page_size().offset(segment.page(block)))
    }

    pub fn read_ahead(&self) -> ReadAhead<'_> {
        let file = match &self.backing {
            Backing::File(handle) => Some(&*handle.file),
            Backing::Bytes(..) => None,
        };
        ReadAhead::new(file, &self.region)
    }

    /// A block, if its checksum has already passed. None of it is read.
    #[inline(always)]
    pub fn known_block(
        &self,
        page_size: PageSize,
        segment: &Segment,
        block: u32,
    ) -> Option<Block<'_>> {
        let at = segment.page(block);
        let page = self.region.page(page_size, at)?;
        self.checked.blocks.contains(at.0).then_some(Block {
            page,
            shape: segment.shape,
        })
    }

    /// A block whose checksum has passed, now or before.
    #[inline(always)]
    pub fn block(&self, segment: &Segment, block: u32) -> Result<Block<'_>, FaultAt> {
        self.known_block(self.page_size(), segment, block)
            .map_or_else(|| self.check_block(segment, block), Ok)
    }

    /// A block whose checksum passes now. A writer must not go by an earlier check: it would give
    /// damage that came since a fresh checksum.
    #[cold]
    #[inline(never)]
    pub fn check_block(&self, segment: &Segment, block: u32) -> Result<Block<'_>, FaultAt> {
        let at = segment.page(block);
        let checked = (self
            .region
            .page(self.page_size(), at)
            .ok_or(Fault::Directory))
        .and_then(|page| Block::checked(page, segment.shape, self.header.params, at))
        .map_err(|fault| self.block_fault(segment, block, fault))?;
        self.checked.blocks.insert(at.0);
        Ok(checked)
    }

    /// Tells a scan's read-ahead that it is about to read this block.
    pub fn visit_block(&self, segment: &Segment, block: u32, ahead: &ReadAhead<'_>) {
        ahead.visit(self.page_size().offset(segment.page(block)), 1);
    }

    /// A block for a scan, which reads ahead.
    pub fn scan_block(
        &self,
        segment: &Segment,
        block: u32,
        ahead: &ReadAhead<'_>,
    ) -> Result<Block<'_>, FaultAt> {
        self.visit_block(segment, block, ahead);
        self.block(segment, block)
    }

    /// A record's key and value for a scan, which reads ahead.
    #[inline]
    pub fn scan_record<'a>(
        &'a self,
        record: Record<'a>,
        ahead: &ReadAhead<'_>,
    ) -> Result<(&'a [u8], &'a [u8]), FaultAt> {
        match record.body {
            Body::Inline { key, value } => Ok((key, value)),
            Body::Extent(stub) => Ok(self.scan_extent(stub, ahead)?.split_at(stub.key_len())),
        }
    }

    /// Extents need not lie in the order of the scan. What was read ahead may then have been
    /// evicted again, so each is still asked for by itself.
    pub fn scan_extent(&self, stub: &Stub, ahead: &ReadAhead<'_>) -> Result<&[u8], FaultAt> {
        ahead.visit(stub.offset(), stub.extent_len());
        self.extent(stub)
    }

    /// The key and value that `stub` names, their checksum passed.
    pub fn extent(&self, stub: &Stub) -> Result<&[u8], FaultAt> {
        let offset = stub.offset();
        let bytes = self
            .region
            .slice(offset, stub.extent_len())
            .ok_or(Fault::Extent.at(offset))?;
        let bit = Checked::extent_bit(offset, self.page_size());
        if !self.checked.extents.contains(bit) {
            // The mapping reads one page for each fault, so the others are asked for together.
            if let (Backing::File(handle), 4097..) = (&self.backing, stub.extent_len()) {
                handle.file.will_read(offset, stub.extent_len());
            }
            if !stub.accepts(bytes) {
                return Err(Fault::ExtentChecksum.at(offset));
            }
            self.checked.extents.insert(bit);
        }
        Ok(bytes)
    }
}
