//! What a cluster creates in JetStream, and how much it keeps there.

use anyhow::{Context, Result};
use watermark_client::{Batch, Control, Event, ReadOptions};
use watermark_tests::{Cluster, Member, Nats};

use crate::inspect;
use crate::support::*;
use crate::trio::*;

#[tokio::test]
async fn everything_has_three_replicas_by_default() -> Result<()> {
    let nats = Nats::cluster().await?;
    let _member = Member::start(launch().flag("--nats", nats.urls()).flag("--node-id", "a"), "a".into()).await?;
    let streams = inspect::streams(&nats).await?;
    assert!(streams.iter().any(|stream| stream.config.name == "KV_watermarkd-members"), "{streams:?}");
    assert_eq!(Vec::from_iter(streams.iter().map(|stream| stream.config.num_replicas)), [3; 9]);
    Ok(())
}

#[tokio::test]
async fn too_few_servers_for_the_replicas_are_named_and_not_made_do_with() -> Result<()> {
    let nats = Nats::single().await?;
    let mut daemon = Cluster::start(&nats, launch(), 1, LONG_LEASE).await?.members.remove(0).daemon;
    daemon.kill().await?;
    daemon.reconfigure(|_| launch().flag("--nats", nats.urls()).flag("--node-id", "a"));
    daemon.spawn()?;
    logged(&daemon, &["not ready", "3 replicas", "--nats-replicas"]).await
}

#[tokio::test]
async fn a_steady_load_takes_bounded_room_and_a_deleted_stream_leaves_one_message() -> Result<()> {
    const COMMITS: u64 = 700;
    const KEYS: u64 = 16;
    let mut trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let [owner, other, _] = trio.clients.clone();
    // Long and without a pattern, so that each commit is large however it is stored.
    let word = |number: u64| format!("{:016x}", (number + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let keys = Vec::from_iter((0..KEYS).map(|key| String::from_iter((0..60).map(|at| word(key * 60 + at)))));
    let mut call = Call::open(&owner, STREAM, "sender").await?;
    for sequence in 1..=COMMITS {
        let batch = Batch::new().events(keys.iter().map(|key| Event::at(5_000).key(key.as_str())));
        // These few outputs are all kept, so the subject cannot simply be cut from its front.
        let watermark = (sequence % 100 == 1).then(|| Control::source_watermark("", sequence as i64));
        call.commit(sequence, watermark.into_iter().fold(batch, Batch::control)).await?;
    }
    let received = trio.nats.servers[0].monitor("/varz").await?["in_bytes"].as_u64().context("no count of bytes")?;
    assert!(received > 10 << 20, "a load of {received} bytes shows nothing");
    eventually(async || {
        let states = Vec::from_iter(inspect::streams(&trio.nats).await?.into_iter().map(|stream| stream.state));
        let (bytes, messages) = states.iter().fold((0, 0), |sum, state| (sum.0 + state.bytes, sum.1 + state.messages));
        Ok(bytes < 4 << 20 && messages < 200)
    })
    .await?;

    trio.daemon(0).terminate().await?;
    answered(async || other.publish(STREAM, Control::finish()).await).await?;
    let reader = other.subscribe(STREAM, ReadOptions::new().from_offset(1).stop_at_end()).await?;
    let outputs = brief(&soon(futures_util::TryStreamExt::try_collect::<Vec<_>>(reader)).await?);
    assert_eq!(outputs[..call.outputs.len()], brief(&call.outputs));
    assert_eq!(outputs.iter().filter(|line| line.ends_with(&format!(") {COMMITS}"))).count() as u64, KEYS);

    other.delete_stream(STREAM).await?;
    let left = inspect::messages_by_id(&trio.nats).await?;
    assert_eq!(Vec::from_iter(left.range(1..).map(|(_, &count)| count)), [1], "{left:?}");
    Ok(())
}

#[tokio::test]
async fn a_lost_jetstream_stream_is_named_and_costs_the_others_nothing() -> Result<()> {
    let mut trio = Trio::with(stream(), LONG_LEASE).await?;
    for name in trio.stream_for_each().await? {
        trio.clients[0].publish(&name, events("a", [1])).await?;
    }
    for index in 0..3 {
        trio.daemon(index).kill().await?;
    }
    // The one with the catalogue.
    let lost = format!("{}-0", trio.cluster.name());
    inspect::connect(&trio.nats).await?.delete_stream(&lost).await?;
    let before = inspect::messages_by_id(&trio.nats).await?;

    trio.daemon(0).spawn()?;
    let verdict = |line: &str| (line.contains(&lost) || line.contains("joined")).then(|| line.to_owned());
    let verdict = trio.daemon(0).logs().find(verdict).await?;
    assert!(verdict.contains(&lost), "{verdict}");
    assert_eq!(inspect::messages_by_id(&trio.nats).await?, before);
    assert!(inspect::streams(&trio.nats).await?.iter().all(|stream| stream.config.name != lost));
    Ok(())
}
