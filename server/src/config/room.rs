//! The flags for the limits on room.

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The largest request
    #[arg(long, env = "WATERMARKD_MAX_REQUEST_SIZE", value_name = "SIZE")]
    #[arg(default_value = "16MiB", value_parser = request_size)]
    pub max_request_size: usize,

    /// The most streams
    #[arg(long, env = "WATERMARKD_MAX_STREAMS", value_name = "COUNT", default_value_t = 100_000)]
    pub max_streams: usize,

    /// The most strategies
    #[arg(long, env = "WATERMARKD_MAX_STRATEGIES", value_name = "COUNT", default_value_t = 100_000)]
    pub max_strategies: usize,

    /// The memory for all streams' state. Past it, the streams that hold the most refuse events
    #[arg(long, env = "WATERMARKD_MAX_STATE_SIZE", value_name = "SIZE", default_value = "1GiB", value_parser = size)]
    pub max_state_size: u64,

    /// The unread outputs of one stream. Past it, a subscription makes the stream refuse events
    #[arg(long, env = "WATERMARKD_MAX_BACKLOG", value_name = "SIZE", default_value = "1GiB", value_parser = size)]
    pub max_backlog: u64,

    /// The disk space to leave free. Below it, events are refused and periodic emits pause
    #[arg(long, env = "WATERMARKD_MIN_FREE_DISK", value_name = "SIZE", default_value = "256MiB", value_parser = size)]
    pub min_free_disk: u64,

    /// How long a StreamEvents call may take to send Open
    #[arg(long, env = "WATERMARKD_OPEN_TIMEOUT", value_name = "DURATION")]
    #[arg(default_value = "10s", value_parser = humantime::parse_duration)]
    pub open_timeout: std::time::Duration,
}

fn size(text: &str) -> anyhow::Result<u64> {
    let size = text.parse::<bytesize::ByteSize>();
    Ok(size.map_err(|_| anyhow::anyhow!("expected a size such as 512KiB or 2GiB"))?.as_u64())
}

fn request_size(text: &str) -> anyhow::Result<usize> {
    let bytes = size(text)?;
    anyhow::ensure!((1 << 10..=1 << 30).contains(&bytes), "must be from 1KiB to 1GiB");
    Ok(bytes as usize)
}
