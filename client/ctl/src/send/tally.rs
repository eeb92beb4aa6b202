//! What became of the rows of one run, and the closing count.

use serde::Serialize;
use watermark_client::proto::Stream;
use watermark_client::{LateEvent, Output, OutputKind, StreamStatus};

use super::batches::Parcel;
use crate::session::Format;
use crate::show;

/// The first five add up to the rows read. The names are those of the JSON.
#[derive(Default, Serialize)]
pub struct Tally {
    pub accepted: u64,
    pub late: u64,
    pub rejected: u64,
    pub duplicates: u64,
    pub skipped: u64,
    /// Rows in which a value is missing.
    pub incomplete: u64,
    pub min_timestamp_ms: Option<i64>,
    pub max_timestamp_ms: Option<i64>,
    pub finished: bool,
    /// Whether some late or rejected events may be among the accepted.
    pub approximate: bool,
}

impl Tally {
    /// Counts the parcel's events as accepted, but for the duplicates. If it was `sent_before`, all are duplicates.
    pub fn add(&mut self, parcel: &Parcel, sent_before: bool) {
        for row in &parcel.rows {
            *(if sent_before || row.behind { &mut self.duplicates } else { &mut self.accepted }) += 1;
            self.incomplete += u64::from(row.incomplete);
        }
        let times = || parcel.rows.iter().filter_map(|row| row.timestamp_ms);
        self.min_timestamp_ms = times().chain(self.min_timestamp_ms).min();
        self.max_timestamp_ms = times().chain(self.max_timestamp_ms).max();
    }

    /// Moves the events that a batch's outputs hand back out of the accepted ones. An event goes out once for each
    /// window definition that it is late for, in their order, and counts once.
    pub fn take_back(&mut self, outputs: &[Output], stream: &Stream) {
        let rank = |late: &LateEvent| stream.windows.iter().position(|window| window.name == late.window);
        let mut previous: Option<&LateEvent> = None;
        for output in outputs {
            match &output.kind {
                OutputKind::Rejected(_) => self.rejected += 1,
                OutputKind::Late(late) => match previous.replace(late) {
                    Some(before) if goes_on(rank(before), rank(late)) && same_event(before, late) => continue,
                    _ => self.late += 1,
                },
                _ => continue,
            }
            self.accepted = self.accepted.saturating_sub(1);
        }
    }

    /// For a reply that was lost or cut short. If nobody else has sent since `start`, the stream's counts are ours.
    pub fn settle(&mut self, start: &StreamStatus, now: &StreamStatus) {
        let counts = |status: &StreamStatus| [status.events_accepted, status.events_late, status.events_rejected];
        let since: [u64; 3] = std::array::from_fn(|index| counts(now)[index].saturating_sub(counts(start)[index]));
        self.approximate = since.iter().sum::<u64>() != self.accepted + self.late + self.rejected;
        if !self.approximate {
            [self.accepted, self.late, self.rejected] = since;
        }
    }

    pub fn render(&self, format: Format) -> String {
        if format != Format::Table {
            return show::render(self, format);
        }
        let mut line = format!("{} accepted, {} late, {} rejected", self.accepted, self.late, self.rejected);
        let duplicates = if self.duplicates == 1 { "duplicate" } else { "duplicates" };
        for (count, what) in [(self.duplicates, duplicates), (self.skipped, "skipped")] {
            if count > 0 {
                line += &format!(", {count} {what}");
            }
        }
        if self.incomplete > 0 {
            line += &format!("; a value is missing in {}", self.incomplete);
        }
        if let (Some(min), Some(max)) = (self.min_timestamp_ms, self.max_timestamp_ms) {
            line += &format!("; times from {} to {}", show::date(min), show::date(max));
        }
        if self.approximate {
            line += "; others were sending too, so some of the accepted may be late or rejected";
        }
        line + if self.finished { "; the stream is finished" } else { "" }
    }
}

/// Lateness for `reorder`, which has no definition, comes after that for the windows.
fn goes_on(before: Option<usize>, now: Option<usize>) -> bool {
    before.unwrap_or(usize::MAX) < now.unwrap_or(usize::MAX)
}

/// Not by `==`, under which a missing value differs from itself.
fn same_event(a: &LateEvent, b: &LateEvent) -> bool {
    let encoded = |late: &LateEvent| late.event.as_ref().map(prost::Message::encode_to_vec);
    a.watermark_ms == b.watermark_ms && encoded(a) == encoded(b)
}
