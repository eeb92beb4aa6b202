//! Custom generators, each in CEL for the engine and in Rust for the model.

use watermark_proto::v1::{Custom, Event};

use crate::payloads;

/// An expression failed.
pub struct Failure;

pub type Offer = Result<Option<i64>, Failure>;

/// What every expression sees. `state` is in the order of [`Program::state`].
pub struct Scope {
    pub max_ts: i64,
    pub now: i64,
    pub state: Vec<i64>,
}

pub struct Program {
    /// Each name with its initial value and its update.
    state: &'static [(&'static str, i64, &'static str)],
    on_event: &'static str,
    on_periodic_emit: &'static str,
    /// The updates, and then `on_event`.
    pub event_twin: fn(&mut Scope, &Event, i64) -> Offer,
    pub emit_twin: fn(&Scope) -> Offer,
}

pub static PROGRAMS: [Program; 6] = [
    Program {
        state: &[],
        on_event: "",
        on_periodic_emit: "max_ts - 3",
        event_twin: |_, _, _| Ok(None),
        emit_twin: |scope| Ok(Some(scope.max_ts - 3)),
    },
    // May offer a time that is too far ahead or out of range.
    Program {
        state: &[],
        on_event: "marker ? max_ts + 4 : key in ['a', 'B'] ? ts - 6 : null",
        on_periodic_emit: "",
        event_twin: |scope, event, ts| match event.marker {
            true => Ok(Some(scope.max_ts + 4)),
            false => Ok(["a", "B"].contains(&event.key.as_str()).then_some(ts - 6)),
        },
        emit_twin: |_| Ok(None),
    },
    // Whichever way the names are sorted, one update reads a value that another has already replaced.
    Program {
        state: &[("a", 0, "state.last"), ("last", 0, "ts"), ("seen", 1, "state.seen + 1"), ("z", 0, "state.last")],
        on_event: "state.seen % 3 == 0 ? min(state.a, ts) : null",
        on_periodic_emit: "state.seen > 4 ? max(state.z, state.last) - 10 : null",
        event_twin: |scope, _, ts| {
            let (before, seen) = (scope.state[1], scope.state[2] + 1);
            scope.state = vec![before, ts, seen, before];
            Ok((seen % 3 == 0).then_some(before.min(ts)))
        },
        emit_twin: |Scope { state, .. }| Ok((state[2] > 4).then_some(state[3].max(state[1]) - 10)),
    },
    // Divides by zero at some events and some emits, and reaches the payload only for some keys.
    Program {
        state: &[("seen", 0, "state.seen + 1")],
        on_event: "key.startsWith('a') ? (has(payload.n) ? max_ts - 12 / payload.n : null) : null",
        on_periodic_emit: "max_ts - 15 / (state.seen % 4)",
        event_twin: |scope, event, _| {
            scope.state[0] += 1;
            if !event.key.starts_with('a') {
                return Ok(None);
            }
            let n = payloads::parse(&event.payload).ok_or(Failure)?["n"].as_i64();
            n.map(|n| Ok(scope.max_ts - divide(12, n)?)).transpose()
        },
        emit_twin: |scope| Ok(Some(scope.max_ts - divide(15, scope.state[0] % 4)?)),
    },
    // Starts to follow the clock some time after the last event, so the engine must not sleep through that.
    Program {
        state: &[("heard", 0, "now")],
        on_event: "",
        on_periodic_emit: "now - state.heard > 20 ? max_ts + (now - state.heard) / 2 : max_ts - 8",
        event_twin: |scope, _, _| {
            scope.state[0] = scope.now;
            Ok(None)
        },
        emit_twin: |scope| match scope.now - scope.state[0] {
            quiet @ 21.. => Ok(Some(scope.max_ts + quiet / 2)),
            _ => Ok(Some(scope.max_ts - 8)),
        },
    },
    // An update that gives null fails.
    Program {
        state: &[("n", 5, "marker ? null : state.n + size(values) + size(partition) + 1")],
        on_event: "ts - state.n % 11",
        on_periodic_emit: "",
        event_twin: |scope, event, ts| {
            scope.state[0] += (event.values.len() + event.partition.len() + 1) as i64;
            if event.marker { Err(Failure) } else { Ok(Some(ts - scope.state[0] % 11)) }
        },
        emit_twin: |_| Ok(None),
    },
];

fn divide(dividend: i64, divisor: i64) -> Result<i64, Failure> {
    dividend.checked_div(divisor).ok_or(Failure)
}

impl Program {
    pub fn of(custom: &Custom) -> &'static Self {
        let same = |program: &&Self| {
            program.on_event == custom.on_event && program.on_periodic_emit == custom.on_periodic_emit
        };
        PROGRAMS.iter().find(same).expect("a program with a twin")
    }

    pub fn definition(&self) -> Custom {
        Custom {
            on_event: self.on_event.into(),
            on_periodic_emit: self.on_periodic_emit.into(),
            state: self.state.iter().map(|&(name, initial, _)| (name.into(), initial)).collect(),
            update_state: self.state.iter().map(|&(name, _, update)| (name.into(), update.into())).collect(),
        }
    }

    pub fn initial_state(&self) -> Vec<i64> {
        self.state.iter().map(|&(_, initial, _)| initial).collect()
    }
}
