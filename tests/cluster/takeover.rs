//! A stream's way from one owner to the next, and what the earlier one may still say.

use std::time::{Duration, Instant};

use anyhow::Result;
use rustix::process::Signal;
use tonic::Code;
use watermark_client::{Client, Control, Event};
use watermark_tests::{Cluster, Member, Nats};

use crate::support::*;
use crate::trio::*;

/// Opens a call through that client and confirms a first batch, which leaves a window open.
async fn begin(client: &Client) -> Result<Call> {
    let mut call = Call::open(client, STREAM, "sender").await?;
    call.commit(1, events("a", [1_000, 2_000])).await?;
    Ok(call)
}

/// Resends what [`begin`] has sent and closes the window. Returns the owner.
async fn carry_on(client: &Client) -> Result<String> {
    let mut call = answered(async || Call::open(client, STREAM, "sender").await).await?;
    assert_eq!(call.opened.sequence, 1);
    call.send(1, events("a", [1_000, 2_000]));
    call.commit(2, events("a", [3_000]).control(Control::finish())).await?;
    assert_eq!(brief(&call.outputs), ["a [0, 10000) 3", "finished"]);
    Ok(call.opened.status.unwrap_or_default().owner)
}

async fn raise(client: &Client, watermark_ms: i64) -> Result<()> {
    answered(async || client.publish(STREAM, Control::source_watermark("", watermark_ms)).await).await.map(drop)
}

#[tokio::test]
async fn a_member_that_restarts_takes_its_streams_back_with_no_wait_for_its_lease() -> Result<()> {
    let mut trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let mut call = begin(&trio.clients[1]).await?;
    trio.daemon(0).kill().await?;
    assert_status(&call.failure().await?, Code::Unavailable, &[]);
    assert!(!trio.daemon(0).data_dir().exists(), "a member keeps nothing on its own disk");
    trio.cluster.members[0].resume().await?;
    assert_eq!(carry_on(&trio.clients[1]).await?, trio.node_id(0));
    Ok(())
}

#[tokio::test]
async fn sigterm_hands_the_streams_over_with_no_wait_for_the_lease() -> Result<()> {
    let mut trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let mut call = begin(&trio.clients[1]).await?;
    let exit = trio.daemon(0).terminate().await?;
    assert!(exit.status.success() && !exit.lines.concat().contains("WARN"), "{exit:#?}");
    assert_status(&call.failure().await?, Code::Unavailable, &[]);
    assert_ne!(carry_on(&trio.clients[2]).await?, trio.node_id(0));
    assert_eq!(trio.clients[1].list_members().await?.len(), 2);

    trio.cluster.members[0].resume().await?;
    let back = status(&trio.clients[1]).await?;
    assert_eq!((&*back.owner, back.finished), (trio.node_id(0), true));
    Ok(())
}

#[tokio::test]
async fn sigterm_of_a_member_that_only_passes_a_call_on_ends_it_as_unavailable() -> Result<()> {
    let launch = launch().flag("--drain-timeout", "1h");
    let mut trio = Trio::start(Nats::single().await?, launch, stream().manual_clock(), LONG_LEASE, plain).await?;
    let mut call = begin(&trio.clients[1]).await?;
    let (exit, ended) = tokio::try_join!(trio.daemon(1).terminate(), call.failure())?;
    assert!(exit.status.success(), "{exit:#?}");
    assert_status(&ended, Code::Unavailable, &["stopping"]);
    assert_eq!(carry_on(&trio.clients[2]).await?, trio.node_id(0));
    Ok(())
}

/// Has a partition stay quiet across an outage, which returns a time that it has lasted at least.
async fn assert_outage_is_not_quiet(client: &Client, outage: impl Future<Output = Result<Duration>>) -> Result<()> {
    let quiet_for = async || {
        let quiet = status(client).await?.partitions.into_iter().find(|partition| partition.name == "quiet");
        anyhow::Ok(Duration::try_from(quiet.and_then(|quiet| quiet.quiet_for).unwrap_or_default())?)
    };
    let began = Instant::now();
    answered(async || client.publish(STREAM, Event::at(1_000).partition("quiet")).await).await?;
    eventually(async || Ok(quiet_for().await? >= millis(300))).await?;
    answered(async || client.publish(STREAM, Event::at(1_000).partition("other")).await).await?;

    let outage = outage.await?;
    let quiet = quiet_for().await?;
    assert!(quiet >= millis(300), "{quiet:?} is less than at the last commit");
    assert!(quiet <= began.elapsed() - outage + millis(10), "{quiet:?} includes the outage of {outage:?}");
    eventually(async || Ok(quiet_for().await? > quiet)).await
}

#[tokio::test]
async fn the_time_without_an_owner_is_not_quiet_time() -> Result<()> {
    let mut trio = Trio::with(stream(), SHORT_LEASE).await?;
    let (other, dead) = (trio.clients[1].clone(), trio.node_id(0).to_owned());
    let outage = async {
        trio.daemon(0).kill().await?;
        let (killed, mut lasted) = (Instant::now(), Duration::ZERO);
        loop {
            let so_far = killed.elapsed();
            if answered(async || other.list_members().await).await?.iter().all(|member| member.node_id != dead) {
                return Ok(lasted);
            }
            lasted = so_far;
            tokio::time::sleep(millis(50)).await;
        }
    };
    assert_outage_is_not_quiet(&other, soon(outage)).await
}

