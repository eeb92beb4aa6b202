//! From the flags to a connection.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, ensure};
use async_nats::jetstream::ContextBuilder;
use async_nats::{ConnectOptions, ServerAddr};
use percent_encoding::percent_decode_str;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{Health, Nats};
use crate::config;

/// A connection that answers none of three pings is taken for dead, and another server is tried.
const PINGS_IN_A_LEASE: u32 = 5;
const BETWEEN_CONNECTS: Duration = Duration::from_millis(200);
/// The longest that any request is waited for.
const REQUEST_TIME: Duration = Duration::from_secs(60);

/// The servers that the flags name, and what to show them.
pub struct Servers {
    config: config::Cluster,
    /// Without their credentials, so that no log can show those.
    addresses: Vec<ServerAddr>,
    /// A user and a password, or a token.
    login: Option<(String, Option<String>)>,
    health: Arc<Health>,
}

impl Servers {
    /// Fails on what no waiting would mend.
    pub async fn new(config: &config::Cluster) -> Result<Self> {
        let (mut addresses, mut login) = (Vec::new(), None);
        for (text, number) in config.nats.iter().zip(1..) {
            // Not quoted, since it may hold a password.
            let wrong = || {
                anyhow!(
                    "URL {number} of --nats is not nats://[USER:PASSWORD@]HOST:PORT or tls://...; percent-encode a password"
                )
            };
            let address: ServerAddr = text.trim().parse().map_err(|_| wrong())?;
            ensure!(!address.is_websocket() && !address.host().is_empty(), wrong());
            let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
            login = login.or(address.username().map(|user| (decode(user), address.password().map(decode))));
            let mut url = address.into_inner();
            // A slash or a comma in a password would leave a part of it where the host belongs.
            let has_more = url.path().len() > 1 || url.query().or(url.fragment()).is_some();
            ensure!(!has_more && (text.contains("://") || !text.contains('@')), wrong());
            url.set_username("").and(url.set_password(None)).map_err(|()| wrong())?;
            addresses.push(ServerAddr::from_url(url)?);
        }
        check_pem::<CertificateDer>("--nats-ca", config.nats_ca.as_deref(), "PEM certificates")?;
        check_pem::<CertificateDer>("--nats-cert", config.nats_cert.as_deref(), "PEM certificates")?;
        check_pem::<PrivateKeyDer>("--nats-key", config.nats_key.as_deref(), "an unencrypted PEM private key")?;
        let servers = Self { config: config.clone(), addresses, login, health: Health::new(config.lease).into() };
        servers.options().await?;
        Ok(servers)
    }

    async fn options(&self) -> Result<ConnectOptions> {
        let config = &self.config;
        let mut options = ConnectOptions::new()
            .name(format!("watermarkd {}", config.node_id.as_deref().unwrap_or_default()).trim_end())
            .ping_interval((config.lease / PINGS_IN_A_LEASE).clamp(Duration::from_millis(500), Duration::from_secs(10)))
            .connection_timeout(Duration::from_secs(2))
            .request_timeout(Some(REQUEST_TIME))
            // A commit's part may be 1 MiB, and waits here while the connection is down.
            .client_capacity(64)
            .subscription_capacity(1024)
            .reconnect_delay_callback(|tries| if tries <= 1 { Duration::ZERO } else { BETWEEN_CONNECTS });
        options = match self.login.clone() {
            Some((user, Some(password))) => options.user_and_password(user, password),
            Some((token, None)) => options.token(token),
            None => options,
        };
        if let Some(path) = &config.nats_creds {
            let read = options.credentials_file(path).await;
            options = read.with_context(|| format!("cannot read --nats-creds {}", path.display()))?;
        }
        if let Some(path) = &config.nats_ca {
            options = options.add_root_certificates(path.clone()).require_tls(true);
        }
        if let Some((chain, key)) = config.nats_cert.clone().zip(config.nats_key.clone()) {
            options = options.add_client_certificate(chain, key).require_tls(true);
        }
        Ok(options)
    }

    /// Tries each server once.
    pub async fn connect(&self) -> Result<Nats> {
        let client = self.options().await?.connect(&self.addresses).await.map_err(|error| {
            let all: Vec<_> = self.addresses.iter().map(|one| format!("{}:{}", one.host(), one.port())).collect();
            anyhow!("cannot reach NATS at {}: {error}", all.join(", "))
        })?;
        Ok(Nats {
            context: ContextBuilder::new().timeout(REQUEST_TIME).build(client.clone()),
            client,
            name: self.config.cluster_name.as_str().into(),
            health: self.health.clone(),
            replicas: self.config.nats_replicas.into(),
        })
    }
}

/// async-nats reads these files at each connect, and then says only that TLS has failed.
fn check_pem<T: PemObject>(flag: &str, path: Option<&Path>, what: &str) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let contents = std::fs::read(path).with_context(|| format!("cannot read {flag} {}", path.display()))?;
    // The parser's own error would quote the file.
    T::from_pem_slice(&contents).map(drop).map_err(|_| anyhow!("{flag} {} is not {what}", path.display()))
}
