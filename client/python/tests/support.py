"""What several test files need."""

import time
from contextlib import contextmanager
from datetime import timedelta

import pytest
import watermark_client as wm

SECOND = timedelta(seconds=1)
BRIEFLY = timedelta(milliseconds=50)


def create(client, name, generator=None, strategy=None, **stream):
    """By default: a manual clock, windows of 1 s, and a watermark that follows each event."""
    client.register_strategy(wm.Strategy(name, generator or wm.Punctuated(every_event=True), **(strategy or {})))
    defaults = {"manual_clock": True, "windows": [wm.Window("w", wm.Tumbling(SECOND))]}
    client.create_stream(wm.Stream(name, name, **(defaults | stream)))
    return name


def log(client, stream, kind=wm.Output):
    with client.subscribe(stream, from_oldest=True, stop_at_end=True) as reader:
        return [output for output in reader if isinstance(output, kind)]


def eventually(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return found


@contextmanager
def fails(code, match=None):
    with pytest.raises(wm.WatermarkError, match=match) as caught:
        yield caught
    assert caught.value.code is code, caught.value
