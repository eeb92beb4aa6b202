//! What the daemon costs at rest, and how long it takes to come back.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::{TryStreamExt, stream};
use tokio::time::sleep;
use watermark_client::{Client, Event};

use super::{Bench, discard};
use crate::figures::CORES;
use crate::load::{self, Counts, HOT, Sender, Spread, Windows, Workload};
use crate::process::Usage;

pub const IDLE: &str = "footprint/idle";
pub const QUIET: &str = "footprint/quiet-streams";
pub const RESTART: &str = "footprint/restart";
pub const RESIDENT_MB: &str = "rss_mb";
pub const WRITTEN: &str = "written_bytes";
pub const SENDING_S: &str = "sending_s";
pub const RESTART_S: &str = "restart_s";

const QUIET_STREAMS: u64 = 10_000;
const OPEN_WINDOWS: u64 = 1_000_000;
const CALLS_AT_ONCE: usize = 256;
const WATCH_MS: u64 = 5_000;
/// The daemon has settled once it has written nothing for this long, which is several periodic emits.
const LULL: Duration = Duration::from_secs(1);
/// A daemon that never settles is measured all the same, and its writes show.
const MOST_LULLS: u32 = 10;

pub(super) async fn run(bench: &mut Bench<'_>) -> Result<()> {
    if bench.options.wants(&["footprint"]) {
        for _ in 0..bench.options.few_rounds() {
            at_rest(bench).await?;
            restart(bench).await?;
        }
    }
    Ok(())
}

async fn at_rest(bench: &mut Bench<'_>) -> Result<()> {
    let (daemon, client) = bench.fresh_daemon().await?;
    let pid = daemon.pid()?;
    client.list_streams().await?;
    bench.record(IDLE, &[(RESIDENT_MB, settled(pid).await?.resident_mb)])?;

    let names: Vec<_> = (0..bench.options.scaled(QUIET_STREAMS, 10)).map(|number| format!("quiet-{number}")).collect();
    let each = || stream::iter(names.iter().map(anyhow::Ok));
    let (client, timestamp_ms) = (&client, HOT.sample(0).timestamp_ms);
    let begin = |name| async move {
        load::create(client, &HOT, name).await?;
        client.publish(name, Event::at(timestamp_ms).key("key").values(&[1.0][..])).await?;
        Ok(())
    };
    each().try_for_each_concurrent(CALLS_AT_ONCE, |name| begin(name.as_str())).await?;

    let (before, started) = (settled(pid).await?, Instant::now());
    sleep(Duration::from_millis(bench.options.scaled(WATCH_MS, 250))).await;
    let after = Usage::of(pid)?;
    let (cores, written) = (after.cores_since(&before, started.elapsed()), (after.written - before.written) as f64);

    let check = |name| async move {
        let accepted = client.get_stream(name).await?.status.events_accepted;
        ensure!(accepted == 1, "{name} accepted {accepted} events, not 1");
        Ok(())
    };
    each().try_for_each_concurrent(CALLS_AT_ONCE, |name| check(name.as_str())).await?;
    bench.record(QUIET, &[(RESIDENT_MB, after.resident_mb), (CORES, cores), (WRITTEN, written)])?;
    discard(daemon).await
}

async fn settled(pid: u32) -> Result<Usage> {
    let mut usage = Usage::of(pid)?;
    for _ in 0..MOST_LULLS {
        sleep(LULL).await;
        let earlier = std::mem::replace(&mut usage, Usage::of(pid)?);
        if usage.written == earlier.written {
            break;
        }
    }
    Ok(usage)
}

async fn restart(bench: &mut Bench<'_>) -> Result<()> {
    let events = bench.options.scaled(OPEN_WINDOWS, 1);
    let windows = Windows::Tumbling { size: Duration::from_secs(24 * 3_600) };
    let workload = Workload { name: "open", events, keys: events as u32, spread: Spread::KeysInTurn, windows, ..HOT };
    let (mut daemon, client) = bench.fresh_daemon().await?;
    load::create(&client, &workload, workload.name).await?;
    let ((producer, outputs), mut sender) = (load::open(&client, workload.name).await?, Sender::new(workload));

    let started = Instant::now();
    sender.send_all(&producer).await?;
    producer.flush().await?;
    let sending = started.elapsed();
    drop((producer, outputs));

    let started = Instant::now();
    daemon.restart().await?;
    let client = Client::connect(daemon.address()).await?;
    client.get_stream(workload.name).await?;
    let restart = started.elapsed();

    // A reader from now on sees only the windows that were still open, and were recovered.
    let (producer, outputs) = load::open(&client, workload.name).await?;
    let (_, counts) = tokio::try_join!(async { Ok(producer.finish().await?) }, Counts::received(outputs))?;
    counts.check(Counts { results: events, counted: events })?;
    bench.record(RESTART, &[(SENDING_S, sending.as_secs_f64()), (RESTART_S, restart.as_secs_f64())])?;
    discard(daemon).await
}
