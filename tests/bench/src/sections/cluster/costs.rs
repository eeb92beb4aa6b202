//! What one commit, one read, one stream and one member cost, from which a larger cluster can be estimated.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use rustix::process::Signal;
use tokio::time::sleep;
use watermark_client::{Batch, Event, ProducerOptions, Punctuation, StreamConfig, WatermarkStrategy, Window};
use watermark_tests::PATIENCE;

use super::SECONDS;
use super::rig::{CALLS_AT_ONCE, MEMBERS, Rig, Used, patiently, statuses};
use crate::load::{self, HOT};
use crate::sections::Bench;

pub const COMMITS: &str = "cluster/small-commits";
pub const READS: &str = "cluster/get-stream";
pub const CREATIONS: &str = "cluster/creations";
pub const PER_S: &str = "per_s";
pub const MEMBERS_CPU_US: &str = "members_cpu_us";
pub const NATS_CPU_US: &str = "nats_cpu_us";
pub const REQUESTS: &str = "nats_requests";

/// The unit of these two is a second of the whole cluster.
pub const IDLE_FEW: &str = "cluster-idle/few";
pub const IDLE_MANY: &str = "cluster-idle/many";
pub const SIZE: &str = "members";

pub const LONG_LIVED: &str = "cluster/long-lived";

const STREAMS: u64 = 1_000;
const BUSY_STREAMS: usize = 256;
const BUSY_MS: u64 = 3_000;
const MANY_MEMBERS: u64 = 15;
const IDLE_MS: u64 = 5_000;
/// About 4 KiB of results. Smaller commits are merged, so this leaves a new owner the most messages to read.
const KEYS_IN_A_COMMIT: usize = 44;
/// More than enough to pass the 16 MiB that a stream keeps.
const MOST_COMMITS: u64 = 10_000;

/// Records the rate of something done `count` times since `start`, and what each took.
async fn record(bench: &mut Bench<'_>, rig: &Rig, subject: &str, start: (Used, Instant), count: f64) -> Result<()> {
    let (elapsed, used) = (start.1.elapsed(), rig.used_since(&start.0).await?);
    let metrics = [
        (PER_S, count / elapsed.as_secs_f64()),
        (MEMBERS_CPU_US, used.members_cpu_s * 1e6 / count),
        (NATS_CPU_US, used.nats_cpu_s * 1e6 / count),
        (REQUESTS, used.requests / count),
        (SIZE, rig.cluster.members.len() as f64),
    ];
    bench.record(subject, &metrics)
}

async fn start(rig: &Rig) -> Result<(Used, Instant)> {
    Ok((rig.used().await?, Instant::now()))
}

pub(super) async fn idle(bench: &mut Bench<'_>, rig: &mut Rig) -> Result<()> {
    let options = bench.options;
    for (subject, size) in [(IDLE_FEW, MEMBERS), (IDLE_MANY, options.scaled(MANY_MEMBERS, 4) as usize)] {
        while rig.cluster.members.len() < size {
            rig.cluster.add().await?;
        }
        // A member looks for what earlier ones left behind, once, a fifth of a lease after it has joined.
        sleep(Duration::from_millis(options.scaled(IDLE_MS / 2, 0))).await;
        for _ in 0..options.few_rounds() {
            let start = start(rig).await?;
            sleep(Duration::from_millis(options.scaled(IDLE_MS, 500))).await;
            let seconds = start.1.elapsed().as_secs_f64();
            record(bench, rig, subject, start, seconds).await?;
        }
    }
    rig.shrink().await
}

/// Creates the rig's streams, a share in each round, and gives each an open window.
pub(super) async fn fill(bench: &mut Bench<'_>, rig: &mut Rig) -> Result<()> {
    let names: Vec<_> = (0..bench.options.scaled(STREAMS, 20)).map(|number| format!("stream-{number}")).collect();
    let client = &rig.client(0).await?;
    client.register_strategy(HOT.name, (HOT.strategy)()).await?;
    for share in names.chunks(names.len().div_ceil(bench.options.few_rounds() as usize)) {
        let (start, each) = (start(rig).await?, || stream::iter(share).map(anyhow::Ok));
        let create = async |name: &String| {
            patiently(async || client.create_stream(load::config(&HOT, name)).await).await.map(drop)
        };
        each().try_for_each_concurrent(CALLS_AT_ONCE, create).await?;
        // A stream that exists may not be running yet.
        statuses(client, share, None).await?;
        record(bench, rig, CREATIONS, start, share.len() as f64).await?;
        let begin = async |name: &String| Ok(client.publish(name, event()).await.map(drop)?);
        each().try_for_each_concurrent(CALLS_AT_ONCE, begin).await?;
    }
    rig.streams = names;
    Ok(())
}

/// Always at the same time, so that no periodic emit adds a commit of its own.
fn event() -> Event<'static> {
    Event::at(HOT.sample(0).timestamp_ms).key("key").values(&[1.0][..])
}

