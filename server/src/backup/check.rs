//! Reading all that a store holds the way a daemon would, to find what is damaged.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use anyhow::Context as _;
use prost::Message;
use watermark_proto::v1;

use crate::catalogue::records::{Contents, Note, compile};
use crate::store::{Log, Record, Store, StoreError, StreamId};
use crate::stream::Stored;

const READ_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Report {
    strategies: usize,
    /// The streams with no fault, and the outputs that they keep.
    pub whole: Vec<StreamId>,
    outputs: u64,
    /// The settings of the streams whose state can be read.
    pub notes: Vec<Note>,
    /// The faults of the others, by name.
    pub damaged: BTreeMap<String, Vec<String>>,
}

impl Report {
    pub fn faults(&self) -> impl Iterator<Item = String> {
        self.damaged
            .iter()
            .flat_map(|(name, faults)| faults.iter().map(move |fault| format!("stream {name:?}: {fault}")))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (strategies, whole, outputs, damaged) =
            (self.strategies, self.whole.len(), self.outputs, self.damaged.len());
        write!(f, "strategies: {strategies}, streams: {whole}, outputs: {outputs}; damaged streams: {damaged}")
    }
}

/// Holds one stream's state in memory at a time. A damaged catalogue is an error, since no stream can be read without it.
pub(super) async fn all(store: &dyn Store) -> anyhow::Result<Report> {
    store.refresh(StreamId::CATALOGUE).await?;
    let Contents { strategies, streams, .. } = Contents::read(store).await?;
    let mut rules = BTreeMap::new();
    for (name, encoded) in strategies {
        rules.insert(name, Arc::new(compile(&encoded)?));
    }
    let mut report = Report { strategies: rules.len(), ..Report::default() };
    for (name, (id, created)) in streams {
        store.refresh(id).await?;
        let state = Stored::load(store, id, created.into()).await.and_then(|stored| {
            let (stream, strategy) = (name.clone(), stored.strategy().into());
            report.notes.push(Note { stream, strategy, interval_ms: stored.interval_ms(), switching_to: Vec::new() });
            let rules = rules.get(stored.strategy()).context("its strategy is missing")?;
            stored.check(store, rules.clone())
        });
        let mut faults = Vec::from_iter(state.err().map(|fault| format!("{fault:#}")));
        let outputs = read_outputs(store, Log::Outputs(id), &mut faults).await?;
        if faults.is_empty() {
            report.whole.push(id);
            report.outputs += outputs;
        } else {
            report.damaged.insert(name, faults);
        }
    }
    Ok(report)
}

/// Returns how many outputs the log keeps. After a fault it goes on at the next place that can be found.
async fn read_outputs(store: &dyn Store, log: Log, faults: &mut Vec<String>) -> Result<u64, StoreError> {
    let outline = store.outline(log)?;
    let (mut next, end, mut max_bytes) = (outline.start.index, outline.end.index, READ_BYTES);
    while next < end {
        match store.read(log, next..end, max_bytes).await {
            Ok(pages) => {
                faults.extend(pages.iter().filter(|page| !is_gapless(page)).map(|page| {
                    StoreError::Damaged(format!("record {} of {log} does not hold its outputs", page.index)).to_string()
                }));
                next = pages.last().map_or(end, Record::end);
            }
            // A page at a time, to find the one at fault.
            Err(_) if max_bytes > 1 => max_bytes = 1,
            Err(error) => {
                let resume = outline.between.iter().map(|mark| mark.index).find(|&index| index > next).unwrap_or(end);
                faults.push(format!("offsets {next} to {}: {error}", resume - 1));
                (next, max_bytes) = (resume, READ_BYTES);
            }
        }
    }
    Ok(end - outline.start.index)
}

fn is_gapless(page: &Record) -> bool {
    v1::Outputs::decode(page.body.clone()).is_ok_and(|decoded| {
        let offsets = decoded.outputs.iter().map(|output| output.kind.as_ref().map(|_| output.offset));
        offsets.eq((page.index..page.end()).map(Some))
    })
}
