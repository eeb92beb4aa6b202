//! The HTTP port asks for the API's credentials, except of probes.

use std::sync::Arc;

use anyhow::Result;
use base64::prelude::*;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

use super::certificates::{Authority, Pair};
use super::{Files, READ_ONLY};
use crate::support::http::{self, with_http};
use crate::support::*;

const PROBES: [&str; 2] = ["/livez", "/readyz"];
const GUARDED: [&str; 4] = ["/metrics", "/", "/page/main.js", "/page/streams"];

/// The statuses of some paths, if they are all the same.
async fn status_of(paths: &[&str], get: impl AsyncFn(&str) -> Result<http::Reply>) -> Result<u16> {
    let mut statuses = Vec::new();
    for path in paths {
        statuses.push(get(path).await?.status);
    }
    assert!(statuses.iter().all(|status| *status == statuses[0]), "{paths:?} gave {statuses:?}");
    Ok(statuses[0])
}

#[tokio::test]
async fn a_token_comes_as_a_bearer_or_as_a_password() -> Result<()> {
    let files = Files::new()?;
    let daemon = with_http(files.with_tokens(launch())?).start().await?;
    let address = daemon.http_address().await?;
    let basic = |password| format!("authorization: Basic {}", BASE64_STANDARD.encode(format!("any:{password}")));
    for (header, expected) in [
        ("accept: */*".into(), 401),
        ("authorization: Bearer wrong".into(), 401),
        ("authorization: Basic !".into(), 401),
        (basic("wrong"), 401),
        (format!("authorization: Bearer {READ_ONLY}"), 200),
        (basic(READ_ONLY), 200),
    ] {
        let get = async |path: &str| http::get(address, path, &[&header, "host: watermarkd.example"]).await;
        assert_eq!((status_of(&PROBES, &get).await?, status_of(&GUARDED, &get).await?), (200, expected), "{header}");
    }
    assert_eq!(http::get(address, "/page/streams/any", &[]).await?.status, 401);
    Ok(())
}

#[tokio::test]
async fn with_tls_only_probes_are_answered_in_the_clear_or_without_a_certificate() -> Result<()> {
    let (files, authority) = (Files::new()?, Authority::new("ours")?);
    let daemon = with_http(authority.launch_mutual(&files)?).start().await?;
    let address = daemon.http_address().await?;
    let plain = async |path: &str| http::get(address, path, &[]).await;
    assert_eq!((status_of(&PROBES, &plain).await?, status_of(&GUARDED, &plain).await?), (200, 403));
    assert!(plain("/").await?.body.contains("https://"));

    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(authority.pem().as_bytes())?)?;
    #[expect(deprecated, reason = "the daemon is built with ring too")]
    let provider = Arc::new(tokio_rustls::rustls::crypto::ring::default_provider());
    let trusting = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let trusting = || trusting.clone().with_root_certificates(roots.clone());
    let Pair { certificate, key } = authority.issue()?;
    let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes())?];
    let known = trusting().with_client_auth_cert(chain, PrivateKeyDer::from_pem_slice(key.as_bytes())?)?;
    for (settings, expected) in [(trusting().with_no_client_auth(), 403), (known, 200)] {
        let connector = TlsConnector::from(Arc::new(settings));
        let get = async |path: &str| {
            let socket = connector.connect("localhost".try_into()?, TcpStream::connect(address).await?).await?;
            http::ask(socket, &format!("GET {path}"), &[]).await
        };
        assert_eq!((status_of(&PROBES, &get).await?, status_of(&GUARDED, &get).await?), (200, expected));
    }
    Ok(())
}

#[tokio::test]
async fn with_no_credentials_the_page_answers_only_to_loopback_names() -> Result<()> {
    for (launch, foreign) in [(launch(), 403), (launch().switch("--allow-unauthenticated"), 200)] {
        let daemon = with_http(launch).start().await?;
        let address = daemon.http_address().await?;
        for (host, expected) in
            [("localhost:9464", 200), ("127.0.0.1", 200), ("[::1]:80", 200), ("localhost.example", foreign)]
        {
            let get = async |path: &str| http::get(address, path, &[&format!("host: {host}")]).await;
            assert_eq!(
                (get("/metrics").await?.status, status_of(&GUARDED[1..], &get).await?),
                (200, expected),
                "{host}"
            );
        }
    }
    Ok(())
}
