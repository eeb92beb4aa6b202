//! `export`, `import` and `verify`, which work on what a stopped daemon or cluster has stored, through the [`Store`] interface.

mod check;
mod export;
pub mod file;
mod import;

use std::io::{self, Write};

use anyhow::{Context as _, ensure};

use self::check::Report;
pub use self::import::refuse_unfinished;
use crate::cluster;
use crate::config::{Command, Config};
use crate::nats::IfNew;
use crate::store::{SledStore, Store};

/// The file name that stands for standard input or output.
const STANDARD_STREAM: &str = "-";

pub async fn run(command: &Command, config: &Config) -> anyhow::Result<()> {
    let open = async |if_new| match (config.cluster.is_on(), if_new) {
        (true, _) => cluster::open_stopped(&config.cluster, if_new).await,
        (false, IfNew::Create) => Ok(Box::new(SledStore::open(&config.data_dir)?) as Box<dyn Store>),
        (false, IfNew::Refuse) => Ok(Box::new(SledStore::open_existing(&config.data_dir)?) as _),
    };
    match command {
        Command::Export { file, skip_damaged } => {
            let store = open(IfNew::Refuse).await?;
            let report = examine(&*store, io::stderr()).await?;
            ensure!(
                report.damaged.is_empty() || *skip_damaged,
                "nothing was exported, since streams are damaged; --skip-damaged exports the others"
            );
            let written = export::write(&*store, &report, file).await;
            written.with_context(|| format!("cannot export to {}", file.display()))?;
            Ok(writeln!(io::stderr(), "exported {report}")?)
        }
        Command::Import { file } => {
            let context = || format!("cannot import {}", file.display());
            // First, so that a wrong file name creates no directory.
            let source = import::open(file).with_context(context)?;
            let report = import::load(source, &*open(IfNew::Create).await?).await.with_context(context)?;
            Ok(writeln!(io::stderr(), "imported {report}")?)
        }
        Command::Verify => {
            let report = examine(&*open(IfNew::Refuse).await?, io::stdout()).await?;
            writeln!(io::stdout(), "verified {report}")?;
            ensure!(report.damaged.is_empty(), "streams are damaged; export --skip-damaged saves the others");
            Ok(())
        }
    }
}

/// Checks all that a store holds, and writes a line for each fault.
async fn examine(store: &dyn Store, mut out: impl Write) -> anyhow::Result<Report> {
    refuse_unfinished(store).await?;
    let report = check::all(store).await?;
    for fault in report.faults() {
        writeln!(out, "{fault}")?;
    }
    Ok(report)
}
