//! `delete`: by name, or all that a file defines.

use std::path::PathBuf;

use anyhow::Result;
use watermark_client::Code;

use super::{Definition, Kind, manifest, report};
use crate::failure::has_code;
use crate::parse;
use crate::session::Session;

#[derive(clap::Args)]
#[command(arg_required_else_help = true)]
pub struct Args {
    #[command(subcommand)]
    named: Option<Named>,
    /// Delete what this YAML defines, or - for standard input. May repeat
    #[arg(short = 'f', long = "filename", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Succeed also if it does not exist
    #[arg(long, global = true)]
    ignore_not_found: bool,
}

#[derive(clap::Subcommand)]
enum Named {
    /// Strategies that no stream uses
    #[command(alias = "strategies")]
    Strategy {
        /// Their names
        #[arg(value_name = "NAME", required = true, value_parser = parse::name)]
        names: Vec<String>,
    },
    /// Streams, with their outputs; open windows do not fire
    #[command(alias = "streams")]
    Stream {
        /// Their names
        #[arg(value_name = "NAME", required = true, value_parser = parse::name)]
        names: Vec<String>,
    },
    /// Subscriptions of a stream, so that no more outputs are kept for them
    #[command(alias = "subscriptions")]
    Subscription {
        /// The name of the stream
        #[arg(value_parser = parse::name)]
        stream: String,
        /// Their names
        #[arg(value_name = "NAME", required = true, value_parser = parse::name)]
        names: Vec<String>,
    },
}

impl Args {
    pub fn misuse(&self) -> Option<&'static str> {
        (self.named.is_some() != self.files.is_empty()).then_some("say what to delete either by name or with -f")
    }
}

pub async fn run(args: Args, session: &Session) -> Result<()> {
    let client = &session.client;
    let delete = async |id @ (kind, name): (Kind, &str), stream: &str| {
        let deleted = match kind {
            Kind::Strategy => session.ask(client.delete_strategy(name)).await,
            Kind::Stream => session.ask(client.delete_stream(name)).await,
            Kind::Subscription => session.ask(client.delete_subscription(stream, name)).await,
        };
        match deleted {
            Ok(()) => Ok(report(session.format, id, "deleted")?),
            Err(error) if args.ignore_not_found && has_code(&error, Code::NotFound) => Ok(()),
            Err(error) => Err(error),
        }
    };
    let (kind, names, stream) = match &args.named {
        Some(Named::Strategy { names }) => (Kind::Strategy, names, ""),
        Some(Named::Stream { names }) => (Kind::Stream, names, ""),
        Some(Named::Subscription { stream, names }) => (Kind::Subscription, names, stream.as_str()),
        None => {
            // Streams go first, since they hold on to their strategies.
            for id in manifest::read(&args.files)?.iter().rev().map(Definition::id) {
                delete(id, "").await?;
            }
            return Ok(());
        }
    };
    for name in names {
        delete((kind, name), stream).await?;
    }
    Ok(())
}
