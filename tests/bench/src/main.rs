//! Starts a daemon, runs one workload against it, and prints the figures as a line of JSON.

mod columns;
mod memory;
mod throughput;
mod workload;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;
use watermark_client::Client;
use watermark_tests::Launch;

use crate::workload::{WORKLOADS, Workload};

/// Measures durable events a second. The daemon's data goes under TMPDIR, which should be on a real disk.
#[derive(Parser)]
struct Args {
    #[arg(value_parser = PossibleValuesParser::new(WORKLOADS.map(|workload| workload.name))
        .try_map(|name| Workload::named(&name).ok_or("no such workload")))]
    workload: Workload,
    /// The daemon to start.
    #[arg(long, value_name = "PATH", default_value = "target/release/watermarkd")]
    daemon: PathBuf,
}

// One thread, because the client shares its cores with the daemon that it measures.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let Args { workload, daemon } = Args::parse();
    let daemon = Launch::new(daemon).start().await?;
    let client = Client::connect(daemon.address()).await?;
    let run = throughput::measure(&client, &workload).await?;
    let figures = json!({
        "peer": "watermarkd",
        "workload": workload.name,
        "events": workload.events,
        "results": run.results,
        "counted": run.counted,
        "events_per_s": (workload.events as f64 / run.elapsed.as_secs_f64()) as u64,
        "peak_rss_mib": memory::peak_rss_kib(daemon.pid()?).map(|kib| kib / 1024),
    });
    println!("{figures}");
    Ok(())
}
