"""How a Kafka record becomes an event. This is the part to change for another format."""

import json
import logging
from collections.abc import Sequence
from typing import Any

from confluent_kafka import TIMESTAMP_NOT_AVAILABLE

from watermark_client import Event

log = logging.getLogger("watermark_client.kafka")

# The daemon refuses a whole batch for one key or payload past these, which would stop the partition for good.
_MAX_KEY_BYTES = 1 << 10
_MAX_PAYLOAD_BYTES = 1 << 20


def to_event(record: Any, partition: str, value_names: Sequence[str]) -> Event:
    """A record that cannot be used goes without a timestamp, so that it comes back as rejected, with its position."""
    body = record.value() or b""
    try:
        key, values = _key(record.key() or b""), _values(body, value_names)
    except ValueError as error:
        log.warning("the record at offset %d of %s is rejected: %s", record.offset(), partition, error)
        missing = [None] * len(value_names)
        return Event(partition=partition, values=missing, payload=str(error).encode(), position=record.offset())
    if len(body) > _MAX_PAYLOAD_BYTES:
        log.warning("the record at offset %d of %s is over 1 MiB, and goes with no payload", record.offset(), partition)
        body = b""
    kind, stamped = record.timestamp()
    timestamp = None if kind == TIMESTAMP_NOT_AVAILABLE or stamped == -1 else stamped
    return Event(timestamp, key, partition=partition, values=values, payload=body, position=record.offset())


def _key(key: bytes) -> str:
    text = key.decode(errors="backslashreplace")
    if len(text.encode()) > _MAX_KEY_BYTES:
        raise ValueError("its key is over 1 KiB")
    return text


def _values(body: bytes, names: Sequence[str]) -> list[float | None]:
    if not names or not body:
        return [None] * len(names)
    try:
        fields = json.loads(body, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its value is not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise ValueError("its value is not a JSON object")
    for name in names:
        if not isinstance(fields.get(name), float | None):
            raise ValueError(f"its field {name!r} is not a number")
    return [fields.get(name) for name in names]
