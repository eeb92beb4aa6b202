//! `get` and `list`, which are one command: with a name it shows one resource, and without, all.

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};
use watermark_proto::v1;

use super::{describe, manifest};
use crate::failure::if_found;
use crate::parse;
use crate::session::{Format, Session};
use crate::show::{self, Document};

/// A listing has definitions only, so each stream's status takes a request of its own.
const REQUESTS_AT_ONCE: usize = 16;

#[derive(clap::Subcommand)]
pub enum Args {
    /// One strategy, or all
    #[command(visible_alias = "strategy")]
    Strategies {
        /// Leave it out for all
        #[arg(value_parser = parse::name)]
        name: Option<String>,
    },
    /// One stream with its partitions and subscriptions, or all streams
    #[command(visible_alias = "stream")]
    Streams {
        /// Leave it out for all
        #[arg(value_parser = parse::name)]
        name: Option<String>,
    },
    /// The subscriptions of a stream
    Subscriptions {
        /// The name of the stream
        #[arg(value_parser = parse::name)]
        stream: String,
    },
    /// The daemons of a cluster, and how many streams each owns
    Members,
}

pub async fn run(args: Args, session: &Session) -> Result<()> {
    let text = match args {
        Args::Strategies { name: Some(name) } => strategy(&name, session).await?,
        Args::Strategies { name: None } => strategies(session).await?,
        Args::Streams { name: Some(name) } => one_stream(&name, session).await?,
        Args::Streams { name: None } => streams(session).await?,
        Args::Subscriptions { stream } => subscriptions(&stream, session).await?,
        Args::Members => members(session).await?,
    };
    Ok(show::print(text)?)
}

async fn strategy(name: &str, session: &Session) -> Result<String> {
    let strategy: v1::Strategy = session.ask(session.client.get_strategy(name)).await?.into();
    Ok(match session.format {
        Format::Table => describe::strategies(&[strategy]).to_string(),
        format => show::render(&manifest::write(&strategy, None, format), format),
    })
}

async fn strategies(session: &Session) -> Result<String> {
    let all: Vec<v1::Strategy> =
        session.ask(session.client.list_strategies()).await?.into_iter().map(Into::into).collect();
    Ok(match session.format {
        Format::Table => describe::strategies(&all).to_string(),
        format => list(all.iter().map(|strategy| manifest::write(strategy, None, format)).collect(), format),
    })
}

async fn one_stream(name: &str, session: &Session) -> Result<String> {
    let info = session.ask(session.client.get_stream(name)).await?;
    Ok(match session.format {
        Format::Table => describe::stream(info.config.as_proto(), &info.status),
        format => show::render(&manifest::write(info.config.as_proto(), Some(&info.status), format), format),
    })
}

async fn streams(session: &Session) -> Result<String> {
    let all = session.ask(session.client.list_streams()).await?;
    // One may have been deleted since it was listed.
    let requests = all.iter().map(async |it| if_found(session.ask(session.client.get_stream(it.name())).await));
    let mut replies = stream::iter(requests).buffered(REQUESTS_AT_ONCE);
    let (mut table, mut documents) = (describe::Streams::default(), Vec::new());
    while let Some(reply) = replies.try_next().await? {
        let Some(info) = reply else { continue };
        match session.format {
            Format::Table => table.add(info.config.as_proto(), &info.status),
            format => documents.push(manifest::write(info.config.as_proto(), Some(&info.status), format)),
        }
    }
    Ok(if session.format == Format::Table { table.finish().to_string() } else { list(documents, session.format) })
}

async fn subscriptions(stream: &str, session: &Session) -> Result<String> {
    let status = session.ask(session.client.get_stream(stream)).await?.status;
    Ok(match session.format {
        Format::Table => describe::subscriptions(&status).to_string(),
        format => list(status.subscriptions.iter().map(|it| show::document(it, format)).collect(), format),
    })
}

async fn members(session: &Session) -> Result<String> {
    let members = session.ask(session.client.list_members()).await?;
    Ok(match session.format {
        Format::Table if members.is_empty() => "The daemon runs on its own, not in a cluster.".into(),
        Format::Table => describe::members(&members).to_string(),
        format => list(members.iter().map(|it| show::document(it, format)).collect(), format),
    })
}

/// A JSON array, or YAML documents.
fn list(documents: Vec<Document>, format: Format) -> String {
    match format {
        Format::Yaml => documents.iter().map(|it| show::render(it, format)).collect::<Vec<_>>().join("\n"),
        format => show::render(&documents, format),
    }
}
