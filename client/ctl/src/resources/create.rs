//! `create`: a strategy or a stream from flags.

use anyhow::Result;

use super::strategy_flags::StrategyFlags;
use super::stream_flags::StreamFlags;
use super::{Definition, report};
use crate::failure::if_found;
use crate::session::Session;

#[derive(clap::Subcommand)]
pub enum Args {
    /// Register a strategy: how watermarks follow from events
    #[command(after_help = "Example: watermarkctl create strategy within-3s --bounded 3s --idle-timeout 1m")]
    Strategy(Box<StrategyFlags>),
    /// Create a stream: one watermark, its windows and a log of outputs
    #[command(after_help = "Example: watermarkctl create stream clicks --strategy within-3s --tumbling 10s")]
    Stream(Box<StreamFlags>),
}

pub async fn run(args: Args, session: &Session) -> Result<()> {
    let definition = match args {
        Args::Strategy(flags) => Definition::Strategy(flags.into_strategy()),
        Args::Stream(flags) => Definition::Stream(flags.into_stream()?),
    };
    let result = create(&definition, session).await?;
    Ok(report(session.format, definition.id(), result)?)
}

/// The daemon accepts the same definition again, and refuses another under a name that is taken.
pub(super) async fn create(definition: &Definition, session: &Session) -> Result<&'static str> {
    let client = &session.client;
    let existed = match definition {
        Definition::Strategy(strategy) => {
            let existed = if_found(session.ask(client.get_strategy(&strategy.name)).await)?.is_some();
            session.ask(client.register_strategy(&strategy.name, strategy.clone())).await?;
            existed
        }
        Definition::Stream(stream) => {
            let existed = if_found(session.ask(client.get_stream(&stream.name)).await)?.is_some();
            session.ask(client.create_stream(stream.clone())).await?;
            existed
        }
    };
    Ok(if existed { "unchanged" } else { "created" })
}
