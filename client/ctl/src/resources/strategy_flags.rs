//! The flags of `create strategy`.

use std::str::FromStr;

use anyhow::{Context, Result};
use clap::ArgGroup;
use prost_types::Duration;
use watermark_proto::v1::{self, strategy::Generator, timestamp_assigner::Source};

use crate::parse::{self, span};

const GENERATORS: [&str; 7] = ["monotonous", "bounded", "time_lag", "punctuated", "source_only", "adaptive", "custom"];

/// clap waives `requires` where the required flag conflicts with one that was given, so this names the conflicts.
fn all_but(generator: &str) -> impl Iterator<Item = &'static str> {
    GENERATORS.into_iter().filter(move |other| *other != generator)
}

#[derive(clap::Args)]
#[command(group = ArgGroup::new("generator").required(true).args(GENERATORS))]
pub struct StrategyFlags {
    /// The name by which streams refer to it
    #[arg(value_parser = parse::name)]
    name: String,
    #[command(flatten)]
    generators: GeneratorFlags,
    #[command(flatten)]
    assigner: AssignerFlags,
    #[command(flatten)]
    partitions: PartitionFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Generator")]
struct GeneratorFlags {
    /// Timestamps arrive in order
    #[arg(long)]
    monotonous: bool,
    /// Timestamps arrive at most this far out of order
    #[arg(long, visible_alias = "bounded-out-of-orderness", value_name = "DURATION", value_parser = span)]
    bounded: Option<Duration>,
    /// The watermark stays this far behind the clock
    #[arg(long, value_name = "DURATION", value_parser = span)]
    time_lag: Option<Duration>,
    /// Only the source's own watermarks count
    #[arg(long)]
    source_only: bool,

    /// Events with a marker move the watermark at once
    #[arg(long)]
    punctuated: bool,
    /// With --punctuated: every event does
    #[arg(long, conflicts_with_all = all_but("punctuated"))]
    every_event: bool,
    /// With --punctuated: events with this key do. May repeat
    #[arg(long, value_name = "KEY", conflicts_with_all = all_but("punctuated"))]
    punctuation_key: Vec<String>,
    /// With --punctuated: how far the watermark stays behind that event
    #[arg(long, value_name = "DURATION", value_parser = span, conflicts_with_all = all_but("punctuated"))]
    lag: Option<Duration>,

    /// Learn a bound that leaves this share of events late, such as 0.01
    #[arg(long, value_name = "FRACTION", requires = "max_bound")]
    adaptive: Option<f64>,
    /// With --adaptive: the least bound
    #[arg(long, value_name = "DURATION", value_parser = span, conflicts_with_all = all_but("adaptive"))]
    min_bound: Option<Duration>,
    /// With --adaptive: the first and greatest bound
    #[arg(long, value_name = "DURATION", value_parser = span, conflicts_with_all = all_but("adaptive"))]
    max_bound: Option<Duration>,

