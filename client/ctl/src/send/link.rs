//! Calls to the daemon that ride out its restarts and its lack of room.

use std::error::Error as _;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::stream;
use indicatif::ProgressBar;
use tokio::time::{Instant, sleep, timeout};
use watermark_client::proto::{self, stream_events_request, stream_events_response};
use watermark_client::{Batch, Code, Error, Published, StreamStatus};

use crate::session::Session;
use crate::show;

const RETRY_AFTER: Duration = Duration::from_millis(250);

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

    /// Also says whether an earlier try, whose reply never came, may have taken effect.
    pub async fn publish(&self, producer: &str, batch: &Batch, sequence: u64) -> Result<(Published, bool)> {
        self.persist(|| self.session.client.publish_as(self.stream, producer, batch.clone().sequence(sequence))).await
    }

    /// Opens a call and ends it. That tells how far the producer has come, and runs a periodic emit.
    pub async fn visit(&self, producer: &str) -> Result<proto::Opened> {
        Ok(self.persist(|| self.open_and_close(producer)).await?.0)
    }

    /// Writes for people, clear of the progress bar.
    pub fn note(&self, text: impl AsRef<str>) {
        self.bar.suspend(|| show::note(text));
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
                self.note(format!("waiting up to {limit} for the daemon: {error}"));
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
