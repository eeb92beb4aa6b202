//! The flags of `create stream`. Windows that differ in their settings need YAML.

use anyhow::{Context, Result, bail};
use clap::ArgGroup;
use prost_types::Duration;
use watermark_proto::v1::{self, window::Kind};

use super::describe;
use crate::parse::{self, span};

#[derive(clap::Args)]
pub struct StreamFlags {
    /// Unique within the daemon
    #[arg(value_parser = parse::name)]
    name: String,
    /// The name of a registered strategy
    #[arg(long, value_name = "NAME", value_parser = parse::name)]
    strategy: String,
    /// The names of the numbers that each event carries and each window aggregates
    #[arg(long, visible_alias = "value", value_name = "NAME,...", value_delimiter = ',')]
    values: Vec<String>,
    /// Partitions that hold the watermark back even before their first event
    #[arg(long, visible_alias = "partition", value_name = "NAME,...", value_delimiter = ',')]
    partitions: Vec<String>,
    /// The time between periodic emits; 0s for none [default: the daemon's]
    #[arg(long, value_name = "DURATION", value_parser = span)]
    emit_interval: Option<Duration>,
    /// Give the stream a clock that only its producers move
    #[arg(long)]
    manual_clock: bool,
    /// Hand events back in order of time
    #[arg(long)]
    reorder: bool,
    #[command(flatten)]
    windows: WindowFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Windows (the first four may repeat; the others hold for all)")]
#[command(group = ArgGroup::new("window").multiple(true).args(["tumbling", "sliding", "session", "calendar"]))]
#[command(group = ArgGroup::new("aligned").multiple(true).args(["tumbling", "sliding"]))]
struct WindowFlags {
    /// Windows of this size, one after another
    #[arg(long, value_name = "SIZE", value_parser = span)]
    tumbling: Vec<Duration>,
    /// Windows of one size that start at a fixed step, such as 1m/10s
    #[arg(long, value_name = "SIZE/SLIDE", value_parser = size_and_slide)]
    sliding: Vec<(Duration, Duration)>,
    /// Windows that last until a key pauses this long
    #[arg(long, value_name = "GAP", value_parser = span)]
    session: Vec<Duration>,
    /// Local days, weeks or months
    #[arg(long, value_name = "UNIT")]
    calendar: Vec<Unit>,
    /// Shift the starts of tumbling and sliding windows
    #[arg(long, value_name = "DURATION", value_parser = span, allow_hyphen_values = true, requires = "aligned")]
    offset: Option<Duration>,
    /// The zone of calendar windows, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE", requires = "calendar")]
    time_zone: Option<String>,
    /// How long a fired window still takes events
    #[arg(long, value_name = "DURATION", value_parser = span, requires = "window")]
    allowed_lateness: Option<Duration>,
    /// Show unfinished windows this often
    #[arg(long, value_name = "DURATION", value_parser = span, requires = "window")]
    early_every: Option<Duration>,
    /// The name of the only window [default: such as tumbling-10s]
    #[arg(long, value_name = "NAME", requires = "window")]
    window_name: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Unit {
    Day,
    Week,
    Month,
}

impl StreamFlags {
    pub fn into_stream(self) -> Result<v1::Stream> {
        Ok(v1::Stream {
            name: self.name,
            strategy: self.strategy,
            partitions: self.partitions,
            emit_interval: self.emit_interval,
            windows: self.windows.into_windows()?,
            value_names: self.values,
            manual_clock: self.manual_clock,
            reorder: self.reorder,
        })
    }
}

impl WindowFlags {
    fn into_windows(self) -> Result<Vec<v1::Window>> {
        let Self { offset, allowed_lateness, early_every, .. } = self;
        let mut kinds = Vec::new();
        for size in self.tumbling {
            kinds.push(Kind::Tumbling(v1::Tumbling { size: Some(size), offset }));
        }
        for (size, slide) in self.sliding {
            kinds.push(Kind::Sliding(v1::Sliding { size: Some(size), slide: Some(slide), offset }));
        }
        for gap in self.session {
            kinds.push(Kind::Session(v1::Session { gap: Some(gap) }));
        }
        for unit in self.calendar {
            let unit = match unit {
                Unit::Day => v1::CalendarUnit::Day,
                Unit::Week => v1::CalendarUnit::Week,
                Unit::Month => v1::CalendarUnit::Month,
            };
            let time_zone = self.time_zone.clone().unwrap_or_default();
            kinds.push(Kind::Calendar(v1::Calendar { unit: unit.into(), time_zone }));
        }
        if self.window_name.is_some() && kinds.len() > 1 {
            bail!("--window-name is for a single window; to name several, use `apply -f`");
        }
        let window = |kind: Kind| {
            let name = self.window_name.clone().unwrap_or_else(|| describe::shape(&kind).replace([' ', '/'], "-"));
            v1::Window { name, kind: Some(kind), allowed_lateness, early_every }
        };
        Ok(kinds.into_iter().map(window).collect())
    }
}

fn size_and_slide(text: &str) -> Result<(Duration, Duration)> {
    let (size, slide) = text.split_once('/').context("write SIZE/SLIDE, such as 1m/10s")?;
    Ok((span(size)?, span(slide)?))
}
