//! Timestamp assigners: where an event's timestamp comes from, if not from the event's own field.

mod dates;
mod decimal;

use watermark_proto::v1;

use self::dates::Dates;
use crate::spec::check_key_length;
use crate::{Invalid, json, limits};

#[derive(Debug)]
pub(crate) enum Assigner {
    IngestionTime,
    Json(JsonField),
}

#[derive(Debug)]
pub(crate) struct JsonField {
    pointer: String,
    segments: Vec<String>,
    format: Format,
}

#[derive(Debug)]
enum Format {
    /// The power of ten that turns the unit into milliseconds.
    Number(i64),
    Date(Dates),
}

impl Assigner {
    pub fn read(assigner: &v1::TimestampAssigner) -> Result<Self, Invalid> {
        use v1::timestamp_assigner::Source;
        match &assigner.source {
            None => Err(Invalid::new("source", "is missing; set ingestion_time or json_field")),
            Some(Source::IngestionTime(_)) => Ok(Self::IngestionTime),
            Some(Source::JsonField(field)) => {
                JsonField::read(field).map(Self::Json).map_err(|fault| fault.within("json_field"))
            }
        }
    }

    /// The timestamp, which may be out of range, or why there is none.
    pub fn timestamp_ms(&self, payload: &[u8], clock_ms: i64) -> Result<i64, String> {
        match self {
            Self::IngestionTime => Ok(clock_ms),
            Self::Json(field) => field.timestamp_ms(payload),
        }
    }
}

impl JsonField {
    fn read(field: &v1::JsonField) -> Result<Self, Invalid> {
        check_key_length("pointer", field.pointer.len())?;
        check_key_length("format", field.format.len())?;
        let zone = crate::time::time_zone("time_zone", &field.time_zone)?;
        let format = match field.format.as_str() {
            "s" => Format::Number(3),
            "ms" => Format::Number(0),
            "us" => Format::Number(-3),
            "ns" => Format::Number(-6),
            other => Format::Date(Dates::new(other, zone).map_err(|why| Invalid::new("format", why))?),
        };
        Ok(Self { pointer: field.pointer.clone(), segments: segments(&field.pointer)?, format })
    }

    fn timestamp_ms(&self, payload: &[u8]) -> Result<i64, String> {
        let mut value = json::text(payload)?;
        for segment in &self.segments {
            value =
                json::member(value, segment)?.ok_or_else(|| format!("the payload has nothing at {}", self.pointer))?;
        }
        let value = value.trim();
        let string = value.starts_with('"').then(|| serde_json::from_str::<json::Text<'_>>(value)).transpose();
        let string = string.map_err(json::not_json)?;
        let text = string.as_ref().map_or(value, |string| string.0.trim());
        let read = match &self.format {
            Format::Number(power) => decimal::floor(text, *power).ok_or_else(|| "it is not a number".to_owned()),
            Format::Date(dates) => dates.read(text),
        };
        read.map_err(|why| {
            let (shown, why) = (&text[..text.floor_char_boundary(64)], &why[..why.floor_char_boundary(400)]);
            format!("cannot read {shown:?} at {:?}: {why}", self.pointer)
        })
    }
}

/// Splits and unescapes an RFC 6901 pointer.
fn segments(pointer: &str) -> Result<Vec<String>, Invalid> {
    let fault = |at: usize, why: &str| {
        Err(Invalid::new("pointer", format!("at column {}: {why}", pointer[..at].chars().count() + 1)))
    };
    if !pointer.is_empty() && !pointer.starts_with('/') {
        return fault(0, "a JSON pointer starts with a slash, as in /trade/time");
    }
    if let Some((at, _)) = pointer.match_indices('~').find(|(at, _)| !pointer[at + 1..].starts_with(['0', '1'])) {
        return fault(at, "write ~0 for a tilde and ~1 for a slash");
    }
    let segments: Vec<_> =
        pointer.split('/').skip(1).map(|segment| segment.replace("~1", "/").replace("~0", "~")).collect();
    limits::check_entries("pointer", segments.len(), limits::POINTER_DEPTH)?;
    Ok(segments)
}
