//! What the model says holds its watermark.

use watermark_proto::v1::{ExplainStreamResponse, Hold, strategy::Generator};

use super::Model;
use crate::generators;

impl Model {
    /// The explanation without its texts and advice.
    pub fn explain(&self) -> ExplainStreamResponse {
        let hold = self.hold();
        let names_partitions = matches!(hold, Hold::PartitionWithoutWatermark | Hold::SlowestPartition);
        let holding =
            self.partitions.iter().filter(|(_, p)| names_partitions && !p.idle && p.watermark == self.combined());
        ExplainStreamResponse {
            hold: hold.into(),
            partitions: holding.map(|(name, _)| name.clone()).collect(),
            next_window_end_ms: self.windows.iter().filter_map(|w| w.next_end(self.status.watermark_ms)).min(),
            ..Default::default()
        }
    }

    fn hold(&self) -> Hold {
        if self.status.finished {
            Hold::Finished
        } else if self.interval == 0 && generators::acts_only_at_emits(self.generator()) {
            Hold::EmitDisabled
        } else if let Generator::TimeLag(_) = self.generator() {
            Hold::Clock
        } else if self.partitions.values().all(|p| p.max.is_none() && p.watermark.is_none()) {
            Hold::NoEvents
        } else if self.partitions.values().all(|p| p.idle) {
            Hold::AllIdle
        } else if self.combined().is_none() {
            Hold::PartitionWithoutWatermark
        } else {
            Hold::SlowestPartition
        }
    }
}
