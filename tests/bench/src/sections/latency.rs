//! The time from one punctuated event to its durable watermark, alone and beside load, in turns with its floor.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use futures_util::{StreamExt, stream};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;
use watermark_client::proto::stream_events_request::Kind as Asked;
use watermark_client::proto::stream_events_response::Kind as Answer;
use watermark_client::{Client, Event, Output, Punctuation, StreamConfig, WatermarkStrategy, proto};
use watermark_tests::PATIENCE;

use super::{Bench, discard};
use crate::figures::{EVENTS_PER_S, quantile};
use crate::floors::{self, commit::BareStore};
use crate::load::{self, Counts, HOT, Sender, Workload};

pub const ALONE: &str = "latency/watermarkd";
pub const LOADED: &str = "latency/watermarkd-beside-load";
pub const FLOOR: &str = "latency/floor";
pub const COMMIT: &str = "latency/bare-commit";
pub const ROUND_TRIP: &str = "latency/round-trip";
pub const MEDIAN_US: &str = "median_us";
pub const P99_US: &str = "p99_us";
pub const SAMPLES: &str = "samples";

const STREAM: &str = "punctuated";
const ROUND_SAMPLES: u64 = 2_000;
/// The daemon and the floor take turns this many samples long, so that both meet the disk in the same mood.
pub(super) const TURN_SAMPLES: u64 = 50;
/// Beside load, a round ends after this long even if it is short of samples.
const LOADED_LIMIT: Duration = Duration::from_secs(8);

pub(super) async fn run(bench: &mut Bench<'_>) -> Result<()> {
    let options = bench.options;
    if !options.wants(&["latency", "floors"]) {
        return Ok(());
    }
    let turns = options.scaled(ROUND_SAMPLES / TURN_SAMPLES, 1);
    for _ in 0..options.rounds {
        round(bench, turns, options.wants(&["latency"])).await?;
    }
    Ok(())
}

async fn round(bench: &mut Bench<'_>, turns: u64, with_daemon: bool) -> Result<()> {
    let (server, mut store) = (floors::server::start().await?, BareStore::new()?);
    let mut floor_call = Call::open(&Client::connect(server.address()).await?, STREAM).await?;
    let mut measured = None;
    if with_daemon {
        let (daemon, client) = bench.fresh_daemon().await?;
        create(&client, STREAM).await?;
        measured = Some((daemon, Call::open(&client, STREAM).await?));
    }

    let (mut commits, mut trips, mut alone) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..turns {
        for _ in 0..TURN_SAMPLES {
            let started = Instant::now();
            store.commit()?;
            commits.push(microseconds(started));
            trips.push(floor_call.sample(Until::Committed).await?);
        }
        if let Some((_, call)) = &mut measured {
            for _ in 0..TURN_SAMPLES {
                alone.push(call.sample(Until::Watermark).await?);
            }
        }
    }
    record(bench, FLOOR, commits.iter().zip(&trips).map(|(commit, trip)| commit + trip).collect())?;
    record(bench, COMMIT, commits)?;
    record(bench, ROUND_TRIP, trips)?;
    discard(server).await?;

    let Some((daemon, mut call)) = measured else { return Ok(()) };
    record(bench, ALONE, alone)?;
    let (loaded, speed) = beside_load(daemon.address(), &mut call, turns * TURN_SAMPLES).await?;
    record(bench, LOADED, loaded)?;
    bench.record(LOADED, &[(EVENTS_PER_S, speed)])?;
    discard(daemon).await
}

/// A stream for a [`Call`].
pub(super) async fn create(client: &Client, stream: &str) -> Result<()> {
    client.register_strategy(STREAM, WatermarkStrategy::for_punctuated(Punctuation::every_event())).await?;
    client.create_stream(StreamConfig::new(stream, STREAM)).await?;
    Ok(())
}

pub(super) fn record(bench: &mut Bench<'_>, subject: &str, mut samples: Vec<f64>) -> Result<()> {
    let (median, p99) = (quantile(&mut samples, 0.5), quantile(&mut samples, 0.99));
    bench.record(subject, &[(MEDIAN_US, median), (P99_US, p99), (SAMPLES, samples.len() as f64)])
}

