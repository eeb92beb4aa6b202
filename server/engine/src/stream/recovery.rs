//! Rebuilding an engine from its state records.

use std::sync::Arc;

use bytes::Bytes;

use super::Engine;
use super::agenda::Task;
use super::job::{Counts, Job};
use crate::disorder::Disorder;
use crate::journal::{Journal, Op, Unpacker};
use crate::time::reach;
use crate::{Batch, Damage, Layout, Now, Rules};

/// An engine in the making. Replay every record from the start of the last complete checkpoint on,
/// or from the stream's first.
#[derive(Debug)]
pub struct Recovery {
    engine: Engine,
}

impl Recovery {
    pub fn new(layout: &Layout) -> Self {
        Self { engine: Engine::blank(Arc::default(), layout) }
    }

    /// Applies the next [`super::Saved::state`]. After an error the recovery is of no use.
    pub fn replay(&mut self, record: &[u8]) -> Result<(), Damage> {
        let engine = &mut self.engine;
        let (mut from, mut slices, mut last) = (Unpacker::new(record), Vec::new(), None);
        while !from.is_empty() {
            let op = Op::unpack(&mut from)?;
            match op {
                Op::Header => engine.replay_header(&mut from)?,
                Op::Partition => engine.partitions.replay(&mut from)?,
                Op::PartitionExtra => engine.partitions.replay_extra(&mut from)?,
                Op::Disorder => engine.disorder = Disorder::unpack(&mut from)?,
                Op::QueuePut | Op::QueueRemove | Op::QueueDrain => {
                    engine.queues[from.index_below(2)?].replay(op, &mut from)?
                }
                Op::PartitionGone => engine.partitions.remove(from.bytes()?, &mut Journal::default()),
                Op::Batch => {
                    let batch = Batch::parse(Bytes::copy_from_slice(from.bytes()?), engine.width);
                    engine.job = Some(Box::new(Job::new(batch.map_err(|_| Damage("a stored batch is malformed"))?)));
                }
                Op::Slice
                | Op::PaneEvent
                | Op::Pane
                | Op::SessionEvent
                | Op::Session
                | Op::Expire
                | Op::EarlyDue
                | Op::EarlyDone
                | Op::Reopen => {
                    let index = from.index_below(engine.windows.len())?;
                    engine.windows[index].replay(op, &mut from, &mut slices, &mut engine.shared.keys)?;
                }
            }
            last = Some(op);
        }
        engine.shared.keys.sweep();
        engine.checkpoints.log_bytes += record.len();
        if last == Some(Op::Header) { Ok(()) } else { Err(Damage("the record does not end with a header")) }
    }

    /// The engine as it was at its last save. It is busy if that was in the middle of a batch or a firing.
    pub fn finish(self, rules: Arc<Rules>, now: Now) -> Result<Engine, Damage> {
        let mut engine = Engine { rules, ..self.engine };
        if engine
            .job
            .as_ref()
            .is_some_and(|job| !job.batch.controls.iter().all(|control| control.check_range().is_ok()))
        {
            return Err(Damage("a stored batch has a time out of range"));
        }
        engine.start_clock(now);
        engine.partitions.recovered();
        for windows in &mut engine.windows {
            windows.reschedule(reach(engine.watermark_ms));
        }
        Ok(engine)
    }
}

impl Engine {
    fn replay_header(&mut self, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        self.clock.unpack(from)?;
        self.watermark_ms = from.watermark()?;
        self.counts = Counts::unpack(from)?;
        self.shared.outbox.next_offset = from.count()?;
        self.agenda = (0..from.index_below(64)?).map(|_| Task::unpack(from)).collect::<Result<_, _>>()?;
        if from.flag()? {
            self.job.as_mut().ok_or(Damage("a batch under way is not stored"))?.unpack_progress(from)
        } else {
            self.job = None;
            Ok(())
        }
    }
}
