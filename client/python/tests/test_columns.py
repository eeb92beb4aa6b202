"""Columns of NumPy, pandas and Arrow give the events that their rows would."""

import sys
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import watermark_client as wm
from support import create, log


@pytest.fixture
def echo(client, name):
    """Sends columns, and returns the events as the daemon hands them back: the untimed ones, then by timestamp."""

    def echo(columns, values=0):
        create(client, name, wm.SourceOnly(), reorder=True, windows=[], value_names=[f"v{it}" for it in range(values)])
        with client.subscribe(name) as reader, client.producer(name) as producer:
            producer.send_columns(columns)
            producer.finish()
            return [it.event for it in reader if isinstance(it, wm.OrderedEvent | wm.RejectedEvent)]

    return echo


SECONDS = np.array(["NaT", -2, 1_700_000_000], "M8[s]")
AWARE = pd.Series(SECONDS).dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")
MILLISECONDS = [None, -2000, 1_700_000_000_000]
TIMESTAMPS = {
    **{f"numpy {unit}": SECONDS.astype(f"M8[{unit}]") for unit in ("s", "ms", "us", "ns")},
    "numpy, rounded down": SECONDS.astype("M8[ns]") + np.timedelta64(999_999, "ns"),
    "numpy, big-endian": SECONDS.astype(">M8[s]"),
    "numpy, strided": np.repeat(SECONDS, 2)[::2],
    **{f"pandas {unit}": AWARE.dt.as_unit(unit) for unit in ("s", "ns")},
    "pandas index": pd.DatetimeIndex(AWARE),
    "pandas categorical": AWARE.astype("category"),
    "pandas objects": AWARE.astype(object),
    "pandas nullable": pd.Series(MILLISECONDS, dtype="Int64"),
    "pandas on arrow": AWARE.astype(pd.ArrowDtype(pa.timestamp("us", "Asia/Kolkata"))),
    "arrow": pa.array(AWARE),
    "arrow chunks": pa.chunked_array([pa.array(AWARE)[:1], pa.array(AWARE)[1:]]),
    "arrow integers": pa.array(MILLISECONDS),
    "list": [None, datetime(1969, 12, 31, 23, 59, 58, tzinfo=UTC), 1_700_000_000_000],
}


@pytest.mark.parametrize("column", TIMESTAMPS.values(), ids=TIMESTAMPS)
def test_timestamps(echo, column):
    assert echo(wm.Columns(column, list("abc"))) == list(map(wm.Event, MILLISECONDS, "abc"))


@pytest.mark.parametrize("unit", "DM")
def test_days_and_months_begin_at_midnight_utc(echo, unit):
    assert echo(wm.Columns(np.array(["2024-02-01"], f"M8[{unit}]"))) == [wm.Event(datetime(2024, 2, 1, tzinfo=UTC))]


TEXTS = ["é", "", "b\0b", "é"]
NAMES = {
    "list": TEXTS,
    "numpy": np.array(TEXTS),
    "numpy bytes": np.char.encode(TEXTS),
    "numpy strings": np.array(TEXTS, np.dtypes.StringDType()),
    "pandas": pd.Series(TEXTS, index=[9, 8, 7, 6]),
    "pandas objects": pd.Series(TEXTS, dtype=object),
    "pandas categorical": pd.Categorical(TEXTS, categories=["unused", "b\0b", "é", ""]),
    "arrow": pa.array(["cut", *TEXTS], pa.large_string())[1:],
    "arrow dictionaries": pa.chunked_array([pa.array(it).dictionary_encode() for it in (TEXTS[:2], TEXTS[2:])]),
}


@pytest.mark.parametrize("column", NAMES.values(), ids=NAMES)
@pytest.mark.parametrize("mixed", [False, True])
def test_keys_and_partitions(echo, column, mixed):
    expected = [wm.Event(at, text, partition=text if mixed else "p") for at, text in enumerate(TEXTS)]
    assert echo(wm.Columns(range(4), column, partitions=column if mixed else "p")) == expected


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pa.array])
def test_whole_numbers_keep_every_digit(echo, make):
    numbers = [-3, 2**53 + 1, 2**63 - 1]
    events = echo(wm.Columns(range(3), make(numbers), positions=make(numbers)))
    assert [(it.key, it.position) for it in events] == [(str(it), it) for it in numbers]


