//! The calls that manage strategies, streams, subscriptions and emit intervals. Each is tried once.

use std::time::Duration;

use crate::config::{from_proto_duration, to_proto_duration};
use crate::error::required;
use crate::{Client, Explanation, Result, StreamConfig, StreamStatus, WatermarkStrategy, proto};

/// A stream and where it stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StreamInfo {
    /// Its definition.
    pub config: StreamConfig,
    /// Its watermark, partitions, offsets and counts.
    pub status: StreamStatus,
}

impl Client {
    /// Stores a strategy under `name`. The same one again succeeds; a different one is `AlreadyExists`.
    pub async fn register_strategy(
        &self,
        name: &str,
        strategy: impl Into<WatermarkStrategy>,
    ) -> Result<WatermarkStrategy> {
        let strategy = Some(proto::Strategy { name: name.into(), ..strategy.into().into() });
        let reply = self.raw().register_strategy(proto::RegisterStrategyRequest { strategy }).await?;
        required(reply.into_inner().strategy, "strategy").map(Into::into)
    }

    /// The strategy of that name.
    pub async fn get_strategy(&self, name: &str) -> Result<WatermarkStrategy> {
        let reply = self.raw().get_strategy(proto::GetStrategyRequest { name: name.into() }).await?;
        required(reply.into_inner().strategy, "strategy").map(Into::into)
    }

    /// Every strategy, from all pages.
    pub async fn list_strategies(&self) -> Result<Vec<WatermarkStrategy>> {
        all_pages(|page_token| async {
            let request = proto::ListStrategiesRequest { page_token, ..Default::default() };
            let page = self.raw().list_strategies(request).await?.into_inner();
            Ok((page.strategies, page.next_page_token))
        })
        .await
    }

    /// Deletes a strategy that no stream uses.
    pub async fn delete_strategy(&self, name: &str) -> Result<()> {
        self.raw().delete_strategy(proto::DeleteStrategyRequest { name: name.into() }).await?;
        Ok(())
    }

    /// Creates a stream. The same one again succeeds; a different one is `AlreadyExists`.
    pub async fn create_stream(&self, config: impl Into<StreamConfig>) -> Result<StreamConfig> {
        let stream = Some(config.into().into());
        let reply = self.raw().create_stream(proto::CreateStreamRequest { stream }).await?;
        required(reply.into_inner().stream, "stream").map(Into::into)
    }

    /// The stream of that name, with its status.
    pub async fn get_stream(&self, name: &str) -> Result<StreamInfo> {
        let reply = self.raw().get_stream(proto::GetStreamRequest { name: name.into() }).await?.into_inner();
        Ok(StreamInfo { config: required(reply.stream, "stream")?.into(), status: required(reply.status, "status")? })
    }

    /// Every stream, from all pages.
    pub async fn list_streams(&self) -> Result<Vec<StreamConfig>> {
        all_pages(|page_token| async {
            let request = proto::ListStreamsRequest { page_token, ..Default::default() };
            let page = self.raw().list_streams(request).await?.into_inner();
            Ok((page.streams, page.next_page_token))
        })
        .await
    }

    /// Gives a running stream another registered strategy. Its windows, positions and watermarks stay.
    pub async fn switch_strategy(&self, stream: &str, strategy: &str) -> Result<StreamConfig> {
        let request = proto::SwitchStrategyRequest { stream: stream.into(), strategy: strategy.into() };
        let reply = self.raw().switch_strategy(request).await?;
        required(reply.into_inner().stream, "stream").map(Into::into)
    }

    /// Says what holds a stream's watermark, and what to do about it.
    pub async fn explain_stream(&self, name: &str) -> Result<Explanation> {
        Ok(self.raw().explain_stream(proto::ExplainStreamRequest { name: name.into() }).await?.into_inner())
    }

    /// The members of the daemon's cluster, in order of node id. A daemon on its own has none.
    pub async fn list_members(&self) -> Result<Vec<proto::Member>> {
        Ok(self.raw().list_members(proto::ListMembersRequest {}).await?.into_inner().members)
    }

    /// Deletes a stream with its state and outputs.
    pub async fn delete_stream(&self, name: &str) -> Result<()> {
        self.raw().delete_stream(proto::DeleteStreamRequest { name: name.into() }).await?;
        Ok(())
    }

    /// Deletes a subscription, so that nothing more is kept for it. Its readers fail with `NotFound`.
    pub async fn delete_subscription(&self, stream: &str, subscription: &str) -> Result<()> {
        let request = proto::DeleteSubscriptionRequest { stream: stream.into(), subscription: subscription.into() };
        self.raw().delete_subscription(request).await?;
        Ok(())
    }

    /// Sets the time between a stream's periodic emits and returns the one now in force. Zero stops
    /// them, and `None` goes back to the daemon's default.
    pub async fn set_emit_interval(&self, stream: &str, interval: impl Into<Option<Duration>>) -> Result<Duration> {
        let emit_interval = interval.into().map(to_proto_duration);
        let request = proto::SetEmitIntervalRequest { stream: stream.into(), emit_interval };
        let reply = self.raw().set_emit_interval(request).await?;
        required(reply.into_inner().emit_interval.and_then(from_proto_duration), "emit_interval")
    }

    /// Sets the interval of all streams that have none of their own. `None` goes back to the
    /// daemon's `--emit-interval`.
    pub async fn set_default_emit_interval(&self, interval: impl Into<Option<Duration>>) -> Result<Duration> {
        self.set_emit_interval("", interval).await
    }
}

/// `fetch` turns a page token into that page and the next token.
async fn all_pages<Message, Item, Page>(fetch: impl Fn(String) -> Page) -> Result<Vec<Item>>
where
    Item: From<Message>,
    Page: Future<Output = Result<(Vec<Message>, String)>>,
{
    let mut items = Vec::new();
    let mut token = String::new();
    loop {
        let (page, next) = fetch(token).await?;
        items.extend(page.into_iter().map(Item::from));
        if next.is_empty() {
            return Ok(items);
        }
        token = next;
    }
}
