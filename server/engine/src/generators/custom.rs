//! Generators written in CEL: their expressions, and the variables that those see.

use std::collections::HashMap;
use std::sync::OnceLock;

use cel::common::types::{CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelString};
use cel::common::value::{CowVal, Val};
use cel::context::VariableResolver;
use smallvec::SmallVec;
use watermark_proto::v1;

use super::expression::{Expression, Scope, Uses};
use super::payload;
use crate::input::Event;
use crate::time::{TIMESTAMPS_MS, out_of_range};
use crate::{Invalid, limits};

const ON_EVENT: [&str; 9] = ["ts", "key", "partition", "marker", "values", "payload", "max_ts", "now", "state"];
const ON_PERIODIC_EMIT: [&str; 4] = ["partition", "max_ts", "now", "state"];
/// This much of an expression counts as one more step of the engine's budget.
const EFFORT_BYTES: usize = 128;

/// In order of name.
pub(crate) type State = SmallVec<[i64; 4]>;

#[derive(Debug)]
pub(crate) struct Custom {
    names: Vec<String>,
    initial: State,
    /// With the place of each in the state.
    updates: Vec<(usize, Expression)>,
    on_event: Option<Expression>,
    on_periodic_emit: Option<Expression>,
    event_uses: Uses,
    periodic_uses: Uses,
    /// Grows with the length of the expressions, as does the time to run them.
    pub effort: usize,
}

/// What the expressions know of a partition.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub partition: &'a [u8],
    pub max_ms: i64,
    pub clock_ms: i64,
    /// The greatest watermark that is not too far ahead.
    pub latest_ms: i64,
    pub state: &'a [i64],
}

/// What an event will do, once it has joined its windows.
pub(crate) struct Verdict {
    pub state: Option<State>,
    pub watermark_ms: Option<i64>,
}

impl Custom {
    pub fn read(custom: &v1::Custom) -> Result<Self, Invalid> {
        limits::check_entries("state", custom.state.len(), limits::STATE_NAMES)?;
        let mut names: Vec<_> = custom.state.keys().cloned().collect();
        names.sort_unstable();
        if let Some(name) = names.iter().find(|name| !is_identifier(name)) {
            return Err(Invalid::new(format!("state[{name:?}]"), "a name must match [A-Za-z_][A-Za-z0-9_]{0,127}"));
        }
        if let Some(name) = custom.update_state.keys().filter(|name| !custom.state.contains_key(*name)).min() {
            return Err(Invalid::new(format!("update_state[{name:?}]"), "needs an initial value in state"));
        }
        if custom.on_event.is_empty() && custom.on_periodic_emit.is_empty() {
            return Err(Invalid::new("on_event", "is missing, and so is on_periodic_emit; set one or both"));
        }
        let compile = |field: &str, source: &str, variables: &[&str], uses: &mut Uses| {
            Expression::compile(source, Scope { variables, state: &names }, uses)
                .map_err(|why| Invalid::new(field, why))
        };
        let optional = |field, source: &str, variables, uses: &mut Uses| {
            (!source.is_empty()).then(|| compile(field, source, variables, uses)).transpose()
        };
        let (mut event_uses, mut periodic_uses, mut updates) = (Uses::default(), Uses::default(), Vec::new());
        for (at, name) in names.iter().enumerate() {
            if let Some(source) = custom.update_state.get(name) {
                updates.push((at, compile(&format!("update_state[{name:?}]"), source, &ON_EVENT, &mut event_uses)?));
            }
        }
        let sources = custom.update_state.values().chain([&custom.on_event, &custom.on_periodic_emit]);
        Ok(Self {
            effort: 1 + sources.map(String::len).sum::<usize>() / EFFORT_BYTES,
            on_event: optional("on_event", &custom.on_event, &ON_EVENT, &mut event_uses)?,
            on_periodic_emit: optional(
                "on_periodic_emit",
                &custom.on_periodic_emit,
                &ON_PERIODIC_EMIT,
                &mut periodic_uses,
            )?,
            initial: names.iter().map(|name| custom.state[name]).collect(),
            names,
            updates,
            event_uses,
            periodic_uses,
        })
    }

    pub fn is_punctuated(&self) -> bool {
        self.on_event.is_some()
    }

    pub fn is_periodic(&self) -> bool {
        self.on_periodic_emit.is_some()
    }

    pub fn looks_at_each_event(&self) -> bool {
        self.is_punctuated() || !self.updates.is_empty()
    }

    /// Whether a periodic emit may give something new although no event has come.
    pub fn follows_clock(&self) -> bool {
        self.periodic_uses.now
    }

