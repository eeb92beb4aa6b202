"""Events given column by column. NumPy is imported only once they are used."""

from collections.abc import Iterator, Sequence
from typing import Any, Self


class Columns:
    """Events as NumPy arrays, pandas series, Arrow arrays or lists, all of one length. Needs NumPy.

    All rows are checked here, so a bad one raises before any is sent. The arrays may be borrowed: leave them
    unchanged until they have been sent.

    Args:
        timestamps: Datetimes of any unit, or whole milliseconds. Those of pandas and Arrow need a time zone; NumPy's
            have none and are UTC. A row with NaT or null is sent with no timestamp, and comes back as rejected.
        keys: Text, whole numbers or categoricals, or one text for all rows.
        values: One column for each of the stream's `value_names`. NaN and null mean missing.
        partitions: As `keys`.
        positions: Whole numbers; see `Event.position`.
    """

    def __init__(
        self,
        timestamps: Any,
        keys: Any = "",
        *,
        values: Sequence[Any] = (),
        partitions: Any = "",
        positions: Any = None,
    ) -> None:
        try:
            from ._arrays import Table
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError("Columns needs NumPy: install numpy, or send events", name=error.name) from error
        self._table = Table(timestamps, keys, values, partitions, positions)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        timestamp: str,
        key: str | None = None,
        values: Sequence[str] = (),
        partition: str | None = None,
        position: str | None = None,
    ) -> Self:
        """Takes the named columns of a pandas frame, an Arrow table or record batch, a record array or a dict."""
        if isinstance(values, str):
            raise TypeError(f"values must be a list of column names, not the text {values!r}")
        return cls(
            frame[timestamp],
            "" if key is None else frame[key],
            values=[frame[name] for name in values],
            partitions="" if partition is None else frame[partition],
            positions=None if position is None else frame[position],
        )

    def __len__(self) -> int:
        return self._table.rows


def split_columns(columns: Columns, batch_bytes: int) -> Iterator[bytes]:
    """Encoded batches of at most about `batch_bytes`, made one at a time."""
    if not isinstance(columns, Columns):
        raise TypeError(f"expected Columns, not {type(columns).__name__}: see Columns.from_frame")
    from ._packing import pack

    return pack(columns._table, batch_bytes)


def encode_columns(columns: Sequence[Columns]) -> bytes:
    """All of them as fields of one batch."""
    if not columns:
        return b""
    from ._packing import pack_together

    return pack_together([each._table for each in columns])
