//! The handlers: each checks its request and hands it to the catalogue or to a stream.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};
use tracing::Instrument;
use watermark_engine::time::{duration_ms, to_duration};
use watermark_engine::{decode_strategy, decode_stream};
use watermark_proto::wire::watermark_service_server::WatermarkService;
use watermark_proto::{v1, wire};

use super::deadline;
use crate::catalogue::Catalogue;
use crate::cluster::Cluster;
use crate::security::Access;
use crate::status;
use crate::stream::{Cursor, Published, Reading, split_outputs};

/// What the outputs in a reply to `Publish` may take of gRPC's usual 4 MiB.
const PUBLISH_REPLY_BYTES: usize = (4 << 20) - 1024;

type Answer<T> = Result<Response<T>, Status>;
pub(super) type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub struct Service {
    pub catalogue: Arc<Catalogue>,
    pub cluster: Option<Arc<Cluster>>,
    pub stopping: CancellationToken,
}

impl Service {
    /// Runs a change of the catalogue to its end, even if its caller goes away.
    async fn change<T, F>(&self, change: impl FnOnce(Arc<Catalogue>) -> F) -> Result<T, Status>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Status>> + Send + 'static,
    {
        if self.stopping.is_cancelled() {
            return Err(status::stopping());
        }
        tokio::spawn(change(self.catalogue.clone()).in_current_span()).await.map_err(|_| status::stopping())?
    }
}

fn required<T>(field: &str, value: Option<T>) -> Result<T, Status> {
    value.ok_or_else(|| status::invalid_field(field, "is missing"))
}

#[tonic::async_trait]
impl WatermarkService for Service {
    async fn register_strategy(&self, request: Request<wire::Definition>) -> Answer<v1::RegisterStrategyResponse> {
        let strategy = decode_strategy(&required("strategy", request.into_inner().0)?).map_err(status::invalid)?;
        let strategy = self.change(|catalogue| async move { catalogue.register_strategy(strategy).await }).await?;
        Ok(v1::RegisterStrategyResponse { strategy: Some(strategy) }.into())
    }

    async fn get_strategy(&self, request: Request<v1::GetStrategyRequest>) -> Answer<v1::GetStrategyResponse> {
        Ok(v1::GetStrategyResponse { strategy: Some(self.catalogue.strategy(&request.get_ref().name)?) }.into())
    }

    async fn list_strategies(&self, request: Request<v1::ListStrategiesRequest>) -> Answer<v1::ListStrategiesResponse> {
        let v1::ListStrategiesRequest { page_size, page_token } = request.into_inner();
        let (strategies, next_page_token) = self.catalogue.list_strategies(page_size, &page_token)?;
        Ok(v1::ListStrategiesResponse { strategies, next_page_token }.into())
    }

    async fn delete_strategy(&self, request: Request<v1::DeleteStrategyRequest>) -> Answer<v1::DeleteStrategyResponse> {
        self.change(|catalogue| async move { catalogue.delete_strategy(request.into_inner().name).await }).await?;
        Ok(v1::DeleteStrategyResponse {}.into())
    }

    async fn create_stream(&self, request: Request<wire::Definition>) -> Answer<v1::CreateStreamResponse> {
        let stream = decode_stream(&required("stream", request.into_inner().0)?).map_err(status::invalid)?;
        let stream = self.change(|catalogue| async move { catalogue.create_stream(stream).await }).await?;
        Ok(v1::CreateStreamResponse { stream: Some(stream) }.into())
    }

    async fn get_stream(&self, request: Request<v1::GetStreamRequest>) -> Answer<v1::GetStreamResponse> {
        let stream = self.catalogue.stream("name", &request.get_ref().name)?;
        let status = stream.status().await?;
        Ok(v1::GetStreamResponse { stream: Some(stream.definition()), status: Some(status) }.into())
    }

    async fn list_streams(&self, request: Request<v1::ListStreamsRequest>) -> Answer<v1::ListStreamsResponse> {
        let v1::ListStreamsRequest { page_size, page_token } = request.into_inner();
        let (streams, next_page_token) = self.catalogue.list_streams(page_size, &page_token)?;
        Ok(v1::ListStreamsResponse { streams, next_page_token }.into())
    }

    async fn delete_stream(&self, request: Request<v1::DeleteStreamRequest>) -> Answer<v1::DeleteStreamResponse> {
        self.change(|catalogue| async move { catalogue.delete_stream(request.into_inner().name).await }).await?;
        Ok(v1::DeleteStreamResponse {}.into())
    }

    async fn set_emit_interval(
        &self,
        request: Request<v1::SetEmitIntervalRequest>,
    ) -> Answer<v1::SetEmitIntervalResponse> {
        let v1::SetEmitIntervalRequest { stream, emit_interval } = request.into_inner();
        let interval_ms = duration_ms("emit_interval", emit_interval).map_err(status::invalid)?;
        let in_force_ms = if stream.is_empty() {
            let in_force_ms =
                self.change(|catalogue| async move { catalogue.set_default_interval(interval_ms).await }).await?;
            if let Some(cluster) = &self.cluster {
                cluster.spread().await?;
            }
            in_force_ms
        } else {
            self.change(|catalogue| async move { catalogue.set_interval(stream, interval_ms).await }).await?
        };
        Ok(v1::SetEmitIntervalResponse { emit_interval: Some(to_duration(in_force_ms)) }.into())
    }

