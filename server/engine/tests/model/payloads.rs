//! JSON payloads that tell one instant in every format, and the model's timestamp assigners.
//!
//! The model reads only the plain field `ms`, so it shares no parsing or rounding with the engine.

use jiff::{SignedDuration, civil::date};
use serde_json::Value;
use watermark_proto::v1::{Event, JsonField, TimestampAssigner, timestamp_assigner::Source};

/// The pointer, format and zone of each field that [`shift`] writes.
const FIELDS: [(&str, &str, &str); 6] = [
    ("/ms", "ms", ""),
    ("/s", "s", ""),
    ("/fine/0", "us", ""),
    ("/fine/1", "ns", ""),
    ("/a~1z", "rfc3339", ""),
    ("/local", "%d.%m.%Y %H:%M:%S%.f", "Etc/GMT-2"),
];

pub fn json_fields() -> Vec<Source> {
    let field = |(pointer, format, zone): (&str, &str, &str)| {
        Source::JsonField(JsonField { pointer: pointer.into(), format: format.into(), time_zone: zone.into() })
    };
    FIELDS.map(field).into()
}

/// A payload for [`shift`] to complete. Custom generators read `n`.
pub fn draft(ms: i64, n: Option<i64>) -> Vec<u8> {
    format!(r#"{{"ms":{ms}{}}}"#, n.map_or(String::new(), |n| format!(r#","n":{n}"#))).into()
}

/// Moves the instant of a draft and adds its other formats, with digits below a millisecond where they fit.
pub fn shift(payload: &mut Vec<u8>, by: i64) {
    let Some(json) = parse(payload) else { return };
    let Some(ms) = json["ms"].as_i64().map(|ms| ms.saturating_add(by)) else { return };
    let ns = i128::from(ms) * 1_000_000 + if ms % 2 == 0 { 999_999 } else { 0 };
    let (sign, whole, fraction) = (if ns < 0 { "-" } else { "" }, ns.abs() / 1_000_000_000, ns.abs() % 1_000_000_000);
    let mut fields = format!(r#""ms":{ms},"s":{sign}{whole}.{fraction:09},"fine":["{}",{ns}]"#, ns.div_euclid(1000));
    let local = |hours: i8| {
        let time = date(1970, 1, 1).at(hours, 0, 0, 0).checked_add(SignedDuration::from_millis(ms));
        time.ok().filter(|time| time.year() >= 0)
    };
    if let Some(time) = local(0) {
        fields += &format!(r#","a/z":"{time}Z""#);
    }
    if let Some(time) = local(2) {
        fields += &format!(r#","local":"{}""#, time.strftime("%d.%m.%Y %H:%M:%S%.3f"));
    }
    if let Some(n) = json.get("n") {
        fields += &format!(r#","n":{n}"#);
    }
    *payload = format!("{{{fields}}}").into();
}

pub fn parse(payload: &[u8]) -> Option<Value> {
    serde_json::from_slice(payload).ok()
}

/// The timestamp that an event gets.
pub fn assign(assigner: Option<&TimestampAssigner>, event: &Event, clock: i64) -> Option<i64> {
    match assigner.and_then(|assigner| assigner.source.as_ref()) {
        None => event.timestamp_ms,
        Some(Source::IngestionTime(_)) => Some(clock),
        Some(Source::JsonField(field)) => {
            let json = parse(&event.payload)?;
            json.pointer(&field.pointer).and(json["ms"].as_i64())
        }
    }
}
