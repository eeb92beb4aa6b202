//! The daemon. Data goes one way: `grpc` → the `stream`'s owner → engine → `store` → readers.

mod allocator;
mod backup;
mod catalogue;
mod config;
#[doc(hidden)]
pub mod decoders;
mod grpc;
mod logging;
mod metrics;
mod security;
mod status;
mod store;
mod stream;
mod web;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context as _;
use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};

use crate::catalogue::Catalogue;
use crate::config::Config;
use crate::security::Security;
use crate::store::{SledStore, Store};
use crate::web::Web;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

/// The whole program.
pub fn main() -> ExitCode {
    match start(Config::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            logging::fatal(&error);
            ExitCode::FAILURE
        }
    }
}

fn start(config: Config) -> anyhow::Result<()> {
    logging::init(config.log_format)?;
    let runtime = tokio::runtime::Builder::new_multi_thread().max_blocking_threads(16).enable_all().build()?;
    let outcome = match &config.command {
        Some(command) => runtime.block_on(backup::run(command, &config.data_dir)),
        None => runtime.block_on(run(config)),
    };
    // All that was confirmed is on disk, so nothing is worth waiting for.
    runtime.shutdown_background();
    outcome
}

async fn run(config: Config) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let security = Security::load(&config.network)?;
    let web = Web::start(&config, security.clone()).await?;
    let store: Arc<dyn Store> = Arc::new(SledStore::open(&config.data_dir)?);
    backup::refuse_unfinished(&*store)?;
    let catalogue = Catalogue::recover(store.clone(), &config).await?;
    let on_open = |api| web.now_serving(catalogue.clone(), api);
    let server = grpc::Server::start(&config, security, catalogue.clone(), on_open).await?;

    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
        failure = store.failure() => return Err(failure).context("stopping, since nothing more can be confirmed"),
    }

    web.now_draining();
    tracing::info!("draining");
    let drain = async { tokio::join!(server.stop(), catalogue.close()) };
    if tokio::time::timeout(config.drain_timeout, drain).await.is_err() {
        tracing::warn!("some calls had not ended by the drain timeout; all that was confirmed is stored");
    }
    Ok(())
}
