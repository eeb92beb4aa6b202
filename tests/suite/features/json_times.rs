//! The timestamps that `JsonField` reads.

use anyhow::Result;
use serde_json::json;
use watermark_client::RejectReason::{self, NoTimestamp, OutOfRange};
use watermark_client::{Control, Event, OutputKind};

use super::{HOUR_MS, day, define, publish};
use crate::support::*;

/// A payload, and what must become of it.
type Row<'a> = (&'a str, Result<i64, RejectReason>);

/// Checks each table under its pointer, format and zone.
async fn assert_read(tables: &[([&str; 3], &[Row<'_>])]) -> Result<()> {
    let fixture = Fixture::empty().await?;
    for (number, ([pointer, format, zone], rows)) in tables.iter().enumerate() {
        let (name, field) = (number.to_string(), json!({"pointer": pointer, "format": format, "timeZone": zone}));
        let strategy = json!({"sourceOnly": {}, "timestampAssigner": {"jsonField": field}});
        define(&fixture.client, &name, &strategy, &json!({})).await?;
        // From now on every event is late, and so comes back with the timestamp that it was given.
        publish(&fixture, &name, Control::source_watermark("", 253_402_300_799_999)).await?;
        for (payload, expected) in *rows {
            let outputs = publish(&fixture, &name, Event::at(7).payload(payload.as_bytes())).await?;
            let read = match &outputs[0].kind {
                OutputKind::Late(late) => Ok(late.event.as_ref().unwrap().timestamp_ms()),
                OutputKind::Rejected(rejected) => Err(rejected.reason()),
                other => panic!("unexpected {other:?}"),
            };
            assert_eq!(read, *expected, "{payload} by {field}: {outputs:?}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn numbers_are_rounded_down_with_no_digit_lost() -> Result<()> {
    // As doubles, the values that end in nines would round up to the next millisecond.
    let seconds = [
        ("1700000000.001", Ok(1_700_000_000_001)),
        ("1700000000.0019999999999", Ok(1_700_000_000_001)),
        ("-0.0001", Ok(-1)),
        ("-1.5", Ok(-1_500)),
        ("-1.0000", Ok(-1_000)),
        ("-0", Ok(0)),
        ("1.7e9", Ok(1_700_000_000_000)),
        ("17000000001234E-4", Ok(1_700_000_000_123)),
        ("1e+3", Ok(1_000_000)),
        ("1e-400", Ok(0)),
        ("-1e-400", Ok(-1)),
        ("253402300799.999", Ok(253_402_300_799_999)),
        ("253402300800", Err(OutOfRange)),
        ("1e30", Err(OutOfRange)),
    ];
    let nanoseconds = [
        ("1700000000123999999", Ok(1_700_000_000_123)),
        ("253402300799999999999", Ok(253_402_300_799_999)),
        ("-1", Ok(-1)),
        ("-1000000", Ok(-1)),
        ("-1000001", Ok(-2)),
    ];
    assert_read(&[
        (["", "s", ""], &seconds),
        (["", "ms", ""], &[("12.9", Ok(12)), ("-12.1", Ok(-13))]),
        (["", "us", ""], &[("1700000000123999", Ok(1_700_000_000_123))]),
        (["", "ns", ""], &nanoseconds),
    ])
    .await
}

#[tokio::test]
async fn numeric_text_counts_as_a_number_and_nothing_else_does() -> Result<()> {
    let numeric = [(r#""1700000000123999999""#, Ok(1_700_000_000_123)), (r#""-1.5e6""#, Ok(-2))];
    let others = [r#""""#, r#""-""#, r#""12abc""#, r#""NaN""#, r#""1e""#, "null", "true", "[1]", "{}"];
    assert_read(&[(["", "ns", ""], &numeric), (["", "ns", ""], &others.map(|payload| (payload, Err(NoTimestamp))))])
        .await
}

#[tokio::test]
async fn an_offset_in_the_text_outranks_the_zone() -> Result<()> {
    let rfc3339 = [
        (r#""2021-01-01T00:00:00Z""#, Ok(day(0))),
        (r#""2021-01-01T05:30:00.0019+05:30""#, Ok(day(0) + 1)),
        (r#""1969-12-31T23:59:59.9999Z""#, Ok(-1)),
        (r#""0001-01-01T00:00:00Z""#, Ok(-62_135_596_800_000)),
        (r#""9999-12-31T23:59:59.999Z""#, Ok(253_402_300_799_999)),
        (r#""2021-02-30T00:00:00Z""#, Err(NoTimestamp)),
        ("1609459200", Err(NoTimestamp)),
    ];
    assert_read(&[
        (["", "rfc3339", "Asia/Tokyo"], &rfc3339),
        (["", "%d/%b/%Y:%H:%M:%S %z", "Asia/Tokyo"], &[(r#""31/Dec/2020:17:00:00 -0700""#, Ok(day(0)))]),
        (["", "%Y-%m-%d %H:%M", ""], &[(r#""2021-01-01 01:00""#, Ok(day(0) + HOUR_MS))]),
    ])
    .await
}

#[tokio::test]
async fn a_local_time_that_occurs_twice_is_the_earlier_and_one_that_never_does_is_rejected() -> Result<()> {
    let rows = [
        (r#""2021-11-07 01:00:00""#, Ok(day(310) + 5 * HOUR_MS)),
        (r#""2021-11-07 02:00:00""#, Ok(day(310) + 7 * HOUR_MS)),
        (r#""2021-03-14 01:59:59""#, Ok(day(72) + 7 * HOUR_MS - 1_000)),
        (r#""2021-03-14 02:00:00""#, Err(NoTimestamp)),
        (r#""2021-03-14 03:00:00""#, Ok(day(72) + 7 * HOUR_MS)),
    ];
    assert_read(&[(["", "%Y-%m-%d %H:%M:%S", "America/New_York"], &rows)]).await
}

#[tokio::test]
async fn pointers_go_through_arrays_and_escapes() -> Result<()> {
    let indexed = [
        (r#"{"a": [{"t": 1}, {"x": {"t": 9}, "t": 2}], "t": 3}"#, Ok(2)),
        (r#"{"a": {"1": {"t": 4}}}"#, Ok(4)),
        (r#"{"\u0061": [0, {"t": 5}]}"#, Ok(5)),
        (r#"{"a": [{"t": 1}]}"#, Err(NoTimestamp)),
        (r#"{"a": 1}"#, Err(NoTimestamp)),
    ];
    assert_read(&[
        (["/a/1/t", "ms", ""], &indexed),
        (["/a~1b/~0/~01", "ms", ""], &[(r#"{"a/b": {"~": {"/": 1, "~1": 2}}}"#, Ok(2))]),
        (["/", "ms", ""], &[(r#"{"": 6}"#, Ok(6))]),
        (["/01", "ms", ""], &[("[1, 2]", Err(NoTimestamp)), (r#"{"01": 3}"#, Ok(3))]),
    ])
    .await
}
