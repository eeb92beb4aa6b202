"""The one place where blocking and asyncio differ.

All logic is written once, as coroutines that wait only through this module. Under asyncio a wait suspends the task.
Under `block_on` it blocks the thread, so the coroutine runs to its end in one step and needs no event loop.
"""

import asyncio
import contextlib
import threading
import time
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from functools import partial
from typing import TypeVar, cast

T = TypeVar("T")

_blocking = ContextVar("watermark_client_blocking", default=False)


def block_on(work: Awaitable[T]) -> T:
    token = _blocking.set(True)
    try:
        next(work.__await__())
    except StopIteration as end:
        return cast(T, end.value)
    finally:
        _blocking.reset(token)
    raise AssertionError("a blocking call waited for an event loop")


async def sleep(seconds: float) -> None:
    if _blocking.get():
        time.sleep(seconds)
    else:
        await asyncio.sleep(seconds)


def time_left(deadline: float | None) -> float | None:
    return None if deadline is None else max(0.0, deadline - time.monotonic())


def deadline_after(seconds: float | None) -> float | None:
    return None if seconds is None else time.monotonic() + seconds


class Monitor:
    """A lock, and a way for threads and tasks alike to wait for a change in what it guards."""

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self._tasks: set[Callable[[], object]] = set()

    def notify(self) -> None:
        with self.lock:
            self.lock.notify_all()
            while self._tasks:
                # The task's loop may have been closed since.
                with contextlib.suppress(RuntimeError):
                    self._tasks.pop()()

    async def until(self, ready: Callable[[], bool], timeout: float | None = None) -> bool:
        """Waits until `ready`, which runs under the lock, is true. Returns false after `timeout` seconds."""
        if _blocking.get():
            with self.lock:
                return self.lock.wait_for(ready, timeout)
        deadline = deadline_after(timeout)
        while True:
            with self.lock:
                if ready():
                    return True
                changed = asyncio.Event()
                wake = partial(asyncio.get_running_loop().call_soon_threadsafe, changed.set)
                self._tasks.add(wake)
            try:
                async with asyncio.timeout(time_left(deadline)):
                    await changed.wait()
            except TimeoutError:
                with self.lock:
                    return ready()
            finally:
                with self.lock:
                    self._tasks.discard(wake)
