"""The asyncio client: it opens producers, readers and gates, and ends them when it is closed."""

import secrets
import threading
from collections.abc import Awaitable, Callable, Generator
from contextlib import AbstractAsyncContextManager
from datetime import timedelta
from functools import partial
from typing import Any, Generic, Self, TypeVar

from ._calls import Calls
from ._connection import Connection, Tls
from ._errors import WatermarkError, closed
from ._producer import AsyncProducer
from ._reader import AsyncReader
from ._receiver import Receiver
from ._retry import Backoff
from ._sender import Sender
from ._throttle import AsyncThrottleGate, Follower
from ._time import check_duration, to_seconds
from ._worker import Worker

Handle = TypeVar("Handle", bound=AbstractAsyncContextManager[Any, None])

DEFAULT_ADDRESS = "127.0.0.1:50051"
DEFAULT_TIMEOUT = timedelta(seconds=60)


class Opening(Generic[Handle]):
    """Await it, or use it in `async with`."""

    def __init__(self, start: Callable[[], Awaitable[None]], handle: Handle) -> None:
        self._start = start
        self._handle = handle

    def __await__(self) -> Generator[Any, None, Handle]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Handle:
        await self._start()
        return self._handle

    async def __aexit__(self, *failure: Any) -> None:
        await self._handle.__aexit__(*failure)


class AsyncClient(Calls):
    """A client of watermarkd for asyncio. It connects at its first call, and again whenever it must.

    Args:
        address: `host:port`, `http://host:port`, `https://host:port` or `unix:PATH`.
        token: A bearer token for every call. White space around it is dropped.
        tls: Turns on TLS.
        timeout: The longest that a call which is tried once may take.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: timedelta | None = DEFAULT_TIMEOUT,
    ) -> None:
        super().__init__(Connection(address, token, tls), to_seconds("timeout", timeout))
        self._lock = threading.Lock()
        self._workers: list[Worker] = []

    def producer(
        self,
        stream: str,
        *,
        name: str | None = None,
        buffer_bytes: int = 16 << 20,
        linger: timedelta = timedelta(milliseconds=1),
        give_up_after: timedelta | None = None,
        fail_when_exhausted: bool = False,
    ) -> Opening[AsyncProducer]:
        """Opens a producer. While the daemon is away, this waits.

        Args:
            name: The daemon remembers the sequence under it, and opening it again fences the older producer, which
                fails with `ABORTED`. By default it is random.
            buffer_bytes: Sending waits while unconfirmed batches take up more.
            linger: How long an event waits for others to share its batch.
            give_up_after: The longest pause, after which the producer fails with `GaveUpError`.
            fail_when_exhausted: Makes the daemon's lack of room final, instead of a pause.
        """
        if buffer_bytes < 0:
            raise ValueError(f"buffer_bytes cannot be negative: {buffer_bytes}")
        name = name or f"producer-{secrets.token_hex(16)}"
        backoff = Backoff(
            f"the producer of {stream!r}", to_seconds("give_up_after", give_up_after), fail_when_exhausted
        )
        sender = Sender(self._connection, backoff, stream, name, check_duration("linger", linger).total_seconds())
        return Opening(partial(self._start, sender), AsyncProducer(sender, name, buffer_bytes))

    def subscribe(
        self,
        stream: str,
        *,
        subscription: str | None = None,
        from_offset: int | None = None,
        from_oldest: bool = False,
        stop_at_end: bool = False,
        give_up_after: timedelta | None = None,
    ) -> Opening[AsyncReader]:
        """Attaches a reader, by default from now on. While the daemon is away, this waits.

        Args:
            subscription: A durable place, from which on the daemon keeps every output until it is acknowledged. The
                reader starts there; a new one stands at the oldest output kept.
            from_offset: Start with this output instead. One that is no longer kept is `OUT_OF_RANGE`.
            from_oldest: Start with the oldest output kept instead.
            stop_at_end: End after the outputs that exist, instead of waiting for more.
            give_up_after: The longest pause, after which the reader fails with `GaveUpError`.
        """
        if from_offset and from_oldest:
            raise ValueError("give from_offset or from_oldest, not both")
        backoff = Backoff(f"the reader of {stream!r}", to_seconds("give_up_after", give_up_after))
        receiver = Receiver(self._connection, backoff, stream, subscription, from_offset, from_oldest, stop_at_end)
        acknowledge = partial(self.acknowledge, stream, give_up_after=give_up_after)
        return Opening(partial(self._start, receiver), AsyncReader(receiver, acknowledge))

    def throttle(self, stream: str) -> Opening[AsyncThrottleGate]:
        """Starts to follow which of a stream's partitions are paused. While the daemon is away, this waits."""
        follower = Follower(self._connection, Backoff(f"the gate of {stream!r}", None), stream)
        return Opening(partial(self._start, follower), AsyncThrottleGate(follower))

    async def close(self) -> None:
        """Flushes and closes the producers that are still open, and ends all other calls."""
        failures = []
        try:
            for worker in self._workers:
                if isinstance(worker, Sender) and worker.attached:
                    try:
                        await worker.close(None)
                    except WatermarkError as error:
                        failures.append(error)
        finally:
            self.abort()
        if failures:
            raise failures[0]

    def abort(self) -> None:
        """Ends all calls at once, from any thread, and abandons what is unconfirmed."""
        for worker in self._workers:
            worker.stop(closed("client"))
        self._connection.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            await self.close()
        else:
            self.abort()

    async def _start(self, worker: Worker) -> None:
        with self._lock:
            if worker.ended or worker in self._workers:
                raise RuntimeError("this was opened before: ask the client for another")
            self._workers = [each for each in self._workers if not each.settled] + [worker]
        await worker.start()
