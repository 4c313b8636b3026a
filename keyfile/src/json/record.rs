//! The key and the value in one JSON object or array. Numbers are never parsed, so they keep
//! their digits.

use std::borrow::Cow;
use std::fmt;

use serde::Deserializer;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::members;
use crate::escape::{for_shell, list, quoted};
use crate::split::comment_marker;
use crate::table::header::fold;
use crate::{ReadOptions, ValueSource, marks};

/// Bounds the memory that a line of tiny fields takes.
const MAX_FIELDS: usize = 1 << 16;

pub(super) type Pair<'a> = (Cow<'a, str>, Cow<'a, str>);

pub(super) fn as_text(json: &[u8]) -> Result<&str, String> {
    simdutf8::basic::from_utf8(json).map_err(|_| {
        "JSON must be Unicode text; give --encoding the file's real encoding".to_owned()
    })
}

/// Whether `json` is a record as `dump` writes it, which needs no --key.
pub(super) fn is_dumped(json: &str) -> bool {
    Fields::parse(json).is_ok_and(|fields| fields.are_dumped() && !fields.0.is_empty())
}

/// The record of a line of jsonl, or of an object in an array.
pub(super) fn from_fields<'a>(line: &'a str, options: &ReadOptions) -> Result<Pair<'a>, String> {
    let fields = Fields::parse(line).map_err(|error| not_json(line, &error))?;
    let key_name = options.key.as_deref().unwrap_or("key");
    let mut value_name = options.value_column();
    if options.key.is_none() {
        if !fields.are_dumped() {
            return Err(format!(
                "choose the key with --key, out of {}; or give --format tsv if each line is a key",
                fields.names()
            ));
        }
        if options.value == ValueSource::Rest {
            value_name = Some("value");
        }
    }
    let key = fields.find("--key", key_name)?;
    if key.starts_with(['{', '[', 'n']) {
        return Err(format!(
            "the field {} is {}, but a key must be a string, a number or a boolean",
            quoted(key_name.as_bytes()),
            quoted(key.as_bytes())
        ));
    }
    let value = match value_name {
        Some(name) => text_of(fields.find("--value", name)?)?,
        None => Cow::Borrowed(line),
    };
    Ok((text_of(key)?, value))
}

/// The record of an array's element. A string or a number is a key by itself.
pub(super) fn from_element<'a>(json: &'a str, options: &ReadOptions) -> Result<Pair<'a>, String> {
    if json.starts_with(['{', '[', 'n'])
        || options.key.is_some()
        || options.value_column().is_some()
    {
        return from_fields(json, options);
    }
    Ok((checked_text_of(json)?, Cow::Borrowed("")))
}

/// The record of an object's member. `--value` chooses a field of the member's value.
pub(super) fn from_member<'a>(
    name: &'a str,
    json: &'a str,
    options: &ReadOptions,
) -> Result<Pair<'a>, String> {
    let value = match options.value_column() {
        Some(field) => {
            let fields = Fields::parse(json).map_err(|error| not_json(json, &error))?;
            text_of(fields.find("--value", field)?)?
        }
        None => checked_text_of(json)?,
    };
    Ok((checked_text_of(name)?, value))
}

fn checked_text_of(json: &str) -> Result<Cow<'_, str>, String> {
    match serde_json::from_str::<&RawValue>(json) {
        Ok(_) => text_of(json),
        Err(error) => Err(format!(
            "{} is not JSON ({})",
            quoted(json.as_bytes()),
            cause(&error)
        )),
    }
}

fn not_json(line: &str, error: &serde_json::Error) -> String {
    let advice = match comment_marker(line.as_bytes()) {
        Some(marker) => format!("--comment {} skips such lines", for_shell(marker)),
        None if line.trim_start().starts_with(['{', '[']) => {
            "mend it, or put each object on a line of its own with `jq -c .`".to_owned()
        }
        None => "if it is a title, pass over it with --skip-lines".to_owned(),
    };
    let text = quoted(line.as_bytes());
    format!(
        "{text} is not a JSON object ({}, at byte {}); {advice}",
        cause(error),
        error.column()
    )
}

/// The message of `error` without its position, which is not the file's.
fn cause(error: &serde_json::Error) -> String {
    let mut text = error.to_string();
    text.truncate(text.rfind(" at line ").unwrap_or(text.len()));
    text
}

/// A string's contents, and anything else as it is written.
#[inline(always)]
fn text_of(json: &str) -> Result<Cow<'_, str>, String> {
    match json
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        None => Ok(Cow::Borrowed(json)),
        Some(inner) if marks::first(inner.as_bytes(), [b'\\']).is_none() => {
            Ok(Cow::Borrowed(inner))
        }
        Some(_) => unescape(json).map(Cow::Owned),
    }
}

