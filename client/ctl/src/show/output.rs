//! One output of a stream as a line. Lines come one by one, so each names its own fields instead of a heading.

use watermark_proto::v1::{self, output::Kind};

use super::{date, document, label, render, safe, word};
use crate::session::Format;

/// A line shows this many characters of a payload. JSON has all of it.
const PAYLOAD_SHOWN: usize = 120;

/// The output without a final newline. `value_names` are the stream's.
pub fn output(output: &v1::Output, value_names: &[String], format: Format) -> String {
    if format != Format::Table {
        return render(&document(output, format), format);
    }
    let (kind, detail) = match &output.kind {
        Some(Kind::Watermark(watermark)) => {
            let cause = label(watermark.cause().as_str_name(), "CAUSE_");
            ("watermark", format!("{}  cause={cause}", date(watermark.timestamp_ms)))
        }
        Some(Kind::Result(result)) => ("result", window_result(result, value_names)),
        Some(Kind::Late(late)) => {
            let window = if late.window.is_empty() { String::new() } else { format!(" window={}", word(&late.window)) };
            let event = late.event.as_ref().map(|it| event(it, value_names)).unwrap_or_default();
            ("late", format!("{event}{window} watermark={}", date(late.watermark_ms)))
        }
        Some(Kind::Rejected(rejected)) => {
            let event = rejected.event.as_ref().map(|it| event(it, value_names)).unwrap_or_default();
            ("rejected", format!("{event}  ({})", safe(&rejected.detail)))
        }
        Some(Kind::Idleness(it)) => (if it.idle { "idle" } else { "active" }, partition(&it.partition)),
        Some(Kind::Throttle(it)) => (if it.paused { "paused" } else { "resumed" }, partition(&it.partition)),
        Some(Kind::Timer(timer)) => {
            ("timer", format!("{}  key={}{}", date(timer.timestamp_ms), word(&timer.key), payload(&timer.payload)))
        }
        Some(Kind::Ordered(ordered)) => ("ordered", event(ordered, value_names)),
        None => ("unknown", "a kind that only a newer watermarkctl can show".into()),
    };
    format!("{:>6}  {kind:<9}  {detail}", output.offset)
}

fn window_result(result: &v1::WindowResult, value_names: &[String]) -> String {
    let (start, end) = (date(result.start_ms), date(result.end_ms));
    let mut line = format!("[{start}, {end})  window={} key={}", word(&result.window), word(&result.key));
    line += &format!(" count={}", result.count);
    if result.timing() != v1::Timing::OnTime {
        line += &format!(" timing={}", label(result.timing().as_str_name(), "TIMING_"));
    }
    for (name, aggregate) in value_names.iter().zip(&result.aggregates) {
        line += &match aggregate {
            v1::Aggregate { count: 0, .. } => format!("  {}: none", word(name)),
            v1::Aggregate { sum, min, max, .. } => {
                format!("  {}: sum={} min={} max={}", word(name), number(*sum), number(*min), number(*max))
            }
        };
    }
    line
}

fn event(event: &v1::Event, value_names: &[String]) -> String {
    let mut line = format!("{}  key={}", event.timestamp_ms.map_or("no time".into(), date), word(&event.key));
    if !event.partition.is_empty() {
        line += &format!(" {}", partition(&event.partition));
    }
    for (name, value) in value_names.iter().zip(&event.values).filter(|(_, value)| !value.is_nan()) {
        line += &format!(" {}={}", word(name), number(*value));
    }
    line + &payload(&event.payload)
}

fn partition(name: &str) -> String {
    format!("partition={}", word(name))
}

fn payload(payload: &[u8]) -> String {
    if payload.is_empty() {
        return String::new();
    }
    let text = String::from_utf8_lossy(payload);
    let shown: String = text.chars().take(PAYLOAD_SHOWN).collect();
    format!(" payload={}{}", safe(&shown), if shown.len() < text.len() { "..." } else { "" })
}

/// Fifteen digits, which hides the noise of binary sums such as 0.1 + 0.2.
fn number(value: f64) -> String {
    let rounded = format!("{value:.14e}").parse().ok().filter(|it: &f64| it.is_finite()).unwrap_or(value);
    let plain = rounded == 0.0 || (1e-6..1e15).contains(&rounded.abs());
    if plain { rounded.to_string() } else { format!("{rounded:e}") }
}
