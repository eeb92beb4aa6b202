//! Batches and the calls that bring them: numbering, fencing and confirming.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use slab::Slab;
use tokio::sync::watch;
use tonic::Status;
use watermark_engine::{Batch, Invalid};
use watermark_proto::v1;

use super::Handle;
use super::feed::{Cursor, Reader};
use super::mailbox::{Lane, Work};
use super::owner::Owner;
use super::subscriptions::Reading;
use crate::status;

/// What a call asks for when it opens.
pub struct Opening {
    pub producer: Option<Arc<str>>,
    pub reading: Reading,
    pub skip_outputs: bool,
}

pub struct Opened {
    pub call: Call,
    pub progress: watch::Receiver<Progress>,
    pub cursor: Option<Cursor>,
    pub reply: v1::Opened,
}

/// What a call has to tell its client. Only the latest counts, so a client that does not read costs nothing.
#[derive(Clone, Default)]
pub struct Progress {
    /// How many batches have been confirmed, resent ones too.
    pub batches: u64,
    pub committed: v1::Committed,
    /// How the call ends, once it has sent the outputs before this offset.
    pub end: Option<(Result<(), Status>, u64)>,
}

pub struct Published {
    /// Stands at the batch's first output, unless the batch was a duplicate.
    pub cursor: Option<Cursor>,
    pub next_offset: u64,
}

struct CallState {
    producer: Option<Arc<str>>,
    /// The last batch applied, as far as this call knows.
    sequence: u64,
    /// Whether the call has ended, so that nothing more of it is applied.
    ended: bool,
    progress: watch::Sender<Progress>,
}

/// The open `StreamEvents` calls of a stream.
#[derive(Default)]
pub(super) struct Calls {
    open: Slab<CallState>,
    by_producer: HashMap<Arc<str>, usize>,
}

impl Calls {
    pub fn any_named(&self) -> bool {
        !self.by_producer.is_empty()
    }

    pub fn end_all(&mut self, reason: &Status) {
        for (_, call) in &self.open {
            call.progress.send_modify(|progress| {
                progress.end.get_or_insert_with(|| (Err(reason.clone()), 0));
            });
        }
    }
}

/// The sending side of a `StreamEvents` call. All that it does takes effect in order.
pub struct Call {
    handle: Arc<Handle>,
    key: usize,
}

impl Call {
    /// Waits only for room in the stream's queue. Fails if the stream takes no more input.
    pub async fn send(&self, batch: Bytes) -> Result<(), Status> {
        let (key, bytes, width) = (self.key, batch.len(), self.handle.created.value_names.len());
        // Parsing in the call's task leaves the owner's core to the engine.
        let prepare = || -> Work {
            let batch = Batch::parse(batch, width);
            Box::new(move |owner| owner.take_batch(key, batch))
        };
        self.handle.mailbox.send(Lane::Input, bytes, prepare).await
    }

    /// Moves a subscription on. Even after a refused batch it counts, since it may be what makes room.
    pub async fn acknowledge(&self, subscription: Arc<str>, next_offset: u64) -> Result<(), Status> {
        let key = self.key;
        let work = move |owner: &mut Owner| {
            if let Err(refusal) = owner.acknowledge(&subscription, next_offset) {
                owner.end_call(key, Err(refusal));
            }
        };
        self.handle.mailbox.send(Lane::Input, 0, || Box::new(work)).await
    }

    /// Ends the call once its batches are confirmed. A clean end is a half-close, which runs a periodic emit.
    pub fn end(&self, outcome: Result<(), Status>) {
        let key = self.key;
        let work = move |owner: &mut Owner| {
            if outcome.is_ok() && !owner.calls.open[key].ended && !owner.handle.context.is_short_of_disk() {
                owner.engine.emit_now();
            }
            // OK says that all outputs so far have been delivered, which only a commit can show of a shared store.
            if outcome.is_ok() && owner.handle.context.store.is_shared() {
                owner.ledger.edit_settings();
            }
            owner.when_done(move |owner| owner.end_call(key, outcome));
        };
        self.handle.mailbox.post(Lane::Input, Box::new(work));
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let key = self.key;
        let work = move |owner: &mut Owner| {
            owner.end_call(key, Err(Status::cancelled("the call has gone")));
            owner.calls.open.remove(key);
        };
        self.handle.mailbox.post(Lane::Input, Box::new(move |owner| owner.when_done(work)));
    }
}

impl Handle {
    pub async fn open(&self, opening: Opening) -> Result<Opened, Status> {
        // Behind the input, so that `Opened.sequence` takes in all that an older call has queued.
        self.ask(Lane::Input, |owner| owner.open(opening)).await
    }

