"""Writes a table in protobuf's wire format with array operations, since the protobuf runtime takes a row at a time.

Rows of one partition go as a `Columns` message. Where partitions mix or a timestamp is missing they go as `Event`
messages, which keeps their order and lets the daemon hand the untimed ones back.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._api import VARINT, framed, message_type, tag, varint
from ._arrays import Array, Names, Table

# At most this much in a row's encoding is not its key, partition or values.
_ROW_OVERHEAD_BYTES = 40
_PIECE_BYTES = 1 << 20


class _Ragged(NamedTuple):
    """Some bytes for each row: those of `data` for which `used` is true."""

    data: Array
    used: Array

    def joined(self) -> bytes:
        return self.data[self.used].tobytes()


def pack(table: Table, batch_bytes: int) -> Iterator[bytes]:
    for rows in _pieces(table, batch_bytes):
        yield _as_columns(table, rows) if _fits_columns(table, rows) else _as_events(table, rows)


def pack_together(tables: list[Table]) -> bytes:
    """A batch applies its events before its columns, so only one form for all keeps the order."""
    pieces = [(table, rows) for table in tables for rows in _pieces(table, _PIECE_BYTES)]
    write = _as_columns if all(_fits_columns(*piece) for piece in pieces) else _as_events
    return b"".join(write(*piece) for piece in pieces)


def _pieces(table: Table, size_bytes: int) -> Iterator[slice]:
    row_bytes = _ROW_OVERHEAD_BYTES + table.keys.longest_bytes + table.partitions.longest_bytes + 8 * len(table.values)
    step = max(1, size_bytes // row_bytes)
    return (slice(start, start + step) for start in range(0, table.rows, step))


def _fits_columns(table: Table, rows: slice) -> bool:
    partitions = table.partitions.indexes[rows]
    return bool((partitions == partitions[0]).all() and not table.untimed[rows].any())


def _as_columns(table: Table, rows: slice) -> bytes:
    keys, key_indexes = _used(table.keys, rows)
    partition = table.partitions.texts[table.partitions.indexes[rows.start]]
    fields = [
        message_type("Columns")(partition=partition, keys=keys).SerializeToString(),
        framed("Columns", "timestamps_ms", table.timestamps[rows].tobytes()),
        framed("Columns", "key_indexes", _varints(key_indexes).joined()),
        *(framed("Columns", "values", framed("ValueColumn", "values", it[rows].tobytes())) for it in table.values),
    ]
    if table.positions is not None:
        fields.append(framed("Columns", "positions", _varints(table.positions[rows]).joined()))
    return framed("Batch", "columns", b"".join(fields))


def _as_events(table: Table, rows: slice) -> bytes:
    count = len(table.timestamps[rows])
    timestamp = _side_by_side(_same(tag("Event", "timestamp_ms", VARINT), count), _varints(table.timestamps[rows]))
    fields = [
        _Ragged(timestamp.data, timestamp.used & ~table.untimed[rows, None]),
        _delimited(tag("Event", "key"), _texts(table.keys, rows)),
        _delimited(tag("Event", "partition"), _texts(table.partitions, rows)),
    ]
    if table.values:
        values = np.column_stack([column[rows] for column in table.values]).view(np.uint8)
        header = _same(tag("Event", "values") + varint(values.shape[1]), count)
        fields += [header, _Ragged(values, np.ones(values.shape, bool))]
    if table.positions is not None:
        fields += [_same(tag("Event", "position", VARINT), count), _varints(table.positions[rows])]
    return _delimited(tag("Batch", "events"), _side_by_side(*fields)).joined()


def _used(names: Names, rows: slice) -> tuple[list[str], Array]:
    """A dictionary of only the names in these rows, and each row's index in it."""
    used, indexes = np.unique(names.indexes[rows], return_inverse=True)
    return names.texts[used].tolist(), indexes


def _texts(names: Names, rows: slice) -> _Ragged:
    texts, indexes = _used(names, rows)
    encoded = list(map(str.encode, texts))
    data = np.array(encoded, np.bytes_).view(np.uint8).reshape(len(encoded), -1)
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    return _Ragged(data[indexes], np.arange(data.shape[1]) < lengths[indexes, None])


def _varints(numbers: Array) -> _Ragged:
    unsigned = numbers.astype(np.int64).view(np.uint64)
    shifts = np.arange(0, max(1, int(unsigned.max()).bit_length()), 7, dtype=np.uint64)
    rests = unsigned[:, None] >> shifts
    data = (rests.astype(np.uint8) & 0x7F) | ((rests > 0x7F).view(np.uint8) << 7)
    return _Ragged(data, (rests > 0) | (shifts == 0))


def _same(data: bytes, count: int) -> _Ragged:
    shape = (count, len(data))
    return _Ragged(np.broadcast_to(np.frombuffer(data, np.uint8), shape), np.ones(shape, bool))


def _delimited(field_tag: bytes, body: _Ragged) -> _Ragged:
    return _side_by_side(_same(field_tag, len(body.data)), _varints(body.used.sum(axis=1)), body)


def _side_by_side(*parts: _Ragged) -> _Ragged:
    return _Ragged(np.hstack([part.data for part in parts]), np.hstack([part.used for part in parts]))
