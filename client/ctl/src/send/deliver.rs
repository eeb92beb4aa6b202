//! The daemon's side of a send. Batches go by `Publish`, whose reply holds the outputs of that batch alone, so the
//! counts are this send's own even while others feed the stream.

use anyhow::{Result, bail};
use watermark_client::{Batch, Code, Control, OutputKind, Published, StreamStatus, proto};

use super::batches::Parcel;
use super::link::Link;
use super::tally::Tally;
use crate::failure::has_code;

/// This many rejected events are named by their line.
const LISTED: u64 = 10;

pub struct Delivery<'a> {
    link: Link<'a>,
    producer: String,
    /// The last batch that the daemon had before this run.
    sent_before: u64,
    sequence: u64,
    /// The stream as this run found it.
    start: StreamStatus,
}

impl<'a> Delivery<'a> {
    pub async fn begin(link: Link<'a>, producer: String) -> Result<Self> {
        let proto::Opened { sequence, status } = link.visit(&producer).await?;
        Ok(Self { link, producer, sent_before: sequence, sequence: 0, start: status.unwrap_or_default() })
    }

    pub fn is_resumed(&self) -> bool {
        self.sent_before > 0
    }

    /// A batch that is too much for the daemon at once goes in pieces, under a producer of its own, and an empty batch
    /// takes its number.
    pub async fn send(&mut self, parcel: Parcel, tally: &mut Tally) -> Result<()> {
        self.sequence += 1;
        if self.sequence <= self.sent_before {
            tally.add(&parcel, true);
            return Ok(());
        }
        if self.start.finished {
            bail!("stream {:?} is finished and takes no more events; send these to a new stream", self.link.stream);
        }
        let piecewise = format!("{}-{}", self.producer, self.sequence);
        let begun = self.sequence == self.sent_before + 1 && self.link.visit(&piecewise).await?.sequence > 0;
        if !begun {
            match self.publish(&self.producer, self.sequence, &parcel, tally).await {
                Err(error) if has_code(&error, Code::InvalidArgument) => {}
                outcome => return outcome,
            }
        }
        for (sequence, piece) in (1..).zip(parcel.pieces()) {
            self.publish(&piecewise, sequence, &piece, tally).await?;
        }
        self.link.publish(&self.producer, &Batch::new(), self.sequence).await.map(drop)
    }

    /// Unnumbered, because finishing twice does no harm.
    pub async fn finish(&self) -> Result<()> {
        match self.link.publish("", &Control::finish().into(), 0).await {
            Err(error) if has_code(&error, Code::FailedPrecondition) && self.link.status().await?.finished => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    async fn publish(&self, producer: &str, sequence: u64, parcel: &Parcel, tally: &mut Tally) -> Result<()> {
        let (reply, retried) = self.link.publish(producer, &parcel.batch, sequence).await?;
        // Without a lost try of our own, another run of the same send got there first.
        tally.add(parcel, reply.duplicate && !retried);
        self.name_rejected(parcel, &reply, tally.rejected);
        tally.take_back(&reply.outputs, self.link.stream_config);
        let cut_short = reply.outputs.last().is_some_and(|last| last.offset + 1 < reply.next_offset);
        if cut_short || (reply.duplicate && retried) {
            tally.settle(&self.start, &self.link.status().await?);
        }
        Ok(())
    }

    /// Rejected events come back in the order sent, and one with the time of an accepted one is rare.
    fn name_rejected(&self, parcel: &Parcel, reply: &Published, named: u64) {
        let rejected = reply.outputs.iter().filter_map(|output| match &output.kind {
            OutputKind::Rejected(rejected) => Some(rejected),
            _ => None,
        });
        let mut rows = parcel.rows.iter();
        for rejected in rejected.take(LISTED.saturating_sub(named) as usize) {
            let timestamp_ms = rejected.event.as_ref().and_then(|event| event.timestamp_ms);
            let row = rows.find(|row| !row.behind && timestamp_ms.is_some() && row.timestamp_ms == timestamp_ms);
            let what = row.map_or("an event".into(), |row| format!("line {}", row.line));
            self.link.note(format!("{what} was rejected: {}", rejected.detail));
        }
    }
}
