//! The bar chart of the lookups, as SVG.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;

/// Bars on one scale. Shorter is better.
pub struct Panel {
    pub title: String,
    pub bars: Vec<(&'static str, f64)>,
}

const COLUMNS: usize = 3;
const PANEL_WIDTH: usize = 320;
const PANEL_HEIGHT: usize = 165;
const LONGEST_BAR: f64 = 180.0;

pub fn draw(path: &Path, panels: &[Panel]) -> Result<()> {
    let (width, height) = (
        COLUMNS * PANEL_WIDTH,
        panels.len().div_ceil(COLUMNS) * PANEL_HEIGHT + 25,
    );
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         font-family='sans-serif' font-size='12'>\n<rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='{}' fill='#555'>Medians. Shorter is better. Blue is twopage.</text>\n",
        height - 10
    );
    for (number, panel) in panels.iter().enumerate() {
        let (left, top) = (
            number % COLUMNS * PANEL_WIDTH + 10,
            number / COLUMNS * PANEL_HEIGHT + 22,
        );
        writeln!(
            svg,
            "<text x='{left}' y='{top}' font-weight='bold'>{}</text>",
            panel.title
        )?;
        let mut bars = panel.bars.clone();
        bars.sort_by(|a, b| a.1.total_cmp(&b.1));
        let longest = bars.last().map_or(1.0, |bar| bar.1);
        for (line, (name, value)) in bars.into_iter().enumerate() {
            let (x, y, len) = (
                left + 70,
                top + 10 + 21 * line,
                value / longest * LONGEST_BAR,
            );
            let colour = if matches!(name, "twopage" | "get_many") {
                "#1f6fb5"
            } else {
                "#b0b0b0"
            };
            let digits = usize::from(value < 30.0);
            writeln!(
                svg,
                "<text x='{}' y='{}' text-anchor='end'>{name}</text>",
                x - 6,
                y + 12
            )?;
            writeln!(
                svg,
                "<rect x='{x}' y='{y}' width='{len:.1}' height='16' fill='{colour}'/>"
            )?;
            writeln!(
                svg,
                "<text x='{:.1}' y='{}'>{value:.digits$}</text>",
                x as f64 + len + 5.0,
                y + 12
            )?;
        }
    }
    Ok(std::fs::write(path, svg + "</svg>\n")?)
}