    /// Works out what an event does, and changes nothing.
    pub fn on_event(&self, event: &Event<'_>, setting: Setting<'_>) -> Result<Verdict, String> {
        let payload = OnceLock::new();
        let before = self.variables(setting, Some(event), &payload);
        let mut state = State::from_slice(before.setting.state);
        for (at, update) in &self.updates {
            let value = before.run(update).and_then(|value| value.ok_or_else(|| "gave null, not an int".into()));
            state[*at] = value.map_err(|why| format!("update_state[{:?}] failed: {why}", self.names[*at]))?;
        }
        let after = Variables { setting: Setting { state: &state, ..setting }, ..before };
        let watermark_ms = after.watermark_ms("on_event", self.on_event.as_ref())?;
        Ok(Verdict { watermark_ms, state: (!self.updates.is_empty()).then_some(state) })
    }

    pub fn on_periodic_emit(&self, setting: Setting<'_>) -> Result<Option<i64>, String> {
        self.variables(setting, None, &OnceLock::new()).watermark_ms("on_periodic_emit", self.on_periodic_emit.as_ref())
    }

    fn variables<'a>(
        &'a self,
        setting: Setting<'a>,
        event: Option<&'a Event<'a>>,
        payload: &'a Payload,
    ) -> Variables<'a> {
        let state = if setting.state.len() == self.initial.len() { setting.state } else { &self.initial };
        Variables { custom: self, setting: Setting { state, ..setting }, event, payload }
    }
}

fn is_identifier(name: &str) -> bool {
    name.len() <= 128
        && name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// Parsed when an expression first reaches it.
type Payload = OnceLock<Result<Box<dyn Val>, String>>;

#[derive(Clone, Copy)]
struct Variables<'a> {
    custom: &'a Custom,
    setting: Setting<'a>,
    event: Option<&'a Event<'a>>,
    payload: &'a Payload,
}

impl Variables<'_> {
    fn run(&self, expression: &Expression) -> Result<Option<i64>, String> {
        // To the library a payload that cannot be read is only a variable that is missing.
        expression
            .run(self)
            .map_err(|why| self.payload.get().and_then(|read| read.as_ref().err().cloned()).unwrap_or(why))
    }

    fn watermark_ms(&self, field: &str, expression: Option<&Expression>) -> Result<Option<i64>, String> {
        let outcome = expression.map_or(Ok(None), |expression| self.run(expression)).and_then(|value| match value {
            Some(time_ms) if !TIMESTAMPS_MS.contains(&time_ms) => Err(out_of_range(time_ms)),
            Some(time_ms) if time_ms > self.setting.latest_ms => {
                Err(format!("{time_ms} is more than max_future_skew ahead of the clock"))
            }
            value => Ok(value),
        });
        outcome.map_err(|why| format!("{field} failed: {why}"))
    }
}

impl VariableResolver for Variables<'_> {
    fn resolve<'b>(&'b self, name: &str) -> Option<CowVal<'b, 'b>> {
        let int = |value: i64| CowVal::owned(CelInt::from(value));
        let text = |bytes: &'b [u8]| CowVal::owned(CelString::from(String::from_utf8_lossy(bytes)));
        let mut state = self.custom.names.iter().zip(self.setting.state);
        Some(match name {
            "ts" => int(self.event?.timestamp_ms?),
            "max_ts" => int(self.setting.max_ms),
            "now" => int(self.setting.clock_ms),
            "key" => text(self.event?.key),
            "partition" => text(self.setting.partition),
            "marker" => CowVal::owned(CelBool::from(self.event?.marker)),
            "values" => {
                let values = self.event?.values.iter().map(|&value| Box::new(CelDouble::from(value)) as Box<dyn Val>);
                CowVal::owned(CelList::from(values.collect::<Vec<_>>()))
            }
            "payload" => {
                let bytes = self.event?.payload;
                CowVal::Borrowed(
                    &**self.payload.get_or_init(|| payload::read(bytes, &self.custom.event_uses)).as_ref().ok()?,
                )
            }
            "state" => {
                let entries = state.map(|(name, &value)| {
                    (CelMapKey::from(name.as_str()), Box::new(CelInt::from(value)) as Box<dyn Val>)
                });
                CowVal::owned(CelMap::from(entries.collect::<HashMap<_, _>>()))
            }
            // The library asks for a dotted name whole before it asks for its first part.
            dotted => int(*dotted.strip_prefix("state.").and_then(|wanted| state.find(|(name, _)| *name == wanted))?.1),
        })
    }
}
