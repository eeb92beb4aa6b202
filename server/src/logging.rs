//! The log on standard error.

use std::io::{self, IsTerminal};

use anyhow::Context as _;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::{FilterExt, filter_fn};
use tracing_subscriber::prelude::*;

use crate::config::LogFormat;

pub fn init(format: LogFormat) -> anyhow::Result<()> {
    let wanted = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env();
    let wanted = wanted.context("RUST_LOG is not a filter such as info or watermarkd=debug")?;
    // Below this level the HTTP/2 libraries print frames and headers, which hold users' data and tokens.
    let discreet = filter_fn(|event| match event.target() {
        own if own.starts_with("watermark") => true,
        // It logs each try to connect, and the daemon says once what is wrong.
        nats if nats.starts_with("async_nats") => false,
        _ => *event.level() <= tracing::Level::INFO,
    });
    let layer = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let layer = match format {
        LogFormat::Text => layer.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).with_span_list(false).boxed(),
    };
    // Not `init`, which would also pass on sled's own log, and with it stored values.
    Ok(tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(layer.with_filter(wanted.and(discreet))),
    )?)
}

/// Says in one line why the daemon stops, even if the log is off.
pub fn fatal(error: &anyhow::Error) {
    if tracing::event_enabled!(tracing::Level::ERROR) {
        tracing::error!("{error:#}");
    } else {
        eprintln!("watermarkd: {error:#}");
    }
}
