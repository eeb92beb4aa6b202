//! The gRPC server: listeners, layers and handlers.

mod service;
mod size_limit;
mod span;
mod stream_events;

use std::sync::Arc;

use anyhow::Context as _;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tower::util::MapRequestLayer;
use watermark_proto::wire::watermark_service_server::{SERVICE_NAME, WatermarkServiceServer};

use self::service::Service;
use crate::catalogue::Catalogue;
use crate::config::Config;

pub struct Server {
    health: HealthReporter,
    stopping: CancellationToken,
    task: JoinHandle<Result<(), tonic::transport::Error>>,
}

impl Server {
    pub async fn start(config: &Config, catalogue: Arc<Catalogue>) -> anyhow::Result<Self> {
        let (mut listeners, mut addresses) = (Vec::new(), Vec::new());
        for address in &config.listen {
            let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
            addresses.push(listener.local_addr()?);
            listeners.push(TcpIncoming::from(listener).with_nodelay(Some(true)));
        }

        let (health, health_service) = tonic_health::server::health_reporter();
        health.set_service_status(SERVICE_NAME, ServingStatus::Serving).await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(watermark_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let (stopping, max_request_size) = (CancellationToken::new(), config.max_request_size);
        let service = Service { catalogue, stopping: stopping.clone() };
        let router = tonic::transport::Server::builder()
            .initial_stream_window_size(8 << 20)
            .initial_connection_window_size(16 << 20)
            .max_frame_size(1 << 20)
            // Outermost, so that whatever the other layers log is in the call's span.
            .layer(tower::layer::layer_fn(span::Spanned))
            // In front of tonic's own limit, which has the wrong code and does not name the flag.
            .layer(MapRequestLayer::new(move |request| size_limit::limit(request, max_request_size)))
            .add_service(WatermarkServiceServer::new(service).max_decoding_message_size(max_request_size))
            .add_service(health_service)
            .add_service(reflection().build_v1()?)
            .add_service(reflection().build_v1alpha()?);
        let incoming = futures_util::stream::select_all(listeners);
        let task = tokio::spawn(router.serve_with_incoming_shutdown(incoming, stopping.clone().cancelled_owned()));
        for address in addresses {
            tracing::info!(%address, "listening");
        }
        Ok(Self { health, stopping, task })
    }

    /// Takes no more calls, and waits for the open ones to end.
    pub async fn stop(self) {
        for service in ["", SERVICE_NAME] {
            self.health.set_service_status(service, ServingStatus::NotServing).await;
        }
        self.stopping.cancel();
        let _ = self.task.await;
    }
}
