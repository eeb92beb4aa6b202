//! The calls about progress: how far a subscription has come, and how far the watermark has.
//! Repeating them is harmless, so they ride out outages.

use tonic::Status;

use crate::retry::RetryPolicy;
use crate::{Client, Result, proto};

impl Client {
    /// Tells the daemon that a subscription's outputs before `next_offset` have been handled, and
    /// waits until that is durable. A subscription never moves back. While the daemon is away, this waits.
    pub async fn acknowledge(&self, stream: &str, subscription: &str, next_offset: u64) -> Result<()> {
        let (stream, subscription) = (stream.into(), Some(subscription.into()));
        let acknowledger = Acknowledger { client: self.clone(), stream, subscription, retry: RetryPolicy::default() };
        acknowledger.acknowledge(next_offset).await
    }

    /// Waits, across outages too, until the stream's watermark is at or above `timestamp_ms`, and
    /// returns it. All that it fired is then durable, though a rewind may lower it again. For a
    /// deadline, wrap the call in a timeout.
    pub async fn wait_for_watermark(&self, stream: &str, timestamp_ms: i64) -> Result<i64> {
        let call = || async {
            let request = proto::WaitForWatermarkRequest { stream: stream.into(), timestamp_ms };
            Ok(self.raw().wait_for_watermark(request).await?.into_inner().watermark_ms)
        };
        RetryPolicy::default().repeat(call).await
    }
}

/// What a reader needs to move its subscription on.
#[derive(Clone)]
pub(crate) struct Acknowledger {
    pub client: Client,
    pub stream: String,
    pub subscription: Option<String>,
    pub retry: RetryPolicy,
}

impl Acknowledger {
    pub(crate) async fn acknowledge(self, next_offset: u64) -> Result<()> {
        let Some(subscription) = self.subscription else {
            let why = "the reader has no subscription to acknowledge; name one with `ReadOptions::subscription`";
            return Err(Status::invalid_argument(why).into());
        };
        let request = proto::AcknowledgeRequest { stream: self.stream, subscription, next_offset };
        self.retry.repeat(|| async { Ok(self.client.raw().acknowledge(request.clone()).await.map(drop)?) }).await
    }
}
