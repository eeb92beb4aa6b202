"""Feeds a stream exactly once. This file is the application's side."""

from collections.abc import Callable
from datetime import timedelta
from typing import Self, TypeVar

from ._batch import Batch, encode_batch
from ._columns import Columns, split_columns
from ._errors import WatermarkError, closed
from ._input import Control, Event, Finish, encode_control, encode_event
from ._outbox import BATCH_BYTES
from ._sender import Sender
from ._status import Opened
from ._time import to_seconds
from ._waiting import sleep

T = TypeVar("T")

# A task that never has to wait would keep all others off its loop, so it gives way once it has queued this much.
_YIELD_BYTES = 64 << 10


class ProducerState:
    """What can be asked of a producer without waiting."""

    def __init__(self, sender: Sender, name: str) -> None:
        self._sender = sender
        self._name = name

    @property
    def name(self) -> str:
        """The name given, or the random one."""
        return self._name

    @property
    def opened(self) -> Opened:
        """What the daemon said when the producer was opened. Reconnects do not change it."""
        return self._sender.opened

    @property
    def confirmed_sequence(self) -> int:
        """The last batch known to be durable."""
        return self._sender.outbox.confirmed

    @property
    def pause_cause(self) -> WatermarkError | None:
        """Why the producer is waiting to try again, if it is: an outage, or the daemon's lack of room."""
        return None if self._sender.ended else self._sender.backoff.cause

    def abort(self) -> None:
        """Ends the producer at once, and abandons what is unconfirmed."""
        self._sender.abort()


class AsyncProducer(ProducerState):
    """Feeds one stream, in the order of the calls made on it.

    Sending only queues, and waits only while the buffer of unconfirmed batches is full. What is queued is resent
    across outages until it is confirmed, and counts once. After a final error, such as a refused batch, every send
    raises that error. Leaving a `with` block closes the producer or, on an exception, aborts it.
    """

    def __init__(self, sender: Sender, name: str, buffer_bytes: int) -> None:
        super().__init__(sender, name)
        self._buffer_bytes = buffer_bytes
        self._since_yield = 0

    async def send(self, event: Event) -> None:
        """Queues an event. It leaves when its batch is full, after the linger, or with whatever is not an event."""
        await self._admit(self._sender.gather, encode_event(event))

    async def send_columns(self, columns: Columns) -> int:
        """Queues columns of any length, in batches of about 1 MiB, and returns the sequence of the last.

        Unlike the other sends, one that is cancelled may have queued its first rows.
        """
        sequence = self._sender.outbox.last
        for batch in split_columns(columns, BATCH_BYTES):
            sequence = await self._queue(self._sender.outbox.push, batch)
        return sequence

    async def send_batch(self, batch: Batch) -> int:
        """Queues a batch as it is, and returns its sequence."""
        return await self._queue(self._sender.outbox.push, encode_batch(batch))

    async def send_control(self, control: Control) -> int:
        """Queues a control after the events so far, and returns the sequence of its batch."""
        return await self._queue(self._sender.outbox.seal, encode_control(control))

    async def flush(self, *, timeout: timedelta | None = None) -> int:
        """Waits until all that was queued is durable. Every output that it caused lies before the offset returned.

        After a `TimeoutError` the input is still queued.
        """
        return await self._sender.flush(to_seconds("timeout", timeout))

    async def finish(self, *, timeout: timedelta | None = None) -> int:
        """Ends the stream for good, for all producers, which fires every window. Then flushes."""
        seconds = to_seconds("timeout", timeout)
        # It is tiny and the last, so it need not wait for room, which leaves the whole timeout to the flush.
        with self._sender.lock:
            self._check_open()
            self._sender.outbox.seal(encode_control(Finish()))
        return await self._sender.flush(seconds)

    async def close(self, *, timeout: timedelta | None = None) -> None:
        """Flushes and ends the call, while the stream stays open. After a `TimeoutError` the producer is aborted."""
        await self._sender.close(to_seconds("timeout", timeout))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            await self.close()
        else:
            self.abort()

    async def _queue(self, add: Callable[[bytes], int], encoded: bytes) -> int:
        sequence = await self._admit(add, encoded)
        self._sender.notify()
        return sequence

    async def _admit(self, add: Callable[[bytes], T], encoded: bytes) -> T:
        """All waiting comes before `add`, so a send that is cancelled has queued nothing."""
        if self._since_yield >= _YIELD_BYTES:
            self._since_yield = 0
            await sleep(0)
        while True:
            with self._sender.lock:
                self._check_open()
                if self._has_room():
                    self._since_yield += len(encoded)
                    return add(encoded)
            await self._sender.wait(self._has_room)

    def _check_open(self) -> None:
        if self._sender.ended or self._sender.closing:
            self._sender.check()
            raise closed("producer")

    def _has_room(self) -> bool:
        return self._sender.outbox.queued_bytes <= self._buffer_bytes
