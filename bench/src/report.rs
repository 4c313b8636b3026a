//! Samples, their summaries, and Markdown tables.

use std::fmt;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;

/// One figure from each round.
#[derive(Clone, Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted
            .get(((sorted.len() as f64 - 1.0) * share).round() as usize)
            .copied()
            .unwrap_or(f64::NAN)
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn mean(&self) -> f64 {
        self.0.iter().sum::<f64>() / self.0.len() as f64
    }

    /// Round by round, so that a slow spell of the machine cancels out.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a / b).collect())
    }
}

/// The median, and in brackets the least and the most.
impl fmt::Display for Samples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, least, most) = (
            f.precision().unwrap_or(0),
            self.quantile(0.0),
            self.quantile(1.0),
        );
        write!(
            f,
            "{:.digits$} ({least:.digits$}–{most:.digits$})",
            self.median()
        )
    }
}

/// Runs `count` measurements in turn, each round starting with another.
pub fn interleave(
    rounds: u16,
    count: usize,
    mut measure: impl FnMut(usize, u64) -> Result<f64>,
) -> Result<Vec<Samples>> {
    let mut samples = vec![Samples::default(); count];
    for round in 0..usize::from(rounds) {
        for which in (0..count).map(|turn| (round + turn) % count) {
            samples[which].0.push(measure(which, round as u64)?);
        }
    }
    Ok(samples)
}

pub fn seconds(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64())
}

pub fn table(title: &str, columns: &[&str]) {
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
}

pub fn row(label: &str, cells: impl IntoIterator<Item = String>) {
    println!(
        "| {label} | {} |",
        cells.into_iter().collect::<Vec<_>>().join(" | ")
    );
}

pub fn describe_machine(folder: &Path) -> Result<()> {
    let cpus = std::fs::read_to_string("/proc/cpuinfo")?;
    let model = cpus
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split(": ").nth(1));
    println!(
        "{} cores of {}, Linux {}, {} GB of disk free",
        std::thread::available_parallelism()?,
        model.unwrap_or("an unknown processor"),
        std::fs::read_to_string("/proc/sys/kernel/osrelease")?.trim(),
        free_bytes(folder)? / 1_000_000_000,
    );
    Ok(())
}

pub fn free_bytes(folder: &Path) -> Result<u64> {
    let space = rustix::fs::statvfs(folder)?;
    Ok(space.f_bavail * space.f_frsize)
}
