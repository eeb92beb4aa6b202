//! Steps of the system clock. libfaketime makes them for the daemon alone, and leaves its monotonic clock as it is.

use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};
use futures_util::TryStreamExt;
use watermark_client::{Batch, Client, Event, Output, OutputKind, ReadOptions, StreamConfig, WatermarkStrategy};
use watermark_tests::Launch;

use crate::eventually;

/// Follows its events, and has partitions that would turn idle if a step counted as quiet time.
const BY_EVENTS: &str = "by-events";
/// Follows the clock.
const BY_CLOCK: &str = "by-clock";
const HOUR: Duration = Duration::from_secs(3_600);
const DAY_MS: i64 = 86_400_000;
/// How far the clock is off, in days, and whether it is set while the daemon is down.
const STEPS: [(i64, bool); 6] = [(0, false), (2, false), (-2, false), (-4, true), (4, true), (6, false)];

pub async fn check(launch: Launch, library: &Path) -> Result<String> {
    let scratch = tempfile::tempdir()?;
    let setting = scratch.path().join("offset");
    set_clock(&setting, 0)?;
    let launch = launch.flag("--emit-interval", "20ms").env("LD_PRELOAD", library);
    let launch = launch.env("FAKETIME_TIMESTAMP_FILE", &setting).env("FAKETIME_NO_CACHE", "1");
    let mut daemon = launch.env("FAKETIME_DONT_FAKE_MONOTONIC", "1").start().await?;
    let mut client = Client::connect(daemon.address()).await?;
    client.register_strategy(BY_EVENTS, WatermarkStrategy::for_monotonous_timestamps().with_idleness(HOUR)).await?;
    client.register_strategy(BY_CLOCK, WatermarkStrategy::for_time_lag(Duration::ZERO)).await?;
    client.create_stream(StreamConfig::new(BY_EVENTS, BY_EVENTS).partitions(["busy", "quiet"])).await?;
    client.create_stream(StreamConfig::new(BY_CLOCK, BY_CLOCK)).await?;
    // Far enough ahead not to hold the watermark back, so that this partition need not speak again.
    client.publish(BY_EVENTS, Batch::new().event(Event::at(DAY_MS).partition("quiet"))).await?;

    let mut highest_ms = None;
    for (timestamp_ms, (days, while_down)) in (1..).zip(STEPS) {
        if while_down {
            daemon.kill().await?;
        }
        set_clock(&setting, days)?;
        if while_down {
            daemon.start().await?;
            client = Client::connect(daemon.address()).await?;
        }
        let status = async |stream| anyhow::Ok(client.get_stream(stream).await?.status);
        let now_ms = SystemTime::UNIX_EPOCH.elapsed()?.as_millis() as i64 + days * DAY_MS;
        let clock_ms = status(BY_EVENTS).await?.clock_ms;
        ensure!((clock_ms - now_ms).abs() < DAY_MS / 2, "the daemon's clock reads {clock_ms}, not {now_ms}");

        client.publish(BY_EVENTS, Event::at(timestamp_ms).partition("busy")).await?;
        eventually("an emit runs", async || Ok(status(BY_EVENTS).await?.watermark_ms == Some(timestamp_ms - 1)))
            .await?;
        for partition in status(BY_EVENTS).await?.partitions {
            let quiet_for = Duration::try_from(partition.quiet_for.unwrap_or_default())?;
            ensure!(!partition.idle && quiet_for < HOUR, "a step counted as quiet time: {partition:?}");
        }
        eventually("the watermark has reached the clock", async || {
            let watermark_ms = status(BY_CLOCK).await?.watermark_ms;
            ensure!(watermark_ms >= highest_ms, "the watermark fell from {highest_ms:?} to {watermark_ms:?}");
            highest_ms = watermark_ms;
            Ok(watermark_ms >= Some(now_ms))
        })
        .await?;
    }

    for stream in [BY_EVENTS, BY_CLOCK] {
        let outputs = client.subscribe(stream, ReadOptions::new().from_offset(1).stop_at_end()).await?;
        let log: Vec<Output> = outputs.try_collect().await?;
        let other = log.iter().find(|output| !matches!(output.kind, OutputKind::Watermark(_)));
        ensure!(other.is_none(), "{stream} has more than watermarks: {other:?}");
        ensure!(log.iter().map(Output::watermark_ms).is_sorted_by(|a, b| a < b), "a watermark of {stream} fell");
    }
    Ok(format!("clock steps: {}, with no watermark lowered and no partition idle", STEPS.len() - 1))
}

/// By a rename, since the daemon reads the file whenever it reads the clock.
fn set_clock(setting: &Path, days: i64) -> Result<()> {
    let draft = setting.with_extension("new");
    std::fs::write(&draft, format!("{days:+}d\n"))?;
    Ok(std::fs::rename(draft, setting)?)
}
