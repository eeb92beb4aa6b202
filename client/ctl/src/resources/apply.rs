//! `apply`: makes the daemon agree with definitions in YAML, as far as that loses no state.

use std::path::PathBuf;

use anyhow::{Context, Result};
use watermark_proto::v1;

use super::{Definition, create, manifest, report, title};
use crate::failure::if_found;
use crate::session::Session;

#[derive(clap::Args)]
pub struct Args {
    /// YAML or JSON with one or more definitions, or - for standard input. May repeat
    #[arg(short = 'f', long = "filename", value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub async fn run(args: Args, session: &Session) -> Result<()> {
    for definition in manifest::read(&args.files)? {
        let result = apply(&definition, session).await.with_context(|| title(definition.id()))?;
        report(session.format, definition.id(), result)?;
    }
    Ok(())
}

async fn apply(definition: &Definition, session: &Session) -> Result<&'static str> {
    if let Definition::Stream(wanted) = definition
        && let Some(present) = if_found(session.ask(session.client.get_stream(&wanted.name)).await)?
    {
        return reconfigure(present.config.as_proto(), wanted, session).await;
    }
    create::create(definition, session).await
}

/// Only a stream's strategy and interval can change.
async fn reconfigure(present: &v1::Stream, wanted: &v1::Stream, session: &Session) -> Result<&'static str> {
    let client = &session.client;
    let fixed_part =
        |stream: &v1::Stream| v1::Stream { strategy: String::new(), emit_interval: None, ..stream.clone() };
    if fixed_part(present) != fixed_part(wanted) {
        // The daemon's refusal says what differs.
        session.ask(client.create_stream(wanted.clone())).await?;
    }
    let interval = wanted.emit_interval.map(std::time::Duration::try_from).transpose();
    let interval = interval.ok().context("`emit_interval` cannot be negative")?;
    let mut result = "unchanged";
    if present.strategy != wanted.strategy {
        session.ask(client.switch_strategy(&wanted.name, &wanted.strategy)).await?;
        result = "configured";
    }
    if present.emit_interval != wanted.emit_interval {
        session.ask(client.set_emit_interval(&wanted.name, interval)).await?;
        result = "configured";
    }
    Ok(result)
}
