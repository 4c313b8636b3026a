//! `twopage dump --page`: one page, decoded.

use std::path::Path;

use anyhow::Result;
use keyfile::escape::quoted;
use twopage::inspect::{self, BlockPage, Cell, Content, PageKind};

use crate::report::Report;

pub fn show(file: &Path, number: u64, with_bytes: bool) -> Result<()> {
    let page = inspect::page(file, number)?;
    let mut report = Report::new();
    report.field("page", number);
    report.field("offset", page.offset);
    report.field("length", page.bytes.len());
    report.field(
        "live",
        page.live.map_or("unknown: the directory is lost", |live| {
            if live { "yes" } else { "no" }
        }),
    );
    let mut decoded = true;
    for kind in &page.kinds {
        match kind {
            PageKind::Header { valid, fields, .. } => {
                show_fields(&mut report, "Header", *valid, fields)
            }
            PageKind::Commit { valid, fields, .. } => {
                show_fields(&mut report, "Commit record", *valid, fields)
            }
            PageKind::Block(block) => show_block(&mut report, block),
            PageKind::Dictionary { valid, .. } => {
                show_fields(&mut report, "Dictionary", *valid, &[])
            }
            _ => decoded = false,
        }
    }
    if with_bytes || !decoded {
        report.heading(if decoded {
            "Bytes"
        } else {
            "Bytes of extents, padding, or what cannot be recognised"
        });
        show_bytes(&mut report, &page.bytes);
    }
    report.print()
}

fn show_fields(report: &mut Report, title: &str, valid: bool, fields: &[(&str, u64)]) {
    report.heading(title);
    report.field("state", if valid { "sound" } else { "damaged" });
    for (name, value) in fields {
        report.field(name, value);
    }
}

fn show_block(report: &mut Report, block: &BlockPage) {
    report.heading(&match block.place {
        Some((segment, number)) => format!("Block {number} of segment {segment}"),
        None => "Block".to_owned(),
    });
    report.field(
        "state",
        block
            .fault
            .map_or("sound".to_owned(), |fault| format!("damaged: {fault}")),
    );
    report.field(
        "checksum",
        format_args!(
            "{:08x} stored, {:08x} computed",
            block.stored_checksum, block.computed_checksum
        ),
    );
    report.field(
        "cells",
        format_args!("{} of {} in use", block.cells.len(), block.cell_count),
    );
    report.field(
        "load",
        format_args!("{} of {} bytes", block.load, block.capacity),
    );
    let bits: u32 = block.filter.iter().map(|byte| byte.count_ones()).sum();
    report.field(
        "away filter",
        format_args!("{bits} of {} bits set", 8 * block.filter.len()),
    );
    report.heading(" cell  initial  block   tag  offset  record");
    for Cell {
        number,
        tag,
        offset,
        initial_cell,
        away,
        content,
        ..
    } in &block.cells
    {
        let (initial, which) = match initial_cell {
            Some(cell) => (cell.to_string(), if *away { "second" } else { "first" }),
            None => ("?".to_owned(), "?"),
        };
        report.line(format_args!(
            "{number:5}  {initial:>7}  {which:6}   {tag:02x}  {offset:6}  {}",
            describe(content)
        ));
    }
}

fn describe(content: &Content) -> String {
    match content {
        Content::Inline {
            key,
            value,
            more_values,
            ..
        } => {
            let values = std::iter::once(value).chain(more_values);
            let values: Vec<_> = values.map(|value| quoted(value)).collect();
            format!("{} -> {}", quoted(key), values.join(", "))
        }
        Content::Extent {
            key_len, extent, ..
        } => {
            format!(
                "extent of {} bytes at offset {}, with a key of {key_len}",
                extent.end - extent.start,
                extent.start
            )
        }
        _ => "unreadable".to_owned(),
    }
}

/// As `hexdump -C` shows them: a star stands for lines that repeat the one before.
fn show_bytes(report: &mut Report, bytes: &[u8]) {
    const WIDTH: usize = 16;
    let lines: Vec<_> = bytes.chunks(WIDTH).collect();
    let mut offset = 0;
    for run in lines.chunk_by(|one, other| one == other) {
        let digits: String = run[0].iter().map(|byte| format!("{byte:02x} ")).collect();
        let text: String = run[0]
            .iter()
            .map(|&byte| {
                if matches!(byte, b' '..=b'~') {
                    byte.into()
                } else {
                    '.'
                }
            })
            .collect();
        report.line(format_args!("{offset:04x}  {digits:48} |{text}|"));
        if run.len() > 1 {
            report.line("*");
        }
        offset += run.len() * WIDTH;
    }
}
