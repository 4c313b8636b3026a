//! A command's result, and its two renderings: aligned text and one JSON object.

use serde_json::{Map, Value};

/// Named values, in the order in which they are printed.
pub type Record = Vec<(&'static str, Value)>;

/// A [`Record`] of values that convert to JSON.
macro_rules! record {
    ($($name:literal: $value:expr),* $(,)?) => { vec![$(($name, serde_json::json!($value))),*] };
}
pub(crate) use record;

/// A table whose rows share their names, and values that describe the whole run.
pub struct Report {
    pub rows: Vec<Record>,
    pub summary: Record,
}

impl Report {
    pub fn json(self) -> String {
        let object = |record: Record| -> Map<_, _> {
            record
                .into_iter()
                .map(|(name, value)| (name.to_owned(), value))
                .collect()
        };
        let mut whole = object(self.summary);
        if !self.rows.is_empty() {
            whole.insert(
                "rows".to_owned(),
                self.rows.into_iter().map(object).collect(),
            );
        }
        format!("{}\n", Value::Object(whole))
    }

    pub fn text(&self) -> String {
        let heading = |name: &str| name.replace('_', " ");
        let mut text = String::new();
        if let Some(first) = self.rows.first() {
            let mut lines = vec![first.iter().map(|(name, _)| heading(name)).collect()];
            lines.extend(
                self.rows
                    .iter()
                    .map(|row| row.iter().map(|(_, v)| cell(v)).collect()),
            );
            text = aligned(&lines) + "\n";
        }
        let summary = self
            .summary
            .iter()
            .map(|(name, value)| vec![heading(name), cell(value)]);
        text + &aligned(&summary.collect::<Vec<_>>())
    }
}

fn cell(value: &Value) -> String {
    match (value, value.as_f64()) {
        (_, Some(number)) if value.is_f64() => format!("{number:.3}"),
        (Value::String(text), _) => text.clone(),
        (Value::Bool(yes), _) => if *yes { "yes" } else { "no" }.to_owned(),
        (Value::Null, _) => "-".to_owned(),
        _ => value.to_string(),
    }
}

fn aligned(lines: &[Vec<String>]) -> String {
    let width = |column: usize| {
        lines
            .iter()
            .map(|line| line[column].len())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..lines.first().map_or(0, Vec::len)).map(width).collect();
    let padded = |line: &Vec<String>| {
        let cells = line
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    lines.iter().map(padded).collect()
}
