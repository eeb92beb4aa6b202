//! The task behind a producer: it holds a `StreamEvents` call, takes in confirmations, and opens
//! another call when that one breaks.

use std::sync::Arc;

use futures_util::stream::{self, StreamExt};
use tonic::{Status, Streaming};
use watermark_proto::wire::{self, Request, Response};

use super::Opened;
use super::queue::Queue;
use super::shared::Shared;
use crate::error::required;
use crate::retry::Backoff;
use crate::{Client, Error, Result, proto};

pub(super) type Call = Streaming<wire::StreamEventsResponse>;

pub(super) struct Driver {
    client: Client,
    open: proto::Open,
    shared: Arc<Shared>,
    backoff: Backoff,
    calls: u64,
}

impl Driver {
    pub(super) fn new(client: Client, open: proto::Open, shared: Arc<Shared>, backoff: Backoff) -> Self {
        Self { client, open, shared, backoff, calls: 0 }
    }

    /// Opens the first call, whose `Opened` says where numbering starts.
    pub(super) async fn start(&mut self) -> Result<(Call, Opened)> {
        let (call, opened) = self.connect().await?;
        self.shared.lock().queue = Queue::after(opened.sequence);
        self.resume(&opened)?;
        Ok((call, opened))
    }

    /// Runs until the producer is closed or fails for good.
    pub(super) async fn run(mut self, call: Call) {
        let outcome = self.keep_open(call).await;
        self.shared.update(|state| state.outcome = Some(outcome));
    }

    async fn keep_open(&mut self, mut call: Call) -> Result<()> {
        loop {
            let error = self.take_confirmations(&mut call).await;
            // Closing begins only when all is confirmed, so no ending can lose anything.
            if self.shared.lock().closing {
                return Ok(());
            }
            self.pause(error)?;
            let opened;
            (call, opened) = self.connect().await?;
            self.resume(&opened)?;
        }
    }

    /// Returns why the call ended.
    async fn take_confirmations(&mut self, call: &mut Call) -> Error {
        loop {
            let committed = match call.message().await {
                Ok(Some(wire::StreamEventsResponse { kind: Some(Response::Committed(committed)) })) => committed,
                Ok(Some(_)) => continue,
                Ok(None) => return Status::unavailable("the daemon ended the call").into(),
                Err(status) => return status.into(),
            };
            self.backoff.reset();
            let confirmed = self.shared.update(|state| {
                state.pause = None;
                state.next_offset = state.next_offset.max(committed.next_offset);
                state.queue.confirm(committed.sequence)
            });
            if let Err(error) = confirmed {
                return error;
            }
        }
    }

    /// Retires the current call, and fails if the error is final.
    fn pause(&mut self, error: Error) -> Result<()> {
        let cause = self.backoff.failed(error)?;
        self.shared.update(|state| {
            state.pause = Some(cause);
            state.call = None;
        });
        Ok(())
    }

    async fn connect(&mut self) -> Result<(Call, Opened)> {
        loop {
            self.calls += 1;
            match self.backoff.attempt(self.open_call()).await {
                Ok(opened) => return Ok(opened),
                Err(error) => self.pause(error)?,
            }
        }
    }

    async fn open_call(&self) -> Result<(Call, Opened)> {
        let (shared, id) = (Arc::clone(&self.shared), self.calls);
        shared.lock().begin_call(id);
        let batches = stream::poll_fn(move |cx| shared.lock().poll_batch(id, cx.waker()));
        let requests = stream::iter([Request::Open(self.open.clone())])
            .chain(batches.map(Request::Batch))
            .map(|kind| wire::StreamEventsRequest { kind: Some(kind) });
        let mut call = self.client.wire().stream_events(requests).await?.into_inner();
        match call.message().await?.map(|response| response.kind) {
            Some(Some(Response::Opened(opened))) => {
                Ok((call, Opened { sequence: opened.sequence, status: required(opened.status, "status")? }))
            }
            Some(_) => Err(Error::Protocol("the daemon did not answer `Open` with `Opened`".into())),
            None => Err(Status::unavailable("the daemon ended the call").into()),
        }
    }

    /// Lets batches flow on the new call.
    fn resume(&mut self, opened: &Opened) -> Result<()> {
        self.shared.update(|state| {
            state.queue.resume(opened.sequence)?;
            state.next_offset = opened.status.next_offset;
            state.opened = true;
            // A daemon that lacks room still answers `Open`, so with batches to send, only a
            // confirmation ends the pause.
            if state.queue.last() == opened.sequence {
                state.pause = None;
                self.backoff.reset();
            }
            Ok(())
        })
    }
}

impl Drop for Driver {
    /// However the driver stops, its request stream ends and nobody is left waiting.
    fn drop(&mut self) {
        self.shared.update(|state| {
            state.call = None;
            state.outcome.get_or_insert_with(|| Err(Status::cancelled("the producer's runtime has stopped").into()));
        });
    }
}
