//! An event's way through the model: position, timestamp, windows, generator.

use std::rc::Rc;

use watermark_proto::v1::{Cause, Columns, Event, LateEvent, RejectReason, RejectedEvent, output::Kind};

use super::Model;
use crate::programs::Scope;
use crate::windows::{Member, Placement, reached};
use crate::{generators, payloads};

impl Model {
    pub(super) fn event(&mut self, event: &Event) {
        let partition = self.join(&event.partition);
        if event.position.is_some() && event.position <= partition.position {
            self.status.events_duplicate += 1;
            return self.hear(&event.partition);
        }
        partition.position = partition.position.max(event.position);

        let (timestamp, scope, offer) = match self.work_out(event) {
            Ok(outcome) => outcome,
            Err(reason) => {
                self.status.events_rejected += 1;
                let rejected =
                    RejectedEvent { event: Some(event.clone()), reason: reason.into(), detail: String::new() };
                return self.outputs.push(Kind::Rejected(rejected));
            }
        };
        self.hear(&event.partition);
        self.place(&Event { timestamp_ms: Some(timestamp), ..event.clone() }, timestamp);

        let partition = self.join(&event.partition);
        (partition.max, partition.state) = (Some(scope.max_ts), scope.state);
        if let Some(offer) = offer {
            self.raise_partition(&event.partition, offer, Cause::Punctuated);
        }
    }

    /// An event's timestamp, what its partition would become, and what it would be offered.
    fn work_out(&self, event: &Event) -> Result<(i64, Scope, Option<i64>), RejectReason> {
        let (now, partition) = (self.status.clock_ms, &self.partitions[&event.partition]);
        let timestamp = self.usable(payloads::assign(self.strategy.timestamp_assigner.as_ref(), event, now), now)?;
        let max_ts = partition.max.map_or(timestamp, |max| max.max(timestamp));
        let mut scope = Scope { max_ts, now, state: partition.state.clone() };
        let offer = self.vet(generators::on_event(self.generator(), &mut scope, event, timestamp));
        Ok((timestamp, scope, offer.map_err(|_| RejectReason::GeneratorFailed)?))
    }

    fn place(&mut self, event: &Event, timestamp: i64) {
        self.arrivals += 1;
        let member = Rc::new(Member { timestamp, arrival: self.arrivals, values: event.values.clone() });
        let watermark = self.status.watermark_ms;
        let mut is_late = false;
        let mut late = |window: &str| {
            is_late = true;
            let watermark_ms = watermark.expect("nothing is late before the first watermark");
            Kind::Late(LateEvent { event: Some(event.clone()), window: window.to_owned(), watermark_ms })
        };
        for windows in &mut self.windows {
            match windows.add(&event.key, &member, watermark) {
                Placement::Taken(results) => self.outputs.extend(results.into_iter().map(Kind::Result)),
                Placement::Late => self.outputs.push(late(&windows.name)),
            }
        }
        if (self.windows.is_empty() || self.stream.reorder) && reached(watermark, timestamp) {
            self.outputs.push(late(""));
        } else if self.stream.reorder {
            self.held.insert((timestamp, self.arrivals), event.clone());
        }
        if is_late {
            self.status.events_late += 1;
        } else {
            self.status.events_accepted += 1;
        }
    }
}

pub(super) fn rows(columns: &Columns) -> impl Iterator<Item = Event> {
    columns.timestamps_ms.iter().enumerate().map(|(row, &timestamp)| {
        let key_index = columns.key_indexes.get(row).map_or(row, |&index| index as usize);
        Event {
            timestamp_ms: Some(timestamp),
            key: columns.keys.get(key_index).cloned().unwrap_or_default(),
            partition: columns.partition.clone(),
            values: columns.values.iter().map(|column| column.values[row]).collect(),
            position: columns.positions.get(row).copied(),
            ..Default::default()
        }
    })
}
