//! The flags, each of which is also a variable.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};

/// Flink's event-time semantics for any service, over gRPC.
#[derive(Debug, Parser)]
#[command(name = "watermarkd", version)]
pub struct Config {
    /// Where to serve gRPC, as HOST:PORT. May repeat
    #[arg(
        long,
        env = "WATERMARKD_LISTEN",
        value_name = "ADDR",
        value_delimiter = ',',
        default_value = "127.0.0.1:50051"
    )]
    pub listen: Vec<String>,

    /// Where to keep all state. Created if it is missing
    #[arg(long, env = "WATERMARKD_DATA_DIR", value_name = "DIR", default_value = "./watermarkd-data")]
    pub data_dir: PathBuf,

    /// The time between periodic emits, unless a stream or SetEmitInterval says otherwise. 0 stops them
    #[arg(long = "emit-interval", env = "WATERMARKD_EMIT_INTERVAL", value_name = "DURATION", default_value = "200ms", value_parser = whole_ms)]
    pub emit_interval_ms: i64,

    /// The largest request
    #[arg(long, env = "WATERMARKD_MAX_REQUEST_SIZE", value_name = "SIZE", default_value = "16MiB", value_parser = request_size)]
    pub max_request_size: usize,

    /// How long open calls get to end after SIGTERM
    #[arg(long, env = "WATERMARKD_DRAIN_TIMEOUT", value_name = "DURATION", default_value = "5s", value_parser = humantime::parse_duration)]
    pub drain_timeout: Duration,

    /// The form of the log on standard error. RUST_LOG sets its level
    #[arg(long, env = "WATERMARKD_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,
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

fn size(text: &str) -> anyhow::Result<u64> {
    Ok(text
        .parse::<bytesize::ByteSize>()
        .map_err(|_| anyhow::anyhow!("expected a size such as 512KiB or 2GiB"))?
        .as_u64())
}

fn request_size(text: &str) -> anyhow::Result<usize> {
    let bytes = size(text)?;
    anyhow::ensure!((1 << 10..=1 << 30).contains(&bytes), "must be from 1KiB to 1GiB");
    Ok(bytes as usize)
}
