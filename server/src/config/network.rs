//! The flags for listeners, connections and credentials.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use clap::builder::BoolishValueParser;
use clap::value_parser;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Network")]
pub struct Network {
    /// Where to serve gRPC, as HOST:PORT or unix:PATH. May repeat
    #[arg(long, env = "WATERMARKD_LISTEN", value_name = "ADDR", value_delimiter = ',')]
    #[arg(default_value = "127.0.0.1:50051")]
    pub listen: Vec<String>,

    /// A PEM certificate chain, which turns on TLS for every TCP listener. Read again when it changes
    #[arg(long, env = "WATERMARKD_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,

    /// The PEM private key of --tls-cert
    #[arg(long, env = "WATERMARKD_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,

    /// PEM authorities, one of which must have signed the certificate of each caller over TCP
    #[arg(long, env = "WATERMARKD_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    pub tls_client_ca: Option<PathBuf>,

    /// Bearer tokens, one a line: TOKEN, TOKEN full or TOKEN read-only. Read again when it changes
    #[arg(long, env = "WATERMARKD_TOKEN_FILE", value_name = "FILE")]
    pub token_file: Option<PathBuf>,

    /// Serve gRPC and the status page beyond loopback even with neither --token-file nor --tls-client-ca
    #[arg(long, env = "WATERMARKD_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    pub allow_unauthenticated: bool,

    /// The most connections. A few more are let in briefly, for health checks and unary calls
    #[arg(long, env = "WATERMARKD_MAX_CONNECTIONS", value_name = "COUNT")]
    #[arg(default_value = "32768", value_parser = value_parser!(u32).range(1..))]
    pub max_connections: u32,

    /// The most long-lived calls and, counted apart from them, the most unary calls
    #[arg(long, env = "WATERMARKD_MAX_CALLS", value_name = "COUNT")]
    #[arg(default_value = "32768", value_parser = value_parser!(u32).range(1..))]
    pub max_calls: u32,

    /// Ping a peer that has been silent this long, and drop it if it stays silent as long again
    #[arg(long, env = "WATERMARKD_KEEPALIVE", value_name = "DURATION")]
    #[arg(default_value = "20s", value_parser = time_limit)]
    pub keepalive: Duration,

    /// How long a new connection gets to finish TLS and start HTTP/2
    #[arg(long, env = "WATERMARKD_HANDSHAKE_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "10s", value_parser = time_limit)]
    pub handshake_timeout: Duration,
}

fn time_limit(text: &str) -> anyhow::Result<Duration> {
    let duration = humantime::parse_duration(text)?;
    ensure!((Duration::from_millis(1)..=Duration::from_hours(24)).contains(&duration), "must be from 1ms to 24h");
    Ok(duration)
}
