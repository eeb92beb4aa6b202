"""Input that is applied whole or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass

from ._api import VARINT, tag, varint
from ._columns import Columns, encode_columns
from ._input import Control, Event, encode_control, encode_event


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Applied whole or not at all: events, then columns, then controls. It must fit in one request."""

    events: Sequence[Event] = ()
    columns: Sequence[Columns] = ()
    controls: Sequence[Control] = ()


def encode_batch(batch: Batch) -> bytes:
    if not isinstance(batch, Batch):
        raise TypeError(f"expected a Batch, not {type(batch).__name__}")
    parts = [*map(encode_event, batch.events), encode_columns(batch.columns), *map(encode_control, batch.controls)]
    return b"".join(parts)


def numbered(batch: bytes, sequence: int) -> bytes:
    return b"".join((tag("Batch", "sequence", VARINT), varint(sequence), batch))
