//! Refusing input for lack of room, and leaving a way out.

use bytesize::ByteSize;
use tonic::Status;
use watermark_engine::Batch;

use super::Context;
use super::owner::Owner;
use crate::status;

/// With less disk than this, or than a quarter of `--min-free-disk`, even a firing stops.
const LAST_RESERVE_BYTES: u64 = 32 << 20;
/// However small the limit on state, a batch may add this much to it.
const BATCH_GROWTH_BYTES: u64 = 256 << 20;

impl Context {
    pub fn is_short_of_disk(&self) -> bool {
        self.store.free_bytes() < self.limits.min_free_disk
    }

    pub fn disk_refusal(&self) -> Status {
        let place = if self.store.is_shared() { "the NATS account" } else { "the disk" };
        let cause = format!("{place} has less than {} free", ByteSize(self.limits.min_free_disk));
        status::exhausted(
            "--min-free-disk",
            cause,
            "free some, acknowledge outputs, or delete subscriptions or streams",
        )
    }
}

impl Owner {
    /// Whether a firing that has filled a commit must wait for disk space before it fills the next.
    pub fn is_stalled(&self) -> bool {
        let context = &self.handle.context;
        self.commits.paused_work
            && context.store.free_bytes() < LAST_RESERVE_BYTES.min(context.limits.min_free_disk / 4)
    }

    /// Refuses a new batch that there is no room for. Controls pass, since they are how state is freed.
    pub fn check_room(&mut self, batch: &Batch) -> Result<(), Status> {
        let limits = &self.handle.context.limits;
        let too_large = |what: &str, flag: &str, bytes: u64| {
            let why = format!("its events could {what} than {} ({flag}); send smaller batches", ByteSize(bytes));
            Err(status::invalid_field("batch", why))
        };
        if self.engine.could_refire_more_than(batch, limits.max_backlog) {
            return too_large("fire more LATE results", "--max-backlog", limits.max_backlog);
        }
        if self.engine.most_growth_bytes(batch) > limits.max_state_size.max(BATCH_GROWTH_BYTES) {
            return too_large("add more state", "--max-state-size", limits.max_state_size);
        }
        let shortage = match () {
            () if self.engine.is_busy() => Some(self.handle.context.disk_refusal()),
            () if batch.adds_state() && !self.engine.is_finished() => self.shortage(),
            () => None,
        };
        shortage.map_or(Ok(()), |refusal| {
            self.engine.hold_partitions(batch);
            Err(refusal)
        })
    }

    /// Why the stream takes no events now.
    fn shortage(&self) -> Option<Status> {
        let (context, limits) = (&self.handle.context, &self.handle.context.limits);
        if let Some((name, next_offset)) = self.ledger.subscriptions.slowest()
            && self.retention.bytes_from(next_offset) > limits.max_backlog
        {
            let cause = format!(
                "the subscription {name:?} has more than {} of outputs unacknowledged",
                ByteSize(limits.max_backlog)
            );
            return Some(status::exhausted("--max-backlog", cause, "Acknowledge them, or call DeleteSubscription"));
        }
        if self.memory.is_too_much(limits.max_state_size) {
            let (limit, own) = (ByteSize(limits.max_state_size), ByteSize(self.memory.bytes()));
            let cause = format!("state has filled the {limit} of memory for it, and this stream holds {own}");
            let way_out =
                "let windows expire with source_watermark, mark_idle, advance_clock or finish, or delete a stream";
            return Some(status::exhausted("--max-state-size", cause, way_out));
        }
        context.is_short_of_disk().then(|| context.disk_refusal())
    }

    /// Lets refused partitions turn quiet again once there is room. Returns whether the stream still waits for room.
    pub fn review_room(&mut self) -> bool {
        if self.engine.holds_partitions() && !self.is_stalled() && self.shortage().is_none() {
            self.engine.release_partitions();
        }
        self.engine.holds_partitions()
            || self.is_stalled()
            || (self.engine.next_deadline_ms().is_some() && self.handle.context.is_short_of_disk())
    }
}