/// Commits of one event, and then reads, with one under way on each of many streams. All go straight to the owners.
pub(super) async fn small_calls(bench: &mut Bench<'_>, rig: &Rig) -> Result<()> {
    let clients = try_join_all((0..MEMBERS).map(|place| rig.client(place))).await?;
    let mut busy = Vec::new();
    for (name, owner) in rig.streams.iter().zip(rig.settled_owners().await?).take(BUSY_STREAMS) {
        let producer = clients[owner].producer(name, ProducerOptions::new().give_up_after(PATIENCE)).await?;
        busy.push((name, &clients[owner], producer));
    }
    let length = Duration::from_millis(bench.options.scaled(BUSY_MS, 250));
    for _ in 0..bench.options.few_rounds() {
        let commits = busy.iter().map(|(_, _, producer)| {
            async move || {
                producer.send(event()).await?;
                Ok(producer.flush().await.map(drop)?)
            }
        });
        let (started, count) = (start(rig).await?, repeat(length, commits).await?);
        record(bench, rig, COMMITS, started, count).await?;

        let reads = busy.iter().map(|(name, client, producer)| {
            async move || {
                let (accepted, sent) =
                    (client.get_stream(name).await?.status.events_accepted, producer.confirmed_sequence());
                ensure!(accepted == 1 + sent, "{name} accepted {accepted} events, not {}", 1 + sent);
                Ok(())
            }
        });
        let (started, count) = (start(rig).await?, repeat(length, reads).await?);
        record(bench, rig, READS, started, count).await?;
    }
    Ok(())
}

/// Makes the calls side by side, each over and over for that long, and returns how many were made.
async fn repeat(length: Duration, calls: impl Iterator<Item = impl AsyncFn() -> Result<()>>) -> Result<f64> {
    let started = Instant::now();
    let repeated = calls.map(|call| async move {
        let mut count = 0.0;
        while count == 0.0 || started.elapsed() < length {
            call().await?;
            count += 1.0;
        }
        anyhow::Ok(count)
    });
    Ok(try_join_all(repeated).await?.into_iter().sum())
}

/// The time from SIGTERM until another member answers for a stream that keeps all the outputs it may.
pub(super) async fn long_lived(bench: &mut Bench<'_>, rig: &mut Rig) -> Result<()> {
    let (name, client) = ("long-lived", rig.client(0).await?);
    // The events of a commit share a timestamp, and fire the windows of the commit before.
    let punctuation = Punctuation::every_event().with_lag(Duration::from_millis(1));
    client.register_strategy(name, WatermarkStrategy::for_punctuated(punctuation)).await?;
    let window = Window::tumbling(name, Duration::from_millis(1));
    client.create_stream(StreamConfig::new(name, name).window(window).value_names(["value"])).await?;
    let client = rig.client_for(name, true).await?;
    let keys: Vec<_> = (0..KEYS_IN_A_COMMIT).map(|number| format!("key-{number}")).collect();
    let (mut before, most) = (client.get_stream(name).await?.status, bench.options.scaled(MOST_COMMITS, 1));
    let mut commits = 0;
    while before.first_offset == 1 && commits < most {
        for _ in 0..50 {
            commits += 1;
            let mut batch = Batch::new();
            for (key, sample) in keys.iter().zip((commits * KEYS_IN_A_COMMIT as u64..).map(|index| HOT.sample(index))) {
                let timestamp_ms = HOT.sample(0).timestamp_ms + 2 * commits as i64;
                batch.push(Event::at(timestamp_ms).key(key).values(&[sample.value][..]));
            }
            client.publish(name, batch).await?;
        }
        before = client.get_stream(name).await?.status;
    }
    ensure!(before.first_offset > 1 || most < MOST_COMMITS, "{commits} commits have not filled the stream");
    ensure!(before.events_accepted == commits * KEYS_IN_A_COMMIT as u64, "not all events were accepted: {before:?}");

    for _ in 0..bench.options.few_rounds() {
        let (place, client) = (rig.cluster.owner(name).await?, rig.client_for(name, false).await?);
        let (victim, started) = (&mut rig.cluster.members[place], Instant::now());
        victim.daemon.signal(Signal::TERM)?;
        let after = statuses(&client, &[name.into()], Some(&victim.node_id)).await?.remove(0);
        let elapsed = started.elapsed();
        let kept = [&before, &after].map(|status| (status.first_offset, status.next_offset, status.events_accepted));
        ensure!(kept[0] == kept[1], "the stream stood at {before:?}, and now at {after:?}");
        bench.record(LONG_LIVED, &[(SECONDS, elapsed.as_secs_f64()), ("commits", commits as f64)])?;
        victim.daemon.exit().await?;
        victim.resume().await?;
    }
    let client = rig.client(0).await?;
    patiently(async || client.delete_stream(name).await).await
}
