//! Requests within the size limit that hold millions of empty entries. Two bytes on the wire can be a hundred when
//! decoded, so they have to be counted first.

use anyhow::Result;
use tonic::Code;
use tonic::transport::Endpoint;
use watermark_proto::wire;

use super::{assert_refused, capped};
use crate::support::*;

/// Nearly 16 MiB of one repeated field, with every entry empty.
fn empty_entries(field: u8) -> Vec<u8> {
    [field << 3 | 2, 0].repeat(8 * MIB - 64)
}

/// An encoded message as a field of another.
fn nested(field: u32, message: Vec<u8>) -> Vec<u8> {
    let mut outer = Vec::new();
    prost::encoding::bytes::encode(field, &message, &mut outer);
    outer
}

async fn assert_batch_refused(batch: Vec<u8>, words: &[&str]) -> Result<()> {
    let fixture = capped(launch()).await?;
    let mut client = wire::watermark_service_client::WatermarkServiceClient::connect(fixture.daemon.url()).await?;
    let request = wire::PublishRequest { stream: STREAM.into(), batch: Some(batch.into()), ..Default::default() };
    assert_refused(&fixture, client.publish(request), Code::InvalidArgument, words).await
}

/// Sends an encoded stream or strategy, which is field 1 of its request, as is the content of a `Vec<u8>` message.
async fn assert_definition_refused(method: &str, definition: Vec<u8>, words: &[&str]) -> Result<()> {
    let fixture = capped(launch()).await?;
    let mut client = tonic::client::Grpc::new(Endpoint::from_shared(fixture.daemon.url())?.connect().await?);
    client.ready().await?;
    let path = format!("/watermark.v1.WatermarkService/{method}").parse()?;
    let call = client.unary(tonic::Request::new(definition), path, tonic_prost::ProstCodec::<Vec<u8>, ()>::default());
    assert_refused(&fixture, call, Code::InvalidArgument, words).await
}

async fn assert_stream_refused(field: u8, words: &[&str]) -> Result<()> {
    let definition = [nested(1, "huge".into()), nested(2, STRATEGY.into()), empty_entries(field)].concat();
    assert_definition_refused("CreateStream", definition, words).await
}

#[tokio::test]
async fn events() -> Result<()> {
    assert_batch_refused(empty_entries(2), &["1000000"]).await
}

#[tokio::test]
async fn controls() -> Result<()> {
    assert_batch_refused(empty_entries(4), &["1000000"]).await
}

#[tokio::test]
async fn keys_of_columns() -> Result<()> {
    let one_timestamp = nested(2, 1_i64.to_le_bytes().into());
    assert_batch_refused(nested(3, [one_timestamp, empty_entries(3)].concat()), &["keys"]).await
}

#[tokio::test]
async fn partitions() -> Result<()> {
    assert_stream_refused(3, &["partitions", "10000"]).await
}

#[tokio::test]
async fn windows() -> Result<()> {
    assert_stream_refused(5, &["windows", "16"]).await
}

#[tokio::test]
async fn value_names() -> Result<()> {
    assert_stream_refused(6, &["value_names", "64"]).await
}

#[tokio::test]
async fn keys_of_a_punctuated_strategy() -> Result<()> {
    let definition = [nested(1, "huge".into()), nested(5, empty_entries(2))].concat();
    assert_definition_refused("RegisterStrategy", definition, &["keys"]).await
}
