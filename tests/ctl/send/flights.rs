//! The January flights, saved as people save files, against results that are worked out here from the rules.

use std::collections::{BTreeMap, HashMap};

use super::*;

const CSV: &str = include_str!("../../data/flights-2013-01.csv");
const AIRPORTS: [&str; 3] = ["EWR", "JFK", "LGA"];
const HOUR_MS: i64 = 3_600_000;
const LAG_MS: i64 = HOUR_MS / 2;
const JANUARY_MS: i64 = 1_356_998_400_000;
const FLAGS: &str = "--time-column scheduled --key-column carrier --partition-column airport --value-column miles";

struct Flight {
    ms: i64,
    airport: &'static str,
    carrier: String,
    miles: f64,
}

fn flights() -> Vec<Flight> {
    let flight = |line: &'static str| {
        let cells: Vec<_> = line.split(',').collect();
        let (ms, miles) = (cells[1].parse().unwrap(), cells[5].parse().unwrap());
        Flight { ms, airport: cells[2], carrier: cells[3].into(), miles }
    };
    CSV.lines().skip(1).map(flight).collect()
}

/// With letters beyond ASCII in each key and a fraction in each distance, so that a misreading of either shows.
fn dressed_flights() -> Vec<Flight> {
    flights().into_iter().map(|it| Flight { carrier: it.carrier + "é€", miles: it.miles + 0.25, ..it }).collect()
}

/// The count and the miles by hour and carrier.
type Hours = BTreeMap<(i64, String), (u64, f64)>;

/// The results, and the number of flights that come after their hour has closed.
fn expected(flights: &[Flight]) -> (Hours, u64) {
    let mut watermarks: HashMap<_, _> = AIRPORTS.map(|airport| (airport, i64::MIN)).into();
    let (mut hours, mut late) = (Hours::new(), 0);
    for flight in flights {
        let start = flight.ms - flight.ms % HOUR_MS;
        if watermarks.values().all(|&watermark| watermark >= start + HOUR_MS - 1) {
            late += 1;
        } else {
            let (count, miles) = hours.entry((start, flight.carrier.clone())).or_default();
            (*count, *miles) = (*count + 1, *miles + flight.miles);
        }
        watermarks.entry(flight.airport).and_modify(|watermark| *watermark = (flight.ms - LAG_MS).max(*watermark));
    }
    (hours, late)
}

/// Sends `file` by name if `flags` start with `saved`, and otherwise through a pipe.
async fn check(flights: &[Flight], file: impl AsRef<[u8]>, flags: &str) {
    let rig = Rig::start().await;
    let punctuation = Punctuation::every_event().with_lag(Duration::from_millis(LAG_MS as u64));
    rig.client.register_strategy("lag", WatermarkStrategy::for_punctuated(punctuation)).await.unwrap();
    let stream = StreamConfig::new("flights", "lag").partitions(AIRPORTS).value_names(["distance"]).manual_clock();
    rig.client.create_stream(stream.window(Window::tumbling("hourly", Duration::from_hours(1)))).await.unwrap();

    rig.file("saved", &file);
    let input = if flags.starts_with("saved") { &[][..] } else { file.as_ref() };
    let printed = rig.pipe(input, &format!("send flights {flags} --finish --output json")).await.ok();

    let (hours, late) = expected(flights);
    assert!(flights.len() == 26_483 && late > 1000 && hours.len() > 4000);
    assert_eq!(counts(&printed), [26_483 - late, late, 0, 0]);
    let entry = |it: WindowResult| ((it.start_ms, it.key), (it.count, it.aggregates[0].sum));
    let fired: Vec<_> = results(&rig, "flights").await.into_iter().map(entry).collect();
    assert!(fired == Vec::from_iter(hours), "the results differ");
}

/// A table with one line for each flight, whose time and miles are written by the functions given.
fn table(header: &str, delimiter: &str, time: impl Fn(i64) -> String, miles: impl Fn(f64) -> String) -> String {
    let row = |it: Flight| [time(it.ms), it.airport.into(), it.carrier, miles(it.miles)].join(delimiter) + "\n";
    format!("{header}\n{}", dressed_flights().into_iter().map(row).collect::<String>())
}

fn plain(number: impl ToString) -> String {
    number.to_string()
}

/// The month, day, hour and minute. A few flights leave in February by UTC.
fn civil(ms: i64) -> [i64; 4] {
    let minutes = (ms - JANUARY_MS) / 60_000;
    [1 + minutes / 1440 / 31, 1 + minutes / 1440 % 31, minutes / 60 % 24, minutes % 60]
}

