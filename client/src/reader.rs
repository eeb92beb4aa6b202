//! Reads a stream's outputs over `Subscribe`, and resumes by offset when the call breaks.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use tonic::{Code, Status, Streaming};
use watermark_proto::wire;

use crate::progress::Acknowledger;
use crate::retry::{Backoff, RetryPolicy};
use crate::{Client, Error, Output, Result, StreamStatus, output, proto};

/// Where a reader starts and ends. By default it reads from now on, until the stream is finished.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    start: Start,
    subscription: Option<String>,
    stop_at_end: bool,
    retry: RetryPolicy,
}

#[derive(Clone, Copy, Debug, Default)]
enum Start {
    /// Where the subscription stands or, without one, at the end.
    #[default]
    Usual,
    Oldest,
    Offset(u64),
}

impl ReadOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads through a durable subscription, for which the daemon keeps every output until
    /// [`Outputs::acknowledge`]. Unless told otherwise the reader starts where the subscription stands,
    /// and a new one stands at the oldest output kept. An empty name is no subscription.
    pub fn subscription(mut self, name: impl Into<String>) -> Self {
        self.subscription = Some(name.into()).filter(|name| !name.is_empty());
        self
    }

    /// Starts with the output at `offset`; the first has 1, and 0 means the default. An offset that
    /// is no longer kept is `OutOfRange`.
    pub fn from_offset(mut self, offset: u64) -> Self {
        self.start = if offset == 0 { Start::Usual } else { Start::Offset(offset) };
        self
    }

    /// Starts with the oldest output that is still kept.
    pub fn from_oldest(mut self) -> Self {
        self.start = Start::Oldest;
        self
    }

    /// Ends after the outputs that exist, instead of waiting for more.
    pub fn stop_at_end(mut self) -> Self {
        self.stop_at_end = true;
        self
    }

    /// Fails with [`Error::GaveUp`] when a pause lasts this long. By default it waits for ever.
    pub fn give_up_after(mut self, limit: Duration) -> Self {
        self.retry.give_up_after = Some(limit);
        self
    }

    /// Where the subscription stands, if it exists.
    fn place(&self, status: &StreamStatus) -> Option<u64> {
        let name = self.subscription.as_ref()?;
        Some(status.subscriptions.iter().find(|subscription| subscription.name == *name)?.next_offset)
    }

    /// Turns the start into an offset, without which a reader could not resume exactly.
    fn anchor(&mut self, status: &StreamStatus) -> u64 {
        let offset = match self.start {
            Start::Usual if self.subscription.is_some() => self.place(status).unwrap_or(status.first_offset),
            Start::Usual => status.next_offset,
            Start::Oldest => status.first_offset,
            Start::Offset(offset) => offset,
        };
        self.start = Start::Offset(offset);
        // The log is complete, and its final watermark may lie before this reader's start.
        self.stop_at_end |= status.finished && status.watermark_ms == Some(i64::MAX);
        offset
    }
}

impl Client {
    /// Reads a stream's outputs. When this returns the reader is attached, and the daemon keeps
    /// what it has not read. While the daemon is away, this waits.
    pub async fn subscribe(&self, stream: &str, options: ReadOptions) -> Result<Outputs> {
        let acknowledger = Acknowledger {
            client: self.clone(),
            stream: stream.into(),
            subscription: options.subscription.clone(),
            retry: options.retry,
        };
        let mut pages = Pages {
            // Unread outputs fill their connection's flow-control window. On a shared one, a few
            // readers that are not pulled would stall confirmations and all other readers.
            client: self.on_new_connection(),
            stream: stream.into(),
            backoff: Backoff::new(options.retry),
            options,
        };
        let (call, next_offset) = pages.attach(Attempt::First).await?;
        let ends_at_finish = !pages.options.stop_at_end;
        let pages = pages.into_stream(call);
        Ok(Outputs { pages, page: Vec::new().into_iter(), next_offset, ends_at_finish, acknowledger })
    }
}