#[inline(never)]
fn unescape(json: &str) -> Result<String, String> {
    serde_json::from_str(json).map_err(|_| {
        format!(
            "the string {} holds half of a surrogate pair, which is not text",
            quoted(json.as_bytes())
        )
    })
}

pub(super) fn is_array_of_objects(json: &str) -> bool {
    json.strip_prefix('[')
        .is_some_and(|rest| rest.trim_start().starts_with('{'))
}

/// The advice for records that lie in the field `name` of an object.
pub(super) fn advise_extracting(name: &str) -> String {
    let filter = format!(".[{}][]", serde_json::Value::from(name));
    format!(
        "if the records are those in {}, pipe them from `jq -c {}`",
        quoted(name.as_bytes()),
        for_shell(&filter)
    )
}

/// An object's fields as written, repeats included, or an array's elements named from 1.
struct Fields<'a>(Vec<(Cow<'a, str>, &'a str)>);

impl<'a> Fields<'a> {
    fn parse(json: &'a str) -> serde_json::Result<Self> {
        let mut fields = Vec::with_capacity(8);
        let is_split = members::split(json, |name, value| {
            (fields.len() < MAX_FIELDS).then(|| fields.push((Cow::Borrowed(name), value)))
        });
        if is_split.is_some() {
            return Ok(Self(fields));
        }
        let mut parser = serde_json::Deserializer::from_str(json);
        let fields = parser.deserialize_any(Fields(Vec::new()))?;
        parser.end().map(|()| fields)
    }

    fn are_dumped(&self) -> bool {
        self.0
            .iter()
            .all(|(name, _)| name == "key" || name == "value")
    }

    fn names(&self) -> String {
        list(self.0.iter().map(|(name, _)| name.as_bytes()))
    }

    /// The JSON text of the field `path`, where `a.b` may also mean the `b` inside `a`.
    #[inline(always)]
    fn find(&self, flag: &str, path: &str) -> Result<&'a str, String> {
        (self.field(path)?).map_or_else(|| self.find_inside(flag, path), Ok)
    }

    #[inline(never)]
    fn find_inside(&self, flag: &str, path: &str) -> Result<&'a str, String> {
        if let Some((outer, rest)) = path.split_once('.')
            && let Some(Ok(inner)) = self.field(outer)?.map(Self::parse)
        {
            return inner.find(flag, rest);
        }
        let list = self.0.iter().find(|(_, json)| is_array_of_objects(json));
        let advice = match (self.0.len(), list) {
            (0, _) => "this object is empty".to_owned(),
            (_, Some((name, _))) => format!(
                "this object has {}; {}",
                self.names(),
                advise_extracting(name)
            ),
            _ if flag == "--key" && self.0.iter().all(|(_, json)| json.starts_with('{')) => {
                format!(
                    "this object has {}; leave out --key to make those the keys",
                    self.names()
                )
            }
            _ => format!("this object has {}", self.names()),
        };
        Err(format!(
            "there is no field {} for {flag}; {advice}",
            quoted(path.as_bytes())
        ))
    }

    #[inline(always)]
    fn field(&self, wanted: &str) -> Result<Option<&'a str>, String> {
        match self.only(wanted, |name| name == wanted)? {
            None => self.only(wanted, |name| {
                fold(name.as_bytes()) == fold(wanted.as_bytes())
            }),
            exact => Ok(exact),
        }
    }

    #[inline(always)]
    fn only(&self, wanted: &str, same: impl Fn(&str) -> bool) -> Result<Option<&'a str>, String> {
        let mut found = self.0.iter().filter(|(name, _)| same(name));
        match (found.next(), found.next()) {
            (_, Some(_)) => Err(format!(
                "the field {} stands twice; remove one",
                quoted(wanted.as_bytes())
            )),
            (first, None) => Ok(first.map(|&(_, json)| json)),
        }
    }

    fn push<E: serde::de::Error>(
        &mut self,
        name: Cow<'a, str>,
        value: &'a RawValue,
    ) -> Result<(), E> {
        if self.0.len() == MAX_FIELDS {
            return Err(E::custom(format_args!(
                "more than the limit of {MAX_FIELDS} fields"
            )));
        }
        self.0.push((name, value.get()));
        Ok(())
    }
}

impl<'a> Visitor<'a> for Fields<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    // The default error would quote the whole string.
    fn visit_str<E: serde::de::Error>(self, _: &str) -> Result<Self, E> {
        Err(E::custom("found a string"))
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            self.push(
                text_of(name.get()).map_err(serde::de::Error::custom)?,
                value,
            )?;
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut elements: A) -> Result<Self, A::Error> {
        while let Some(value) = elements.next_element()? {
            self.push(Cow::Owned((self.0.len() + 1).to_string()), value)?;
        }
        Ok(self)
    }
}
