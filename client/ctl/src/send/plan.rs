//! Matches the flags to the stream: which columns to read, and what each becomes.

use anyhow::{Result, bail, ensure};
use watermark_client::proto::{Strategy, Stream, strategy::Generator, timestamp_assigner::Source};

use super::Args;
use super::read::find_name;

/// The places in [`Plan::columns`] and in a row's fields. The values follow, in the stream's order.
pub const TIME: usize = 0;
pub const KEY: usize = 1;
pub const PARTITION: usize = 2;
pub const POSITION: usize = 3;
pub const VALUES: usize = 4;

pub struct Plan {
    pub args: Args,
    /// The name of the column for each part of an event, if one is to be read.
    pub columns: Vec<Option<String>>,
    /// Whether the strategy gives events their time.
    pub assigns_time: bool,
    /// Whether the strategy's time is in the payload, which only JSON Lines have.
    pub needs_payload: bool,
    /// Whether a JSON line goes along as the payload. It does only where the stream has a use for it.
    pub sends_payload: bool,
}

impl Plan {
    pub fn new(args: Args, stream: &Stream, strategy: &Strategy) -> Result<Self> {
        let single = [&args.time_column, &args.key_column, &args.partition_column, &args.position_column];
        let values = value_columns(&args.value_columns, &stream.value_names)?;
        let columns = single.into_iter().cloned().chain(values.into_iter().map(Some)).collect();
        let source = strategy.timestamp_assigner.as_ref().and_then(|assigner| assigner.source.as_ref());
        let needs_payload = matches!(source, Some(Source::JsonField(_)));
        let sends_payload = needs_payload || stream.reorder || matches!(strategy.generator, Some(Generator::Custom(_)));
        Ok(Self { args, columns, assigns_time: source.is_some(), needs_payload, sends_payload })
    }

    /// What messages call the field at `place`. Typed lines have a time, a key and a partition without any flag.
    pub fn column(&self, place: usize) -> &str {
        self.columns[place].as_deref().unwrap_or_else(|| ["time", "key", "partition", "position"][place])
    }

    pub fn lacks_time(&self) -> bool {
        self.columns[TIME].is_none() && !self.assigns_time
    }
}

/// A flag goes to the value that it names. The other flags fill the other values in order.
fn value_columns(flags: &[String], names: &[String]) -> Result<Vec<String>> {
    ensure!(
        flags.is_empty() || !names.is_empty(),
        "the stream has no values, so --value-column has nowhere to go; create a stream with value names"
    );
    let mut columns = vec![None; names.len()];
    let mut unnamed = Vec::new();
    let place = |name: &str| find_name(name, names.iter().map(String::as_str)).ok().flatten();
    for flag in flags {
        let named = flag.split_once('=').and_then(|(name, column)| Some((place(name)?, column)));
        match named.or_else(|| Some((place(flag)?, flag.as_str()))) {
            Some((index, _)) if columns[index].is_some() => bail!("--value-column gives {:?} twice", names[index]),
            Some((index, column)) => columns[index] = Some(column),
            None => unnamed.push(flag.as_str()),
        }
    }
    let open = columns.iter().filter(|column| column.is_none()).count();
    ensure!(
        unnamed.is_empty() || unnamed.len() == open,
        "the stream's values are {names:?}; give one --value-column for each, in that order or as NAME=COLUMN"
    );
    let mut unnamed = unnamed.into_iter();
    let fill = |(column, name): (Option<&str>, &String)| column.or_else(|| unnamed.next()).unwrap_or(name).to_owned();
    Ok(columns.into_iter().zip(names).map(fill).collect())
}
