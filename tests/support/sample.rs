//! A small file with everything in it: commits, extents, moved blocks, dead pages and keys in
//! their second block.

use super::layout::Layout;
use super::{Model, Pair, TestFile, build, model, options, put_all};

pub struct Sample {
    pub layout: Layout,
    /// The contents after the build and after each commit.
    pub history: Vec<Model>,
}

pub fn key(number: usize) -> Vec<u8> {
    format!("key {number:03}").into_bytes()
}

/// The keys that a sample has or had, and some that it never had.
pub fn keys() -> impl Iterator<Item = Vec<u8>> {
    (0..100).map(key)
}

fn record(number: usize, version: u8) -> Pair {
    let len = match number % 16 {
        0 => 150 + 6 * number,
        rest => 3 * rest,
    };
    (key(number), vec![b'a' + version; len])
}

impl Sample {
    pub const METADATA: &[u8] = b"a sample";

    /// Pages of 512 bytes, and `commits` commits.
    pub fn new(commits: u8) -> Self {
        let file = TestFile::small();
        let built: Vec<_> = (0..80).map(|number| record(number, 0)).collect();
        let options = options(512).fill(1.0).metadata(Self::METADATA);
        build(&file, &options, &built).unwrap();
        let (store, mut now) = (file.store(), model(&built));
        let mut history = vec![now.clone()];
        for version in 1..=commits {
            let n = usize::from(version);
            let mut txn = store.write().unwrap();
            let changes = [record(16 * n, version), record(79 + n, version)];
            txn.remove(key(n + 10)).unwrap();
            now.remove(&key(n + 10));
            for (key, value) in changes {
                txn.put(&key, &value).unwrap();
                now.insert(key, value);
            }
            txn.commit().unwrap();
            history.push(now.clone());
        }
        let layout = Layout::of(file.bytes());
        Self { layout, history }
    }

    pub fn model(&self) -> &Model {
        self.history.last().unwrap()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.layout.bytes.clone()
    }
}

/// A file that was built from the first half of `records`, and given the rest in `commits` commits.
pub fn grown(file: &TestFile, page_size: usize, records: &[Pair], commits: usize) -> Layout {
    let (built, rest) = records.split_at(records.len() / 2);
    build(file, &options(page_size), built).unwrap();
    // The first commit makes room, so that the later ones move single blocks.
    let (bulk, single) = rest.split_at(rest.len() - (commits - 1));
    for batch in std::iter::once(bulk).chain(single.chunks(1)) {
        put_all(&file.store(), batch).unwrap();
    }
    Layout::of(file.bytes())
}