    pub async fn publish_batch(&self, producer: Option<Arc<str>>, batch: Bytes) -> Result<Published, Status> {
        let published = self.request(Lane::Input, batch.len(), move |owner, reply| {
            match owner.begin_batch(Batch::parse(batch, owner.engine.width()), producer.as_ref(), 0, false) {
                Err(refusal) => owner.answer(reply, Err(refusal)),
                Ok((_, is_new)) => {
                    let first_offset = owner.engine.next_offset();
                    let cursor = is_new.then(|| Cursor::attach(&owner.handle, Reader::Reply, first_offset));
                    owner.when_done(|owner| {
                        owner.answer(reply, Ok(Published { cursor, next_offset: owner.engine.next_offset() }))
                    });
                }
            }
        });
        let published = published.await;
        // A new batch has had its own commit since it came.
        if !published.as_ref().is_ok_and(|published| published.cursor.is_some()) {
            self.confirm().await?;
        }
        published
    }
}

impl Owner {
    fn open(&mut self, Opening { producer, reading, skip_outputs }: Opening) -> Result<Opened, Status> {
        // A call that reads nothing still creates its subscription.
        let attaches = !skip_outputs || reading.subscription.is_some();
        let cursor = attaches.then(|| self.attach(&reading)).transpose()?.filter(|_| !skip_outputs);
        let sequence = producer.as_ref().map_or(0, |name| self.ledger.producers.sequence(name));
        let (sender, progress) = watch::channel(Progress::default());
        let key =
            self.calls.open.insert(CallState { producer: producer.clone(), sequence, ended: false, progress: sender });
        if let Some(name) = producer {
            if let Some(&older) = self.calls.by_producer.get(&name) {
                let message =
                    format!("another call has opened as the producer {name:?}; give each sender its own name");
                self.end_call(older, Err(Status::aborted(message)));
            }
            self.calls.by_producer.insert(name, key);
        }
        let reply = v1::Opened { sequence, status: Some(self.status()) };
        Ok(Opened { call: Call { handle: self.handle.clone(), key }, progress, cursor, reply })
    }

    fn end_call(&mut self, key: usize, outcome: Result<(), Status>) {
        let call = &mut self.calls.open[key];
        if std::mem::replace(&mut call.ended, true) {
            return;
        }
        if let Some(name) = &call.producer {
            self.calls.by_producer.remove(name);
        }
        let outputs_before = if outcome.is_ok() { self.engine.next_offset() } else { 0 };
        let progress = call.progress.clone();
        self.when_durable(move || progress.send_modify(|progress| progress.end = Some((outcome, outputs_before))));
    }

    fn take_batch(&mut self, key: usize, batch: Result<Batch, Invalid>) {
        let call = &self.calls.open[key];
        if call.ended {
            return;
        }
        let (producer, progress) = (call.producer.clone(), call.progress.clone());
        let sequence = match self.begin_batch(batch, producer.as_ref(), call.sequence, true) {
            Ok((sequence, _)) => sequence,
            Err(refusal) => return self.end_call(key, Err(refusal)),
        };
        let call = &mut self.calls.open[key];
        call.sequence = call.sequence.max(sequence);
        self.when_done(move |owner| {
            let next_offset = owner.engine.next_offset();
            owner.when_durable(move || {
                progress.send_modify(|progress| {
                    progress.batches += 1;
                    progress.committed =
                        v1::Committed { sequence: sequence.max(progress.committed.sequence), next_offset };
                });
            });
        });
    }

    /// Hands a batch to the engine unless it has been seen before, and returns its number and whether it is new.
    /// `known` is the last number that its call knows of, which outlasts a producer being forgotten.
    fn begin_batch(
        &mut self,
        batch: Result<Batch, Invalid>,
        producer: Option<&Arc<str>>,
        known: u64,
        on_call: bool,
    ) -> Result<(u64, bool), Status> {
        let batch = batch.map_err(status::invalid)?;
        let last = producer.map_or(0, |name| self.ledger.producers.sequence(name)).max(known);
        let sequence = if batch.sequence() == 0 { last + 1 } else { batch.sequence() };
        if sequence <= last {
            self.engine.count_resent(&batch);
        } else if sequence == last + 1 {
            self.check_room(&batch)?;
            self.engine.begin(batch).map_err(status::refused)?;
        } else {
            let message =
                format!("batch.sequence: expected {}, got {sequence}; send the batches in between first", last + 1);
            return Err(status::precondition("SEQUENCE_GAP", "batch.sequence", message));
        }
        if let Some(name) = producer {
            self.ledger.producers.set(name, sequence.max(last));
        }
        let fed_by_named_call = on_call && producer.is_some();
        if self.ledger.settings().fed_by_named_call != fed_by_named_call {
            self.ledger.edit_settings().fed_by_named_call = fed_by_named_call;
        }
        Ok((sequence, sequence > last))
    }
}
