//! The model's windows: each keeps its own events, and every question is answered by looking at all of them.

use watermark_proto::v1::{self, Aggregate, Timing, WindowResult, window::Kind};

use crate::build::millis;

/// An event as a window holds it.
#[derive(Clone)]
pub struct Member {
    pub timestamp: i64,
    pub arrival: u64,
    pub values: Vec<f64>,
}

/// One unexpired window of one key.
struct Pane {
    key: String,
    start: i64,
    end: i64,
    members: Vec<Member>,
}

/// One window definition and its unexpired windows.
pub struct Windows {
    pub name: String,
    kind: Kind,
    lateness: i64,
    panes: Vec<Pane>,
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
    pub fn new(definition: &v1::Window) -> Self {
        Self {
            name: definition.name.clone(),
            kind: definition.kind.expect("a window has a kind"),
            lateness: millis(definition.allowed_lateness),
            panes: Vec::new(),
        }
    }

    pub fn add(&mut self, key: &str, member: &Member, watermark: Option<i64>) -> Placement {
        let mut joined = false;
        let mut results = Vec::new();
        for (start, end) in self.spans(key, member.timestamp) {
            if reached(watermark, end - 1 + self.lateness) {
                continue;
            }
            // A fixed window covers only itself; a session also covers those that it merges.
            let covered = |pane: &mut Pane| pane.key == key && start <= pane.start && pane.end <= end;
            let mut members: Vec<_> = self.panes.extract_if(.., covered).flat_map(|pane| pane.members).collect();
            members.push(member.clone());
            let pane = Pane { key: key.to_owned(), start, end, members };
            if reached(watermark, end - 1) {
                results.push(pane.result(&self.name, Timing::Late));
            }
            self.panes.push(pane);
            joined = true;
        }
        if !joined && reached(watermark, member.timestamp + self.lateness) {
            return Placement::Late;
        }
        Placement::Taken(results)
    }

    /// Fires and expires what the watermark passes on its way from `old` to `new`.
    pub fn advance(&mut self, old: Option<i64>, new: i64) -> Vec<WindowResult> {
        let mut results: Vec<_> = (self.panes.iter())
            .filter(|pane| !reached(old, pane.end - 1) && pane.end - 1 <= new)
            .map(|pane| pane.result(&self.name, Timing::OnTime))
            .collect();
        results.sort_by(|a, b| (a.end_ms, &a.key).cmp(&(b.end_ms, &b.key)));
        self.panes.retain(|pane| pane.end - 1 + self.lateness > new);
        results
    }

    /// The `[start, end)` of each window that an event belongs in, in order of end.
    fn spans(&self, key: &str, timestamp: i64) -> Vec<(i64, i64)> {
        match self.kind {
            Kind::Tumbling(w) => fixed_spans(timestamp, millis(w.size), millis(w.size), millis(w.offset)),
            Kind::Sliding(w) => fixed_spans(timestamp, millis(w.size), millis(w.slide), millis(w.offset)),
            Kind::Session(w) => {
                let own = (timestamp, timestamp + millis(w.gap));
                let met = self.panes.iter().filter(|pane| pane.key == key && pane.start <= own.1 && own.0 <= pane.end);
                vec![met.fold(own, |(start, end), pane| (start.min(pane.start), end.max(pane.end)))]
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
    fn result(&self, window: &str, timing: Timing) -> WindowResult {
        let mut members: Vec<_> = self.members.iter().collect();
        members.sort_by_key(|member| (member.timestamp, member.arrival));
        let column = |index: usize| members.iter().map(move |member| member.values[index]);
        WindowResult {
            window: window.to_owned(),
            key: self.key.clone(),
            start_ms: self.start,
            end_ms: self.end,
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
