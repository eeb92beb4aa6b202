//! Numbered batches count once.

use anyhow::Result;
use tonic::Code;
use watermark_client::Control;

use crate::support::*;

/// The events accepted, and those counted as duplicates.
async fn counts(fixture: &Fixture) -> Result<(u64, u64)> {
    let status = fixture.status().await?;
    Ok((status.events_accepted, status.events_duplicate))
}

#[tokio::test]
async fn a_resent_batch_is_confirmed_and_counts_only_as_duplicates() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut first = fixture.call("sender").await?;
    assert_eq!(first.opened.sequence, 0);
    first.send(1, events("a", [1, 2]));
    first.send(2, events("a", [3, 4, 5]));
    first.close().await?;

    let mut second = fixture.call("sender").await?;
    assert_eq!(second.opened.sequence, 2);
    second.commit(2, events("a", [3, 4, 5])).await?;
    second.commit(3, events("a", [6]).control(Control::finish())).await?;
    assert_eq!(brief(&second.outputs), ["a [0, 10000) 6", "finished"]);
    assert_eq!(counts(&fixture).await?, (6, 3));
    Ok(())
}

#[tokio::test]
async fn a_republished_batch_has_no_outputs_even_on_a_finished_stream() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let batch = events("a", [1]).control(Control::finish()).sequence(1);
    let first = fixture.client.publish_as(STREAM, "sender", batch.clone()).await?;
    assert_eq!((first.duplicate, first.outputs.len(), first.next_offset), (false, 2, 3));
    let again = fixture.client.publish_as(STREAM, "sender", batch.clone()).await?;
    assert_eq!((again.duplicate, again.outputs.len(), again.next_offset), (true, 0, 3));

    let new = fixture.client.publish_as(STREAM, "sender", batch.sequence(2)).await;
    assert_status(&refusal(new), Code::FailedPrecondition, &["finish"]);
    assert_eq!(counts(&fixture).await?, (1, 1));
    Ok(())
}

#[tokio::test]
async fn a_gap_is_refused_with_the_number_that_is_due() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut call = fixture.call("sender").await?;
    call.send(1, events("a", [1]));
    call.send(7, events("a", [2]));
    assert_status(&call.failure().await?, Code::FailedPrecondition, &["sequence", "2", "7"]);
    assert_eq!(call.committed.sequence, 1);

    let published = fixture.client.publish_as(STREAM, "sender", events("a", [3]).sequence(3)).await;
    assert_status(&refusal(published), Code::FailedPrecondition, &["sequence", "2", "3"]);
    assert_eq!(counts(&fixture).await?, (1, 0));
    Ok(())
}

#[tokio::test]
async fn sequence_zero_takes_the_next_number() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    fixture.client.publish_as(STREAM, "sender", events("a", [1])).await?;
    let mut call = fixture.call("sender").await?;
    call.send(0, events("a", [1]));
    call.send(0, events("a", [1]));
    call.close().await?;
    assert_eq!((call.opened.sequence, call.committed.sequence), (1, 3));
    assert_eq!(counts(&fixture).await?, (3, 0));
    Ok(())
}

#[tokio::test]
async fn an_unnamed_producers_numbers_last_for_its_call() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    for _ in 0..2 {
        let mut call = fixture.call("").await?;
        assert_eq!(call.opened.sequence, 0);
        call.send(1, events("a", [1, 2]));
        call.send(1, events("a", [1, 2]));
        call.close().await?;
    }
    assert_eq!(counts(&fixture).await?, (4, 4));
    Ok(())
}

#[tokio::test]
async fn a_second_open_under_a_name_ends_the_first() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut old = fixture.call("sender").await?;
    old.commit(1, events("a", [1])).await?;
    let mut new = fixture.call("sender").await?;
    old.send(2, events("a", [2, 3, 4]));
    assert_status(&old.failure().await?, Code::Aborted, &["sender"]);

    assert_eq!(new.opened.sequence, 1);
    new.commit(2, events("a", [2])).await?;
    assert_eq!(counts(&fixture).await?, (2, 0));
    Ok(())
}
