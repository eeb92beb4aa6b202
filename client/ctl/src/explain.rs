//! `explain`: what holds a stream's watermark.

use anyhow::Result;
use watermark_client::Explanation;

use crate::parse;
use crate::session::{Format, Session};
use crate::show::{self, Table};

/// `get stream` and JSON have them all.
const PARTITIONS_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The name of the stream
    #[arg(value_parser = parse::name)]
    stream: String,
}

pub async fn run(args: Args, session: &Session) -> Result<()> {
    let explanation = session.ask(session.client.explain_stream(&args.stream)).await?;
    Ok(show::print(match session.format {
        Format::Table => for_people(&explanation),
        format => show::render(&show::document(&explanation, format), format),
    })?)
}

fn for_people(explanation: &Explanation) -> String {
    let mut facts = Table::default();
    if !explanation.partitions.is_empty() {
        let mut names: Vec<_> = explanation.partitions.iter().take(PARTITIONS_SHOWN).map(|it| show::word(it)).collect();
        if explanation.partitions.len() > PARTITIONS_SHOWN {
            names.push(format!("and {} more", explanation.partitions.len() - PARTITIONS_SHOWN).into());
        }
        facts.row(["Held by:", &names.join(", ")]);
    }
    if let Some(end) = explanation.next_window_end_ms {
        facts.row(["Next window ends:", &show::date(end)]);
    }
    for hint in &explanation.hints {
        facts.row(["Hint:", hint]);
    }
    let mut sections = vec![show::safe(&explanation.summary).into_owned(), facts.to_string()];
    if !explanation.advice.is_empty() {
        let mut advice = Table::with_heading(["BOUND", "EVENTS FURTHER BEHIND"]);
        for option in &explanation.advice {
            advice.row([&show::proto_duration(option.bound), &format!("{:.2}%", option.late_fraction * 100.0)]);
        }
        sections.push(advice.to_string());
    }
    sections.retain(|section| !section.is_empty());
    sections.join("\n\n")
}
