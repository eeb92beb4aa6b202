//! The limits on a batch and what it holds.

use anyhow::Result;
use prost::Message;
use watermark_client::{Batch, Columns, Control, Event, proto};

use super::{assert_limit, capped, names};
use crate::support::*;

#[tokio::test]
async fn a_request_has_16_mib() -> Result<()> {
    let fixture = capped(launch()).await?;
    let request = |last_payload: usize| {
        let payloads = [MIB; 15].into_iter().chain([last_payload]);
        let batch = Batch::new().events(payloads.map(|bytes| Event::at(1).payload(vec![7; bytes])));
        proto::PublishRequest { stream: STREAM.into(), batch: Some(batch.into()), ..Default::default() }
    };
    let others = request(MIB / 2).encoded_len() - MIB / 2;
    assert_limit(&fixture, 16 * MIB, &["16", "--max-request-size"], async |bytes| {
        let request = request(bytes - others);
        assert_eq!(request.encoded_len(), bytes);
        fixture.client.raw().publish(request).await
    })
    .await
}

#[tokio::test]
async fn a_payload_has_1_mib() -> Result<()> {
    let fixture = capped(launch()).await?;
    let publish = async |bytes| fixture.client.publish(STREAM, Event::at(1).payload(vec![7; bytes])).await;
    assert_limit(&fixture, MIB, &["payload", "limit"], publish).await
}

#[tokio::test]
async fn a_key_or_partition_name_has_1_kib() -> Result<()> {
    type Carrier = fn(String) -> Batch;
    let fixture = capped(launch()).await?;
    let carriers: [(&str, Carrier); 5] = [
        ("events[0].key", |name| Event::at(1).key(name).into()),
        ("events[0].partition", |name| Event::at(1).partition(name).into()),
        ("columns[0].keys[0]", |name| Columns::new(vec![1]).keys(vec![name]).into()),
        ("columns[0].partition", |name| Columns::new(vec![1]).partition(name).into()),
        ("controls[0]", |name| Control::add_partition(name).into()),
    ];
    for (field, carrier) in carriers {
        // Two-byte letters, since the limit is on bytes.
        let name = |bytes: usize| "é".repeat(bytes / 2) + &"x".repeat(bytes % 2);
        let publish = async |bytes| fixture.client.publish(STREAM, carrier(name(bytes))).await;
        assert_limit(&fixture, 1 << 10, &[field, "limit"], publish).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_batch_has_a_million_events_and_controls() -> Result<()> {
    let fixture = capped(launch()).await?;
    assert_limit(&fixture, 1_000_000, &["batch", "1000000"], async |items| {
        let batch = events("", [1]).columns(Columns::new(vec![1; items - 2])).control(Control::finish());
        fixture.client.publish(STREAM, batch).await
    })
    .await?;
    assert_eq!(brief(&fixture.log(STREAM, 1).await?), [" [0, 10000) 999999", "finished"]);
    Ok(())
}

#[tokio::test]
async fn ten_thousand_partitions_may_join_and_removing_one_frees_a_place() -> Result<()> {
    let fixture = capped(launch()).await?;
    let publish = async |batch: Batch| fixture.client.publish(STREAM, batch).await;
    let joining =
        async |count| publish(Batch::new().events(names(count).map(|name| Event::at(1).partition(name)))).await;
    assert_limit(&fixture, 10_000, &["partitions", "10000"], joining).await?;

    let one_more = || Batch::from(Event::at(1).partition("one more"));
    assert_status(&refusal(publish(one_more()).await), tonic::Code::InvalidArgument, &["10000", "remove_partition"]);
    publish(Control::remove_partition("n0").into()).await?;
    publish(one_more()).await?;
    assert_eq!(fixture.status().await?.partitions.len(), 10_000);
    Ok(())
}
