//! Sends a workload as fast as the daemon confirms it, and checks what comes back.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use watermark_client::{
    Client, OutputKind, Outputs, Producer, ProducerOptions, ReadOptions, StreamConfig, WatermarkStrategy, Window,
};
use watermark_tests::PATIENCE;

use crate::columns::ColumnSource;
use crate::workload::{DISORDER, Windows, Workload};

pub struct Run {
    /// From the first event sent until the last result is received and the last batch confirmed.
    pub elapsed: Duration,
    pub results: u64,
    /// The sum of the results' counts.
    pub counted: u64,
}

/// Runs the workload on a new stream. A wrong answer is an error, so every figure belongs to a right one.
pub async fn measure(client: &Client, workload: &Workload) -> Result<Run> {
    create_stream(client, workload).await?;
    let options = ProducerOptions::new().give_up_after(PATIENCE);
    let (producer, outputs) =
        client.open_with(workload.name, options, ReadOptions::new().give_up_after(PATIENCE)).await?;
    let source = ColumnSource::new(*workload);

    let started = Instant::now();
    let ((), (results, counted)) = tokio::try_join!(send(&producer, source), receive(outputs))?;
    let elapsed = started.elapsed();

    ensure!(results == workload.results, "{results} results came, not {}", workload.results);
    ensure!(counted == workload.counted(), "the results count {counted} events, not {}", workload.counted());
    let accepted = client.get_stream(workload.name).await?.status.events_accepted;
    ensure!(accepted == workload.events, "the daemon accepted {accepted} events, not {}", workload.events);
    Ok(Run { elapsed, results, counted })
}

async fn create_stream(client: &Client, workload: &Workload) -> Result<()> {
    let name = workload.name;
    let window = match workload.windows {
        Windows::Tumbling { size } => Window::tumbling(name, size),
        Windows::Sliding { size, slide } => Window::sliding(name, size, slide),
        Windows::Session { gap } => Window::session(name, gap),
    };
    client.register_strategy(name, WatermarkStrategy::for_bounded_out_of_orderness(DISORDER)).await?;
    client.create_stream(StreamConfig::new(name, name).window(window).value_names(["value"])).await?;
    Ok(())
}

async fn send(producer: &Producer, mut source: ColumnSource) -> Result<()> {
    while let Some(columns) = source.next_batch() {
        producer.send_columns(columns).await?;
        // Sending only queues, and the connection's tasks run on this thread too.
        tokio::task::yield_now().await;
    }
    producer.finish().await?;
    Ok(())
}

/// Returns the number of results and the sum of their counts.
async fn receive(mut outputs: Outputs) -> Result<(u64, u64)> {
    let (mut results, mut counted) = (0, 0);
    while let Some(output) = outputs.recv().await? {
        match output.kind {
            OutputKind::Result(result) => (results, counted) = (results + 1, counted + result.count),
            OutputKind::Watermark(_) => {}
            other => bail!("unexpected output: {other:?}"),
        }
    }
    Ok((results, counted))
}
