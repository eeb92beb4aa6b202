//! All that a daemon has confirmed or shown of one stream, and the checks that it never goes back on it.

use std::fmt;

use anyhow::{Result, ensure};
use watermark_client::{Output, StreamStatus, Timing, proto};

use super::workload::Plan;

/// The error for something confirmed or shown that is gone, as opposed to any other failure.
#[derive(Debug)]
pub struct Lost(pub String);

impl fmt::Display for Lost {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "data was lost: {}", self.0)
    }
}

impl std::error::Error for Lost {}

pub struct Witness {
    /// From offset 1.
    pub outputs: Vec<Output>,
    /// The last confirmed sequence of each feed.
    pub confirmed: Vec<u64>,
    /// How far the plan's subscription is confirmed to have moved.
    pub acknowledged: u64,
    /// The latest to be answered.
    pub status: StreamStatus,
    /// The most that any status has shown. Answers to several clients may overtake each other.
    shown: Floor,
}

impl Witness {
    pub fn new(plan: &Plan) -> Self {
        Self {
            outputs: Vec::new(),
            confirmed: vec![0; plan.feeds.len()],
            acknowledged: 0,
            status: StreamStatus::default(),
            shown: Floor::default(),
        }
    }

    /// Takes an output that is either the next, or the same as when it was first shown.
    pub fn see(&mut self, output: Output) -> Result<()> {
        match self.outputs.get(output.offset as usize - 1) {
            Some(shown) => ensure!(same(shown, &output), Lost(format!("{shown:?} has become {output:?}"))),
            None => {
                ensure!(output.offset == self.next_offset(), "offsets skip from {} to {output:?}", self.outputs.len());
                self.outputs.push(output);
            }
        }
        Ok(())
    }

    /// Takes a status, which must be at least the floor as it was when the status was asked for.
    pub fn see_status(&mut self, status: StreamStatus, floor: &Floor) -> Result<()> {
        let now = Floor {
            watermark_ms: status.watermark_ms,
            // A plan has at most one subscription.
            acknowledged: status.subscriptions.first().map_or(0, |subscription| subscription.next_offset),
            next_offset: status.next_offset,
            events: events_counted(&status),
        };
        ensure!(now.max(floor) == now, Lost(format!("{floor:?} has fallen to {now:?}")));
        (self.shown, self.status) = (self.shown.max(&now), status);
        Ok(())
    }

    pub fn next_offset(&self) -> u64 {
        self.outputs.len() as u64 + 1
    }

    /// The least that any status must show from now on.
    pub fn floor(&self, plan: &Plan) -> Floor {
        let confirmed = plan.feeds.iter().zip(&self.confirmed).flat_map(|(feed, &last)| &feed.batches[..last as usize]);
        let floor = self.shown.max(&Floor {
            watermark_ms: self.outputs.iter().rev().find_map(Output::watermark_ms),
            acknowledged: self.acknowledged,
            next_offset: self.next_offset(),
            events: confirmed.map(events_in).sum(),
        });
        Floor { watermark_ms: floor.watermark_ms.filter(|_| !plan.rewinds()), ..floor }
    }

    /// Whether the log, were it to end before this offset, would end among the results of one watermark.
    pub fn is_within_firing(&self, next_offset: u64) -> bool {
        let last = self.outputs[..next_offset as usize - 1].last();
        last.and_then(Output::as_result).is_some_and(|result| result.timing() == Timing::OnTime)
    }

    /// Compares a finished run with an undisturbed one.
    pub fn check_equals(&self, undisturbed: &Self) -> Result<()> {
        if self.confirmed.len() == 1 {
            let differing = self.outputs.iter().zip(&undisturbed.outputs).find(|(got, wanted)| !same(got, wanted));
            ensure!(differing.is_none(), "an output differs from the undisturbed run's: {differing:?}");
        } else {
            ensure!(self.sorted_results() == undisturbed.sorted_results(), "results differ from the undisturbed run's");
        }
        let (got, wanted) = (self.comparable_status(), undisturbed.comparable_status());
        ensure!(got == wanted, "the status is {got:?}, and {wanted:?} in the undisturbed run");
        ensure!(self.status.events_duplicate >= undisturbed.status.events_duplicate, "duplicates went uncounted");
        Ok(())
    }

    fn sorted_results(&self) -> Vec<&proto::WindowResult> {
        let mut results = Vec::from_iter(self.outputs.iter().filter_map(Output::as_result));
        results.sort_by_key(|result| (&result.window, &result.key, result.start_ms));
        results
    }

    /// Resent events count as duplicates, and feeds that interleave differently raise the watermark in other steps.
    fn comparable_status(&self) -> StreamStatus {
        let next_offset = if self.confirmed.len() == 1 { self.status.next_offset } else { 0 };
        StreamStatus { events_duplicate: 0, next_offset, owner: String::new(), ..self.status.clone() }
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Floor {
    watermark_ms: Option<i64>,
    acknowledged: u64,
    next_offset: u64,
    events: u64,
}

impl Floor {
    fn max(&self, other: &Self) -> Self {
        Self {
            watermark_ms: self.watermark_ms.max(other.watermark_ms),
            acknowledged: self.acknowledged.max(other.acknowledged),
            next_offset: self.next_offset.max(other.next_offset),
            events: self.events.max(other.events),
        }
    }
}

/// An event that is handed back may hold NaN, which does not equal itself.
fn same(left: &Output, right: &Output) -> bool {
    left == right || format!("{left:?}") == format!("{right:?}")
}

pub fn events_in(batch: &proto::Batch) -> u64 {
    (batch.events.len() + batch.columns.iter().map(|columns| columns.timestamps_ms.len()).sum::<usize>()) as u64
}

pub fn events_counted(status: &StreamStatus) -> u64 {
    status.events_accepted + status.events_late + status.events_rejected + status.events_duplicate
}