type Call = Streaming<wire::SubscribeResponse>;

#[derive(Clone, Copy)]
enum Attempt {
    First,
    Resumed,
}

/// The source of encoded pages. `options.start` follows the pages received.
struct Pages {
    client: Client,
    stream: String,
    options: ReadOptions,
    backoff: Backoff,
}

impl Pages {
    /// Returns the call and the offset of its first output.
    async fn attach(&mut self, attempt: Attempt) -> Result<(Call, u64)> {
        loop {
            match self.backoff.attempt(subscribe(&self.client, &self.stream, &mut self.options, attempt)).await {
                Ok(attached) => {
                    self.backoff.reset();
                    return Ok(attached);
                }
                Err(error) => self.backoff.failed(error)?,
            };
        }
    }

    async fn next(&mut self, call: &mut Call) -> Result<Option<Vec<Bytes>>> {
        loop {
            let cause = match call.message().await {
                Ok(Some(page)) => {
                    if let Start::Offset(offset) = &mut self.options.start {
                        *offset += page.outputs.len() as u64;
                    }
                    return Ok(Some(page.outputs));
                }
                Ok(None) if self.options.stop_at_end => return Ok(None),
                Ok(None) => Status::unavailable("the daemon ended the call"),
                Err(status) => status,
            };
            self.backoff.failed(cause.into())?;
            *call = self.attach(Attempt::Resumed).await?.0;
        }
    }

    fn into_stream(self, call: Call) -> BoxStream<'static, Result<Vec<Bytes>>> {
        let step = |(mut pages, mut call): (Self, Call)| async move {
            Ok(pages.next(&mut call).await?.map(|page| (page, (pages, call))))
        };
        stream::try_unfold((self, call), step).fuse().boxed()
    }
}

async fn subscribe(client: &Client, stream: &str, options: &mut ReadOptions, attempt: Attempt) -> Result<(Call, u64)> {
    let subscription = options.subscription.clone().unwrap_or_default();
    let request = proto::SubscribeRequest { stream: stream.into(), subscription, ..Default::default() };
    // Also for a known offset: only the status tells that the final watermark lies before it.
    let mut status = client.get_stream(stream).await?.status;
    if let (Some(name), None) = (&options.subscription, options.place(&status)) {
        match (attempt, options.start) {
            // Subscribing would bring it back, and with it the backlog that its deletion was to free.
            (Attempt::Resumed, _) => return Err(Status::not_found(format!("subscription {name:?} was deleted")).into()),
            (Attempt::First, Start::Offset(_)) => {}
            // On a busy stream the oldest offset moves on between two calls, unless the subscription holds it.
            (Attempt::First, _) => {
                client.wire().subscribe(request.clone()).await?;
                status = client.get_stream(stream).await?.status;
            }
        }
    }
    let from_offset = options.anchor(&status);
    let request = proto::SubscribeRequest { from_offset, stop_at_end: options.stop_at_end, ..request };
    Ok((client.wire().subscribe(request).await?.into_inner(), from_offset))
}

/// Fails in a way that is retried while the finishing batch is still under way.
async fn settled_status(client: &Client, stream: &str) -> Result<StreamStatus> {
    let status = client.get_stream(stream).await?.status;
    if status.watermark_ms == Some(i64::MAX) && !status.finished {
        return Err(Status::unavailable("the stream is still finishing").into());
    }
    Ok(status)
}

/// A stream's outputs in order, with no gap and no repeat across reconnects.
///
/// It is a [`Stream`] that ends after the last output of a finished stream, or after its first
/// error. Nothing is read ahead beyond the transport's window, and every way of reading is cancel safe.
#[must_use]
pub struct Outputs {
    pages: BoxStream<'static, Result<Vec<Bytes>>>,
    /// Decoded one at a time, so that the allocator can reuse the memory of the output before.
    page: std::vec::IntoIter<Bytes>,
    next_offset: u64,
    ends_at_finish: bool,
    acknowledger: Acknowledger,
}

