//! The API as a whole cluster's: a call for another member's stream is passed on to it, still encoded.

mod messages;
mod peers;
mod relay;
mod tether;

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::header::AUTHORIZATION;
use http::{HeaderName, HeaderValue};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tonic::body::Body;
use tower::ServiceExt;
use watermark_proto::wire::watermark_service_server::{SERVICE_NAME, WatermarkServiceServer};

pub use self::peers::Peers;
use super::methods::{Method, Scope};
use super::seats::Seats;
use super::service::Service;
use super::{deadline, size_limit};
use crate::cluster::Cluster;
use crate::config::Limits;
use crate::status;

/// How many members have passed a call on. A second may, since the first's view may have been old.
const HOPS: HeaderName = HeaderName::from_static("watermarkd-hops");
const MOST_HOPS: u16 = 2;

type Request = http::Request<Body>;
type Response = http::Response<Body>;

/// The service behind the gate, which the status page calls too.
#[derive(Clone)]
pub struct Api {
    local: WatermarkServiceServer<Service>,
    cluster: Option<(Arc<Cluster>, Arc<Peers>)>,
    limits: Arc<Limits>,
    seats: Arc<Seats>,
    stopping: CancellationToken,
}

impl tonic::server::NamedService for Api {
    const NAME: &str = SERVICE_NAME;
}

impl tower::Service<Request> for Api {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let api = self.clone();
        let Some((cluster, peers)) = self.cluster.clone() else { return api.serve(request).map(Ok).boxed() };
        let is_two_way = Method::of(request.uri().path()).is_two_way();
        let routed = async move { api.route(&cluster, &peers, request).await.unwrap_or_else(Status::into_http) };
        // Some clients wait for the headers before they send `Open`.
        if is_two_way { std::future::ready(Ok(relay::headers_first(routed))).boxed() } else { routed.map(Ok).boxed() }
    }
}

impl Api {
    pub fn new(service: Service, peers: Option<Peers>, seats: Arc<Seats>) -> Self {
        let (limits, stopping) = (*service.catalogue.limits(), service.stopping.clone());
        Self {
            cluster: service.cluster.clone().zip(peers.map(Arc::new)),
            local: WatermarkServiceServer::new(service).max_decoding_message_size(limits.max_request_size),
            limits: limits.into(),
            seats,
            stopping,
        }
    }

    async fn serve(self, mut request: Request) -> Response {
        // What no handler gets, no handler can log.
        request.headers_mut().remove(AUTHORIZATION);
        let Ok(response) = self.local.oneshot(size_limit::limit(request, self.limits.max_request_size)).await;
        response
    }

    async fn route(self, cluster: &Arc<Cluster>, peers: &Peers, request: Request) -> Result<Response, Status> {
        let (arrived, uri) = (Instant::now(), request.uri().clone());
        let method = Method::of(uri.path());
        let Scope::Stream(naming, need) = method.scope() else {
            cluster.admit().await?;
            if method.only_reads() {
                cluster.catalogue.refresh().await?;
            }
            return Ok(self.serve(request).await);
        };

        let (mut head, body) = request.into_parts();
        let first = messages::peek(body, self.limits.max_request_size);
        let first = async {
            if method.is_two_way() { super::stream_events::in_time(&self.limits, first).await } else { Ok(first.await) }
        };
        let (message, body) = self.stopping.run_until_cancelled(first).await.ok_or_else(status::stopping)???;
        cluster.admit().await?;
        // A request with no valid name is refused by any member alike.
        let Some(stream) = message.and_then(|message| messages::stream_name(message, naming)) else {
            return Ok(self.serve(Request::from_parts(head, body)).await);
        };

        let hops = head.headers.get(HOPS).and_then(|hops| hops.to_str().ok()?.parse().ok()).unwrap_or(0);
        let Some(owner) = cluster.locate(&stream, need, hops > 0).await? else {
            deadline::shorten(&mut head.headers, arrived);
            return Ok(self.serve(Request::from_parts(head, body)).await);
        };
        if hops >= MOST_HOPS {
            return Err(status::moving(&stream));
        }
        head.headers.insert(HOPS, HeaderValue::from(hops + 1));
        // A unary call may still be answered during a drain.
        let stopping = if method.is_long_lived() { self.stopping } else { CancellationToken::new() };
        // Its connection to the owner takes a descriptor like any other.
        let seat = method.is_long_lived().then(|| self.seats.take_lasting()).transpose()?;
        let relay = relay::Relay { stream, owner, stopping, _seat: seat };
        let channel = relay.unless_ended(peers.channel(&relay.owner, method.is_long_lived())).await??;
        deadline::shorten(&mut head.headers, arrived);
        relay.pass_on(channel, Request::from_parts(head, body)).await
    }
}
