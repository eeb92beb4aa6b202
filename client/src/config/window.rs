//! Window definitions.

use std::time::Duration;

use super::to_proto_duration;
use crate::proto::{self, CalendarUnit, window::Kind};

/// A named way of grouping each key's events by time.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Window(proto::Window);

crate::wraps!(Window, proto::Window);

/// How far windows start from the multiples of their size or slide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WindowOffset {
    /// After them, such as hours that start at a quarter past.
    Later(Duration),
    /// Before them, such as 8 hours for days in UTC+8.
    Earlier(Duration),
}

impl WindowOffset {
    fn signed(self) -> prost_types::Duration {
        match self {
            Self::Later(by) => to_proto_duration(by),
            Self::Earlier(by) => {
                let by = to_proto_duration(by);
                prost_types::Duration { seconds: -by.seconds, nanos: -by.nanos }
            }
        }
    }
}

impl Window {
    /// Back-to-back windows of `size`.
    pub fn tumbling(name: impl Into<String>, size: Duration) -> Self {
        Self::of(name, tumbling(size, None))
    }

    /// As [`Window::tumbling`], shifted.
    pub fn tumbling_with_offset(name: impl Into<String>, size: Duration, offset: WindowOffset) -> Self {
        Self::of(name, tumbling(size, Some(offset)))
    }

    /// Windows of `size`, one starting every `slide`.
    pub fn sliding(name: impl Into<String>, size: Duration, slide: Duration) -> Self {
        Self::of(name, sliding(size, slide, None))
    }

    /// As [`Window::sliding`], shifted.
    pub fn sliding_with_offset(name: impl Into<String>, size: Duration, slide: Duration, offset: WindowOffset) -> Self {
        Self::of(name, sliding(size, slide, Some(offset)))
    }

    /// Bursts of events no more than `gap` apart.
    pub fn session(name: impl Into<String>, gap: Duration) -> Self {
        Self::of(name, Kind::Session(proto::Session { gap: Some(to_proto_duration(gap)) }))
    }

    /// Local days, Monday-first weeks or months in an IANA zone such as `Europe/Berlin`.
    pub fn calendar(name: impl Into<String>, unit: CalendarUnit, time_zone: impl Into<String>) -> Self {
        Self::of(name, Kind::Calendar(proto::Calendar { unit: unit.into(), time_zone: time_zone.into() }))
    }

    /// Gives early results of the unfired windows that have changed, at most this often by the clock.
    pub fn early_every(mut self, interval: Duration) -> Self {
        self.0.early_every = Some(to_proto_duration(interval));
        self
    }

    /// Keeps a fired window this much longer in event time, and fires it again for each event.
    pub fn allowed_lateness(mut self, lateness: Duration) -> Self {
        self.0.allowed_lateness = Some(to_proto_duration(lateness));
        self
    }

    fn of(name: impl Into<String>, kind: Kind) -> Self {
        Self(proto::Window { name: name.into(), kind: Some(kind), ..Default::default() })
    }
}

fn tumbling(size: Duration, offset: Option<WindowOffset>) -> Kind {
    Kind::Tumbling(proto::Tumbling { size: Some(to_proto_duration(size)), offset: offset.map(WindowOffset::signed) })
}

fn sliding(size: Duration, slide: Duration, offset: Option<WindowOffset>) -> Kind {
    Kind::Sliding(proto::Sliding {
        size: Some(to_proto_duration(size)),
        slide: Some(to_proto_duration(slide)),
        offset: offset.map(WindowOffset::signed),
    })
}
