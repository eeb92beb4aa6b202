//! One entry of a stream's log of outputs.

use prost::Message;

use crate::proto::{self, output::Kind};
use crate::{Error, Idleness, LateEvent, RejectedEvent, Result, Throttle, Timer, Watermark, WindowResult};

/// Something that a stream gave out, and its place in the log.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    /// 1, 2, 3, … within a stream.
    pub offset: u64,
    /// What it says.
    pub kind: OutputKind,
}

/// The kinds of [`Output`]. Kinds that only a newer daemon knows are skipped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum OutputKind {
    /// The stream's watermark rose, or fell by a [rewind](crate::Control::rewind). What it fired comes before it.
    Watermark(Watermark),
    /// A window fired for one key.
    Result(WindowResult),
    /// An event came too late for a window.
    Late(LateEvent),
    /// An event had no usable timestamp, or a custom generator failed on it.
    Rejected(RejectedEvent),
    /// A partition turned idle or woke.
    Idleness(Idleness),
    /// A partition's source should pause or resume. [`Client::throttle`](crate::Client::throttle) follows these.
    Throttle(Throttle),
    /// A timer fired.
    Timer(Timer),
    /// On a stream that [reorders](crate::StreamConfig::reorder), the watermark has reached this event.
    Ordered(proto::Event),
}

impl Output {
    /// `None` if the message is of a kind that this crate does not know.
    pub fn from_proto(output: proto::Output) -> Option<Self> {
        let kind = match output.kind? {
            Kind::Watermark(watermark) => OutputKind::Watermark(watermark),
            Kind::Result(result) => OutputKind::Result(result),
            Kind::Late(late) => OutputKind::Late(late),
            Kind::Rejected(rejected) => OutputKind::Rejected(rejected),
            Kind::Idleness(idleness) => OutputKind::Idleness(idleness),
            Kind::Throttle(throttle) => OutputKind::Throttle(throttle),
            Kind::Timer(timer) => OutputKind::Timer(timer),
            Kind::Ordered(event) => OutputKind::Ordered(event),
        };
        Some(Self { offset: output.offset, kind })
    }

    /// The new watermark, if this is one.
    pub fn watermark_ms(&self) -> Option<i64> {
        match &self.kind {
            OutputKind::Watermark(watermark) => Some(watermark.timestamp_ms),
            _ => None,
        }
    }

    /// The window's result, if this is one.
    pub fn as_result(&self) -> Option<&WindowResult> {
        match &self.kind {
            OutputKind::Result(result) => Some(result),
            _ => None,
        }
    }

    /// Whether this is the last watermark of a finished stream. Only timers and throttles of the
    /// finishing batch can follow it.
    pub fn is_final(&self) -> bool {
        self.watermark_ms() == Some(i64::MAX)
    }
}

impl From<Output> for proto::Output {
    fn from(output: Output) -> Self {
        let kind = match output.kind {
            OutputKind::Watermark(watermark) => Kind::Watermark(watermark),
            OutputKind::Result(result) => Kind::Result(result),
            OutputKind::Late(late) => Kind::Late(late),
            OutputKind::Rejected(rejected) => Kind::Rejected(rejected),
            OutputKind::Idleness(idleness) => Kind::Idleness(idleness),
            OutputKind::Throttle(throttle) => Kind::Throttle(throttle),
            OutputKind::Timer(timer) => Kind::Timer(timer),
            OutputKind::Ordered(event) => Kind::Ordered(event),
        };
        Self { offset: output.offset, kind: Some(kind) }
    }
}

pub(crate) fn decode(encoded: &[u8]) -> Result<proto::Output> {
    proto::Output::decode(encoded)
        .map_err(|error| Error::Protocol(format!("the daemon sent an unreadable output: {error}")))
}
