//! The daemon's side of a send. Batches go by `Publish`, whose reply holds the outputs of that batch alone, so the
//! counts are this send's own even while others feed the stream.

use std::error::Error as _;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use futures_util::stream;
use indicatif::ProgressBar;
use tokio::time::{Instant, sleep, timeout};
use watermark_client::proto::{self, stream_events_request, stream_events_response};
use watermark_client::{Batch, Code, Control, Error, OutputKind, Published, StreamStatus};

use super::batches::Parcel;
use super::tally::Tally;
use crate::session::Session;
use crate::show;

const RETRY_AFTER: Duration = Duration::from_millis(250);
/// This many rejected events are named by their line.
const LISTED: u64 = 10;

pub struct Delivery<'a> {
    pub link: Link<'a>,
    producer: String,
    /// The last batch that the daemon had before this run.
    sent_before: u64,
    sequence: u64,
    /// The stream as this run found it.
    start: StreamStatus,
}

impl<'a> Delivery<'a> {
    pub async fn begin(link: Link<'a>, producer: String) -> Result<Self> {
        let (proto::Opened { sequence, status }, _) = link.persist(|| link.open_and_close(&producer)).await?;
        Ok(Self { link, producer, sent_before: sequence, sequence: 0, start: status.unwrap_or_default() })
    }

    pub fn is_resumed(&self) -> bool {
        self.sent_before > 0
    }

    pub async fn send(&mut self, parcel: Parcel, tally: &mut Tally) -> Result<()> {
        self.sequence += 1;
        if self.sequence <= self.sent_before {
            tally.add(&parcel, 0);
            return Ok(());
        }
        if self.start.finished {
            bail!("stream {:?} is finished and takes no more events; send these to a new stream", self.link.stream);
        }
        let (reply, retried) = self.publish(&parcel.batch).await?;
        // Without a lost try of our own, it was the same send in another process that got there first.
        let ours = !reply.duplicate || retried;
        tally.add(&parcel, if ours { parcel.rows.len() as u64 - parcel.behind } else { 0 });
        self.name_rejected(&parcel, &reply, tally.rejected);
        tally.take_back(&reply.outputs, self.link.stream_config);
        let cut_short = reply.outputs.last().is_some_and(|last| last.offset + 1 < reply.next_offset);
        if cut_short || (reply.duplicate && retried) {
            tally.settle(&self.start, &self.link.status().await?);
        }
        Ok(())
    }

    /// Unnumbered, because finishing twice does no harm.
    pub async fn finish(&self) -> Result<()> {
        let Link { session, stream, .. } = self.link;
        let finished = self.link.persist(|| session.client.publish(stream, Control::finish())).await;
        if finished.is_err() && self.link.status().await.is_ok_and(|status| status.finished) {
            return Ok(());
        }
        finished.map(drop)
    }

    /// Ending a call makes the daemon run a periodic emit, so the last events have their effect before we leave.
    pub async fn emit(&self) -> Result<()> {
        self.link.persist(|| self.link.open_and_close("")).await.map(drop)
    }

    async fn publish(&self, batch: &Batch) -> Result<(Published, bool)> {
        let Link { session, stream, .. } = self.link;
        let call = || session.client.publish_as(stream, &self.producer, batch.clone().sequence(self.sequence));
        self.link.persist(call).await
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
            let row = rows.find(|(_, sent_ms)| sent_ms.is_some() && *sent_ms == timestamp_ms);
            let what = row.map_or("an event".into(), |(line, _)| format!("line {line}"));
            self.link.bar.suspend(|| show::note(format!("{what} was rejected: {}", rejected.detail)));
        }
    }
}

/// Calls on one stream that ride out a restart of the daemon.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub session: &'a Session,
    pub stream: &'a str,
    pub stream_config: &'a proto::Stream,
    pub give_up_after: Duration,
    pub bar: &'a ProgressBar,
}

impl Link<'_> {
    pub async fn status(&self) -> Result<StreamStatus> {
        Ok(self.persist(|| self.session.client.get_stream(self.stream)).await?.0.status)
    }

    async fn open_and_close(&self, producer: &str) -> watermark_client::Result<proto::Opened> {
        let (stream, producer) = (self.stream.into(), producer.into());
        let open = proto::Open { stream, producer, skip_outputs: true, ..Default::default() };
        let request = proto::StreamEventsRequest { kind: Some(stream_events_request::Kind::Open(open)) };
        let mut call = self.session.client.raw().stream_events(stream::iter([request])).await?.into_inner();
        let mut opened = None;
        while let Some(response) = call.message().await? {
            if let Some(stream_events_response::Kind::Opened(it)) = response.kind {
                opened = Some(it);
            }
        }
        opened.ok_or_else(|| Error::Protocol("the daemon did not answer `Open`".into()))
    }

    /// Repeats a call that is safe to repeat. Returns the reply, and whether an earlier try may have taken effect.
    async fn persist<T, Call>(&self, call: impl Fn() -> Call) -> Result<(T, bool)>
    where
        Call: Future<Output = watermark_client::Result<T>>,
    {
        // One batch may fire a great many windows, which takes longer than other requests do.
        let patience = self.give_up_after.max(self.session.timeout);
        let mut failing_since = None;
        loop {
            let silent = || format!("the daemon did not answer in {}; see --give-up-after", show::duration(patience));
            let error = match timeout(patience, call()).await.ok().with_context(silent)? {
                Ok(reply) => return Ok((reply, failing_since.is_some())),
                Err(error) if may_pass(&error) => error,
                Err(error) => return Err(error.into()),
            };
            let limit = show::duration(self.give_up_after);
            let since = *failing_since.get_or_insert_with(|| {
                self.bar.suspend(|| show::note(format!("waiting up to {limit} for the daemon: {error}")));
                Instant::now()
            });
            if since.elapsed() >= self.give_up_after {
                return Err(error).context(format!("gave up after {limit}"));
            }
            sleep(RETRY_AFTER).await;
        }
    }
}

/// A broken transport comes under all sorts of codes, but only its status has a source.
fn may_pass(error: &Error) -> bool {
    matches!(error.code(), Code::Unavailable | Code::ResourceExhausted)
        || error.status().is_some_and(|status| status.source().is_some())
}
