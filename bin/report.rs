//! Text for people: labelled lines, headings and histograms.

use std::fmt::Display;
use std::ops::RangeInclusive;

use anyhow::Result;
use clap::builder::styling::{AnsiColor, Style};

use crate::console::use_colour;
use crate::output;
use crate::units::grouped;

const LABEL_WIDTH: usize = 18;
const BAR_WIDTH: u128 = 36;

pub struct Report {
    text: String,
    colour: bool,
}

/// A range of a histogram, and how many fall in it.
pub struct Bucket {
    pub range: RangeInclusive<u64>,
    pub count: u64,
}

impl Report {
    pub fn new() -> Self {
        Self {
            text: String::new(),
            colour: use_colour(&std::io::stdout()),
        }
    }

    fn styled(&self, style: Style, text: &str) -> String {
        if self.colour {
            format!("{style}{text}{style:#}")
        } else {
            text.to_owned()
        }
    }

    pub fn line(&mut self, line: impl Display) {
        self.text.push_str(line.to_string().trim_end());
        self.text.push('\n');
    }

    pub fn field(&mut self, label: &str, value: impl Display) {
        self.line(format_args!("{label:LABEL_WIDTH$} {value}"));
    }

    pub fn heading(&mut self, title: &str) {
        self.line(format_args!(
            "\n{}",
            self.styled(Style::new().bold(), title)
        ));
    }

    /// A bar for each of `rows`, beside its number and its share of their sum.
    pub fn bars(&mut self, rows: &[(String, u64)]) {
        let total: u128 = rows.iter().map(|row| u128::from(row.1)).sum();
        let most = rows.iter().map(|row| row.1).max().unwrap_or(0).max(1);
        for (label, count) in rows {
            // Rounded up, so that only nothing looks like nothing.
            let bar = "#".repeat((u128::from(*count) * BAR_WIDTH).div_ceil(most.into()) as usize);
            let bar = self.styled(AnsiColor::Cyan.on_default(), &bar);
            let share = 100.0 * *count as f64 / total.max(1) as f64;
            self.field(
                &format!("  {label}"),
                format_args!("{:>15} {share:5.1}% {bar}", grouped(*count)),
            );
        }
    }

    pub fn histogram(&mut self, title: &str, buckets: &[Bucket]) {
        if buckets.is_empty() {
            return;
        }
        let label = |range: &RangeInclusive<u64>| match range.start() == range.end() {
            true => grouped(*range.start()),
            false => format!("{}-{}", grouped(*range.start()), grouped(*range.end())),
        };
        self.heading(title);
        self.bars(
            &buckets
                .iter()
                .map(|bucket| (label(&bucket.range), bucket.count))
                .collect::<Vec<_>>(),
        );
    }

    pub fn print(self) -> Result<()> {
        output::print(self.text)
    }
}
