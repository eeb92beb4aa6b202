"""Between Python's times and the API's milliseconds."""

import operator
from datetime import UTC, datetime, timedelta

Timestamp = datetime | int
"""An aware `datetime`, or milliseconds since 1970."""

END_OF_TIME_MS = 2**63 - 1
"""The watermark of a finished stream."""

MILLISECOND = timedelta(milliseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LEAST_MS = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // MILLISECOND
_GREATEST_MS = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // MILLISECOND


def to_ms(timestamp: Timestamp) -> int:
    """Rounds down. A float is refused, since it is as likely seconds as milliseconds."""
    if isinstance(timestamp, datetime):
        if timestamp.utcoffset() is None:
            raise ValueError(f"{timestamp!r} has no time zone: give it a tzinfo, such as datetime.UTC")
        return (timestamp - _EPOCH) // MILLISECOND
    try:
        return operator.index(timestamp)
    except TypeError:
        raise TypeError(f"a timestamp is an aware datetime or an int of milliseconds, not {timestamp!r}") from None


def to_datetime(ms: int) -> datetime:
    """In UTC. What lies beyond the years 1 to 9999, as the final watermark does, becomes the nearest `datetime`."""
    return _EPOCH + min(max(ms, _LEAST_MS), _GREATEST_MS) * MILLISECOND


def to_optional_datetime(ms: int | None) -> datetime | None:
    return None if ms is None else to_datetime(ms)


def check_duration(name: str, duration: timedelta) -> timedelta:
    if not isinstance(duration, timedelta):
        raise TypeError(f"{name} must be a timedelta, not {duration!r}")
    return duration


def to_seconds(name: str, duration: timedelta | None) -> float | None:
    return None if duration is None else check_duration(name, duration).total_seconds()
