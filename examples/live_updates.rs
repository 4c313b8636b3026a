//! A reader follows a writer, and sees each transaction whole or not at all.
//!
//! They share nothing but the path, so they could as well be two processes.
//! Run it with `cargo run --example live_updates`.

use std::error::Error;
use std::thread;
use std::time::Duration;

use twopage::{Index, Store};

fn balance(value: Option<&[u8]>) -> Result<i64, Box<dyn Error + Send + Sync>> {
    Ok(value
        .map_or(Ok([0; 8]), <[u8; 8]>::try_from)
        .map(i64::from_le_bytes)?)
}

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("accounts.tp");
    let store = Store::create(&path)?;
    let mut index = Index::open(&path)?;

    let writer = thread::spawn(move || -> Result<(), Box<dyn Error + Send + Sync>> {
        for _ in 0..5 {
            let mut txn = store.write()?;
            for (account, change) in [("current", -10), ("savings", 10)] {
                let amount = balance(txn.get(account)?)? + change;
                txn.put(account, amount.to_le_bytes())?;
            }
            txn.commit()?;
            thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    });

    loop {
        let finished = writer.is_finished();
        if index.refresh()? {
            let (current, savings) = (
                balance(index.get("current")?)?,
                balance(index.get("savings")?)?,
            );
            println!(
                "current {current}, savings {savings}, in all {}",
                current + savings
            );
        }
        if finished {
            return writer.join().expect("the writer does not panic");
        }
        thread::sleep(Duration::from_millis(5));
    }
}
