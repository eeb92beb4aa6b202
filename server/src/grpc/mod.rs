//! The gRPC server: listeners, layers and handlers.

mod accept;
mod connection;
mod deadline;
mod gate;
mod health;
mod listener;
mod methods;
mod route;
mod seats;
mod service;
mod size_limit;
mod span;
mod stream_events;
mod tally;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic_health::server::HealthReporter;
use tower::util::MapRequestLayer;

use self::accept::Acceptor;
use self::gate::{Gate, Gated};
use self::listener::Listener;
use self::methods::Method;
pub use self::route::{Api, Peers};
use self::seats::Seats;
use self::service::Service;
use crate::catalogue::Catalogue;
use crate::cluster::Cluster;
use crate::config::Config;
use crate::phase::{Phase, Readiness};
use crate::security::Security;

/// Anyone may send a health request, and it holds only a service's name.
const HEALTH_REQUEST_BYTES: usize = 1024;
const TIME_TO_JOIN: Duration = Duration::from_secs(2);

/// What the server serves.
pub struct Backend {
    pub catalogue: Arc<Catalogue>,
    pub cluster: Option<(Arc<Cluster>, Peers)>,
    pub readiness: Readiness,
}

pub struct Server {
    health: HealthReporter,
    readiness: Readiness,
    stopping: CancellationToken,
    tasks: TaskTracker,
}

impl Server {
    /// Calls `on_open` with the addresses once all are bound, and before any call is taken.
    pub async fn start(
        config: &Config,
        security: Security,
        Backend { catalogue, cluster, readiness }: Backend,
        on_open: impl FnOnce(Api, Vec<&str>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        let network = &config.network;
        let Security { tls, credentials } = security;
        let gate = Arc::new(Gate::new(credentials, network.max_calls as usize));

        let (health, health_service) = tonic_health::server::health_reporter();
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(watermark_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                // So that grpcurl can show the details of an error.
                .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
        };
        let (stopping, max_request_size) = (CancellationToken::new(), config.limits.max_request_size);
        let seats = Seats::new(network.max_connections);
        let (cluster, peers) = cluster.unzip();
        let api = Api::new(Service { catalogue, cluster, stopping: stopping.clone() }, peers, seats.clone());
        let limit_size = move |request: http::Request<_>| match Method::of(request.uri().path()).is_api() {
            true => request,
            false => size_limit::limit(request, max_request_size),
        };
        let router = tonic::transport::Server::builder()
            .initial_stream_window_size(8 << 20)
            .initial_connection_window_size(16 << 20)
            .max_frame_size(1 << 20)
            .http2_keepalive_interval(Some(network.keepalive))
            .http2_keepalive_timeout(Some(network.keepalive))
            // Outermost, so that whatever the other layers log is in the call's span.
            .layer(tower::layer::layer_fn(span::Spanned))
            // Outside the gate, so that its refusals count too.
            .layer(tower::layer::layer_fn(tally::Tallied))
            // Before anything reads the body, so that a stranger's request is never decoded.
            .layer(tower::layer::layer_fn(move |inner| Gated { gate: gate.clone(), inner }))
            // In front of tonic's own limit, which has the wrong code and does not name the flag. The API sets
            // it at a stream's owner, so that the batches before a refused one are confirmed.
            .layer(MapRequestLayer::new(limit_size))
            .add_service(api.clone())
            .add_service(health_service.max_decoding_message_size(HEALTH_REQUEST_BYTES))
            .add_service(reflection().build_v1()?)
            .add_service(reflection().build_v1alpha()?);

        let mut listeners = Vec::new();
        for address in &network.listen {
            listeners.push(Listener::bind(address, network).await?);
        }
        on_open(api, listeners.iter().map(|listener| listener.address.as_str()).collect())?;
        // A member joins only once it has an address, and its first callers should find it ready.
        drop(tokio::time::timeout(TIME_TO_JOIN, readiness.watch().wait_for(|phase| *phase == Phase::Serving)).await);
        health::follow(health.clone(), readiness.clone()).await;

        if seats.limit() < network.max_connections as usize {
            tracing::info!(connections = seats.limit(), "the limit on open files lowers --max-connections");
        }
        let (ready, incoming) = mpsc::channel(64);
        let incoming = ReceiverStream::new(incoming).map(Ok::<_, Infallible>);
        let tasks = TaskTracker::new();
        tasks.spawn(router.serve_with_incoming_shutdown(incoming, stopping.clone().cancelled_owned()));
        let acceptor = Arc::new(Acceptor {
            seats,
            tls,
            handshake_timeout: network.handshake_timeout,
            spare_time: network.keepalive,
            ready,
            stopping: stopping.clone(),
        });
        for listener in listeners {
            if listener.beyond_loopback && acceptor.tls.is_none() {
                tracing::warn!(listener = listener.address, "with no --tls-cert, data and tokens travel in the clear");
            }
            tracing::info!(address = %listener.address, "listening");
            tasks.spawn(acceptor.clone().run(listener));
        }
        tasks.close();
        Ok(Self { health, readiness, stopping, tasks })
    }

    /// Takes no more calls, and waits for the open ones to end.
    pub async fn stop(self) {
        health::report(&self.health, &self.readiness).await;
        self.stopping.cancel();
        self.tasks.wait().await;
    }
}
