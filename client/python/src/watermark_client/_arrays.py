"""Turns columns of NumPy, pandas, Arrow and plain Python into checked NumPy arrays, a whole column at a time.

pandas and Arrow are never imported: a column can only be theirs if the application has done that.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._input import Event

Array = NDArray[Any]


@dataclass
class Names:
    """Keys or partitions: each row has an index into `texts`."""

    texts: Array
    indexes: Array
    longest_bytes: int


class Table:
    def __init__(self, timestamps: Any, keys: Any, values: Sequence[Any], partitions: Any, positions: Any) -> None:
        self.timestamps, self.untimed = _timestamps(timestamps)
        self.rows = len(self.timestamps)
        self.keys = _names("keys", keys, self.rows)
        self.partitions = _names("partitions", partitions, self.rows)
        if not isinstance(values, list | tuple):
            raise TypeError(f"values must be a list of columns, not {type(values).__name__}")
        self.values = [_numbers(f"values[{index}]", column) for index, column in enumerate(values)]
        self.positions = None if positions is None else _positions(positions)
        others = {"keys": self.keys.indexes, "partitions": self.partitions.indexes, "positions": self.positions}
        for name, column in (others | {f"values[{index}]": it for index, it in enumerate(self.values)}).items():
            if column is not None and len(column) != self.rows:
                raise ValueError(f"{name} has {len(column)} rows, but timestamps has {self.rows}")


def _is_arrow(column: Any) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(column, arrow.Array | arrow.ChunkedArray)


def _is_pandas(column: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(
        column, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    )


def _plain(name: str, column: Any) -> tuple[Array, Array]:
    """The values, and which of them are null. Nulls leave whole numbers whole, so that no digit is lost."""
    if _is_arrow(column):
        return _from_arrow(name, column)
    if _is_pandas(column):
        return _from_pandas(name, column)
    array = np.asarray(column)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a column, with one dimension, not {array.ndim}")
    nulls = np.ma.getmaskarray(column) if np.ma.isMaskedArray(column) else np.zeros(len(array), bool)
    return array, nulls | np.equal(array, np.array(None)) if array.dtype == object else nulls


def _from_arrow(name: str, column: Any) -> tuple[Array, Array]:
    arrow = sys.modules["pyarrow"]
    if arrow.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if arrow.types.is_date(column.type) or (arrow.types.is_timestamp(column.type) and column.type.tz is None):
        raise ValueError(f"{name} has no time zone: give it one with pyarrow.compute.assume_timezone")
    nulls = np.asarray(column.is_null())
    if arrow.types.is_decimal(column.type):
        column = column.cast(arrow.float64())
    elif arrow.types.is_integer(column.type):
        column = column.fill_null(0)
    elif arrow.types.is_boolean(column.type):
        column = column.fill_null(False)
    return column.to_numpy(zero_copy_only=False), nulls


def _from_pandas(name: str, column: Any) -> tuple[Array, Array]:
    pandas = sys.modules["pandas"]
    column = pandas.Series(column, copy=False)
    if isinstance(column.dtype, pandas.ArrowDtype):
        return _from_arrow(name, sys.modules["pyarrow"].array(column))
    nulls = column.isna().to_numpy()
    if isinstance(column.dtype, pandas.CategoricalDtype) and len(column.cat.categories):
        return _from_pandas(name, column.cat.categories)[0][column.cat.codes.to_numpy()], nulls
    if column.dtype.kind == "M":
        if column.dt.tz is None:
            raise ValueError(f'{name} has no time zone: give it one, as in .dt.tz_localize("UTC")')
        return column.dt.tz_convert(None).to_numpy(), nulls
    if hasattr(column.dtype, "numpy_dtype"):
        return column.to_numpy(column.dtype.numpy_dtype, na_value=column.dtype.numpy_dtype.type(0)), nulls
    return column.to_numpy(), nulls


def _refuse_any(name: str, bad: Array, why: str) -> None:
    if bad.any():
        raise ValueError(f"{name}, row {bad.argmax()}: {why}")


def _whole(name: str, array: Array, expected: str) -> Array:
    if len(array) and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be {expected}, not {array.dtype}")
    if array.dtype == np.uint64:
        _refuse_any(name, array >= 2**63, "does not fit in 64 signed bits")
    return array.astype("<i8", copy=False)


def _timestamps(column: Any) -> tuple[Array, Array]:
    array, nulls = _plain("timestamps", column)
    if array.dtype == object:
        # Python's own objects can only be read one by one.
        array = np.array([Event(it).timestamp_ms for it in np.where(nulls, 0, array)], object)
        nulls = nulls | np.equal(array, np.array(None))
        return np.where(nulls, 0, array).astype("<i8"), nulls
    if array.dtype.kind != "M":
        return _whole("timestamps", array, "datetimes or whole milliseconds"), nulls
    nulls = nulls | np.isnat(array)
    array = np.where(nulls, np.zeros(1, array.dtype), array)
    if np.can_cast(array.dtype, "M8[ms]"):
        # NumPy lets a coarse unit overflow, which could land on a valid time.
        limit = np.datetime64(2**62, "ms").astype(array.dtype).astype(np.int64)
        _refuse_any("timestamps", np.abs(array.astype(np.int64)) > limit, "is too far from 1970 for milliseconds")
    return array.astype("<M8[ms]").view("<i8"), nulls


def _positions(column: Any) -> Array:
    array, nulls = _plain("positions", column)
    _refuse_any("positions", nulls, "is null")
    return _whole("positions", array, "whole numbers")


def _numbers(name: str, column: Any) -> Array:
    array, nulls = _plain(name, column)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be numbers, not {array.dtype}")
    try:
        return (np.where(nulls, np.nan, array) if nulls.any() else array).astype("<f8", copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be numbers: {error}") from None


def _factorized(name: str, column: Any) -> tuple[list[Any], Array]:
    """The distinct values, and each row's index among them: -1 for a null."""
    if _is_arrow(column):
        arrow = sys.modules["pyarrow"]
        if isinstance(column, arrow.ChunkedArray):
            column = column.combine_chunks()
        encoded = column.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.cast(arrow.int64()).fill_null(-1).to_numpy()
    if _is_pandas(column):
        indexes, distinct = column.factorize()
        return distinct.tolist(), indexes
    # NumPy's own text type would turn numbers into text, and drop NULs from the end.
    array, nulls = _plain(name, np.array(column, object) if isinstance(column, list | tuple) else column)
    if array.dtype == object:
        rows = array.tolist()
        places = dict(zip(dict.fromkeys(rows), range(len(rows)), strict=False))
        distinct, indexes = list(places), np.fromiter(map(places.__getitem__, rows), np.int64, len(rows))
    else:
        if len(array) and array.dtype.kind in "Mm":
            raise TypeError(f"{name} must be text or whole numbers, not {array.dtype}")
        distinct, indexes = np.unique(array, return_inverse=True)
        distinct = distinct.tolist()
    return distinct, np.where(nulls, -1, indexes)


def _text(name: str, value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return str(value)
    raise TypeError(f"{name} must be text or whole numbers, not {value!r:.80}")


def _names(name: str, column: Any, rows: int) -> Names:
    if isinstance(column, str):
        distinct, indexes = [column], np.broadcast_to(np.int64(0), rows)
    else:
        distinct, indexes = _factorized(name, column)
    texts = np.fromiter(distinct, object, len(distinct))
    # An Arrow dictionary may hold a null of its own. The last place stands for index -1.
    nulls = np.append(np.equal(texts, np.array(None)), True)
    _refuse_any(name, nulls[indexes], 'is null: fill it in, for example with ""')
    if set(map(type, distinct)) != {str}:
        texts = np.array(["" if it is None else _text(name, it) for it in distinct], object)
    return Names(texts, indexes, max(map(len, map(str.encode, texts)), default=0))
