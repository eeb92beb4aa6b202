//! Connections to the other members.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use parking_lot::Mutex;
use tonic::Status;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use super::relay::unreachable;
use crate::cluster::Member;
use crate::config::Config;

/// A shared connection is made afresh after this long, and so with the latest certificates.
const SHARED_FOR: Duration = Duration::from_secs(60);

struct TlsFiles {
    authorities: PathBuf,
    /// This member's own certificate and key, if the others ask for one.
    identity: Option<(PathBuf, PathBuf)>,
    name: Option<String>,
}

pub struct Peers {
    tls: Option<TlsFiles>,
    handshake_timeout: Duration,
    keepalive: Duration,
    shared: Mutex<Vec<(Arc<Member>, Channel, Instant)>>,
}

impl Peers {
    /// `None` outside a cluster. All members are taken to have the same flags for TLS.
    pub fn new(Config { network, cluster, .. }: &Config) -> Result<Option<Self>> {
        if !cluster.is_on() {
            return Ok(None);
        }
        let files = |identity| {
            let authorities = cluster.peer_ca.clone().or_else(|| network.tls_client_ca.clone());
            let authorities = authorities.context("a member with --tls-cert needs --peer-ca, to trust the others")?;
            let identity = Some(identity).filter(|_| network.tls_client_ca.is_some());
            let files = TlsFiles { authorities, identity, name: cluster.peer_name.clone() };
            Endpoint::from_static("https://localhost")
                .tls_config(files.read()?)
                .context("--peer-ca or --peer-name is not usable")?;
            anyhow::Ok(files)
        };
        let tls = network.tls_cert.clone().zip(network.tls_key.clone()).map(files).transpose()?;
        let (handshake_timeout, keepalive) = (network.handshake_timeout, network.keepalive);
        Ok(Some(Self { tls, handshake_timeout, keepalive, shared: Mutex::default() }))
    }

    /// Unary calls share a connection. A long-lived one gets its own, so that flow control never ties it to others.
    pub async fn channel(&self, member: &Arc<Member>, is_long_lived: bool) -> Result<Channel, Status> {
        let endpoint = || self.endpoint(&member.lease.address).map_err(|error| unreachable(member, &*error));
        if is_long_lived {
            return endpoint()?.connect().await.map_err(|error| unreachable(member, &error));
        }
        let mut shared = self.shared.lock();
        shared.retain(|(member, _, made)| !member.gone.is_cancelled() && made.elapsed() < SHARED_FOR);
        if let Some((_, channel, _)) = shared.iter().find(|(known, ..)| Arc::ptr_eq(known, member)) {
            return Ok(channel.clone());
        }
        let channel = endpoint()?.connect_lazy();
        shared.push((member.clone(), channel.clone(), Instant::now()));
        Ok(channel)
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))?
            .connect_timeout(self.handshake_timeout)
            .http2_keep_alive_interval(self.keepalive)
            .keep_alive_timeout(self.keepalive)
            .initial_stream_window_size(1 << 20)
            .initial_connection_window_size(256 << 20);
        Ok(match &self.tls {
            Some(files) => endpoint.tls_config(files.read()?)?,
            None => endpoint,
        })
    }
}

impl TlsFiles {
    fn read(&self) -> Result<ClientTlsConfig> {
        let read = |path: &Path| std::fs::read(path).with_context(|| format!("cannot read {}", path.display()));
        let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read(&self.authorities)?));
        if let Some((chain, key)) = &self.identity {
            tls = tls.identity(Identity::from_pem(read(chain)?, read(key)?));
        }
        Ok(self.name.iter().fold(tls, ClientTlsConfig::domain_name))
    }
}
