//! A call that is passed on is authenticated like the caller's own.

use std::sync::Arc;

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use tonic::Code;
use watermark_client::{Client, Control, proto};
use watermark_tests::{Daemon, Launch, Nats};

use super::certificates::Authority;
use super::{Files, assert_discreet};
use crate::support::*;
use crate::trio::*;

const FULL: &str = "k3Vb-full-secret";
const READ_ONLY: &str = "p8Wd-reading-secret";

fn with_tokens(files: &Files, launch: Launch) -> Result<Launch> {
    Ok(launch.flag("--token-file", files.write("tokens", format!("{FULL}\n{READ_ONLY} read-only\n"))?))
}

/// Makes a call of each shape: two-way, unary, and with a stream of replies.
async fn use_fully(client: &Client) -> Result<()> {
    Call::open(client, STREAM, "").await?.commit(1, events("a", [1_000])).await?;
    client.publish(STREAM, Control::source_watermark("", 9_999)).await?;
    let request = proto::SubscribeRequest { stream: STREAM.into(), subscription: "all".into(), ..Default::default() };
    assert!(soon(client.raw().subscribe(request).await?.into_inner().message()).await?.is_some());
    Ok(())
}

/// Starts the owner again with other flags.
async fn restart_owner(trio: &mut Trio, change: impl FnOnce(Launch) -> Launch) -> Result<()> {
    trio.daemon(0).kill().await?;
    trio.daemon(0).reconfigure(change);
    trio.cluster.members[0].resume().await?;
    Ok(trio.clients[1].list_members().await.map(drop)?)
}

#[track_caller]
fn assert_page_shows_the_stream(reply: &http::Reply, owner: &str) {
    assert_eq!(reply.status, 200, "{reply:?}");
    let page: serde_json::Value = serde_json::from_str(&reply.body).expect("the reply is JSON");
    assert!(page["owner"] == owner && page["watermarkMs"] == 9_999 && page["results"][0]["key"] == "a", "{page}");
}

#[tokio::test]
async fn a_token_gives_the_same_rights_through_any_member_and_is_never_logged() -> Result<()> {
    let files = Files(tempfile::tempdir()?);
    let launch = with_tokens(&files, http::with_http(launch()))?.env("RUST_LOG", "trace");
    let full = |daemon: &Daemon| plain(daemon).token(FULL);
    let mut trio = Trio::start(Nats::single().await?, launch, stream().manual_clock(), LONG_LEASE, full).await?;
    use_fully(&trio.clients[1]).await?;

    let other = &trio.cluster.members[1].daemon;
    for stranger in [plain(other), plain(other).token("wrong")] {
        assert_status(&refusal(stranger.connect().await?.get_stream(STREAM).await), Code::Unauthenticated, &["token"]);
    }
    let reader = plain(other).token(READ_ONLY).connect().await?;
    assert_eq!((reader.list_members().await?.len(), reader.wait_for_watermark(STREAM, 0).await?), (3, 9_999));
    let subscription =
        proto::SubscribeRequest { stream: STREAM.into(), subscription: "a".into(), ..Default::default() };
    for denied in [
        refusal(reader.publish(STREAM, Control::finish()).await),
        refusal(Call::open(&reader, STREAM, "").await),
        refusal(reader.raw().subscribe(subscription).await),
    ] {
        assert_status(&denied, Code::PermissionDenied, &["read-only"]);
    }

    let (address, path) = (other.http_address().await?, format!("/page/streams/{STREAM}"));
    assert_eq!(http::get(address, &path, &[]).await?.status, 401);
    let password = BASE64_STANDARD.encode(format!("anyone:{READ_ONLY}"));
    for header in [format!("authorization: Bearer {READ_ONLY}"), format!("authorization: Basic {password}")] {
        assert_page_shows_the_stream(&http::get(address, &path, &[&header]).await?, trio.node_id(0));
    }
    for index in 0..3 {
        assert_discreet(trio.daemon(index), &[FULL, READ_ONLY, &password]).await?;
    }
    Ok(())
}

