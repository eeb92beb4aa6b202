//! Credentials on every call in the service's descriptor, so that a new call is covered without a new test.

use anyhow::{Context, Result};
use prost_reflect::DescriptorPool;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request};
use tonic_prost::ProstCodec;

use super::certificates::Authority;
use super::*;

const SERVICE: &str = "watermark.v1.WatermarkService";
const HEALTH: [&str; 2] = ["/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch"];

/// All that a read-only token may call. A call that is not here must refuse it.
const READING: [&str; 9] = [
    "ExplainStream",
    "GetStrategy",
    "GetStream",
    "ListMembers",
    "ListStrategies",
    "ListStreams",
    "ServerReflectionInfo",
    "Subscribe",
    "WaitForWatermark",
];

/// The paths of all calls but those of health.
fn paths() -> Result<Vec<String>> {
    let pool = DescriptorPool::decode(watermark_proto::DESCRIPTORS)?;
    let service = pool.get_service_by_name(SERVICE).context("the service is not in the descriptor")?;
    let mut paths: Vec<_> = service.methods().map(|method| format!("/{SERVICE}/{}", method.name())).collect();
    assert!(paths.iter().any(|path| path.ends_with("/Publish")), "{paths:?}");
    paths.extend(["v1", "v1alpha"].map(|it| format!("/grpc.reflection.{it}.ServerReflection/ServerReflectionInfo")));
    Ok(paths)
}

/// Sends one empty message, which suits a call of any shape, and reads the first answer.
async fn answer(channel: &Channel, path: &str, authorization: Option<&str>) -> Result<Code> {
    let mut request = Request::new(tokio_stream::once(()));
    if let Some(value) = authorization {
        request.metadata_mut().insert("authorization", value.parse()?);
    }
    let (mut grpc, path) = (tonic::client::Grpc::new(channel.clone()), path.parse()?);
    grpc.ready().await?;
    let call =
        async { grpc.streaming(request, path, ProstCodec::<(), ()>::default()).await?.get_mut().message().await };
    Ok(soon(call).await.map_or_else(|status| status.code(), |_| Code::Ok))
}

/// An empty request may well be invalid, but only a handler can say so.
fn reached_its_handler(code: Code) -> bool {
    matches!(code, Code::Ok | Code::InvalidArgument | Code::NotFound)
}

async fn assert_only_health_passes(channel: &Channel, authorization: Option<&str>) -> Result<()> {
    for path in paths()? {
        assert_eq!(answer(channel, &path, authorization).await?, Code::Unauthenticated, "{path} {authorization:?}");
    }
    for path in HEALTH {
        assert_eq!(answer(channel, path, authorization).await?, Code::Ok, "{path} {authorization:?}");
    }
    Ok(())
}

async fn with_tokens(files: &Files) -> Result<(Daemon, Channel)> {
    let daemon = files.with_tokens(launch())?.start().await?;
    let channel = Endpoint::from_shared(daemon.url())?.connect().await?;
    Ok((daemon, channel))
}

#[tokio::test]
async fn a_missing_or_wrong_token_passes_only_health() -> Result<()> {
    let files = Files::new()?;
    let (_daemon, channel) = with_tokens(&files).await?;
    assert_only_health_passes(&channel, None).await?;
    let near_misses = ["", "wrong", &FULL[..FULL.len() - 1], &format!("{FULL}x"), &FULL.to_uppercase(), "read-only"]
        .map(|token| format!("Bearer {token}"));
    for wrong in near_misses.into_iter().chain([FULL.into(), format!("Basic {FULL}")]) {
        assert_only_health_passes(&channel, Some(&wrong)).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_full_token_passes_every_call_and_a_read_only_one_those_listed() -> Result<()> {
    let files = Files::new()?;
    let (_daemon, channel) = with_tokens(&files).await?;
    for path in paths()? {
        let code = answer(&channel, &path, Some(&format!("bearer {FULL}"))).await?;
        assert!(reached_its_handler(code), "{path}: {code:?}");
        let code = answer(&channel, &path, Some(&format!("Bearer {READ_ONLY}"))).await?;
        let reads = READING.iter().any(|name| path.ends_with(&format!("/{name}")));
        assert!(if reads { reached_its_handler(code) } else { code == Code::PermissionDenied }, "{path}: {code:?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_missing_client_certificate_passes_only_health_whatever_the_token() -> Result<()> {
    let (files, authority) = (Files::new()?, Authority::new("ours")?);
    let launch = authority.launch_mutual(&files)?;
    for launch in [launch.clone(), files.with_tokens(launch)?] {
        let daemon = launch.start().await?;
        let channel = authority.channel(&daemon).await?;
        assert_only_health_passes(&channel, None).await?;
        assert_only_health_passes(&channel, Some(&format!("Bearer {FULL}"))).await?;
    }
    Ok(())
}
