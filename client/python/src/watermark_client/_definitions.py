"""Strategies, streams and windows. They check nothing: the daemon refuses a bad one, and names the field."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import timedelta
from enum import StrEnum, auto

from ._codec import mirrored


@mirrored
@dataclass(frozen=True)
class Monotonous:
    """For timestamps that arrive in order."""


@mirrored
@dataclass(frozen=True)
class BoundedOutOfOrderness:
    """For timestamps whose disorder has a known bound."""

    max_out_of_orderness: timedelta | None


@mirrored
@dataclass(frozen=True)
class TimeLag:
    """Keeps the watermark a fixed time behind the stream's clock."""

    lag: timedelta | None


@mirrored
@dataclass(frozen=True, kw_only=True)
class Punctuated:
    """Offers `timestamp - lag` after each event with a marker or one of `keys`, or after every event."""

    every_event: bool = False
    keys: Sequence[str] = field(default_factory=list)
    lag: timedelta | None = None


@mirrored
@dataclass(frozen=True)
class SourceOnly:
    """Moves only by `SourceWatermark`."""


@mirrored
@dataclass(frozen=True, kw_only=True)
class Custom:
    """A generator in CEL. Each of its two expressions gives the watermark to offer, or null."""

    on_event: str = ""
    on_periodic_emit: str = ""
    state: Mapping[str, int] = field(default_factory=dict)
    update_state: Mapping[str, str] = field(default_factory=dict)


@mirrored
@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """Learns a bound that leaves about `late_fraction` of the events behind their partition's watermark."""

    late_fraction: float
    max_bound: timedelta
    min_bound: timedelta | None = None


@mirrored
@dataclass(frozen=True)
class IngestionTime:
    """Stamps each event with the stream's clock."""


@mirrored
@dataclass(frozen=True)
class JsonField:
    """Reads the timestamp from the payload. `format` is `s`, `ms`, `us`, `ns`, `rfc3339` or a strftime pattern."""

    pointer: str
    format: str
    time_zone: str = ""


@mirrored
@dataclass(frozen=True)
class Strategy:
    """How watermarks follow from events. It is immutable, and many streams may share it."""

    name: str
    generator: Monotonous | BoundedOutOfOrderness | TimeLag | Punctuated | SourceOnly | Custom | Adaptive
    _: KW_ONLY
    timestamp_assigner: IngestionTime | JsonField | None = None
    idle_timeout: timedelta | None = None
    """A partition that is quiet this long stops holding the watermark back."""
    max_future_skew: timedelta | None = None
    """Events further ahead of the clock are rejected. By default 1 h, or off on a manual clock. Zero is off."""
    max_drift: timedelta | None = None
    """A partition further ahead of the others is paused; see `Client.throttle`."""
    advance_when_quiet: timedelta | None = None
    """Once the whole stream is quiet this long, the watermark follows the clock, so the last window closes."""
    quiet_while_disconnected: bool = False
    """Lets quiet time run on while no named producer is connected."""


@mirrored
@dataclass(frozen=True)
class Tumbling:
    """Windows that follow one another without gap or overlap."""

    size: timedelta
    offset: timedelta | None = None


@mirrored
@dataclass(frozen=True)
class Sliding:
    """Windows of one size that start at a fixed step."""

    size: timedelta
    slide: timedelta
    offset: timedelta | None = None


@mirrored
@dataclass(frozen=True)
class Session:
    """Windows that last while a key's events keep coming."""

    gap: timedelta


@mirrored
class CalendarUnit(StrEnum):
    """The length of a calendar window. Weeks start on Monday."""

    UNSPECIFIED = auto()
    DAY = auto()
    WEEK = auto()
    MONTH = auto()


@mirrored
@dataclass(frozen=True)
class Calendar:
    """Local days, weeks or months in an IANA zone, by default UTC."""

    unit: CalendarUnit
    time_zone: str = ""


@mirrored
@dataclass(frozen=True)
class Window:
    """A family of windows, each of one key."""

    name: str
    kind: Tumbling | Sliding | Session | Calendar
    _: KW_ONLY
    allowed_lateness: timedelta | None = None
    """How long, in event time, a fired window still takes events."""
    early_every: timedelta | None = None
    """How often windows that have changed give an early result."""


@mirrored
@dataclass(frozen=True)
class Stream:
    """A flow of events with one watermark and one log of outputs."""

    name: str
    strategy: str
    _: KW_ONLY
    windows: Sequence[Window] = field(default_factory=list)
    value_names: Sequence[str] = field(default_factory=list)
    """The numbers that each event carries and each result aggregates."""
    partitions: Sequence[str] = field(default_factory=list)
    """These hold the watermark back before they have spoken. Others join at their first event."""
    emit_interval: timedelta | None = None
    """By default the daemon's. Zero stops periodic emits."""
    manual_clock: bool = False
    """The clock starts at 0 and moves only by `AdvanceClock`, which makes outputs repeatable."""
    reorder: bool = False
    """Hands each event back as an `OrderedEvent` once the watermark has reached it."""