#[tokio::test]
async fn the_owner_judges_a_token_for_itself() -> Result<()> {
    let files = Files(tempfile::tempdir()?);
    let (launch, full) = (with_tokens(&files, launch())?, |daemon: &Daemon| plain(daemon).token(FULL));
    let mut trio = Trio::start(Nats::single().await?, launch, stream(), LONG_LEASE, full).await?;
    let stricter = files.write("stricter", format!("{FULL} read-only"))?;
    restart_owner(&mut trio, |launch| launch.flag("--token-file", stricter)).await?;

    let other = &trio.clients[1];
    assert_eq!(status(other).await?.owner, trio.node_id(0));
    assert_status(&refusal(other.publish(STREAM, Control::finish()).await), Code::PermissionDenied, &["read-only"]);
    files.write("stricter", "another")?;
    assert_status(&refusal(Call::open(other, STREAM, "").await), Code::Unauthenticated, &["not valid"]);
    Ok(())
}

#[tokio::test]
async fn a_call_is_passed_on_only_to_a_member_with_a_trusted_certificate() -> Result<()> {
    let (files, ours) = (Files(tempfile::tempdir()?), Authority::new("ours")?);
    let launch =
        ours.launch(&files)?.flag("--peer-ca", files.write("ca", ours.pem())?).flag("--peer-name", "localhost");
    let client = |daemon: &Daemon| ours.client(daemon);
    let mut trio = Trio::start(Nats::single().await?, launch, stream().manual_clock(), LONG_LEASE, client).await?;
    use_fully(&trio.clients[1]).await?;

    let foreign = Authority::new("theirs")?.issue()?;
    let (certificate, key) = (files.write("their-cert", foreign.certificate)?, files.write("their-key", foreign.key)?);
    restart_owner(&mut trio, |launch| launch.flag("--tls-cert", certificate).flag("--tls-key", key)).await?;
    let other = &trio.clients[1];
    for refused in [refusal(other.get_stream(STREAM).await), refusal(Call::open(other, STREAM, "").await)] {
        assert_status(&refused, Code::Unavailable, &[trio.node_id(0), "certificate"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_members_own_certificate_lets_in_no_caller_who_has_none() -> Result<()> {
    let (files, ours) = (Files(tempfile::tempdir()?), Authority::new("ours")?);
    let (launch, pair) = (http::with_http(ours.launch_mutual(&files)?).flag("--peer-name", "localhost"), ours.issue()?);
    let client = |daemon: &Daemon| pair.shown_by(ours.client(daemon));
    let trio = Trio::start(Nats::single().await?, launch, stream().manual_clock(), LONG_LEASE, client).await?;
    use_fully(&trio.clients[1]).await?;

    let other = &trio.cluster.members[1].daemon;
    let stranger = ours.client(other).connect().await?;
    for refused in [refusal(stranger.get_stream(STREAM).await), refusal(Call::open(&stranger, STREAM, "").await)] {
        assert_status(&refused, Code::Unauthenticated, &["client certificate"]);
    }

    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(ours.pem().as_bytes())?)?;
    let page = async |browser: ClientConfig| {
        let socket = tokio::net::TcpStream::connect(other.http_address().await?).await?;
        let socket =
            tokio_rustls::TlsConnector::from(Arc::new(browser)).connect("localhost".try_into()?, socket).await?;
        http::ask(socket, &format!("GET /page/streams/{STREAM}"), &[]).await
    };
    #[expect(deprecated, reason = "the daemon is built with ring too")]
    let browser = || ClientConfig::builder().with_root_certificates(roots.clone());
    assert_eq!(page(browser().with_no_client_auth()).await?.status, 403);
    let chain = vec![CertificateDer::from_pem_slice(pair.certificate.as_bytes())?];
    let certified = browser().with_client_auth_cert(chain, PrivateKeyDer::from_pem_slice(pair.key.as_bytes())?)?;
    assert_page_shows_the_stream(&page(certified).await?, trio.node_id(0));
    Ok(())
}