#[tokio::test]
async fn a_pause_past_the_lease_is_not_quiet_time_even_if_nobody_takes_over() -> Result<()> {
    let nats = Nats::single().await?;
    let cluster = Cluster::start(&nats, launch(), 1, SHORT_LEASE).await?;
    let (daemon, client) = (&cluster.members[0].daemon, cluster.members[0].client().await?);
    create(&client, stream()).await?;
    let outage = async {
        pause(daemon).await?;
        tokio::time::sleep(SHORT_LEASE + millis(200)).await;
        daemon.signal(Signal::CONT).map(|()| SHORT_LEASE)
    };
    assert_outage_is_not_quiet(&client, outage).await
}

#[tokio::test]
async fn the_wait_for_a_silent_jetstream_is_not_quiet_time() -> Result<()> {
    let nats = Nats::single().await?;
    let cluster = Cluster::start(&nats, launch(), 1, LONG_LEASE).await?;
    let client = cluster.members[0].client().await?;
    create(&client, stream()).await?;
    let outage = async {
        nats.servers[0].signal(Signal::STOP)?;
        tokio::time::sleep(millis(200)).await;
        // A producer that waits for each confirmation can send nothing more meanwhile.
        let (published, woken) = tokio::join!(client.publish(STREAM, Event::at(2_000).partition("other")), async {
            tokio::time::sleep(secs(3)).await;
            nats.servers[0].signal(Signal::CONT)
        });
        published?;
        woken.map(|()| secs(2))
    };
    assert_outage_is_not_quiet(&client, outage).await
}

#[tokio::test]
async fn a_stopped_owner_that_wakes_shows_no_stale_status() -> Result<()> {
    let mut trio = Trio::with(stream().manual_clock(), SHORT_LEASE).await?;
    let [sleeper, other, _] = trio.clients.clone();
    raise(&sleeper, 1_000).await?;
    pause(trio.daemon(0)).await?;
    raise(&other, 9_000).await?;

    // These wait in its socket, so that it meets them before it has looked at any lease.
    let questions = async {
        let got = async { Ok(sleeper.get_stream(STREAM).await?.status.watermark_ms) };
        let opened = async { Ok(Call::open(&sleeper, STREAM, "").await?.opened.status.and_then(|it| it.watermark_ms)) };
        let waited = async { Ok(Some(sleeper.wait_for_watermark(STREAM, 0).await?)) };
        <[Result<Option<i64>>; 3]>::from(tokio::join!(got, opened, waited))
    };
    let wake = async {
        tokio::time::sleep(millis(100)).await;
        trio.daemon(0).signal(Signal::CONT)
    };
    let (answers, woken) = tokio::join!(soon(questions), wake);
    woken?;
    for answer in answers {
        assert!(answer.as_ref().map_or_else(is_unavailable, |&shown| shown == Some(9_000)), "{answer:?}");
    }
    eventually(async || {
        let status = status(&sleeper).await?;
        assert_eq!(status.watermark_ms, Some(9_000));
        Ok(status.owner == trio.node_id(0))
    })
    .await
}

/// An owner that stands at 1,000, and has no way to know that a twin under its name has gone on to 9,000.
struct Overtaken {
    stale: Client,
    /// Opened at the stale owner before the twin came.
    call: Call,
    twin: Client,
    _running: (Cluster, Nats),
}

async fn overtaken() -> Result<Overtaken> {
    let nats = Nats::single().await?;
    let mut cluster = Cluster::start(&nats, launch(), 1, LONG_LEASE).await?;
    let (stale, node_id) = (cluster.members[0].client().await?, cluster.members[0].node_id.clone());
    create(&stale, stream().manual_clock()).await?;
    raise(&stale, 1_000).await?;
    let call = Call::open(&stale, STREAM, "").await?;
    cluster.members.push(Member::start(cluster.launch(&node_id), node_id).await?);
    let twin = cluster.members[1].client().await?;
    raise(&twin, 9_000).await?;
    Ok(Overtaken { stale, call, twin, _running: (cluster, nats) })
}

#[tokio::test]
async fn an_overtaken_owner_shows_no_stale_status() -> Result<()> {
    let overtaken = overtaken().await?;
    assert_eq!(status(&overtaken.stale).await?.watermark_ms, Some(9_000));
    Ok(())
}

#[tokio::test]
async fn an_overtaken_owner_does_not_answer_a_half_close_as_if_it_had_sent_all_outputs() -> Result<()> {
    let mut overtaken = overtaken().await?;
    assert_status(&refusal(overtaken.call.close().await), Code::Unavailable, &[]);
    Ok(())
}

#[tokio::test]
async fn an_overtaken_owner_confirms_no_batch_that_changes_nothing_in_its_own_state() -> Result<()> {
    let Overtaken { stale, twin, .. } = &overtaken().await?;
    twin.publish(STREAM, Control::add_partition("new")).await?;
    answered(async || stale.publish(STREAM, Control::remove_partition("new")).await).await?;
    let partitions = status(twin).await?.partitions;
    assert!(partitions.iter().all(|partition| partition.name != "new"), "a confirmed control is lost");
    Ok(())
}
