//! Why the watermark is where it is, in words that say what to do.

use watermark_proto::v1::{self, Hold};

use super::Engine;
use crate::partitions::Partition;
use crate::spec::Generator;
use crate::time::{dated, reach, spoken};

/// Read as milliseconds these are days in January to April 1970; read as seconds, the years 1985 to 2286.
const LIKE_SECONDS: std::ops::Range<i64> = 500_000_000..10_000_000_000;
/// A manual clock past this is taken to tell the real time, and not just to count from zero.
const REAL_CLOCK_MS: i64 = 100_000_000_000;
/// How many partitions a sentence names.
const NAMED: usize = 3;

fn name(partition: &Partition) -> String {
    String::from_utf8_lossy(&partition.name).into_owned()
}

fn listed(partitions: &[&Partition]) -> String {
    let names: Vec<_> = partitions.iter().take(NAMED).map(|partition| format!("{:?}", name(partition))).collect();
    let more = if partitions.len() > NAMED { format!(" and {} more", partitions.len() - NAMED) } else { String::new() };
    format!("partition{} {}{more}", if partitions.len() == 1 { "" } else { "s" }, names.join(", "))
}

impl Engine {
    pub fn explain(&self) -> v1::ExplainStreamResponse {
        let (hold, holders) = self.hold();
        let next_window_end_ms =
            self.windows.iter().filter_map(|windows| windows.next_end_ms(reach(self.watermark_ms))).min();
        let mut sentences = vec![self.describe(hold, &holders)];
        if hold != Hold::Finished {
            sentences.extend(
                next_window_end_ms.map(|end_ms| format!("The next window fires at watermark {}.", dated(end_ms - 1))),
            );
            sentences.extend(self.standstill());
        }
        v1::ExplainStreamResponse {
            summary: sentences.join(" "),
            hold: hold.into(),
            partitions: holders.into_iter().map(name).collect(),
            next_window_end_ms,
            advice: self.disorder.advice(),
            hints: self.hints(),
        }
    }

    fn partitions_where(&self, wanted: impl Fn(&Partition) -> bool) -> Vec<&Partition> {
        self.partitions.slots_where(wanted).into_iter().map(|slot| &self.partitions[slot]).collect()
    }

    fn hold(&self) -> (Hold, Vec<&Partition>) {
        let generator = &self.rules.generator;
        let least_ms =
            self.partitions.iter().filter(|partition| !partition.idle).map(|partition| partition.watermark_ms).min();
        let hold = match least_ms {
            _ if self.is_finished() => Hold::Finished,
            _ if self.clock.interval_ms == 0 && generator.is_periodic() && !generator.is_punctuated() => {
                Hold::EmitDisabled
            }
            _ if matches!(generator, Generator::TimeLag { .. }) => Hold::Clock,
            _ if self.partitions.iter().all(|partition| partition.max_ms.or(partition.watermark_ms).is_none()) => {
                Hold::NoEvents
            }
            None => Hold::AllIdle,
            Some(None) => Hold::PartitionWithoutWatermark,
            Some(Some(_)) => Hold::SlowestPartition,
        };
        let by_partitions = matches!(hold, Hold::PartitionWithoutWatermark | Hold::SlowestPartition);
        (
            hold,
            self.partitions_where(|partition| {
                by_partitions && !partition.idle && Some(partition.watermark_ms) == least_ms
            }),
        )
    }

    fn describe(&self, hold: Hold, holders: &[&Partition]) -> String {
        let at = self
            .watermark_ms
            .map_or("There is no watermark yet".into(), |at_ms| format!("The watermark is at {}", dated(at_ms)));
        let quiet_for_ms = holders.iter().map(|partition| partition.quiet_for_ms(self.clock.quiet_ms)).min();
        let quiet_for = spoken(quiet_for_ms.or(self.partitions.quiet_for_ms(self.clock.quiet_ms)).unwrap_or_default());
        let (holders, release) = (listed(holders), self.release(holders.len()));
        match hold {
            Hold::Finished | Hold::Unspecified => "The stream has finished, and every window has fired.".into(),
            Hold::EmitDisabled => {
                format!("{at}, and periodic emits are off. Set an interval above zero with SetEmitInterval.")
            }
            Hold::Clock if self.clock.manual => {
                format!("{at}, and follows the manual clock. Send advance_clock to move it.")
            }
            Hold::Clock => format!("{at}, and follows the clock. Wait, or switch to a strategy with a shorter lag."),
            Hold::NoEvents => format!("{at}: no partition has had an event that was accepted. Send some."),
            Hold::AllIdle if self.rules.advance_when_quiet_ms.is_some() => {
                format!(
                    "{at}, and every partition is idle, with no input for {quiet_for}. advance_when_quiet will move it on."
                )
            }
            Hold::AllIdle => format!(
                "{at}, and every partition is idle, with no input for {quiet_for}. Send later events or finish, or switch to a \
                 strategy with advance_when_quiet."
            ),
            Hold::PartitionWithoutWatermark => {
                format!("{at}, waiting for a first watermark from {holders}, quiet for {quiet_for}. {release}")
            }
            Hold::SlowestPartition => format!("{at}, held by {holders}, quiet for {quiet_for}. {release}"),
        }
    }

