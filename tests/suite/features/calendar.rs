//! The edges of calendar windows.

use anyhow::Result;
use serde_json::json;
use watermark_client::{Control, Output};

use super::{DAY_MS, HOUR_MS, day, define, publish};
use crate::support::*;

/// The start of the year 1, a Monday, and that of the year 10000, a Saturday.
const FIRST_MS: i64 = -62_135_596_800_000;
const END_MS: i64 = 253_402_300_800_000;

/// For each unit, zone and span, requires that events at both its ends share that window, and that those just outside
/// do not. Events that would be out of range are left out.
async fn assert_spans(rows: &[(&str, &str, i64, i64)]) -> Result<()> {
    let mut fixture = Fixture::empty().await?;
    for (number, &(unit, zone, start_ms, end_ms)) in rows.iter().enumerate() {
        let (name, calendar) = (number.to_string(), json!({"unit": format!("CALENDAR_UNIT_{unit}"), "timeZone": zone}));
        let stream = json!({"windows": [{"name": "w", "calendar": calendar}]});
        define(&fixture.client, &name, &json!({"sourceOnly": {}}), &stream).await?;
        let inside = [start_ms.max(FIRST_MS), end_ms.min(END_MS) - 1];
        let outside = [start_ms - 1, end_ms].into_iter().filter(|ms| (FIRST_MS..END_MS).contains(ms));
        publish(&fixture, &name, events("a", outside.chain(inside))).await?;
    }
    fixture.crash().await?;
    for (number, row @ &(.., start_ms, end_ms)) in rows.iter().enumerate() {
        let outputs = publish(&fixture, &number.to_string(), Control::finish()).await?;
        let results = outputs.iter().filter_map(Output::as_result);
        let spans = Vec::from_iter(results.map(|result| (result.start_ms, result.end_ms, result.count)));
        assert!(spans.contains(&(start_ms, end_ms, 2)), "{row:?}: {spans:?}");
        assert!(spans.is_sorted_by(|earlier, later| earlier.1 == later.0), "{row:?}: {spans:?}");
    }
    Ok(())
}

#[tokio::test]
async fn weeks_start_on_monday_and_months_on_the_first() -> Result<()> {
    assert_spans(&[
        ("WEEK", "", -3 * DAY_MS, 4 * DAY_MS),
        ("MONTH", "", -31 * DAY_MS, 0),
        // Across the new year, from 28 December 2020.
        ("WEEK", "Asia/Kolkata", day(-4) - 11 * HOUR_MS / 2, day(3) - 11 * HOUR_MS / 2),
        // Summer time began on 28 March 2021.
        ("WEEK", "Europe/Berlin", day(80) - HOUR_MS, day(87) - 2 * HOUR_MS),
        ("MONTH", "Europe/Berlin", day(59) - HOUR_MS, day(90) - 2 * HOUR_MS),
        // February 2024.
        ("MONTH", "UTC", day(1_126), day(1_126 + 29)),
    ])
    .await
}

#[tokio::test]
async fn a_day_without_a_midnight_starts_at_its_first_instant() -> Result<()> {
    // On 4 November 2018 the clocks went from 00:00 to 01:00.
    assert_spans(&[("DAY", "America/Sao_Paulo", day(-789) + 3 * HOUR_MS, day(-788) + 2 * HOUR_MS)]).await
}

#[tokio::test]
async fn the_years_1_and_9999_have_whole_windows() -> Result<()> {
    let (west_ms, east_ms) = (FIRST_MS + 5 * HOUR_MS, END_MS - 14 * HOUR_MS);
    assert_spans(&[
        ("DAY", "", FIRST_MS, FIRST_MS + DAY_MS),
        ("WEEK", "", FIRST_MS, FIRST_MS + 7 * DAY_MS),
        ("MONTH", "", FIRST_MS, FIRST_MS + 31 * DAY_MS),
        ("DAY", "", END_MS - DAY_MS, END_MS),
        ("WEEK", "", END_MS - 5 * DAY_MS, END_MS + 2 * DAY_MS),
        ("MONTH", "", END_MS - 31 * DAY_MS, END_MS),
        // Locally these lie in the years 0 and 10000.
        ("MONTH", "Etc/GMT+5", west_ms - 31 * DAY_MS, west_ms),
        ("DAY", "Etc/GMT-14", east_ms, east_ms + DAY_MS),
        ("MONTH", "Etc/GMT-14", east_ms, east_ms + 31 * DAY_MS),
    ])
    .await
}
