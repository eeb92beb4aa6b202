//! The rows of JSON Lines. Numbers stay as they are written, so that no digit of a long one is lost.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::names::find_name;
use super::{Field, FieldKind, Next, Row, trim};
use crate::send::fault::{Fault, quoted};
use crate::send::plan::{Plan, VALUES};

pub struct JsonLines {
    /// For each of the plan's columns, whether it is wanted and no row has had it yet.
    unseen: Vec<bool>,
}

impl JsonLines {
    pub fn new(plan: &Plan) -> Self {
        Self { unseen: plan.columns.iter().map(Option::is_some).collect() }
    }

    pub fn never_seen(&self) -> Option<usize> {
        self.unseen.iter().position(|&unseen| unseen)
    }

    pub fn read(&mut self, plan: &Plan, row: &mut Row) -> Result<Next, Fault> {
        let text = String::from_utf8_lossy(trim(&row.text));
        let damaged = matches!(text, Cow::Owned(_));
        if matches!(text.as_bytes(), [b'['] | [b'[', b'{', ..]) {
            return Err(Fault::Fatal("this is a JSON array; jq -c '.[]' makes JSON Lines of it".into()));
        }
        let object: Object = serde_json::from_str(&text).map_err(|error| {
            let error = error.to_string().replace("at line 1 column", "at character");
            Fault::Bad(format!("the line is not one JSON object: {error}"))
        })?;
        if plan.lacks_time() {
            let problem = "say with --time-column which field holds the time";
            return Err(Fault::Fatal(format!("{problem}; the fields are {}", object.names())));
        }
        for (place, column) in plan.columns.iter().enumerate() {
            let (Some(name), field) = (column, &mut row.fields[place]) else { continue };
            match object.find(name)? {
                Some(value) => {
                    self.unseen[place] = false;
                    fill(field, value, damaged).map_err(|fault| fault.in_cell(name, value.get().as_bytes()))?;
                }
                None if place >= VALUES => field.set(b"", FieldKind::Absent),
                None => return Err(Fault::Bad(format!("there is no field {name:?} among {}", object.names()))),
            }
        }
        Ok(Next::Row)
    }
}

fn fill(field: &mut Field, value: &RawValue, damaged: bool) -> Result<(), Fault> {
    let json = value.get();
    match json.as_bytes() {
        [b'{' | b'[', ..] => return Err(Fault::Bad("is not a single value".into())),
        [b'"', ..] => {
            let Text(text) = serde_json::from_str(json).map_err(|_| Fault::Bad("is not Unicode text".into()))?;
            field.set(text.as_bytes(), FieldKind::Text);
            if damaged && let Some(at) = text.find(char::REPLACEMENT_CHARACTER) {
                // It stands for bytes that were not UTF-8, so the field must not pass for UTF-8 either.
                field.bytes.splice(at..at + char::REPLACEMENT_CHARACTER.len_utf8(), [0xff]);
            }
        }
        b"null" => field.set(b"", FieldKind::Text),
        other => field.set(other, FieldKind::Number),
    }
    Ok(())
}

/// A string that is borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Unlike a map, it keeps a name that occurs twice.
struct Object<'a>(Vec<(Text<'a>, &'a RawValue)>);

impl<'a> Object<'a> {
    /// `a.b` is the field of that name or, failing that, `b` within `a`.
    fn find(&self, path: &str) -> Result<Option<&'a RawValue>, Fault> {
        if let Some(value) = self.field(path)? {
            return Ok(Some(value));
        }
        let Some((outer, rest)) = path.split_once('.') else { return Ok(None) };
        let inner = self.field(outer)?.and_then(|value| serde_json::from_str::<Self>(value.get()).ok());
        inner.map_or(Ok(None), |inner| inner.find(rest))
    }

    fn field(&self, name: &str) -> Result<Option<&'a RawValue>, Fault> {
        let place = find_name(name, self.0.iter().map(|(Text(name), _)| &**name))
            .map_err(|_| Fault::Bad(format!("more than one field is called {name:?}")))?;
        Ok(place.map(|place| self.0[place].1))
    }

    fn names(&self) -> String {
        quoted(self.0.iter().map(|(Text(name), _)| &**name).collect::<Vec<_>>().join(", ").as_bytes())
    }
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::with_capacity(16)))
    }
}

impl<'a> Visitor<'a> for Object<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
