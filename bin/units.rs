//! Sizes and counts, as people type and read them.

const UNITS: [&str; 5] = ["KiB", "MiB", "GiB", "TiB", "PiB"];

/// Parses `4096`, `16K`, `256MiB` or `1.5G`. The units are powers of 1024.
pub fn parse_size<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let shift = match unit.strip_suffix('b').unwrap_or(unit) {
        "" => Some(0),
        "k" | "ki" => Some(10),
        "m" | "mi" => Some(20),
        "g" | "gi" => Some(30),
        "t" | "ti" => Some(40),
        _ => None,
    };
    let bytes = shift
        .zip(number.trim().parse::<f64>().ok())
        .map(|(shift, number)| number * (1u64 << shift) as f64)
        .filter(|&bytes| bytes >= 1.0)
        .ok_or("expected a size of at least one byte, such as 4096, 16K, 256M or 1G")?;
    (bytes < u64::MAX as f64)
        .then(|| T::try_from(bytes as u64).ok())
        .flatten()
        .ok_or_else(|| "the size is too large".to_owned())
}

pub fn size(bytes: u64) -> String {
    match (bytes.max(1).ilog2() as usize / 10).min(UNITS.len()) {
        0 => format!("{bytes} B"),
        power => format!(
            "{:.1} {}",
            bytes as f64 / (1u64 << (10 * power)) as f64,
            UNITS[power - 1]
        ),
    }
}

/// `number` with its thousands separated.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `number` and a `noun` whose plural ends in s.
pub fn count(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(number),
        if number == 1 { "" } else { "s" }
    )
}

/// A size to the byte, and rounded too where that is easier to read.
pub fn exact_size(bytes: u64) -> String {
    match bytes {
        ..1024 => count(bytes, "byte"),
        _ => format!("{} ({})", count(bytes, "byte"), size(bytes)),
    }
}
