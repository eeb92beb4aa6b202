//! The flags for probes, metrics and the status page.

pub const DEFAULT_HTTP_LISTEN: &str = "127.0.0.1:9464";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Monitoring")]
pub struct Monitoring {
    /// Where to serve probes, metrics and the status page, as HOST:PORT or off [default: 127.0.0.1:9464, if it is free]
    #[arg(long, env = "WATERMARKD_HTTP_LISTEN", value_name = "ADDR")]
    pub http_listen: Option<String>,

    /// How many streams get metrics of their own. The newer ones share a set
    #[arg(long, env = "WATERMARKD_METRICS_STREAMS", value_name = "COUNT", default_value_t = 500)]
    pub metrics_streams: usize,
}
