//! Each limit, tried at its value and one past it, on a daemon whose memory is capped. The limits on state, backlog and
//! disk are in [`crate::room`].

mod batches;
mod counts;
mod definitions;
mod empty_entries;

use anyhow::Result;
use tonic::Code;
use watermark_client::WatermarkStrategy;
use watermark_tests::Launch;

use crate::support::*;

/// No request within the limits, or past them, may take the daemon's resident memory above this.
const PEAK_BYTES: usize = 256 * MIB;

/// A daemon with [`STREAM`] on a manual clock, which dies if it maps much more memory than it started with.
async fn capped(launch: Launch) -> Result<Fixture> {
    let fixture = Fixture::start(launch).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream().manual_clock()).await?;
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Pid, Resource, Rlimit, prlimit};
        // The allocator maps far more than it uses at the start, so the cap is relative and the peak is checked as well.
        let cap = Some((fixture.memory("VmData")? + PEAK_BYTES) as u64);
        prlimit(
            Pid::from_raw(fixture.daemon.pid()?.try_into()?),
            Resource::Data,
            Rlimit { current: cap, maximum: cap },
        )?;
    }
    Ok(fixture)
}

fn assert_modest_peak(fixture: &Fixture, after: &str) -> Result<()> {
    let peak = fixture.memory("VmHWM")?;
    assert!(peak < PEAK_BYTES, "the daemon took {} MiB for {after}", peak / MIB);
    Ok(())
}

/// Requires that the request is refused with those words, and that nothing changes.
async fn assert_refused<T, E: Into<anyhow::Error>>(
    fixture: &Fixture,
    request: impl Future<Output = Result<T, E>>,
    code: Code,
    words: &[&str],
) -> Result<()> {
    let client = &fixture.client;
    let contents =
        async || anyhow::Ok((client.list_strategies().await?, client.list_streams().await?, fixture.status().await?));
    let before = contents().await?;
    assert_status(&refusal(soon(request).await), code, words);
    assert!(contents().await? == before, "the request that was refused with {words:?} changed something");
    assert_modest_peak(fixture, &words.join(" "))
}

/// Requires that a request of size `limit + 1` is INVALID_ARGUMENT, and then that one of size `limit` passes.
async fn assert_limit<T, E: Into<anyhow::Error>>(
    fixture: &Fixture,
    limit: usize,
    words: &[&str],
    request: impl AsyncFn(usize) -> Result<T, E>,
) -> Result<()> {
    assert_refused(fixture, request(limit + 1), Code::InvalidArgument, words).await?;
    soon(request(limit)).await.map_err(Into::into)?;
    assert_modest_peak(fixture, &words.join(" "))
}

fn names(count: usize) -> impl Iterator<Item = String> {
    (0..count).map(|number| format!("n{number}"))
}
