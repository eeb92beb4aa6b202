//! `Publish`: one batch in one call, for callers that hold no producer.

use watermark_proto::wire;

use crate::{Batch, Client, Output, Result, output};

/// The confirmation of a published batch, which is now durable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Published {
    /// The producer had sent this sequence before, so nothing was applied.
    pub duplicate: bool,
    /// The outputs that the batch caused, as many as fit in a reply. [`Client::subscribe`] has the rest.
    pub outputs: Vec<Output>,
    /// One past the last output that the batch caused.
    pub next_offset: u64,
}

impl Client {
    /// Applies one batch. If the transport fails, it may or may not have been applied.
    pub async fn publish(&self, stream: &str, batch: impl Into<Batch>) -> Result<Published> {
        self.publish_as(stream, "", batch).await
    }

    /// Applies one batch of a named producer. With [`Batch::sequence`] set, it is safe to send again.
    pub async fn publish_as(&self, stream: &str, producer: &str, batch: impl Into<Batch>) -> Result<Published> {
        let batch = Some(batch.into().encode().into());
        let request = wire::PublishRequest { stream: stream.into(), producer: producer.into(), batch };
        let reply = self.wire().publish(request).await?.into_inner();
        let mut outputs = Vec::with_capacity(reply.outputs.len());
        for encoded in &reply.outputs {
            outputs.extend(Output::from_proto(output::decode(encoded)?));
        }
        Ok(Published { duplicate: reply.duplicate, outputs, next_offset: reply.next_offset })
    }
}
