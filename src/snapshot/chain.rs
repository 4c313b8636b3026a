//! Reading a commit's directory from its chain of commit records.

use super::Snapshot;
use crate::format::commit::{ChainLink, Commit, parent_sequence};
use crate::format::directory::{self, Directory};
use crate::format::header::Header;
use crate::format::{Fault, FaultAt};

/// Follows the chain back from the newest commit record to the build's, or to one that `earlier`
/// already has, and applies the records in between.
pub(super) fn read_directory<'a>(
    header: &Header,
    earlier: Option<&Snapshot>,
    read: impl Fn(u64, u64) -> Option<&'a [u8]>,
) -> Result<(Directory, Vec<ChainLink>), FaultAt> {
    let params = header.params;
    let known = earlier.map_or(&[][..], |earlier| &earlier.chain);
    let (mut at, mut sequence, mut limit) = (header.commit_at, header.sequence, header.length);
    let mut commits = Vec::new();
    let mut chain = loop {
        if let Some(last) = known
            .iter()
            .position(|link| (link.sequence, link.at) == (sequence, at))
        {
            break known[..=last].to_vec();
        }
        let commit = Commit::read(at, &read).filter(|Commit { head, len, .. }| {
            head.sequence.get() == sequence
                && head.seed.get() == params.seed.0
                && head.salt.get() == params.salt
                && head.page_size() as usize == params.page_size.bytes()
                && head.reader_flags() == params.value_format.flags()
                && at + len <= limit
        });
        let commit = commit.ok_or(Fault::Commit.at(at))?;
        commits.push(commit);
        if sequence == 0 {
            break Vec::new();
        }
        (limit, at, sequence) = (at, commit.head.parent_at.get(), parent_sequence(sequence));
    };
    let mut segments = match earlier {
        Some(earlier) if !chain.is_empty() => earlier.directory.segments().to_vec(),
        _ => Vec::new(),
    };
    let mut past_parent = chain
        .last()
        .filter(|&link| Some(link) != known.last())
        .copied();
    for commit in commits.iter().rev() {
        let applied = directory::apply(segments, commit, params.page_size);
        // Changes that `earlier` has past the parent are all in this record too, unless its
        // commit was seen in the page cache and then never reached the disk.
        if let Some(parent) = past_parent.take() {
            let since = params.page_size.page_at(parent.at);
            let changes = applied
                .as_ref()
                .map(|now| directory::changes_since(now, since));
            let counts = changes.map(|changes| (changes.segments.len(), changes.moves.len()));
            if counts != Some((commit.segments.len(), commit.moves.len())) {
                return read_directory(header, None, read);
            }
        }
        segments = applied.ok_or(Fault::Directory.at(commit.link().at))?;
        chain.push(commit.link());
    }
    Ok((Directory::new(segments), chain))
}
