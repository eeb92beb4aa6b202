//! The daemon. Data goes one way: `grpc` → the `stream`'s owner → engine → `store` → readers.

mod allocator;
mod backup;
mod catalogue;
mod cluster;
mod coalesced;
mod config;
#[doc(hidden)]
pub mod decoders;
mod grpc;
mod logging;
mod metrics;
mod nats;
mod phase;
mod security;
mod status;
#[doc(hidden)]
pub mod store;
mod stream;
mod web;

use std::pin::pin;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context as _;
use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};

use crate::catalogue::Catalogue;
use crate::cluster::Cluster;
use crate::config::Config;
use crate::phase::{Phase, Readiness};
use crate::security::Security;
use crate::store::SledStore;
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
        Some(command) => runtime.block_on(backup::run(command, &config)),
        None => runtime.block_on(run(config)),
    };
    // All that was confirmed is on disk, so nothing is worth waiting for.
    runtime.shutdown_background();
    outcome
}

async fn run(config: Config) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut signalled = pin!(async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    });
    let (security, readiness) = (Security::load(&config.network)?, Readiness::default());
    let peers = grpc::Peers::new(&config)?;
    let web = Web::start(&config, security.clone(), readiness.clone()).await?;

    let cluster = match config.cluster.is_on() {
        true => tokio::select! {
            cluster = Cluster::connect(&config, &readiness) => Some(cluster?),
            () = &mut signalled => return Ok(()),
        },
        false => None,
    };
    let catalogue = match &cluster {
        Some(cluster) => cluster.catalogue.clone(),
        None => recover(&config).await?,
    };
    let on_open = |api, addresses: Vec<&str>| {
        web.show(catalogue.clone(), api);
        match &cluster {
            Some(cluster) => cluster.join(config.cluster.advertised(&addresses)?),
            None => readiness.set(Phase::Serving),
        }
        Ok(())
    };
    let backend = grpc::Backend {
        catalogue: catalogue.clone(),
        cluster: cluster.clone().zip(peers),
        readiness: readiness.clone(),
    };
    let server = grpc::Server::start(&config, security, backend, on_open).await?;

    tokio::select! {
        () = signalled => {}
        failure = catalogue.context.store.failure() => {
            return Err(failure).context("stopping, since nothing more can be confirmed");
        }
    }

    readiness.set(Phase::Draining);
    tracing::info!("draining");
    let close = async {
        match &cluster {
            Some(cluster) => cluster.leave().await,
            None => catalogue.close().await,
        }
    };
    if tokio::time::timeout(config.drain_timeout, async { tokio::join!(server.stop(), close) }).await.is_err() {
        tracing::warn!("some calls had not ended by the drain timeout; all that was confirmed is stored");
    }
    Ok(())
}

/// Opens the data directory of a daemon on its own, and starts its streams.
async fn recover(config: &Config) -> anyhow::Result<Arc<Catalogue>> {
    let store = Arc::new(SledStore::open(&config.data_dir)?);
    backup::refuse_unfinished(&*store).await?;
    let catalogue = Catalogue::read(store, config).await?;
    catalogue.start_all().await?;
    Ok(catalogue)
}
