//! Sends a workload to its streams as fast as the daemon confirms it, and checks what comes back.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use watermark_client::{Client, Outputs, Producer, ProducerOptions, ReadOptions, StreamConfig, Window};
use watermark_tests::PATIENCE;

use super::names::Names;
use super::{Counts, Sender, Windows, Workload};

/// A new stream with its calls open, so that none of this is timed.
pub struct Prepared {
    name: String,
    workload: Workload,
    sender: Sender,
    producer: Producer,
    outputs: Outputs,
}

/// Creates a stream of the workload's shape, with a strategy named after the workload.
pub async fn create(client: &Client, workload: &Workload, stream: &str) -> Result<()> {
    client.register_strategy(workload.name, (workload.strategy)()).await?;
    client.create_stream(config(workload, stream)).await?;
    Ok(())
}

pub fn config(workload: &Workload, stream: &str) -> StreamConfig {
    let name = workload.name;
    let window = match workload.windows {
        Windows::Tumbling { size } => Window::tumbling(name, size),
        Windows::Sliding { size, slide } => Window::sliding(name, size, slide),
        Windows::Session { gap } => Window::session(name, gap),
    };
    let config = StreamConfig::new(stream, name).partitions(Names::partitions(workload.partitions).listed());
    config.window(window).value_names(["value"])
}

/// What [`prepare`] calls one of the workload's streams.
pub fn stream_name(workload: &Workload, number: u32) -> String {
    format!("{}-{number}", workload.name)
}

/// With the client's defaults, but for giving up on a daemon that has gone.
pub async fn open(client: &Client, stream: &str) -> Result<(Producer, Outputs)> {
    let (producer, reader) = (ProducerOptions::new(), ReadOptions::new());
    Ok(client.open_with(stream, producer.give_up_after(PATIENCE), reader.give_up_after(PATIENCE)).await?)
}

pub async fn prepare(client: &Client, workload: &Workload) -> Result<Vec<Prepared>> {
    let prepare = async |number| {
        let name = stream_name(workload, number);
        create(client, workload, &name).await?;
        let (producer, outputs) = open(client, &name).await?;
        Ok(Prepared { name, workload: *workload, sender: Sender::new(*workload), producer, outputs })
    };
    try_join_all((0..workload.streams).map(prepare)).await
}

/// Returns the time from the first event sent until the last result is received and the last batch confirmed.
/// A wrong answer is an error, so every figure belongs to a right one.
pub async fn run(client: &Client, streams: Vec<Prepared>, expected: Counts) -> Result<Duration> {
    let sent: Vec<_> = streams.iter().map(|stream| (stream.name.clone(), stream.workload.events)).collect();
    let started = Instant::now();
    try_join_all(streams.into_iter().map(|stream| feed_and_read(stream, expected))).await?;
    let elapsed = started.elapsed();
    for (name, events) in sent {
        let accepted = client.get_stream(&name).await?.status.events_accepted;
        ensure!(accepted == events, "{name} accepted {accepted} events, not {events}");
    }
    Ok(elapsed)
}

async fn feed_and_read(stream: Prepared, expected: Counts) -> Result<()> {
    let Prepared { mut sender, producer, outputs, .. } = stream;
    let feed = async {
        sender.send_all(&producer).await?;
        Ok(producer.finish().await?)
    };
    let (_, counts) = tokio::try_join!(feed, Counts::received(outputs))?;
    counts.check(expected)
}
