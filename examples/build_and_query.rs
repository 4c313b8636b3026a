//! Builds an index of this file's words and their counts, and looks some up.
//!
//! Run it with `cargo run --example build_and_query`.

use std::collections::HashMap;

use twopage::{BuildOptions, Index};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut counts: HashMap<&str, u32> = HashMap::new();
    for word in include_str!("build_and_query.rs").split(|c: char| !c.is_alphabetic()) {
        *counts.entry(word).or_default() += 1;
    }

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("words.tp");
    let mut builder = BuildOptions::new()
        .metadata("counts as u32, little-endian")
        .create(&path)?;
    for (word, count) in counts {
        builder.insert(word, count.to_le_bytes())?;
    }
    let report = builder.finish()?;
    println!("{} words in {} bytes", report.records, report.file_bytes);

    let index = Index::open(&path)?;
    println!("metadata: {}", index.metadata().escape_ascii());
    let words = ["builder", "index", "two words"];
    for (word, found) in words.iter().zip(index.get_many(words)) {
        match found? {
            Some(count) => println!("{word}: {}", u32::from_le_bytes(count.try_into()?)),
            None => println!("{word}: absent"),
        }
    }
    Ok(())
}
