//! `StreamEvents`: one task takes the requests in, and the replies are pulled as the client reads.
//!
//! The two halves never wait for each other, so a client that sends everything first cannot deadlock.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, future, stream};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tonic::{Status, Streaming};
use tracing::Instrument;
use watermark_proto::wire::{Request, Response, StreamEventsRequest, StreamEventsResponse};

use super::service::{Replies, Service};
use crate::catalogue::Catalogue;
use crate::config::Limits;
use crate::status;
use crate::stream::{Call, Cursor, Opened, Opening, Progress, Reading};

type Requests = Streaming<StreamEventsRequest>;

impl Service {
    /// The response's headers go out at once, since some clients wait for them before they send `Open`.
    pub(super) fn open_call(&self, requests: Requests) -> Replies<StreamEventsResponse> {
        let opened = open(self.catalogue.clone(), self.stopping.clone(), requests).in_current_span();
        stream::once(opened).try_flatten().map_ok(|kind| StreamEventsResponse { kind: Some(kind) }).boxed()
    }
}

/// Waits for a call's first message.
pub(super) async fn in_time<T>(limits: &Limits, first: impl Future<Output = T>) -> Result<T, Status> {
    let silent = |_| Status::deadline_exceeded("the call did not send Open in time (--open-timeout)");
    tokio::time::timeout(limits.open_timeout, first).await.map_err(silent)
}

async fn open(
    catalogue: Arc<Catalogue>,
    stopping: CancellationToken,
    mut requests: Requests,
) -> Result<Replies<Response>, Status> {
    let first = in_time(catalogue.limits(), requests.message());
    let first = stopping.run_until_cancelled(first).await.ok_or_else(status::stopping)???;
    let Some(StreamEventsRequest { kind: Some(Request::Open(open)) }) = first else {
        return Err(status::invalid_field("open", "must be the first request of the call"));
    };
    let producer = status::optional_name("open.producer", open.producer)?.map(Into::into);
    let subscription: Option<Arc<str>> = status::optional_name("open.subscription", open.subscription)?.map(Into::into);
    let reading = Reading { subscription: subscription.clone(), from_offset: open.from_offset };
    let opening = Opening { producer, reading, skip_outputs: open.skip_outputs };
    let Opened { call, progress, cursor, reply } = catalogue.stream("open.stream", &open.stream)?.open(opening).await?;

    let intake = AbortOnDropHandle::new(tokio::spawn(take_in(requests, call, subscription).in_current_span()));
    let outlet = Outlet { progress, cursor, due: None, confirmed: 0, _intake: intake };
    let rest = stream::try_unfold(outlet, |mut outlet| async { Ok(outlet.next().await?.map(|reply| (reply, outlet))) });
    Ok(stream::once(future::ok(Response::Opened(reply))).chain(rest).boxed())
}

async fn take_in(mut requests: Requests, call: Call, subscription: Option<Arc<str>>) {
    let outcome = async {
        while let Some(request) = requests.message().await? {
            match request.kind {
                Some(Request::Batch(batch)) => call.send(batch).await?,
                Some(Request::Ack(ack)) => {
                    let missing = || status::invalid_field("ack", "needs a call that was opened with a subscription");
                    call.acknowledge(subscription.clone().ok_or_else(missing)?, ack.next_offset).await?;
                }
                Some(Request::Open(_)) => {
                    return Err(status::invalid_field("open", "may only be the first request of the call"));
                }
                None => {
                    return Err(status::invalid_field("kind", "is missing, or unknown to this version of the daemon"));
                }
            }
        }
        Ok(())
    };
    call.end(outcome.await);
}

/// The replies after `Opened`.
struct Outlet {
    progress: watch::Receiver<Progress>,
    cursor: Option<Cursor>,
    /// What goes out next, after the outputs before it. It stays put meanwhile, so that outputs cannot starve it.
    due: Option<Progress>,
    confirmed: u64,
    _intake: AbortOnDropHandle<()>,
}

impl Outlet {
    async fn next(&mut self) -> Result<Option<Response>, Status> {
        loop {
            if let Some(due) = &self.due {
                let confirming = due.batches > self.confirmed;
                let end =
                    if confirming { due.committed.next_offset } else { due.end.as_ref().map_or(0, |&(_, end)| end) };
                if let Some(cursor) = self.cursor.as_mut().filter(|cursor| cursor.next_offset() < end) {
                    return Ok(Some(Response::Outputs(cursor.read(end).await?)));
                }
                if confirming {
                    self.confirmed = due.batches;
                    return Ok(Some(Response::Committed(due.committed)));
                }
                if let Some((outcome, _)) = self.due.take().and_then(|due| due.end) {
                    return outcome.map(|()| None);
                }
            }
            let outputs = async {
                match &self.cursor {
                    Some(cursor) => cursor.wait().await,
                    None => future::pending().await,
                }
            };
            tokio::select! {
                biased;
                changed = self.progress.changed() => {
                    changed.map_err(|_| status::stopping())?;
                    self.due = Some(self.progress.borrow_and_update().clone());
                }
                // When the stream ends, the call's progress says so too, and after its last confirmation.
                Ok(end) = outputs => if let Some(cursor) = &mut self.cursor {
                    return Ok(Some(Response::Outputs(cursor.read(end).await?)));
                },
            }
        }
    }
}
