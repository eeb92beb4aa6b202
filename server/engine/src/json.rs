//! Picks members out of JSON text without building the rest, so that no depth of nesting does harm.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// A JSON string, copied only if it has escapes.
#[derive(serde::Deserialize)]
pub(crate) struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

pub(crate) fn not_json(error: impl fmt::Display) -> String {
    format!("the payload is not JSON: {error}")
}

pub(crate) fn text(payload: &[u8]) -> Result<&str, String> {
    if payload.is_empty() { Err("the event has no payload".into()) } else { str::from_utf8(payload).map_err(not_json) }
}

/// The text of an object's member, or of an array's element if `name` is an index. All of `json` is checked.
pub(crate) fn member<'a>(json: &'a str, name: &str) -> Result<Option<&'a str>, String> {
    if !json.trim_start().starts_with(['{', '[']) {
        return serde_json::from_str::<IgnoredAny>(json).map(|_| None).map_err(not_json);
    }
    let mut reader = serde_json::Deserializer::from_str(json);
    let found = reader.deserialize_any(Member(name)).and_then(|found| reader.end().map(|()| found));
    Ok(found.map_err(not_json)?.map(RawValue::get))
}

struct Member<'a>(&'a str);

impl<'de> Visitor<'de> for Member<'_> {
    type Value = Option<&'de RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some((Text(name), value)) = object.next_entry()? {
            if name == self.0 {
                found = Some(value);
            }
        }
        Ok(found)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let wanted = self.0.parse::<usize>().ok().filter(|_| self.0 == "0" || !self.0.starts_with(['0', '+']));
        let (mut found, mut index) = (None, 0);
        while let Some(value) = array.next_element()? {
            if Some(index) == wanted {
                found = Some(value);
            }
            index += 1;
        }
        Ok(found)
    }
}
