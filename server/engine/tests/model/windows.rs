//! The model's windows: each keeps its own events, and every question is answered by looking at all of them.

use std::{collections::BTreeMap, mem, rc::Rc};

use watermark_proto::v1::{self, Aggregate, Timing, WindowResult, window::Kind};

use crate::build::millis;
use crate::calendar;

/// An event as a window holds it.
pub struct Member {
    pub timestamp: i64,
    pub arrival: u64,
    pub values: Vec<f64>,
}

/// Names one window of one key, and sorts in the order of firing.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    end: i64,
    key: String,
    start: i64,
}

/// What one unexpired window of one key holds.
#[derive(Default)]
struct Pane {
    members: Vec<Rc<Member>>,
    /// Whether an event has joined since the last round of early results.
    changed: bool,
}

/// One window definition and its unexpired windows.
pub struct Windows {
    pub name: String,
    kind: Kind,
    lateness: i64,
    early_every: Option<i64>,
    /// The clock at the last round of early results, or at creation.
    early_at: i64,
    panes: BTreeMap<Place, Pane>,
}

/// What one definition made of an event.
pub enum Placement {
    /// Not late. These are the windows that it fired again.
    Taken(Vec<WindowResult>),
    Late,
}

/// Whether `watermark` has reached `timestamp`.
pub fn reached(watermark: Option<i64>, timestamp: i64) -> bool {
    watermark.is_some_and(|watermark| timestamp <= watermark)
}

impl Windows {
    pub fn new(definition: &v1::Window, clock: i64) -> Self {
        Self {
            name: definition.name.clone(),
            kind: definition.kind.clone().expect("a window has a kind"),
            lateness: millis(definition.allowed_lateness),
            early_every: definition.early_every.map(|every| millis(Some(every))),
            early_at: clock,
            panes: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, key: &str, member: &Rc<Member>, watermark: Option<i64>) -> Placement {
        let mut joined = false;
        let mut results = Vec::new();
        for (start, end) in self.spans(key, member.timestamp) {
            if reached(watermark, end - 1 + self.lateness) {
                continue;
            }
            let mut members = vec![member.clone()];
            if let Kind::Session(_) = self.kind {
                let merged = |place: &Place, _: &mut Pane| start <= place.start && place.end <= end && place.key == key;
                members.extend(self.panes.extract_if(.., merged).flat_map(|(_, pane)| pane.members));
            }
            let place = || Place { end, key: key.to_owned(), start };
            let pane = self.panes.entry(place()).or_default();
            pane.members.extend(members);
            pane.changed = true;
            if reached(watermark, end - 1) {
                results.push(pane.result(&self.name, &place(), Timing::Late));
            }
            joined = true;
        }
        if !joined && reached(watermark, member.timestamp + self.lateness) {
            return Placement::Late;
        }
        Placement::Taken(results)
    }

    /// Fires and expires what the watermark passes on its way from `old` to `new`.
    ///
    /// Only the watermark tells whether a window has fired, so a rewind needs nothing done here.
    pub fn advance(&mut self, old: Option<i64>, new: i64) -> Vec<WindowResult> {
        let results = (self.panes.iter())
            .filter(|(place, _)| !reached(old, place.end - 1) && place.end - 1 <= new)
            .map(|(place, pane)| pane.result(&self.name, place, Timing::OnTime))
            .collect();
        self.panes.retain(|place, _| place.end - 1 + self.lateness > new);
        results
    }

    /// The early results of a periodic emit.
    pub fn early(&mut self, clock: i64, watermark: Option<i64>) -> Vec<WindowResult> {
        let mut results = Vec::new();
        if self.early_every.is_some_and(|every| clock >= self.early_at + every) {
            self.early_at = clock;
            for (place, pane) in &mut self.panes {
                if mem::take(&mut pane.changed) && !reached(watermark, place.end - 1) {
                    results.push(pane.result(&self.name, place, Timing::Early));
                }
            }
        }
        results
    }

    /// The earliest end of a window that has not fired.
    pub fn next_end(&self, watermark: Option<i64>) -> Option<i64> {
        self.panes.keys().map(|place| place.end).find(|end| !reached(watermark, end - 1))
    }

    /// The `[start, end)` of each window that an event belongs in, in order of end.
    fn spans(&self, key: &str, timestamp: i64) -> Vec<(i64, i64)> {
        match &self.kind {
            Kind::Tumbling(w) => fixed_spans(timestamp, millis(w.size), millis(w.size), millis(w.offset)),
            Kind::Sliding(w) => fixed_spans(timestamp, millis(w.size), millis(w.slide), millis(w.offset)),
            Kind::Calendar(w) => vec![calendar::span(w, timestamp)],
            Kind::Session(w) => {
                let own = (timestamp, timestamp + millis(w.gap));
                let met = self.panes.keys().filter(|met| met.start <= own.1 && own.0 <= met.end && met.key == key);
                vec![met.fold(own, |(start, end), met| (start.min(met.start), end.max(met.end)))]
            }
        }
    }
}

/// Tries every start that could do, so that the model shares no rounding with the engine.
fn fixed_spans(timestamp: i64, size: i64, slide: i64, offset: i64) -> Vec<(i64, i64)> {
    let starts = timestamp - size + 1..=timestamp;
    starts.filter(|start| (start - offset) % slide == 0).map(|start| (start, start + size)).collect()
}

impl Pane {
    fn result(&self, window: &str, place: &Place, timing: Timing) -> WindowResult {
        let mut members: Vec<_> = self.members.iter().collect();
        members.sort_by_key(|member| (member.timestamp, member.arrival));
        let column = |index: usize| members.iter().map(move |member| member.values[index]);
        WindowResult {
            window: window.to_owned(),
            key: place.key.clone(),
            start_ms: place.start,
            end_ms: place.end,
            timing: timing.into(),
            count: members.len() as u64,
            aggregates: (0..members[0].values.len()).map(|index| aggregate(column(index))).collect(),
        }
    }
}

fn aggregate(values: impl Iterator<Item = f64>) -> Aggregate {
    let values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    let (Some(&first), Some(&last)) = (values.first(), values.last()) else {
        return Aggregate::default();
    };
    Aggregate {
        count: values.len() as u64,
        sum: values.iter().sum(),
        min: values.iter().copied().fold(first, f64::min),
        max: values.iter().copied().fold(first, f64::max),
        first,
        last,
    }
}