    /// What would make the partitions that hold the watermark let go.
    fn release(&self, holders: usize) -> String {
        let input = match &self.rules.generator {
            Generator::SourceOnly => "a source_watermark",
            Generator::Punctuated { every_event: false, .. } => "a later event that has a marker or a punctuating key",
            Generator::Custom(_) => "an event that makes the custom generator offer more",
            _ => "later events",
        };
        let emit = match self.rules.generator.is_periodic() && self.clock.manual {
            true => ", then advance_clock for a periodic emit",
            false => "",
        };
        let otherwise = match self.rules.idle_timeout_ms {
            _ if holders == self.partitions.len() => "finish, or advance_when_quiet, closes the last windows".into(),
            Some(timeout_ms) => {
                format!("a partition turns idle after {} of quiet, or at once by mark_idle", spoken(timeout_ms))
            }
            None => "send mark_idle or remove_partition, or switch to a strategy with an idle_timeout".to_owned(),
        };
        format!("Send {input} there{emit}. If no more will come: {otherwise}.")
    }

    fn standstill(&self) -> Option<String> {
        if self.clock.outage && !self.clock.manual {
            Some(
                "Quiet time stands still until a named producer has a call open again; see quiet_while_disconnected."
                    .into(),
            )
        } else {
            self.partitions
                .any_held()
                .then(|| "Quiet time stands still where input has been refused for lack of room.".into())
        }
    }

    fn hints(&self) -> Vec<String> {
        let about =
            |wanted: &dyn Fn(&Partition) -> bool| Some(self.partitions_where(wanted)).filter(|found| !found.is_empty());
        let mut hints = Vec::new();
        if let Some(found) = about(&|partition| partition.max_ms.is_some_and(|max_ms| LIKE_SECONDS.contains(&max_ms))) {
            hints.push(format!(
                "The timestamps of {} lie in early 1970 and look like seconds. Send milliseconds.",
                listed(&found)
            ));
        }
        let ahead_ms = self.watermark_ms.filter(|_| !self.is_finished()).map_or(0, |at_ms| at_ms - self.clock.wall_ms);
        if ahead_ms > 1000 && self.clock.wall_ms > REAL_CLOCK_MS {
            let cure =
                "If a wrong timestamp put it there, send rewind, and guard against the next with max_future_skew.";
            hints.push(format!(
                "The watermark is {} ahead of the clock, so events stamped now are late. {cure}",
                spoken(ahead_ms)
            ));
        }
        if self.names_partitions && self.partitions.find(b"").is_some() {
            let cure = "Set each event's partition, and send remove_partition for the empty name.";
            hints.push(format!(
                "Events have come with no partition, though the stream declares some, which wait for theirs. {cure}"
            ));
        }
        let failure = |partition: &Partition| partition.memory.as_ref().and_then(|memory| memory.failure.clone());
        if let Some(found) = about(&|partition| failure(partition).is_some()) {
            hints.push(format!("For {}, {}.", listed(&found), failure(found[0]).unwrap_or_default()));
        }
        if let Some(found) = about(&|partition| partition.paused) {
            hints.push(format!("max_drift has paused {} until the others catch up.", listed(&found)));
        }
        if self.counts.rejected > self.counts.accepted {
            hints.push(format!(
                "{} events have been rejected; the detail of each RejectedEvent says why.",
                self.counts.rejected
            ));
        }
        hints
    }
}
