//! The TLS settings of the TCP listeners, made from the files that the flags name.

use std::io;
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow};
use tokio::net::TcpStream;
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

use super::renewed::{Renewed, Source};
use crate::config::Network;

pub struct Tls(Renewed<ServerConfig>);

impl Tls {
    pub(super) fn load(network: &Network) -> Result<Option<Self>> {
        let (Some(chain), Some(key)) = (&network.tls_cert, &network.tls_key) else { return Ok(None) };
        let mut sources = vec![Source::new("--tls-cert", chain), Source::new("--tls-key", key)];
        sources.extend(network.tls_client_ca.as_ref().map(|path| Source::new("--tls-client-ca", path)));
        Ok(Some(Self(Renewed::load(sources, settings)?)))
    }

    /// Shakes hands for the named ALPN protocol, and also says whether the peer has shown a valid certificate.
    pub async fn accept(&self, stream: TcpStream, protocol: &str) -> io::Result<(TlsStream<TcpStream>, bool)> {
        let hello = LazyConfigAcceptor::new(Default::default(), stream).await?;
        let mut settings = ServerConfig::clone(&self.0.current());
        settings.alpn_protocols = vec![protocol.into()];
        let stream = hello.into_stream(settings.into()).await?;
        let vouched = stream.get_ref().1.peer_certificates().is_some_and(|chain| !chain.is_empty());
        Ok((stream, vouched))
    }
}

/// The PEM parser's own errors are left out, since they quote the file, which may hold a key.
fn settings(sources: &[Source], contents: &[Vec<u8>]) -> Result<ServerConfig> {
    let certificates = |index: usize| {
        let all = CertificateDer::pem_slice_iter(&contents[index]).collect::<Result<Vec<_>, _>>();
        all.ok().filter(|all| !all.is_empty()).with_context(|| format!("{} is not PEM certificates", sources[index]))
    };
    let chain = certificates(0)?;
    let key = PrivateKeyDer::from_pem_slice(&contents[1])
        .map_err(|_| anyhow!("{} is not an unencrypted PEM private key", sources[1]))?;

    #[expect(deprecated, reason = "ring has no post-quantum key exchange, but is much lighter to build than aws-lc")]
    let provider = Arc::new(crypto::ring::default_provider());
    let verifier = match sources.get(2) {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(source) => {
            let mut roots = RootCertStore::empty();
            for authority in certificates(2)? {
                roots.add(authority).with_context(|| format!("{source} holds an unusable certificate"))?;
            }
            // Health checks come with no certificate, so a missing one is refused call by call instead.
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                .allow_unauthenticated()
                .build()?
        }
    };
    ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)
        .with_context(|| format!("{} and {} are not a usable pair", sources[0], sources[1]))
}
