//! The TLS settings of the TCP listeners, made from the files that the flags name.

use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};

use super::renewed::{Renewed, Source};
use crate::config::Network;

pub type Tls = Renewed<ServerConfig>;

pub fn load(network: &Network) -> Result<Option<Tls>> {
    let (Some(chain), Some(key)) = (&network.tls_cert, &network.tls_key) else { return Ok(None) };
    let mut sources = vec![Source::new("--tls-cert", chain), Source::new("--tls-key", key)];
    sources.extend(network.tls_client_ca.as_ref().map(|path| Source::new("--tls-client-ca", path)));
    Renewed::load(sources, settings).map(Some)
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
    let mut settings = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)
        .with_context(|| format!("{} and {} are not a usable pair", sources[0], sources[1]))?;
    settings.alpn_protocols = vec![b"h2".to_vec()];
    Ok(settings)
}
