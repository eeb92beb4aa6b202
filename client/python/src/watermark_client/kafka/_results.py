"""From the stream to a file of JSON Lines, so that a kill at any moment loses and repeats nothing.

Each line holds its offset, so the file is its own record of progress. A page is synced and then acknowledged, and
a restart drops a torn last line and goes on after the last whole one.
"""

import base64
import dataclasses
import fcntl
import json
import math
import mmap
import os
import threading
from pathlib import Path
from typing import Any, BinaryIO, Self

import watermark_client as wm

_LINE_START = b'{"offset": '
_KINDS: dict[type, str] = {
    wm.Watermark: "watermark",
    wm.WindowResult: "result",
    wm.LateEvent: "late",
    wm.RejectedEvent: "rejected",
    wm.Idleness: "idleness",
    wm.Throttle: "throttle",
    wm.Timer: "timer",
    wm.OrderedEvent: "ordered",
}


def stream_info(client: wm.Client, stream: str) -> wm.StreamInfo:
    """Waits out an outage, which `get_stream` does not."""
    while True:
        try:
            return client.get_stream(stream)
        except wm.WatermarkError as error:
            if error.code is not wm.Code.UNAVAILABLE:
                raise
        # Attaching a reader waits for the daemon, and logs why.
        client.subscribe(stream, stop_at_end=True).close()


class ResultWriter:
    """Writes on a thread of its own. The subscription exists once it has been entered."""

    def __init__(self, client: wm.Client, stream: str, subscription: str, path: Path) -> None:
        self._client = client
        self._stream = stream
        self._subscription = subscription
        self._path = path
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._error: Exception | None = None

    @property
    def done(self) -> bool:
        """The stream has finished and all is written, or writing has failed."""
        return not self._thread.is_alive()

    def __enter__(self) -> Self:
        self._file = open(self._path, "a+b", buffering=0)
        try:
            last = _recover(self._file, self._path)
            known = [each.name for each in stream_info(self._client, self._stream).status.subscriptions]
            if last and self._subscription not in known:
                raise ValueError(
                    f"{self._path} has outputs, but {self._stream!r} has no subscription {self._subscription!r}: "
                    "the file is from another stream, or from an earlier one of this name; move it away"
                )
            start = last + 1 if last else None
            self._reader = self._client.subscribe(self._stream, subscription=self._subscription, from_offset=start)
        except BaseException:
            self._file.close()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        error = self._error
        self._client.abort()
        self._thread.join()
        self._file.close()
        if error is not None:
            raise error from None

    def _run(self) -> None:
        try:
            # The last run may have died between writing and acknowledging.
            self._reader.acknowledge()
            while page := self._reader.next_page():
                lines = memoryview("".join(map(_line, page)).encode())
                while lines:
                    lines = lines[self._file.write(lines) :]
                os.fsync(self._file.fileno())
                self._reader.acknowledge()
        except Exception as error:
            self._error = error
            # The feed may be waiting for room that only acknowledgements would make.
            self._client.abort()


def _recover(file: BinaryIO, path: Path) -> int:
    """Returns the last offset in the file, or 0. A file that is not ours is left as it is."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ValueError(f"another consumer is writing to {path}") from None
    last = 0
    if os.fstat(file.fileno()).st_size:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            end = text.rfind(b"\n") + 1
            line = text[text.rfind(b"\n", 0, max(end - 1, 0)) + 1 : end]
            # A power cut can leave zeros where data was to be.
            torn = text[end : end + len(_LINE_START)].rstrip(b"\0")
        if not _LINE_START.startswith(torn) or (line and not line.startswith(_LINE_START)):
            raise ValueError(f"{path} does not end in a line that this consumer wrote: name another file")
        last = json.loads(line)["offset"] if line else 0
        file.truncate(end)
    # What is about to be acknowledged must be on disk, and so must the file's name.
    os.fsync(file.fileno())
    directory = os.open(path.resolve().parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)
    return last


def _line(output: wm.Output) -> str:
    return json.dumps({"offset": output.offset, "kind": _KINDS[type(output)], **_plain(output)}) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
