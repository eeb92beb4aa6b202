"""Alignment as a source sees it: which partitions are paused, kept current in the background."""

from datetime import timedelta
from typing import Any, Self

import grpc

from ._errors import Code, closed, from_rpc
from ._reader import stop_when_dropped
from ._receiver import Subscriber, is_final
from ._time import to_seconds
from ._worker import ended_early

_REMOVAL_POLL_SECONDS = 1


class Follower(Subscriber):
    """Starts from the status, and follows the outputs from just that point on.

    A subscription would make the daemon keep outputs for a gate that may never return. Without one some can be
    missed, but the status has what they came to.
    """

    paused: frozenset[str] = frozenset()

    def attempt(self, channel: Any) -> None:
        while not self.ended:
            status = self.status(channel)
            self._set(frozenset(each.name for each in status.partitions if each.paused and not status.finished))
            if status.finished:
                return
            try:
                self._follow(channel, status.next_offset)
            except grpc.RpcError as error:
                if from_rpc(error).code not in (Code.OUT_OF_RANGE, Code.DEADLINE_EXCEEDED):
                    raise

    def _follow(self, channel: Any, offset: int) -> None:
        """Returns when the status is worth reading again."""
        # No output announces the removal of a paused partition, so while there is one the call is kept short.
        timeout = _REMOVAL_POLL_SECONDS if self.paused else None
        pages = self.subscribe(channel, timeout, from_offset=offset)
        self.progressed()
        for page in pages:
            paused = set(self.paused)
            for output in page.outputs:
                if output.HasField("throttle"):
                    (paused.add if output.throttle.paused else paused.discard)(output.throttle.partition)
            self._set(frozenset(paused))
            if (paused and timeout is None) or any(map(is_final, page.outputs)):
                pages.cancel()
                return
        raise ended_early()

    def _set(self, paused: frozenset[str]) -> None:
        with self.lock:
            self.paused, self.attached = paused, True
            self.notify()


class AsyncThrottleGate:
    """Holds a source back while its partition is too far ahead, by `Strategy.max_drift`.

    It learns of a change a moment after the commit, and in an outage keeps what it last knew. Once the stream can no
    longer be followed, as after its deletion, asking raises the error.
    """

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        stop_when_dropped(self, follower)

    @property
    def paused(self) -> frozenset[str]:
        """The partitions that a loop over several should skip for now."""
        self._follower.check()
        return self._follower.paused

    async def ready(self, partition: str, *, timeout: timedelta | None = None) -> None:
        """Waits until the partition may be read: at once, unless it is paused."""
        await self._follower.wait(lambda: partition not in self.paused, to_seconds("timeout", timeout))

    async def close(self) -> None:
        """Stops following the stream."""
        self._follower.stop(closed("gate"))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
