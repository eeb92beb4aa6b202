"""Events and controls, and their encoding as fields of a batch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ._api import framed, message_type
from ._time import Timestamp, to_ms, to_optional_datetime

_Event = message_type("Event")


@dataclass(init=False, slots=True)
class Event:
    """One thing that happened. Without a timestamp it is rejected, unless the strategy assigns one."""

    timestamp_ms: int | None
    key: str
    partition: str
    values: tuple[float, ...]
    """One for each of the stream's `value_names`. NaN means missing, and `None` becomes that."""
    payload: bytes
    marker: bool
    position: int | None
    """Its place in a replayable source. At or below its partition's stored one, the event is a duplicate."""

    def __init__(
        self,
        timestamp: Timestamp | None = None,
        key: str = "",
        *,
        partition: str = "",
        values: Iterable[float | None] = (),
        payload: bytes = b"",
        marker: bool = False,
        position: int | None = None,
    ) -> None:
        # pandas' NaT is a datetime that differs from itself.
        self.timestamp_ms = None if timestamp is None or timestamp != timestamp else to_ms(timestamp)
        self.key = key
        self.partition = partition
        self.values = tuple([math.nan if value is None else value for value in values])
        self.payload = payload
        self.marker = marker
        self.position = position

    @property
    def timestamp(self) -> datetime | None:
        return to_optional_datetime(self.timestamp_ms)


def encode_event(event: Event) -> bytes:
    if not isinstance(event, Event):
        raise TypeError(f"expected an Event, not {type(event).__name__}")
    try:
        message = _Event(
            timestamp_ms=event.timestamp_ms,
            key=event.key,
            partition=event.partition,
            values=event.values,
            payload=event.payload,
            marker=event.marker,
            position=event.position,
        )
    except (TypeError, ValueError):
        # protobuf does not say which field it dislikes.
        for name in Event.__dataclass_fields__:
            try:
                _Event(**{name: getattr(event, name)})
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"Event.{name} cannot be {getattr(event, name)!r:.80}: {error}") from None
        raise
    return framed("Batch", "events", message.SerializeToString())


def decode_event(event: Any) -> Event:
    return Event(
        event.timestamp_ms if event.HasField("timestamp_ms") else None,
        event.key,
        partition=event.partition,
        values=event.values,
        payload=event.payload,
        marker=event.marker,
        position=event.position if event.HasField("position") else None,
    )


@dataclass(frozen=True)
class SourceWatermark:
    """Raises a partition's watermark at once, under any generator."""

    timestamp: Timestamp
    partition: str = ""


@dataclass(frozen=True)
class MarkIdle:
    """Stops a partition from holding the watermark back, until it speaks again."""

    partition: str


@dataclass(frozen=True)
class AddPartition:
    """Makes a partition hold the watermark back before it has spoken. One that has joined stays as it is."""

    partition: str


@dataclass(frozen=True)
class RemovePartition:
    """Forgets a partition, with its position."""

    partition: str


@dataclass(frozen=True)
class AdvanceClock:
    """Moves a manual clock, and runs a periodic emit if one is due."""

    to: Timestamp


@dataclass(frozen=True)
class SetTimer:
    """Asks for a `Timer` output once the watermark has reached the timestamp."""

    timestamp: Timestamp
    key: str = ""
    payload: bytes = b""


@dataclass(frozen=True)
class CancelTimer:
    """Drops the timer with this timestamp and key, if there is one."""

    timestamp: Timestamp
    key: str = ""


@dataclass(frozen=True)
class Rewind:
    """Takes the watermark back, after a wrong timestamp has pushed it too far."""

    to: Timestamp


@dataclass(frozen=True)
class Finish:
    """Fires every window, and closes the stream to new batches for good."""


Control = (
    SourceWatermark
    | MarkIdle
    | AddPartition
    | RemovePartition
    | AdvanceClock
    | SetTimer
    | CancelTimer
    | Rewind
    | Finish
)

_CONTROLS: dict[type, str] = {
    SourceWatermark: "source_watermark",
    MarkIdle: "mark_idle",
    AddPartition: "add_partition",
    RemovePartition: "remove_partition",
    AdvanceClock: "advance_clock",
    SetTimer: "set_timer",
    CancelTimer: "cancel_timer",
    Rewind: "rewind",
    Finish: "finish",
}


def encode_control(control: Control) -> bytes:
    if type(control) not in _CONTROLS:
        raise TypeError(f"expected a control, such as SourceWatermark or Finish, not {control!r:.80}")
    body = dict(vars(control))
    for name in body.keys() & {"timestamp", "to"}:
        body[f"{name}_ms"] = to_ms(body.pop(name))
    message = message_type("Control")(**{_CONTROLS[type(control)]: body})
    return framed("Batch", "controls", message.SerializeToString())
