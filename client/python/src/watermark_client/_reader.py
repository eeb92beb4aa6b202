"""Reads a stream's outputs with no gap and no repeat. This file is the application's side."""

import threading
import weakref
from collections.abc import Awaitable, Callable
from datetime import timedelta
from typing import Self

from ._errors import closed
from ._outputs import Output
from ._receiver import Receiver
from ._time import to_seconds
from ._waiting import deadline_after, time_left
from ._worker import Worker


def stop_when_dropped(handle: object, worker: Worker) -> None:
    """A finalizer may run while its thread holds any lock, so another thread does the stopping."""

    def stop() -> None:
        if not worker.ended:
            threading.Thread(target=worker.stop, daemon=True).start()

    weakref.finalize(handle, stop).atexit = False


class AsyncReader:
    """A stream's outputs in order, across reconnects. It ends after the last output of a finished stream.

    Every way of reading is safe to cancel or time out. After a final error, every read raises that error.
    """

    def __init__(self, receiver: Receiver, acknowledge: Callable[[str, int], Awaitable[None]]) -> None:
        self._receiver = receiver
        self._acknowledge = acknowledge
        stop_when_dropped(self, receiver)

    @property
    def next_offset(self) -> int:
        """Where another reader would start, to carry on after the outputs handed out so far."""
        return self._receiver.next_offset

    async def receive(self, *, timeout: timedelta | None = None) -> Output | None:
        """The next output, or `None` at the end. Raises `TimeoutError` if neither comes in time."""
        outputs = await self._take(1, timeout)
        return outputs[0] if outputs else None

    async def next_page(self, *, timeout: timedelta | None = None) -> list[Output]:
        """The next output and all that arrived with it, or an empty list at the end."""
        return await self._take(None, timeout)

    async def acknowledge(self) -> None:
        """Moves the subscription past the outputs handed out so far, and waits until that is durable."""
        if self._receiver.subscription is None:
            raise ValueError("the reader has no subscription to acknowledge: name one with subscribe(subscription=...)")
        await self._acknowledge(self._receiver.subscription, self.next_offset)

    async def close(self) -> None:
        """Ends the call. A subscription stays where it was last acknowledged."""
        self._receiver.stop(closed("reader"))

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Output:
        if (output := await self.receive()) is None:
            raise StopAsyncIteration
        return output

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _take(self, count: int | None, timeout: timedelta | None) -> list[Output]:
        receiver, page = self._receiver, self._receiver.page
        deadline = deadline_after(to_seconds("timeout", timeout))
        while True:
            with receiver.lock:
                if page:
                    outputs = [page.popleft() for _ in range(count or len(page))]
                    receiver.next_offset = outputs[-1].offset + 1
                    if not page:
                        receiver.notify()
                    return outputs
                if receiver.ended:
                    receiver.check()
                    return []
            await receiver.wait(lambda: bool(page), time_left(deadline))