fn grouped(miles: f64, thousands: &str, mark: &str) -> String {
    let digits = format!("{miles:.2}").replace('.', mark);
    if miles < 1000.0 { digits } else { format!("{}{thousands}{}", &digits[..1], &digits[1..]) }
}

async fn check_saved(file: impl AsRef<[u8]>, flags: &str) {
    check(&dressed_flights(), file, &format!("saved {FLAGS} {flags}")).await;
}

#[tokio::test]
async fn as_they_are() {
    let flags = "saved --time-column event_ms --key-column key --partition-column partition --value-column value";
    check(&flights(), CSV, flags).await;
}

#[tokio::test]
async fn with_a_mark_a_title_a_header_in_capitals_empty_rows_and_iso_dates() {
    let iso = |ms| {
        let [month, day, hour, minute] = civil(ms);
        format!("2013-{month:02}-{day:02}T{hour:02}:{minute:02}:00")
    };
    let header = "\u{feff}Departures, January 2013,,\n,,,\n\n SCHEDULED , Airport ,\"CARRIER\", Miles";
    let text = table(header, ",", iso, |miles| format!("\"{}\"", grouped(miles, ",", ".")));
    check_saved(text.replace("\n2013-01-15", "\n\n,,,\n2013-01-15").replace('\n', "\r\n") + ",,,\r\n\r\n", "").await;
}

#[tokio::test]
async fn as_a_german_spreadsheet_saves_them() {
    let dotted = |ms| {
        let [month, day, hour, minute] = civil(ms);
        format!("{day:02}.{month:02}.2013 {hour:02}:{minute:02}")
    };
    let text = table("Abflüge\nScheduled;Airport;Carrier;Miles", ";", dotted, |miles| grouped(miles, ".", ","));
    let windows_1252 = |character| if character == '€' { 0x80 } else { u8::try_from(character).unwrap() };
    check_saved(Vec::from_iter(text.replace('\n', "\r\n").chars().map(windows_1252)), "--encoding windows-1252").await;
}

#[tokio::test]
async fn as_unicode_text_with_american_dates_in_local_time() {
    let american = |ms| {
        let [month, day, hour, minute] = civil(ms - 5 * HOUR_MS);
        format!("{month}/{day}/2013 {}:{minute:02} {}", (hour + 11) % 12 + 1, if hour < 12 { "AM" } else { "PM" })
    };
    let text = table("\u{feff}scheduled\tairport\tcarrier\tmiles", "\t", american, plain).replace('\n', "\r\n");
    check_saved(utf16(&text, u16::to_le_bytes), "--time-zone America/New_York").await;
}

#[tokio::test]
async fn in_unmarked_utf16_with_carriage_returns_and_the_day_first() {
    let british = |ms| {
        let [month, day, hour, minute] = civil(ms);
        format!("{day:02}/{month:02}/2013 {hour:02}:{minute:02}:00")
    };
    let text = table("scheduled,airport,carrier,miles", ",", british, plain).replace('\n', "\r");
    check_saved(utf16(&text, u16::to_be_bytes), "").await;
}

#[tokio::test]
async fn with_a_declared_delimiter_and_day_numbers() {
    let serial = |ms| format!("{:.6}", ms as f64 / 86_400_000.0 + 25_569.0).replace('.', ",");
    let text = table("sep=;\nscheduled;airport;carrier;miles", ";", serial, |miles| grouped(miles, "\u{a0}", ","));
    check_saved(text, "--time-format excel").await;
}

#[tokio::test]
async fn through_a_pipe_in_seconds() {
    let text = table("scheduled\tairport\tcarrier\tmiles", "\t", |ms| plain(ms / 1000), plain);
    check(&dressed_flights(), text, &format!("- {FLAGS}")).await;
}

#[tokio::test]
async fn as_json_lines_in_nanoseconds() {
    let line = |Flight { ms, airport, carrier, miles }: &Flight| {
        let carrier = carrier.replace('é', "\\u00e9");
        format!(r#"{{"Miles": {miles}, "scheduled": {ms}999999, "airport": "{airport}", "carrier": "{carrier}"}}"#)
    };
    check_saved(dressed_flights().iter().map(line).collect::<Vec<_>>().join("\n"), "").await;
}

#[tokio::test]
async fn as_typed_lines_sent_as_they_come() {
    let line = |it: &Flight| format!("{} {} {} @{}\n", it.ms, it.carrier, it.miles, it.airport);
    let flights = dressed_flights();
    check(&flights, flights.iter().map(line).collect::<String>(), "-").await;
}