/// Returns the samples, and the events a second that the load reached.
async fn beside_load(address: SocketAddr, call: &mut Call, wanted: u64) -> Result<(Vec<f64>, f64)> {
    let (flowing, is_flowing) = oneshot::channel();
    let load = tokio::task::spawn_blocking(move || load::runtime()?.block_on(hot_load(address, flowing)));
    let mut samples = Vec::new();
    // If the load fails first, its own error is the one to show.
    if let Ok(_while_held) = is_flowing.await {
        let started = Instant::now();
        while (samples.len() as u64) < wanted && started.elapsed() < LOADED_LIMIT {
            samples.push(call.sample(Until::Watermark).await?);
        }
    }
    Ok((samples, load.await?.context("the load failed")?))
}

/// Sends `hot` without end. Once the daemon is confirming it, hands over a token, and stops when that is dropped.
async fn hot_load(address: SocketAddr, flowing: oneshot::Sender<oneshot::Receiver<()>>) -> Result<f64> {
    let (client, endless) = (Client::connect(address).await?, Workload { events: u64::MAX, ..HOT });
    load::create(&client, &endless, endless.name).await?;
    let (producer, outputs) = load::open(&client, endless.name).await?;
    let (mut sender, started) = (Sender::new(endless), Instant::now());
    let feed = async {
        while producer.confirmed_sequence() == 0 {
            sender.send_some(&producer).await?;
        }
        let (wanted, token) = oneshot::channel();
        // If nobody takes the token, it is dropped here.
        drop(flowing.send(token));
        while !wanted.is_closed() {
            sender.send_some(&producer).await?;
        }
        Ok(producer.finish().await?)
    };
    let (_, counts) = tokio::try_join!(feed, Counts::received(outputs))?;
    let sent = sender.events_sent();
    ensure!(counts.counted == sent, "the results count {} events, not {sent}", counts.counted);
    Ok(sent as f64 / started.elapsed().as_secs_f64())
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Until {
    Committed,
    Watermark,
}

/// One `StreamEvents` call with one event under way at a time.
pub(super) struct Call {
    requests: mpsc::Sender<Asked>,
    answers: Streaming<proto::StreamEventsResponse>,
    sequence: u64,
}

impl Call {
    pub(super) async fn open(client: &Client, stream: &str) -> Result<Self> {
        let (requests, queued) = mpsc::channel(1);
        let open = Asked::Open(proto::Open { stream: stream.into(), ..Default::default() });
        let all = stream::iter([open]).chain(ReceiverStream::new(queued));
        let call = client.raw().stream_events(all.map(|kind| proto::StreamEventsRequest { kind: Some(kind) })).await?;
        let mut call = Self { requests, answers: call.into_inner(), sequence: 0 };
        ensure!(matches!(call.answer().await?, Answer::Opened(_)), "the call did not begin with `Opened`");
        Ok(call)
    }

    /// Sends the next event, and returns the microseconds until `until`. Its confirmation is awaited in any case.
    pub(super) async fn sample(&mut self, until: Until) -> Result<f64> {
        self.sequence += 1;
        let timestamp_ms = HOT.sample(0).timestamp_ms + self.sequence as i64;
        let events = vec![Event::at(timestamp_ms).into()];
        let batch = proto::Batch { sequence: self.sequence, events, ..Default::default() };
        let started = Instant::now();
        self.requests.send(Asked::Batch(batch)).await?;
        let (mut confirmed, mut taken) = (false, None);
        loop {
            let reached = match self.answer().await? {
                Answer::Committed(committed) if committed.sequence == self.sequence => Until::Committed,
                Answer::Outputs(page) => {
                    let outputs = page.outputs.into_iter().filter_map(Output::from_proto);
                    let watermarks: Vec<_> = outputs.map(|output| output.watermark_ms()).collect();
                    ensure!(watermarks == [Some(timestamp_ms)], "the event at {timestamp_ms} gave {watermarks:?}");
                    Until::Watermark
                }
                other => bail!("unexpected answer: {other:?}"),
            };
            confirmed |= reached == Until::Committed;
            if reached == until {
                taken = Some(microseconds(started));
            }
            if let (true, Some(taken)) = (confirmed, taken) {
                return Ok(taken);
            }
        }
    }

    async fn answer(&mut self) -> Result<Answer> {
        let answer = tokio::time::timeout(PATIENCE, self.answers.message()).await.context("no answer came")??;
        answer.and_then(|answer| answer.kind).context("the call ended")
    }
}

fn microseconds(since: Instant) -> f64 {
    since.elapsed().as_secs_f64() * 1e6
}
