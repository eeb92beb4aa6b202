//! The global flags, and the connection that they describe.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use watermark_client::{Client, ClientBuilder};

use crate::session::{Format, Session};
use crate::{parse, show};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The daemon: host:port, http://host:port, https://host:port or unix:PATH
    #[arg(short, long, global = true, env = "WATERMARKCTL_SERVER", value_name = "ADDR")]
    #[arg(default_value = "127.0.0.1:50051")]
    server: String,

    /// Tables are for people, JSON is for scripts, and YAML is fit for `apply`
    #[arg(short, long, global = true, env = "WATERMARKCTL_OUTPUT", value_name = "FORMAT", default_value = "table")]
    output: Format,

    /// How long to wait for an answer [default: 5s to connect, 30s a request, no limit for `wait` and `finish`]
    #[arg(long, global = true, env = "WATERMARKCTL_TIMEOUT", value_name = "DURATION", value_parser = parse::timeout)]
    pub timeout: Option<Duration>,

    /// A bearer token. Other users of the machine can see a flag, so prefer the variable or --token-file
    #[arg(long, global = true, env = "WATERMARKCTL_TOKEN", hide_env_values = true)]
    token: Option<String>,

    /// A file that holds one token
    #[arg(long, global = true, env = "WATERMARKCTL_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Turn on TLS, and trust the authorities in this PEM file
    #[arg(long, global = true, env = "WATERMARKCTL_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,

    /// A PEM certificate chain to show to the daemon
    #[arg(long, global = true, env = "WATERMARKCTL_TLS_CERT", value_name = "FILE")]
    tls_cert: Option<PathBuf>,

    /// The key of --tls-cert
    #[arg(long, global = true, env = "WATERMARKCTL_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,

    /// The name in the daemon's certificate, if it is not the host of --server
    #[arg(long, global = true, env = "WATERMARKCTL_TLS_SERVER_NAME", value_name = "NAME")]
    tls_server_name: Option<String>,
}

impl Globals {
    /// Rules across flags. clap's own would miss a pair of which one stands before the command and one after it.
    pub fn misuse(&self) -> Option<&'static str> {
        let needs_tls = self.tls_cert.is_some() || self.tls_server_name.is_some() || self.server.starts_with("https:");
        if self.token().is_some() && self.token_file.is_some() {
            Some("give --token or --token-file, not both (their variables count too)")
        } else if self.tls_cert.is_some() != self.tls_key.is_some() {
            Some("--tls-cert and --tls-key go together")
        } else if needs_tls && self.tls_ca.is_none() {
            Some("TLS needs --tls-ca, a PEM file of the authorities to trust")
        } else {
            None
        }
    }

    pub async fn connect(&self) -> Result<Session> {
        let limit = self.timeout.unwrap_or(CONNECT_TIMEOUT);
        // The client's own limit leaves out the TLS handshake.
        let connecting = tokio::time::timeout(limit, self.builder()?.connect_timeout(limit * 2).connect());
        let client = connecting.await.map_err(|_| {
            anyhow!("cannot connect to watermarkd at {}: no answer within {}", self.server, show::duration(limit))
        })??;
        Ok(Session { client, format: self.output, timeout: self.timeout.unwrap_or(REQUEST_TIMEOUT) })
    }

    /// An empty variable is no token.
    fn token(&self) -> Option<&str> {
        self.token.as_deref().filter(|token| !token.is_empty())
    }

    fn builder(&self) -> Result<ClientBuilder> {
        let mut builder = Client::builder(&self.server);
        if let Some(token) = self.token() {
            builder = builder.token(token);
        }
        if let Some(path) = &self.token_file {
            builder = builder.token(read("--token-file", path)?);
        }
        if let Some(path) = &self.tls_ca {
            builder = builder.tls_roots(read_pem("--tls-ca", path)?);
        }
        if let (Some(chain), Some(key)) = (&self.tls_cert, &self.tls_key) {
            builder = builder.tls_identity(read_pem("--tls-cert", chain)?, read_pem("--tls-key", key)?);
        }
        if let Some(name) = &self.tls_server_name {
            builder = builder.tls_server_name(name);
        }
        Ok(builder)
    }
}

fn read(flag: &str, path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {flag} {}", path.display()))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn read_pem(flag: &str, path: &Path) -> Result<String> {
    let text = read(flag, path)?;
    if !text.contains("-----BEGIN ") {
        bail!("{flag} {} is not a PEM file", path.display());
    }
    Ok(text)
}