    async fn switch_strategy(&self, request: Request<v1::SwitchStrategyRequest>) -> Answer<v1::SwitchStrategyResponse> {
        let v1::SwitchStrategyRequest { stream, strategy } = request.into_inner();
        let stream = self.change(|catalogue| async move { catalogue.switch_strategy(stream, strategy).await }).await?;
        Ok(v1::SwitchStrategyResponse { stream: Some(stream) }.into())
    }

    async fn explain_stream(&self, request: Request<v1::ExplainStreamRequest>) -> Answer<v1::ExplainStreamResponse> {
        Ok(self.catalogue.stream("name", &request.get_ref().name)?.explain().await?.into())
    }

    async fn list_members(&self, _: Request<v1::ListMembersRequest>) -> Answer<v1::ListMembersResponse> {
        let members = match &self.cluster {
            Some(cluster) => cluster.members().await?,
            None => Vec::new(),
        };
        Ok(v1::ListMembersResponse { members }.into())
    }

    type StreamEventsStream = Replies<wire::StreamEventsResponse>;

    async fn stream_events(
        &self,
        request: Request<Streaming<wire::StreamEventsRequest>>,
    ) -> Answer<Self::StreamEventsStream> {
        Ok(Response::new(self.open_call(request.into_inner())))
    }

    async fn publish(&self, request: Request<wire::PublishRequest>) -> Answer<wire::PublishResponse> {
        let wire::PublishRequest { stream, producer, batch } = request.into_inner();
        let (producer, batch) = (status::optional_name("producer", producer)?, required("batch", batch)?);
        let stream = self.catalogue.stream("stream", &stream)?;
        let Published { cursor, next_offset } = stream.publish_batch(producer.map(Into::into), batch).await?;
        let (duplicate, mut outputs) = (cursor.is_none(), Vec::new());
        if let Some(mut cursor) = cursor {
            let mut bytes = 0;
            while cursor.next_offset() < next_offset && bytes <= PUBLISH_REPLY_BYTES {
                // The batch is durable, so a failure to read its outputs back must not look like a refusal.
                let Ok(page) = cursor.read(next_offset).await else { break };
                outputs.extend(split_outputs(&page).take_while(|output| {
                    bytes += 1 + prost::length_delimiter_len(output.len()) + output.len();
                    bytes <= PUBLISH_REPLY_BYTES
                }));
            }
        }
        Ok(wire::PublishResponse { duplicate, outputs, next_offset }.into())
    }

    type SubscribeStream = Replies<wire::SubscribeResponse>;

    async fn subscribe(&self, request: Request<v1::SubscribeRequest>) -> Answer<Self::SubscribeStream> {
        let read_only = request.extensions().get() == Some(&Access::ReadOnly);
        let v1::SubscribeRequest { stream, subscription, from_offset, stop_at_end } = request.into_inner();
        let subscription = status::optional_name("subscription", subscription)?.map(Into::into);
        if read_only && subscription.is_some() {
            return Err(Status::permission_denied(
                "a subscription can hold up the stream's input, so a read-only token cannot use one",
            ));
        }
        let (cursor, end) =
            self.catalogue.stream("stream", &stream)?.subscribe(Reading { subscription, from_offset }).await?;
        let next = move |mut cursor: Cursor| async move {
            let end = if stop_at_end { end } else { cursor.wait().await? };
            if stop_at_end && cursor.next_offset() >= end {
                return Ok(None);
            }
            let outputs = split_outputs(&cursor.read(end).await?).collect();
            Ok(Some((wire::SubscribeResponse { outputs }, cursor)))
        };
        Ok(Response::new(stream::try_unfold(cursor, next).boxed()))
    }

    async fn acknowledge(&self, request: Request<v1::AcknowledgeRequest>) -> Answer<v1::AcknowledgeResponse> {
        let v1::AcknowledgeRequest { stream, subscription, next_offset } = request.into_inner();
        status::check_name("subscription", &subscription)?;
        self.catalogue.stream("stream", &stream)?.acknowledge(subscription, next_offset).await?;
        Ok(v1::AcknowledgeResponse {}.into())
    }

    async fn delete_subscription(
        &self,
        request: Request<v1::DeleteSubscriptionRequest>,
    ) -> Answer<v1::DeleteSubscriptionResponse> {
        let v1::DeleteSubscriptionRequest { stream, subscription } = request.into_inner();
        status::check_name("subscription", &subscription)?;
        self.catalogue.stream("stream", &stream)?.delete_subscription(subscription).await?;
        Ok(v1::DeleteSubscriptionResponse {}.into())
    }

    async fn wait_for_watermark(
        &self,
        request: Request<v1::WaitForWatermarkRequest>,
    ) -> Answer<v1::WaitForWatermarkResponse> {
        let patience = deadline::patience(request.metadata().as_ref()).unwrap_or(Duration::MAX);
        let v1::WaitForWatermarkRequest { stream, timestamp_ms } = request.into_inner();
        let stream = self.catalogue.stream("stream", &stream)?;
        let too_late = |_| {
            Status::deadline_exceeded(format!(
                "the watermark has not reached {timestamp_ms} yet; ExplainStream says why"
            ))
        };
        let watermark_ms =
            tokio::time::timeout(patience, stream.wait_for_watermark(timestamp_ms)).await.map_err(too_late)??;
        Ok(v1::WaitForWatermarkResponse { watermark_ms }.into())
    }
}
