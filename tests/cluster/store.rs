//! The store's interface on JetStream: the suite that sled passes too, and what only a shared store must do.

#[path = "../suite/store/contract.rs"]
mod contract;

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use bytes::Bytes;
use watermark_tests::Nats;
use watermarkd::store::*;

use crate::support::*;

const ID: StreamId = StreamId(7);

/// It takes new servers a moment to choose a leader.
async fn open(nats: &Nats, name: &str) -> JetStreamStore {
    let flags = ["--nats", &nats.urls(), "--cluster-name", name];
    soon(async {
        loop {
            match JetStreamStore::from_flags(&flags).await {
                Ok(store) => return store,
                Err(_) => tokio::time::sleep(millis(100)).await,
            }
        }
    })
    .await
}

fn commit(store: &dyn Store, index: u64, body: impl Into<Bytes>) -> Pending<()> {
    let state = Append { records: vec![Record { index, count: 1, body: body.into() }], trim_to: None };
    store.commit(Commit { id: ID, state, outputs: Append::default() })
}

async fn bodies(store: &dyn Store) -> Result<Vec<Bytes>> {
    let mut bodies = Vec::new();
    let keep = |record: &Record| {
        bodies.push(record.body.clone());
        anyhow::Ok(())
    };
    replay(store, Log::State(ID), keep).await?;
    Ok(bodies)
}

fn is_fenced(outcome: Result<(), StoreError>) -> bool {
    matches!(outcome, Err(StoreError::Fenced))
}

#[test]
fn jetstream_keeps_the_contract() -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let (nats, places) = (&runtime.block_on(Nats::cluster())?, AtomicUsize::new(0));
    contract::check(&runtime, || {
        let name = format!("place{}", places.fetch_add(1, Ordering::Relaxed));
        async move || Box::new(open(nats, &name).await) as Box<dyn Store>
    });
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shared_store_lets_only_one_writer_go_on() -> Result<()> {
    let nats = Nats::cluster().await?;
    let (first, second) = (open(&nats, "fences").await, open(&nats, "fences").await);
    assert!(is_fenced(commit(&first, 1, "unclaimed").await));

    // A claim takes in all that was confirmed, and fences the writes and the reads of the one before.
    first.claim(ID).await?;
    commit(&first, 1, "one").await?;
    first.confirm(ID).await?;
    second.claim(ID).await?;
    assert!(is_fenced(first.confirm(ID).await) && is_fenced(commit(&first, 2, "stale").await));
    commit(&second, 2, "two").await?;
    assert_eq!(bodies(&second).await?, ["one", "two"]);

    // A released id must not pass for an empty one.
    first.release(ID);
    assert!(is_fenced(first.outline(Log::State(ID)).map(drop)) && bodies(&first).await.is_err());

    // Of two that have read to the end, one wins, even if their commits take several messages.
    let mut expected = bodies(&second).await?;
    for index in 3..15 {
        tokio::try_join!(first.refresh(ID), second.refresh(ID))?;
        let offers = [1, 2].map(|byte| Bytes::from(vec![byte; if index % 3 == 0 { 2_500_000 } else { 9 }]));
        let outcomes =
            tokio::join!(commit(&first, index, offers[0].clone()), commit(&second, index, offers[1].clone()));
        assert!(outcomes.0.is_ok() != outcomes.1.is_ok(), "{outcomes:?}");
        expected.push(offers[usize::from(outcomes.1.is_ok())].clone());
    }
    first.claim(ID).await?;
    assert!(bodies(&first).await? == expected);

    // A commit that a claim cuts short leaves nothing, and one that it does not is whole.
    let long = Bytes::from(vec![3; 12_000_000]);
    let (outcome, claimed) = tokio::join!(commit(&first, 15, long.clone()), async {
        tokio::time::sleep(millis(40)).await;
        second.claim(ID).await
    });
    claimed?;
    expected.extend(outcome.is_ok().then_some(long));
    assert!(bodies(&second).await? == expected);

    // The tombstone fences even a writer who has only ever seen the subject empty.
    let unborn = open(&nats, "tombstone").await;
    unborn.refresh(ID).await?;
    let other = open(&nats, "tombstone").await;
    other.claim(ID).await?;
    other.remove(ID).await?;
    assert!(is_fenced(commit(&unborn, 1, "late").await));
    assert_eq!(other.ids().await?, []);
    Ok(())
}
