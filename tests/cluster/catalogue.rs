//! The strategies and streams are the whole cluster's, whichever member is asked.

use anyhow::Result;
use futures_util::future::{join_all, try_join_all};
use rustix::process::Signal;
use tonic::Code;
use watermark_client::{Client, Control, StreamConfig, WatermarkStrategy};
use watermark_tests::Nats;

use crate::inspect;
use crate::support::*;
use crate::trio::*;

fn bounded(seconds: u64) -> WatermarkStrategy {
    WatermarkStrategy::for_bounded_out_of_orderness(secs(seconds))
}

async fn contents(client: &Client) -> Result<(Vec<WatermarkStrategy>, Vec<StreamConfig>)> {
    answered(async || tokio::try_join!(client.list_strategies(), client.list_streams())).await
}

#[tokio::test]
async fn a_change_through_one_member_shows_at_once_through_the_next() -> Result<()> {
    let trio = Trio::with(stream(), LONG_LEASE).await?;
    for round in 0..9 {
        let [first, second, third] = [0, 1, 2].map(|step| &trio.clients[(round + step) % 3]);
        let name = &format!("name-{round}");
        let strategy = first.register_strategy(name, bounded(1)).await?;
        assert_eq!(second.get_strategy(name).await?, strategy);
        let created = third.create_stream(StreamConfig::new(name, name)).await?;
        assert_eq!(first.list_streams().await?, [stream(), created]);
        second.publish(name, events("a", [1])).await?;
        assert_eq!(third.get_stream(name).await?.status.events_accepted, 1);

        first.delete_stream(name).await?;
        assert_status(&refusal(second.get_stream(name).await), Code::NotFound, &[name]);
        third.delete_strategy(name).await?;
        assert_eq!(first.list_strategies().await?.len(), 1);
        assert_status(&refusal(second.create_stream(StreamConfig::new(name, name)).await), Code::NotFound, &[name]);
    }
    Ok(())
}

#[tokio::test]
async fn changes_through_all_members_at_once_are_all_kept_and_a_name_has_one_winner() -> Result<()> {
    const STREAMS: usize = 30;
    let trio = Trio::start(Nats::cluster().await?, launch(), stream(), LONG_LEASE, plain).await?;
    let through = |number: usize| &trio.clients[number % 3];
    let name = |number: usize| format!("stream-{number:02}");
    let fill = async |number: usize| {
        through(number).create_stream(StreamConfig::new(name(number), STRATEGY)).await?;
        through(number + 1).publish(&name(number), events("a", 0..=number as i64)).await
    };
    try_join_all((0..STREAMS).map(fill)).await?;
    for number in 0..STREAMS {
        assert_eq!(through(number).list_streams().await?.len(), STREAMS + 1);
        assert_eq!(through(number).get_stream(&name(number)).await?.status.events_accepted, number as u64 + 1);
    }

    for name in (0..10).map(name) {
        let rivals = (0..3).map(|number| through(number).register_strategy(&name, bounded(number as u64)));
        let (won, lost): (Vec<_>, Vec<_>) = join_all(rivals).await.into_iter().partition(Result::is_ok);
        let [Ok(winner)] = &won[..] else { panic!("the winners are {won:?}") };
        lost.into_iter().for_each(|lost| assert_status(&refusal(lost), Code::AlreadyExists, &[&name]));
        for client in &trio.clients {
            assert_eq!(client.get_strategy(&name).await?, *winner);
        }
    }
    Ok(())
}

#[tokio::test]
async fn of_deleting_a_strategy_and_putting_it_to_use_only_one_succeeds() -> Result<()> {
    let trio = Trio::with(stream(), LONG_LEASE).await?;
    let [owner, other, third] = &trio.clients;
    for round in 0..20 {
        let name = &format!("name-{round}");
        owner.register_strategy(name, bounded(1)).await?;
        let put_to_use = async {
            match round % 2 {
                0 => owner.switch_strategy(STREAM, name).await,
                _ => third.create_stream(StreamConfig::new(name, name)).await,
            }
        };
        let delete = async {
            tokio::time::sleep(millis(round / 2)).await;
            other.delete_strategy(name).await
        };
        match tokio::join!(put_to_use, delete) {
            (Ok(_), deleted) => assert_status(&refusal(deleted), Code::FailedPrecondition, &[name]),
            (used, deleted) => deleted.map(|()| assert_status(&refusal(used), Code::NotFound, &[name]))?,
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_stream_that_is_deleted_ends_its_calls_and_comes_back_empty() -> Result<()> {
    let mut trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let [_, other, third] = trio.clients.clone();
    let mut call = Call::open(&other, STREAM, "sender").await?;
    call.commit(1, events("a", [1_000]).control(Control::finish())).await?;
    third.delete_stream(STREAM).await?;
    assert_status(&call.failure().await?, Code::NotFound, &["deleted"]);

    third.create_stream(stream().manual_clock()).await?;
    let mut call = Call::open(&other, STREAM, "sender").await?;
    assert_eq!(call.opened.sequence, 0);
    call.commit(1, events("b", [2_000, 3_000])).await?;
    trio.daemon(0).terminate().await?;
    let after = status(&third).await?;
    assert_eq!((after.events_accepted, after.watermark_ms, after.next_offset), (2, None, 1));
    Ok(())
}

#[tokio::test]
async fn a_member_that_sleeps_through_a_rewrite_of_the_log_catches_up() -> Result<()> {
    const ROUNDS: usize = 60;
    let mut trio = Trio::with(stream(), LONG_LEASE).await?;
    let [owner, other, sleeper] = trio.clients.clone();
    let [switched, _, untouched] = trio.stream_for_each().await?;
    for name in ["doomed", "replaced", "detour"] {
        owner.register_strategy(name, bounded(1)).await?;
    }
    owner.switch_strategy(&switched, "detour").await?;
    owner.publish(&untouched, events("a", [1])).await?;
    let before = contents(&sleeper).await?;

    pause(trio.daemon(2)).await?;
    other.delete_strategy("doomed").await?;
    other.delete_strategy("replaced").await?;
    other.register_strategy("replaced", bounded(2)).await?;
    other.switch_strategy(&switched, STRATEGY).await?;
    for round in 0..ROUNDS {
        other.delete_stream(STREAM).await?;
        other.create_stream(stream().partitions((0..4).map(|number| format!("{round:01000}{number}")))).await?;
        other.set_emit_interval(STREAM, secs(1 + round as u64)).await?;
    }
    eventually(async || Ok(inspect::messages_by_id(&trio.nats).await?[&0] < 2 * ROUNDS)).await?;
    trio.daemon(2).signal(Signal::CONT)?;

    let after = contents(&owner).await?;
    assert!(after != before);
    let newcomer = trio.cluster.add().await?.client().await?;
    for client in [&other, &sleeper, &newcomer] {
        assert!(contents(client).await? == after, "the members disagree");
    }
    sleeper.delete_strategy("detour").await?;
    assert_eq!(answered(async || sleeper.get_stream(&untouched).await).await?.status.events_accepted, 1);
    Ok(())
}
