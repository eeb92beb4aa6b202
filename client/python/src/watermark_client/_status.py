"""What the daemon tells about a stream, and about its cluster."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum, auto

from ._codec import mirrored
from ._definitions import Stream
from ._time import to_optional_datetime


@dataclass(frozen=True, kw_only=True)
class _HasWatermark:
    watermark_ms: int | None

    @property
    def watermark(self) -> datetime | None:
        return to_optional_datetime(self.watermark_ms)


@mirrored
@dataclass(frozen=True, kw_only=True)
class PartitionStatus(_HasWatermark):
    """The state of one partition."""

    name: str
    max_timestamp_ms: int | None
    position: int | None
    quiet_for: timedelta
    idle: bool
    paused: bool


@mirrored
@dataclass(frozen=True, kw_only=True)
class SubscriptionStatus:
    """A subscription, and the first output that it has not acknowledged."""

    name: str
    next_offset: int


@mirrored
@dataclass(frozen=True, kw_only=True)
class StreamStatus(_HasWatermark):
    """The durable state of a stream. The four counts add up to the events confirmed."""

    emit_interval: timedelta
    finished: bool
    first_offset: int
    next_offset: int
    partitions: list[PartitionStatus]
    subscriptions: list[SubscriptionStatus]
    events_accepted: int
    events_late: int
    events_rejected: int
    events_duplicate: int
    clock_ms: int
    owner: str
    """The node id of the member that runs the stream. Empty outside a cluster."""


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """A stream's definition and its state."""

    stream: Stream
    status: StreamStatus


@mirrored
@dataclass(frozen=True, kw_only=True)
class Opened:
    """Where a producer and its stream stood when the producer was opened."""

    sequence: int
    """The last durable batch under the producer's name; 0 for a new name."""
    status: StreamStatus

    @property
    def positions(self) -> dict[str, int]:
        """The stored position of each partition that has one. A replayable source seeks to one past it."""
        return {each.name: each.position for each in self.status.partitions if each.position is not None}


@mirrored
class Hold(StrEnum):
    """What keeps a watermark from rising."""

    UNSPECIFIED = auto()
    FINISHED = auto()
    EMIT_DISABLED = auto()
    CLOCK = auto()
    NO_EVENTS = auto()
    ALL_IDLE = auto()
    PARTITION_WITHOUT_WATERMARK = auto()
    SLOWEST_PARTITION = auto()


@mirrored
@dataclass(frozen=True, kw_only=True)
class BoundAdvice:
    """The share of recent events that were further than `bound` behind their partition's greatest timestamp."""

    bound: timedelta
    late_fraction: float


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """What holds a stream's watermark, and what to do about it."""

    summary: str
    hold: Hold
    partitions: list[str]
    next_window_end_ms: int | None
    advice: list[BoundAdvice]
    hints: list[str]


@mirrored
@dataclass(frozen=True, kw_only=True)
class Member:
    """One daemon of a cluster."""

    node_id: str
    address: str
    """Where the other members reach it."""
    streams: int
    """How many it owns."""
