//! `hot` and the latency of a commit, on a single daemon and in a cluster, in turns.

use anyhow::{Context, Result};

use super::NATS_CPU_S;
use super::rig::Rig;
use crate::figures::{CPU_S, EVENTS_PER_S, PEAK_MB};
use crate::load::{self, Counts, HOT, Workload};
use crate::sections::latency::{self, Call, TURN_SAMPLES, Until};
use crate::sections::{Bench, discard};

/// The subjects of one way to a stream.
pub struct Way {
    pub label: &'static str,
    pub hot: &'static str,
    pub latency: &'static str,
}

pub const SINGLE: Way = Way { label: "A single daemon", hot: "cluster-hot/single", latency: "cluster-latency/single" };
pub const OWNER: Way = Way { label: "Through the owner", hot: "cluster-hot/owner", latency: "cluster-latency/owner" };
pub const OTHER: Way =
    Way { label: "Through another member", hot: "cluster-hot/forwarded", latency: "cluster-latency/forwarded" };
pub const NATS_PEAK_MB: &str = "nats_peak_rss_mb";

const ROUND_SAMPLES: u64 = 1_000;

pub(super) async fn run(bench: &mut Bench<'_>) -> Result<()> {
    let workload = HOT.scaled(bench.options.scale);
    let expected = Counts::expected(&workload)?;
    for _ in 0..bench.options.few_rounds() {
        bench.measure_workload(SINGLE.hot, &workload, expected).await?;
        let rig = Rig::start(bench.options).await?;
        for (way, name, is_owner) in [(OWNER, "direct", true), (OTHER, "forwarded", false)] {
            let workload = Workload { name, ..workload };
            hot(bench, &rig, way.hot, &workload, is_owner, expected).await.context(way.hot)?;
        }
        commits(bench, &rig).await.context("the latency of commits")?;
        rig.discard().await?;
    }
    Ok(())
}

async fn hot(
    bench: &mut Bench<'_>,
    rig: &Rig,
    subject: &str,
    workload: &Workload,
    is_owner: bool,
    expected: Counts,
) -> Result<()> {
    // A stream has no owner until it exists. `prepare` creates it once more, which changes nothing.
    let stream = load::stream_name(workload, 0);
    load::create(&rig.client(0).await?, workload, &stream).await?;
    let client = rig.client_for(&stream, is_owner).await?;
    let (streams, before) = (load::prepare(&client, workload).await?, rig.used().await?);
    let elapsed = load::run(&client, streams, expected).await?;
    let used = rig.used_since(&before).await?;
    let metrics = [
        (EVENTS_PER_S, workload.events as f64 / elapsed.as_secs_f64()),
        (CPU_S, used.members_cpu_s),
        (NATS_CPU_S, used.nats_cpu_s),
        (PEAK_MB, used.members_peak_mb),
        (NATS_PEAK_MB, used.nats_peak_mb),
    ];
    bench.record(subject, &metrics)
}

async fn commits(bench: &mut Bench<'_>, rig: &Rig) -> Result<()> {
    let (daemon, single) = bench.fresh_daemon().await?;
    latency::create(&single, "single").await?;
    let mut calls = vec![(SINGLE, Call::open(&single, "single").await?, Vec::new())];
    for (way, stream, is_owner) in [(OWNER, "punctuated-direct", true), (OTHER, "punctuated-forwarded", false)] {
        latency::create(&rig.client(0).await?, stream).await?;
        calls.push((way, Call::open(&rig.client_for(stream, is_owner).await?, stream).await?, Vec::new()));
    }
    for _ in 0..bench.options.scaled(ROUND_SAMPLES / TURN_SAMPLES, 1) {
        for (_, call, samples) in &mut calls {
            for _ in 0..TURN_SAMPLES {
                samples.push(call.sample(Until::Watermark).await?);
            }
        }
    }
    calls.into_iter().try_for_each(|(way, _, samples)| latency::record(bench, way.latency, samples))?;
    discard(daemon).await
}
