//! Shows any bytes on a terminal without letting them act on it.

use std::fmt::Write;

/// Whether `c` controls a terminal, or reorders the text around it.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `bytes` with control characters other than those in `keep`, and what is not UTF-8, escaped.
pub fn visible(bytes: &[u8], keep: &[char]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                _ if !is_control(c) || keep.contains(&c) => text.push(c),
                '\0'..='\x7f' => text.extend((c as u8).escape_ascii().map(char::from)),
                _ => text.extend(c.escape_unicode()),
            }
        }
        // Writing to a `String` cannot fail.
        let _ = write!(text, "{}", chunk.invalid().escape_ascii());
    }
    text
}

/// `bytes` in quotes for a message, shortened if they are long.
pub fn quoted(bytes: &[u8]) -> String {
    const SHOWN: usize = 80;
    if bytes.len() <= SHOWN {
        return format!("\"{}\"", visible(bytes, &[]));
    }
    let starts_character = |&at: &usize| bytes[at] & 0xc0 != 0x80;
    let cut = (SHOWN - 3..=SHOWN).rfind(starts_character).unwrap_or(SHOWN);
    format!(
        "\"{}\"... ({} bytes)",
        visible(&bytes[..cut], &[]),
        bytes.len()
    )
}

/// `text` as one word of a shell's command line. Windows's `cmd` knows only double quotes, so it gets
/// those unless a Unix shell would expand something in them.
pub(crate) fn for_shell(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+,:@".contains(c);
    let is_expanded = text.contains(['"', '$', '`', '!']) || text.contains(r"\\");
    if text.chars().all(is_plain) {
        text.to_owned()
    } else if is_expanded || text.ends_with('\\') || text.contains(char::is_control) {
        format!("'{}'", text.replace('\'', "'\\''"))
    } else {
        format!("\"{text}\"")
    }
}

/// The first few of `names`, quoted, for a message.
pub(crate) fn list<'a>(mut names: impl Iterator<Item = &'a [u8]>) -> String {
    let mut shown: Vec<_> = names.by_ref().take(20).map(quoted).collect();
    shown.extend(names.next().map(|_| "...".to_owned()));
    shown.join(", ")
}

/// The same JSON, with the control characters that JSON allows in a string escaped too.
pub fn json_for_terminal(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for c in json.chars() {
        match c > ' ' && is_control(c) {
            true => text.push_str(&format!("\\u{:04x}", u32::from(c))),
            false => text.push(c),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_gets_double_quotes_unless_a_unix_shell_would_expand_it() {
        for (text, word) in [
            ("a/b.zip", "a/b.zip"),
            (r"C:\it's mine\a.zip", r#""C:\it's mine\a.zip""#),
            ("it's $HOME", r"'it'\''s $HOME'"),
            ("`id`", "'`id`'"),
            ("a!b", "'a!b'"),
            ("a\"b", "'a\"b'"),
            (r"a\\b", r"'a\\b'"),
            (r"a\", r"'a\'"),
            ("a\\\nb", "'a\\\nb'"),
        ] {
            assert_eq!(for_shell(text), word);
        }
    }
}