impl Outputs {
    /// The next output, or `None` at the end.
    pub async fn recv(&mut self) -> Result<Option<Output>> {
        self.try_next().await
    }

    /// At least one output, and all that arrived with it; or `None` at the end.
    pub async fn next_page(&mut self) -> Result<Option<Vec<Output>>> {
        let Some(first) = self.recv().await? else { return Ok(None) };
        let mut outputs = Vec::with_capacity(1 + self.page.len());
        outputs.push(first);
        while let Some(output) = self.next_of_page() {
            outputs.push(output);
        }
        Ok(Some(outputs))
    }

    /// Where another reader would start to carry on after the outputs handed out so far.
    pub fn next_offset(&self) -> u64 {
        self.next_offset
    }

    /// Moves the subscription past the outputs handed out so far, and waits until that is durable,
    /// across outages too. The future borrows nothing, so it can be spawned while reading goes on.
    /// Without a [subscription](ReadOptions::subscription) it is `InvalidArgument`.
    pub fn acknowledge(&self) -> impl Future<Output = Result<()>> + Send + use<> {
        self.acknowledger.clone().acknowledge(self.next_offset)
    }

    /// A fault ends the page, and is what `pages` gives next.
    fn next_of_page(&mut self) -> Option<Output> {
        loop {
            let encoded = self.page.next()?;
            match self.accept(&encoded) {
                Ok(Some(output)) => {
                    if self.ends_at_finish && output.is_final() {
                        self.end_with_log();
                    }
                    return Some(output);
                }
                Ok(None) => {}
                Err(error) => self.fail(error),
            }
        }
    }

    fn accept(&mut self, encoded: &[u8]) -> Result<Option<Output>> {
        let output = output::decode(encoded)?;
        if output.offset != self.next_offset {
            let (sent, due) = (output.offset, self.next_offset);
            return Err(Error::Protocol(format!("the daemon sent output {sent} where {due} was due")));
        }
        self.next_offset += 1;
        Ok(Output::from_proto(output))
    }

    /// The finishing batch may give more after the final watermark, and only the status tells how much.
    fn end_with_log(&mut self) {
        let Acknowledger { client, stream, retry, .. } = self.acknowledger.clone();
        let received = self.next_offset + self.page.len() as u64;
        let pages = std::mem::replace(&mut self.pages, stream::empty().boxed());
        let rest = async move {
            let missing = match retry.repeat(|| settled_status(&client, &stream)).await {
                Ok(status) if status.finished => status.next_offset.saturating_sub(received),
                Err(error) if error.code() != Code::NotFound => return Err(error),
                // Deleted since, and perhaps created anew.
                _ => 0,
            };
            Ok(stream::try_unfold((pages, missing), |(mut pages, missing)| async move {
                let page = if missing == 0 { None } else { pages.try_next().await? };
                Ok(page.map(|page| {
                    let missing = missing.saturating_sub(page.len() as u64);
                    (page, (pages, missing))
                }))
            }))
        };
        self.pages = stream::once(rest).try_flatten().fuse().boxed();
    }

    fn fail(&mut self, error: Error) {
        self.page = Vec::new().into_iter();
        self.pages = stream::iter([Err(error)]).boxed();
    }
}

impl Stream for Outputs {
    type Item = Result<Output>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        loop {
            if let Some(output) = self.next_of_page() {
                return Poll::Ready(Some(Ok(output)));
            }
            match ready!(self.pages.poll_next_unpin(cx)?) {
                Some(page) => self.page = page.into_iter(),
                None => return Poll::Ready(None),
            }
        }
    }
}

impl fmt::Debug for Outputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outputs").field("next_offset", &self.next_offset).finish_non_exhaustive()
    }
}