    /// Rules of your own, in CEL
    #[arg(long)]
    custom: bool,
    /// With --custom: the watermark to offer after each event
    #[arg(long, value_name = "CEL", conflicts_with_all = all_but("custom"))]
    on_event: Option<String>,
    /// With --custom: the watermark to offer at each periodic emit
    #[arg(long, value_name = "CEL", conflicts_with_all = all_but("custom"))]
    on_periodic_emit: Option<String>,
    /// With --custom: a number that each partition keeps, and its first value. May repeat
    #[arg(long, value_name = "NAME=INT", value_parser = pair::<i64>, conflicts_with_all = all_but("custom"))]
    state: Vec<(String, i64)>,
    /// With --custom: what that number becomes at each event. May repeat
    #[arg(long, value_name = "NAME=CEL", value_parser = pair::<String>, conflicts_with_all = all_but("custom"))]
    update_state: Vec<(String, String)>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Timestamps")]
struct AssignerFlags {
    /// Stamp each event with the time of its arrival
    #[arg(long, conflicts_with_all = ["json_field", "json_format", "time_zone"])]
    ingestion_time: bool,
    /// Read the timestamp from this field of a JSON payload, such as /trade/time
    #[arg(long, value_name = "POINTER", requires = "json_format")]
    json_field: Option<String>,
    /// With --json-field: s, ms, us, ns, rfc3339 or a strftime pattern
    #[arg(long, value_name = "FORMAT", requires = "json_field")]
    json_format: Option<String>,
    /// With --json-field: the zone of dates that have no offset [default: UTC]
    #[arg(long, value_name = "ZONE", requires = "json_field")]
    time_zone: Option<String>,
    /// Reject events this far ahead of the clock; 0s for none [default: 1h on the system clock]
    #[arg(long, value_name = "DURATION", value_parser = span)]
    max_future_skew: Option<Duration>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Quiet and fast partitions")]
struct PartitionFlags {
    /// A partition that is quiet this long stops holding the watermark back
    #[arg(long, value_name = "DURATION", value_parser = span)]
    idle_timeout: Option<Duration>,
    /// Once all partitions are quiet this long, the watermark moves on with the clock
    #[arg(long, value_name = "DURATION", value_parser = span)]
    advance_when_quiet: Option<Duration>,
    /// Count quiet time also while no named producer is connected
    #[arg(long)]
    quiet_while_disconnected: bool,
    /// Ask a partition to pause when it is this far ahead of the slowest
    #[arg(long, value_name = "DURATION", value_parser = span)]
    max_drift: Option<Duration>,
}

impl StrategyFlags {
    pub fn into_strategy(self) -> v1::Strategy {
        let PartitionFlags { idle_timeout, advance_when_quiet, quiet_while_disconnected, max_drift } = self.partitions;
        v1::Strategy {
            name: self.name,
            generator: Some(self.generators.into_generator()),
            max_future_skew: self.assigner.max_future_skew,
            timestamp_assigner: self.assigner.into_source().map(|it| v1::TimestampAssigner { source: Some(it) }),
            idle_timeout,
            max_drift,
            advance_when_quiet,
            quiet_while_disconnected,
        }
    }
}

impl GeneratorFlags {
    fn into_generator(self) -> Generator {
        if self.bounded.is_some() {
            Generator::BoundedOutOfOrderness(v1::BoundedOutOfOrderness { max_out_of_orderness: self.bounded })
        } else if self.time_lag.is_some() {
            Generator::TimeLag(v1::TimeLag { lag: self.time_lag })
        } else if self.source_only {
            Generator::SourceOnly(v1::SourceOnly {})
        } else if self.punctuated {
            let (every_event, keys, lag) = (self.every_event, self.punctuation_key, self.lag);
            Generator::Punctuated(v1::Punctuated { every_event, keys, lag })
        } else if let Some(late_fraction) = self.adaptive {
            Generator::Adaptive(v1::Adaptive { late_fraction, min_bound: self.min_bound, max_bound: self.max_bound })
        } else if self.custom {
            Generator::Custom(v1::Custom {
                on_event: self.on_event.unwrap_or_default(),
                on_periodic_emit: self.on_periodic_emit.unwrap_or_default(),
                state: self.state.into_iter().collect(),
                update_state: self.update_state.into_iter().collect(),
            })
        } else {
            Generator::Monotonous(v1::Monotonous {})
        }
    }
}

impl AssignerFlags {
    fn into_source(self) -> Option<Source> {
        if self.ingestion_time {
            return Some(Source::IngestionTime(v1::IngestionTime {}));
        }
        let (pointer, format) = self.json_field.zip(self.json_format)?;
        Some(Source::JsonField(v1::JsonField { pointer, format, time_zone: self.time_zone.unwrap_or_default() }))
    }
}

fn pair<T: FromStr<Err: std::error::Error + Send + Sync + 'static>>(text: &str) -> Result<(String, T)> {
    let (name, value) = text.split_once('=').context("write NAME=VALUE")?;
    Ok((name.into(), value.parse()?))
}
