//! The flags, each of which is also a variable.

mod cluster;
mod monitoring;
mod network;
mod room;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, Subcommand, ValueEnum};

pub use self::cluster::Cluster;
pub use self::monitoring::{DEFAULT_HTTP_LISTEN, Monitoring};
pub use self::network::Network;
pub use self::room::Limits;

/// Flink's event-time semantics for any service, over gRPC.
#[derive(Parser)]
#[command(name = "watermarkd", version)]
pub struct Config {
    /// Without one, the daemon serves.
    #[command(subcommand)]
    pub command: Option<Command>,

    /// Where to keep all state, unless there is --nats. The daemon and import create it if it is missing
    #[arg(long, env = "WATERMARKD_DATA_DIR", value_name = "DIR", default_value = "./watermarkd-data")]
    #[arg(global = true)]
    pub data_dir: PathBuf,

    /// The time between periodic emits, unless a stream or SetEmitInterval says otherwise. 0 stops them
    #[arg(long = "emit-interval", env = "WATERMARKD_EMIT_INTERVAL", value_name = "DURATION")]
    #[arg(default_value = "200ms", value_parser = whole_ms)]
    pub emit_interval_ms: i64,

    /// How long open calls get to end after SIGTERM
    #[arg(long, env = "WATERMARKD_DRAIN_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "5s", value_parser = humantime::parse_duration)]
    pub drain_timeout: Duration,

    /// The form of the log on standard error. RUST_LOG sets its level
    #[arg(long, env = "WATERMARKD_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,

    #[command(flatten)]
    pub network: Network,

    #[command(flatten)]
    pub monitoring: Monitoring,

    #[command(flatten)]
    pub cluster: Cluster,

    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Write all that a stopped daemon or cluster has stored to one file
    Export {
        /// The file to write or replace, or - for standard output
        file: PathBuf,

        /// Leave out damaged streams instead of failing
        #[arg(long)]
        skip_damaged: bool,
    },
    /// Fill a new or empty data directory or cluster from an export
    Import {
        /// The file to read, or - for standard input
        file: PathBuf,
    },
    /// Read all that a stopped daemon or cluster has stored, and name what is damaged
    Verify,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

fn whole_ms(text: &str) -> anyhow::Result<i64> {
    let duration = humantime::parse_duration(text)?.try_into()?;
    let ms = watermark_engine::time::duration_ms("", Some(duration)).map_err(|invalid| anyhow::anyhow!(invalid.why))?;
    Ok(ms.unwrap_or_default())
}
