"""What a stream gives back: the entries of its log."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum, auto
from functools import cache
from typing import Any

from ._api import message_type
from ._codec import decode_enum, mirrored
from ._input import Event, decode_event
from ._time import to_datetime


@mirrored
class Cause(StrEnum):
    """What moved a watermark. Only `REWIND` lowers it."""

    UNSPECIFIED = auto()
    PERIODIC = auto()
    PUNCTUATED = auto()
    SOURCE = auto()
    FINISH = auto()
    QUIET = auto()
    REWIND = auto()


@mirrored
class Timing(StrEnum):
    """What fired a window."""

    UNSPECIFIED = auto()
    ON_TIME = auto()
    LATE = auto()
    EARLY = auto()


@mirrored
class RejectReason(StrEnum):
    """Why an event was rejected."""

    UNSPECIFIED = auto()
    NO_TIMESTAMP = auto()
    OUT_OF_RANGE = auto()
    TOO_FAR_AHEAD = auto()
    GENERATOR_FAILED = auto()


@dataclass(slots=True)
class Output:
    """An entry of a stream's log. Tell the kinds apart with `match` or `isinstance`."""

    offset: int
    """1, 2, 3 and so on within a stream."""


@dataclass(slots=True)
class _Timed(Output):
    timestamp_ms: int

    @property
    def timestamp(self) -> datetime:
        return to_datetime(self.timestamp_ms)


@dataclass(slots=True)
class Watermark(_Timed):
    """Event time is complete up to and including the timestamp. It follows the results that it fired."""

    cause: Cause


@dataclass(slots=True)
class Aggregate:
    """One value over a window's events, leaving out those where it is missing. With none, every field is zero."""

    count: int
    sum: float
    min: float
    max: float
    first: float
    last: float


@dataclass(slots=True)
class WindowResult(Output):
    """The whole aggregate of one key over `[start, end)`. It replaces earlier, unexpired results in that span."""

    window: str
    key: str
    start_ms: int
    end_ms: int
    timing: Timing
    count: int
    aggregates: list[Aggregate]
    """In the order of the stream's `value_names`."""

    @property
    def start(self) -> datetime:
        return to_datetime(self.start_ms)

    @property
    def end(self) -> datetime:
        return to_datetime(self.end_ms)


@dataclass(slots=True)
class LateEvent(Output):
    """An event that came too late for the named window definition, and the watermark that it met."""

    event: Event
    window: str
    watermark_ms: int


@dataclass(slots=True)
class RejectedEvent(Output):
    """An event that no generator or window has seen."""

    event: Event
    reason: RejectReason
    detail: str


@dataclass(slots=True)
class Idleness(Output):
    """A partition turned idle, or woke."""

    partition: str
    idle: bool


@dataclass(slots=True)
class Throttle(Output):
    """A partition's source should pause, or go on."""

    partition: str
    paused: bool


@dataclass(slots=True)
class Timer(_Timed):
    """The watermark has reached a timer."""

    key: str
    payload: bytes


@dataclass(slots=True)
class OrderedEvent(Output):
    """Under `Stream.reorder`, the watermark has reached this event."""

    event: Event


@dataclass(frozen=True, kw_only=True)
class Published:
    """The confirmation of a published batch, which is now durable."""

    duplicate: bool
    """The producer had sent this sequence before, so nothing was applied."""
    outputs: list[Output]
    """Those that the batch caused, as many as fit in a reply. `subscribe` has the rest."""
    next_offset: int


@cache
def _enum(message: str, field: str, number: int) -> Any:
    return decode_enum(message_type(message).DESCRIPTOR.fields_by_name[field].enum_type, number)


def _result(offset: int, it: Any) -> WindowResult:
    aggregates = [Aggregate(a.count, a.sum, a.min, a.max, a.first, a.last) for a in it.aggregates]
    timing = _enum("WindowResult", "timing", it.timing)
    return WindowResult(offset, it.window, it.key, it.start_ms, it.end_ms, timing, it.count, aggregates)


_KINDS: dict[str, Callable[[int, Any], Output]] = {
    "watermark": lambda offset, it: Watermark(offset, it.timestamp_ms, _enum("Watermark", "cause", it.cause)),
    "result": _result,
    "late": lambda offset, it: LateEvent(offset, decode_event(it.event), it.window, it.watermark_ms),
    "rejected": lambda offset, it: RejectedEvent(
        offset, decode_event(it.event), _enum("RejectedEvent", "reason", it.reason), it.detail
    ),
    "idleness": lambda offset, it: Idleness(offset, it.partition, it.idle),
    "throttle": lambda offset, it: Throttle(offset, it.partition, it.paused),
    "timer": lambda offset, it: Timer(offset, it.timestamp_ms, it.key, it.payload),
    "ordered": lambda offset, it: OrderedEvent(offset, decode_event(it)),
}


def decode_outputs(outputs: Iterable[Any]) -> list[Output]:
    """Passes over the kinds that a later daemon has added."""
    return [_KINDS[kind](it.offset, getattr(it, kind)) for it in outputs if (kind := it.WhichOneof("kind")) in _KINDS]
