//! The gRPC health service, which says what the readiness probe says.

use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use watermark_proto::wire::watermark_service_server::SERVICE_NAME;

use crate::phase::Readiness;

pub async fn report(health: &HealthReporter, readiness: &Readiness) {
    let status = if readiness.check().is_ok() { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in ["", SERVICE_NAME] {
        health.set_service_status(service, status).await;
    }
}

/// Reports now, and then at each change.
pub async fn follow(health: HealthReporter, readiness: Readiness) {
    let mut changes = readiness.watch();
    report(&health, &readiness).await;
    tokio::spawn(async move {
        while changes.changed().await.is_ok() {
            report(&health, &readiness).await;
        }
    });
}
