//! The checks of a batch that depend on the stream's state. They run before any of it is applied.

use foldhash::HashMap;

use super::Engine;
use crate::input::Control;
use crate::partitions::Partitions;
use crate::time::too_far_ahead;
use crate::{Batch, Invalid, Refusal, limits};

/// The stream as it will be, part of the way through a batch.
struct Census<'a> {
    partitions: &'a Partitions,
    /// Whether each partition that the batch has added or removed is there.
    changed: HashMap<&'a [u8], bool>,
    count: usize,
    finished: bool,
}

impl<'a> Census<'a> {
    fn set(&mut self, name: &'a [u8], present: bool) -> Result<(), Invalid> {
        if self.changed.get(name).copied().unwrap_or_else(|| self.partitions.find(name).is_some()) != present {
            self.changed.insert(name, present);
            self.count = if present { self.count + 1 } else { self.count - 1 };
        }
        if self.count > limits::PARTITIONS {
            let why = format!("a stream is limited to {} partitions; remove_partition frees one", limits::PARTITIONS);
            return Err(Invalid::new("", why));
        }
        Ok(())
    }
}

impl Engine {
    pub(super) fn admit(&self, batch: &Batch) -> Result<(), Refusal> {
        if self.is_finished() {
            return Err(Refusal::Finished);
        }
        let mut census = Census {
            partitions: &self.partitions,
            changed: HashMap::default(),
            count: self.partitions.len(),
            finished: false,
        };
        for &run in &batch.runs {
            census.set(batch.slice(run.partition), true).map_err(|fault| fault.within(batch.partition_field(run)))?;
        }
        let mut clock_ms = self.clock.wall_ms;
        for (index, &control) in batch.controls.iter().enumerate() {
            self.admit_control(control, batch, &mut census, &mut clock_ms)
                .map_err(|fault| fault.within(format_args!("batch.controls[{index}]")))?;
        }
        Ok(())
    }

    fn admit_control<'a>(
        &self,
        control: Control,
        batch: &'a Batch,
        census: &mut Census<'a>,
        clock_ms: &mut i64,
    ) -> Result<(), Invalid> {
        control.check_range()?;
        match control {
            Control::SourceWatermark { partition, timestamp_ms } => {
                let field = "source_watermark.timestamp_ms";
                if let Some(skew_ms) =
                    self.rules.skew_ms(self.clock.manual).filter(|skew| timestamp_ms > *clock_ms + skew)
                {
                    return Err(Invalid::new(field, too_far_ahead(timestamp_ms, *clock_ms, skew_ms)));
                }
                census.set(batch.slice(partition), true)
            }
            Control::MarkIdle(partition) | Control::AddPartition(partition) => census.set(batch.slice(partition), true),
            Control::RemovePartition(partition) => census.set(batch.slice(partition), false),
            Control::AdvanceClock { .. } if !self.clock.manual => {
                Err(Invalid::new("advance_clock", "the stream is on the system clock; create it with manual_clock"))
            }
            Control::AdvanceClock { to_ms } if to_ms < *clock_ms => Err(Invalid::new(
                "advance_clock.to_ms",
                format!("the clock is at {clock_ms} and never goes back to {to_ms}"),
            )),
            Control::AdvanceClock { to_ms } => {
                *clock_ms = to_ms;
                Ok(())
            }
            Control::Rewind { .. } if census.finished => {
                Err(Invalid::new("rewind", "cannot follow finish, which is for good"))
            }
            Control::Finish => {
                census.finished = true;
                Ok(())
            }
            Control::SetTimer { .. } | Control::CancelTimer { .. } | Control::Rewind { .. } => Ok(()),
        }
    }
}
