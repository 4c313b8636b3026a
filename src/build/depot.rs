//! Keeping the full chunks of a partition: in memory up to an allowance, and on disk past it.
//!
//! Fresh memory and writes cost about as much as sorting the records does, so a second thread
//! can take them over.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};

use crate::Result;
use crate::storage::Location;
use crate::storage::scratch::Scratch;

/// Chunks go to the thread in loads of this many, because waking it is slow.
const LOAD_LEN: usize = 16;
const LOADS_WAITING: usize = 4;

pub(super) enum Chunk {
    Held(Box<[u8]>),
    Spilled {
        offset: u64,
        len: u32,
        checksum: u32,
    },
}

pub(super) struct Shelves {
    /// For each bucket, its chunks in order.
    pub chunks: Vec<Vec<Chunk>>,
    pub scratch: Scratch,
    /// How many more bytes may stay in memory.
    allowance: u64,
}

impl Shelves {
    /// Copies `bytes` and empties it. Its buffer is in cache, so it is filled again.
    fn store(&mut self, bucket: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let chunk = if let Some(left) = self.allowance.checked_sub(bytes.len() as u64) {
            self.allowance = left;
            Chunk::Held(bytes[..].into())
        } else {
            let (offset, checksum) = (self.scratch.len(), crc32fast::hash(bytes));
            self.scratch.append(bytes)?;
            Chunk::Spilled {
                offset,
                len: bytes.len() as u32,
                checksum,
            }
        };
        self.chunks[bucket].push(chunk);
        bytes.clear();
        Ok(())
    }
}

/// Chunks with their buckets.
type Load = Vec<(usize, Vec<u8>)>;

/// Shelves that a thread of their own looks after.
struct Remote {
    load: Load,
    spare: Load,
    full: SyncSender<Load>,
    /// In a mutex only so that a builder is `Sync`.
    emptied: parking_lot::Mutex<Receiver<Load>>,
    thread: JoinHandle<Result<Shelves>>,
}

impl Remote {
    /// Takes the shelves, unless no thread can be had.
    fn start(shelves: &mut Option<Shelves>) -> Option<Self> {
        let (hand_over, handed) = mpsc::channel::<Shelves>();
        let (full, arriving) = mpsc::sync_channel::<Load>(LOADS_WAITING);
        let (returning, emptied) = mpsc::channel();
        let keep = move || {
            let mut shelves = handed
                .recv()
                .expect("the shelves follow the thread's start");
            for mut load in arriving {
                load.iter_mut()
                    .try_for_each(|(bucket, bytes)| shelves.store(*bucket, bytes))?;
                let _ = returning.send(load);
            }
            Ok(shelves)
        };
        let thread = thread::Builder::new().spawn(keep).ok()?;
        hand_over
            .send(shelves.take()?)
            .expect("the thread waits for the shelves");
        Some(Self {
            load: Load::new(),
            spare: Load::new(),
            full,
            emptied: emptied.into(),
            thread,
        })
    }

    /// Swaps `bytes` for an empty buffer. False if the thread has failed.
    fn store(&mut self, bucket: usize, bytes: &mut Vec<u8>) -> bool {
        if self.spare.is_empty() {
            self.spare = self.emptied.get_mut().try_recv().unwrap_or_default();
        }
        let (_, empty) = self.spare.pop().unwrap_or_default();
        self.load.push((bucket, std::mem::replace(bytes, empty)));
        self.load.len() < LOAD_LEN || self.full.send(std::mem::take(&mut self.load)).is_ok()
    }

    fn finish(self) -> Result<Shelves> {
        // If this cannot be sent, the thread's result says why.
        let _ = self.full.send(self.load);
        drop(self.full);
        self.thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

/// After an error it must be dropped.
pub(super) struct Depot {
    here: Option<Shelves>,
    remote: Option<Remote>,
    /// Whether to start the thread with the first chunk. A small build never fills one.
    wants_thread: bool,
}

impl Depot {
    pub fn new(location: &Location, buckets: usize, allowance: u64, wants_thread: bool) -> Self {
        let chunks = (0..buckets).map(|_| Vec::new()).collect();
        let here = Some(Shelves {
            chunks,
            scratch: Scratch::new(location.clone()),
            allowance,
        });
        Self {
            here,
            remote: None,
            wants_thread,
        }
    }

    /// Takes a bucket's next chunk, and leaves `bytes` empty.
    pub fn store(&mut self, bucket: usize, bytes: &mut Vec<u8>) -> Result<()> {
        if std::mem::take(&mut self.wants_thread) {
            self.remote = Remote::start(&mut self.here);
        }
        if let Some(failed) = self.remote.take_if(|remote| !remote.store(bucket, bytes)) {
            return failed.finish().map(drop);
        }
        self.here
            .as_mut()
            .map_or(Ok(()), |shelves| shelves.store(bucket, bytes))
    }

    pub fn finish(self) -> Result<Shelves> {
        self.remote.map_or_else(
            || Ok(self.here.expect("the depot has not failed")),
            Remote::finish,
        )
    }
}