def test_null_values_are_missing(echo):
    values = [
        np.array([1, np.nan], np.float32),
        np.ma.masked_array([1, 5], [False, True]),
        [1, None],
        *(pd.Series([1, None], dtype=dtype) for dtype in ("Int8", "Float64", "boolean", "category", "int64[pyarrow]")),
        pd.Series([1, pd.NA], dtype=object),
        *(pa.array([one, None]) for one in (1, 1.0, True, Decimal(1))),
    ]
    present, missing = echo(wm.Columns([1, 2], values=values), len(values))
    assert present.values == (1.0,) * len(values)
    assert np.isnan(missing.values).all()


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pa.table, pa.record_batch])
def test_frames_keep_the_order_of_mixed_partitions(echo, make):
    rng = np.random.default_rng(1)
    rows = 300
    data = {
        "at": np.full(rows, -5),
        "key": ["k" * size for size in rng.integers(0, 300, rows)],
        "part": rng.integers(0, 3, rows),
        "v": rng.random(rows),
        "offset": np.arange(rows) - 7,
    }
    columns = wm.Columns.from_frame(
        make(data), timestamp="at", key="key", values=["v"], partition="part", position="offset"
    )
    expected = [
        wm.Event(at, key, partition=str(part), values=[value], position=offset)
        for at, key, part, value, offset in zip(*data.values(), strict=True)
    ]
    assert echo(columns, 1) == expected


@pytest.mark.parametrize("partitions", [1, 3])
def test_a_frame_larger_than_a_request_is_sent_with_no_loop_over_rows(client, name, partitions):
    rows = np.arange(1_100_000)
    frame = pd.DataFrame({"at": pd.to_datetime(rows % 2000, unit="ms", utc=True), "v": rows, "part": rows % partitions})
    frame["key"] = pd.Categorical.from_codes(rows % 2, ["even", "odd"])
    create(client, name, wm.SourceOnly(), value_names=["v"])
    lines = 0

    def count_lines(_frame, _event, _arg):
        nonlocal lines
        lines += 1
        return count_lines

    with client.producer(name, buffer_bytes=1 << 20) as producer:
        sys.settrace(count_lines)
        try:
            producer.send_columns(
                wm.Columns.from_frame(frame, timestamp="at", key="key", values=["v"], partition="part")
            )
        finally:
            sys.settrace(None)
        producer.finish()
    assert lines < len(rows) / 5
    sums = frame.groupby([rows % 2000 // 1000 * 1000, "key"])["v"].sum().to_dict()
    assert {(it.start_ms, it.key): it.aggregates[0].sum for it in log(client, name, wm.WindowResult)} == sums


@pytest.mark.parametrize("empty", [[], pd.Series([], dtype=object), pa.chunked_array([], pa.int64())])
def test_no_rows_send_nothing(echo, empty):
    assert echo(wm.Columns(empty, empty, values=[empty], positions=empty), 1) == []


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ({"timestamps": pd.Series(SECONDS)}, "no time zone"),
        ({"timestamps": pa.array(SECONDS)}, "no time zone"),
        ({"timestamps": [datetime(2024, 1, 1)] * 3}, "no time zone"),
        ({"timestamps": np.array([1.5, 2, 3])}, "whole milliseconds, not float64"),
        ({"timestamps": np.array([0, 2**61, 0], "M8[s]")}, "timestamps, row 1"),
        ({"timestamps": np.array([0, 0, 2**64 - 1], np.uint64)}, "timestamps, row 2"),
        ({"timestamps": np.zeros((3, 1), int)}, "one dimension"),
        *(
            ({"keys": make(["a", None, "b"])}, "keys, row 1: is null")
            for make in (list, pd.Series, pd.Categorical, pa.array)
        ),
        ({"keys": pa.array(["a", None, "b"]).dictionary_encode(null_encoding="encode")}, "keys, row 1: is null"),
        ({"keys": [1.5, 2, 3]}, "text or whole numbers"),
        ({"keys": ["a"]}, "keys has 1 rows, but timestamps has 3"),
        ({"positions": pa.array([1, 2, None])}, "positions, row 2: is null"),
        ({"values": np.zeros(3)}, "a list of columns"),
        ({"values": [pd.Series(list("abc"))]}, r"values\[0\] must be numbers"),
    ],
)
def test_bad_columns_are_named(arguments, why):
    with pytest.raises((TypeError, ValueError), match=why):
        wm.Columns(**({"timestamps": [1, 2, 3]} | arguments))
