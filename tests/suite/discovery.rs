//! The standard services that generic tools rely on: health and reflection.

use anyhow::{Context, Result, bail};
use prost::Message;
use tonic::Code;
use tonic::transport::{Channel, Endpoint};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use watermark_tests::Daemon;

use crate::support::*;

const SERVICE: &str = "watermark.v1.WatermarkService";

async fn channel(daemon: &Daemon) -> Result<Channel> {
    Ok(Endpoint::from_shared(daemon.url())?.connect().await?)
}

#[tokio::test]
async fn health_is_serving_for_the_daemon_and_its_service() -> Result<()> {
    let daemon = launch().start().await?;
    let mut health = HealthClient::new(channel(&daemon).await?);
    for service in ["", SERVICE] {
        let reply = health.check(HealthCheckRequest { service: service.into() }).await?;
        assert_eq!(reply.into_inner().status(), ServingStatus::Serving);
    }
    assert_status(&refusal(health.check(HealthCheckRequest { service: "other".into() }).await), Code::NotFound, &[]);
    Ok(())
}

#[tokio::test]
async fn a_health_watcher_hears_of_sigterm_and_does_not_prevent_the_exit() -> Result<()> {
    let mut daemon = launch().start().await?;
    let mut health = HealthClient::new(channel(&daemon).await?);
    let mut watch = health.watch(HealthCheckRequest::default()).await?.into_inner();
    let mut next = async || anyhow::Ok(soon(watch.message()).await?.context("the watch ended")?.status());
    assert_eq!(next().await?, ServingStatus::Serving);
    let (exit, status) = tokio::try_join!(daemon.terminate(), next())?;
    assert_eq!((exit.status.code(), status), (Some(0), ServingStatus::NotServing));
    Ok(())
}

/// The two versions have the same messages as distinct types.
macro_rules! reflection_test {
    ($name:ident, $version:ident) => {
        #[tokio::test]
        async fn $name() -> Result<()> {
            use tonic_reflection::pb::$version::ServerReflectionRequest;
            use tonic_reflection::pb::$version::server_reflection_client::ServerReflectionClient;
            use tonic_reflection::pb::$version::server_reflection_request::MessageRequest as Request;
            use tonic_reflection::pb::$version::server_reflection_response::MessageResponse as Response;

            let daemon = launch().start().await?;
            let mut client = ServerReflectionClient::new(channel(&daemon).await?);
            let mut ask = async |request| {
                let request = ServerReflectionRequest { message_request: Some(request), ..Default::default() };
                let mut replies = client.server_reflection_info(tokio_stream::once(request)).await?.into_inner();
                soon(replies.message()).await?.and_then(|reply| reply.message_response).context("no reply came")
            };

            let reply = ask(Request::ListServices(String::new())).await?;
            let Response::ListServicesResponse(list) = reply else { bail!("{reply:?}") };
            for name in [SERVICE, "grpc.health.v1.Health"] {
                assert!(list.service.iter().any(|service| service.name == name), "{list:?}");
            }

            let reply = ask(Request::FileContainingSymbol(SERVICE.into())).await?;
            let Response::FileDescriptorResponse(files) = reply else { bail!("{reply:?}") };
            let file = prost_types::FileDescriptorProto::decode(&*files.file_descriptor_proto[0])?;
            assert!(file.service[0].method.iter().any(|method| method.name() == "StreamEvents"));
            Ok(())
        }
    };
}

reflection_test!(reflection_v1_describes_the_service, v1);
reflection_test!(reflection_v1alpha_describes_the_service, v1alpha);
