//! Replays the flights that left New York in January 2013, and sums them by carrier and scheduled hour.
//!
//! Rows are in the order of actual departure, so delays make them out of order. Each airport is a
//! partition. Flights that leave after the watermark has closed their hour come back as late.

mod common;

use std::io::{Write, stdout};
use std::time::Duration;

use anyhow::{Context, Result};
use watermark_client::{Control, Event, OutputKind, Outputs, Producer, StreamConfig, WatermarkStrategy, Window};

const NAME: &str = "example-flights";
const CSV: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/flights-2013-01.csv");
const FLIGHTS_PER_EMIT: usize = 100;

/// Actual and scheduled departure, airport, carrier, the row's number at its airport, and miles.
type Flight = (i64, i64, String, String, i64, f64);

#[tokio::main]
async fn main() -> Result<()> {
    let flights: Vec<Flight> = csv::Reader::from_path(CSV)
        .and_then(|mut reader| reader.deserialize().collect())
        .with_context(|| format!("cannot read {CSV}"))?;

    let client = common::connect().await?;
    client.register_strategy(NAME, WatermarkStrategy::for_bounded_out_of_orderness(Duration::from_mins(30))).await?;
    let config = StreamConfig::new(NAME, NAME)
        .partitions(["EWR", "JFK", "LGA"])
        .value_names(["distance"])
        .window(Window::tumbling("hourly", Duration::from_hours(1)));
    common::recreate(&client, config).await?;

    let (producer, outputs) = client.open(NAME).await?;
    tokio::try_join!(replay(producer, &flights), report(outputs))?;
    Ok(())
}

async fn replay(producer: Producer, flights: &[Flight]) -> Result<()> {
    for flights in flights.chunks(FLIGHTS_PER_EMIT) {
        for (_, scheduled_ms, airport, carrier, _, miles) in flights {
            producer.send(Event::at(*scheduled_ms).partition(airport).key(carrier).values(&[*miles])).await?;
        }
        // The stream's clock follows the actual departures, and each step runs one periodic emit.
        let (departed_ms, ..) = flights[flights.len() - 1];
        producer.send_control(Control::advance_clock(departed_ms)).await?;
    }
    producer.finish().await?;
    Ok(producer.close().await?)
}

async fn report(mut outputs: Outputs) -> Result<()> {
    let (mut results, mut late) = (0, 0);
    while let Some(output) = outputs.recv().await? {
        match output.kind {
            OutputKind::Result(result) => {
                let hour = prost_types::Timestamp { seconds: result.start_ms / 1000, nanos: 0 };
                let miles = result.aggregates[0].sum;
                writeln!(stdout(), "{hour} {} {:>3} flights {miles:>6} miles", result.key, result.count)?;
                results += 1;
            }
            OutputKind::Late(_) => late += 1,
            _ => {}
        }
    }
    Ok(writeln!(stdout(), "{results} hourly results, {late} late events")?)
}
