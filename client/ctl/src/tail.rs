//! `tail`: prints a stream's outputs as they come. The client's reader rides out restarts of the daemon.

use std::num::NonZeroU64;

use anyhow::{Context, Result};
use watermark_client::{Code, OutputKind, Outputs, ReadOptions, StreamStatus};

use crate::failure::has_code;
use crate::session::Session;
use crate::{parse, show};

/// On a busy stream, the oldest output can be gone by the time it is asked for.
const TRIES_AT_OLDEST: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// The name of the stream
    #[arg(value_parser = parse::name)]
    stream: String,
    /// Where to start [default: where the subscription stands, or else oldest]
    #[arg(long, value_name = "OFFSET|oldest|end", value_parser = start)]
    from: Option<Start>,
    /// Read through this subscription, which is created if it is new, and move it past what has been printed
    #[arg(long, value_name = "NAME", value_parser = parse::name)]
    subscription: Option<String>,
    /// Print only these kinds of output
    #[arg(long, value_name = "KIND,...", value_delimiter = ',')]
    only: Vec<Only>,
    /// Stop after printing this many
    #[arg(long, value_name = "COUNT")]
    limit: Option<NonZeroU64>,
    /// Stop after the outputs that exist now
    #[arg(long)]
    no_follow: bool,
    /// The default, for fingers used to other tails
    #[arg(short, long, hide = true, conflicts_with = "no_follow")]
    follow: bool,
}

#[derive(Clone, Copy)]
enum Start {
    Oldest,
    End,
    Offset(NonZeroU64),
}

fn start(text: &str) -> Result<Start> {
    Ok(match text {
        "oldest" => Start::Oldest,
        "end" => Start::End,
        offset => Start::Offset(offset.parse().ok().context("write an offset, from 1 on, or `oldest` or `end`")?),
    })
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Only {
    #[value(alias = "results")]
    Result,
    #[value(alias = "watermarks")]
    Watermark,
    Late,
    Rejected,
    Idleness,
    Throttle,
    Timer,
    Ordered,
}

impl Only {
    fn admits(self, kind: &OutputKind) -> bool {
        match self {
            Self::Result => matches!(kind, OutputKind::Result(_)),
            Self::Watermark => matches!(kind, OutputKind::Watermark(_)),
            Self::Late => matches!(kind, OutputKind::Late(_)),
            Self::Rejected => matches!(kind, OutputKind::Rejected(_)),
            Self::Idleness => matches!(kind, OutputKind::Idleness(_)),
            Self::Throttle => matches!(kind, OutputKind::Throttle(_)),
            Self::Timer => matches!(kind, OutputKind::Timer(_)),
            Self::Ordered => matches!(kind, OutputKind::Ordered(_)),
        }
    }
}

pub async fn run(args: Args, session: &Session) -> Result<()> {
    let info = session.ask(session.client.get_stream(&args.stream)).await?;
    let value_names = &info.config.as_proto().value_names;
    let mut outputs = attach(&args, &info.status, session).await?;
    let mut left = args.limit.map_or(u64::MAX, NonZeroU64::get);
    while left > 0 {
        let Some(page) = outputs.next_page().await? else { break };
        let (mut lines, mut next_offset) = (Vec::new(), 0);
        for output in page {
            next_offset = output.offset + 1;
            if args.only.is_empty() || args.only.iter().any(|only| only.admits(&output.kind)) {
                lines.push(show::output(&output.into(), value_names, session.format));
                left -= 1;
            }
            if left == 0 {
                break;
            }
        }
        if !lines.is_empty() {
            show::print(lines.join("\n"))?;
        }
        if let Some(subscription) = &args.subscription {
            let acknowledging = session.client.acknowledge(&args.stream, subscription, next_offset);
            if args.no_follow { session.ask(acknowledging).await? } else { acknowledging.await? }
        }
    }
    Ok(())
}

async fn attach(args: &Args, status: &StreamStatus, session: &Session) -> Result<Outputs> {
    let mut options = ReadOptions::new().subscription(args.subscription.clone().unwrap_or_default());
    if args.no_follow {
        options = options.stop_at_end().give_up_after(session.timeout);
    }
    let (options, mut tries) = match args.from {
        Some(Start::Offset(offset)) => (options.from_offset(offset.get()), 1),
        Some(Start::End) => (options.from_offset(status.next_offset), 1),
        None if args.subscription.is_some() => (options, 1),
        None | Some(Start::Oldest) => (options.from_oldest(), TRIES_AT_OLDEST),
    };
    loop {
        tries -= 1;
        match session.ask(session.client.subscribe(&args.stream, options.clone())).await {
            Err(error) if tries > 0 && has_code(&error, Code::OutOfRange) => {}
            attached => return attached,
        }
    }
}
