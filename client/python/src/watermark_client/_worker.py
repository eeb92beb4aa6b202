"""The thread behind a producer, reader or gate: it holds a call, and makes another when that one breaks."""

import copy
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import grpc

from ._connection import Connection
from ._errors import Code, WatermarkError, from_rpc
from ._retry import Backoff
from ._waiting import Monitor


class Worker(Monitor, ABC):
    def __init__(self, connection: Connection, backoff: Backoff) -> None:
        super().__init__()
        self.connection = connection
        self.backoff = backoff
        self.attached = False
        """The first call has got through."""
        self.ended = False
        self._error: Exception | None = None
        self._channel: Any = None
        self._give_up: threading.Timer | None = None

    @property
    def settled(self) -> bool:
        """Its client has nothing left to do about it."""
        return self.ended

    @abstractmethod
    def attempt(self, channel: Any) -> None:
        """Does the work on one connection. Returning ends the worker well; a failure that may pass brings a new try."""

    async def start(self) -> None:
        """Returns once the first call has got through."""
        threading.Thread(target=self._run, name="watermark-client", daemon=True).start()
        try:
            await self.wait(lambda: self.attached)
        except BaseException:
            self.stop()
            raise

    async def wait(self, ready: Callable[[], bool], timeout: float | None = None) -> None:
        """Waits until `ready` or the end. Raises the worker's error, unless it was ready all the same."""
        if not await self.until(lambda: self.ended or ready(), timeout):
            cause = self.backoff.cause
            raise TimeoutError(f"timed out after {timeout:g} s" + (f", in a pause: {cause}" if cause else ""))
        with self.lock:
            if not ready():
                self.check()

    def check(self) -> None:
        if self._error is not None:
            # Raising one object again and again would grow its traceback.
            raise copy.copy(self._error) from self._error.__cause__

    def stop(self, error: Exception | None = None) -> None:
        """Ends the worker from any thread. Only the first ending counts."""
        with self.lock:
            if self.ended:
                return
            self.ended, self._error = True, error
            self._cancel_give_up()
            self.notify()
            channel = self._channel
        if channel is not None:
            channel.close()

    def progressed(self) -> None:
        """Ends the pause, if there is one."""
        with self.lock:
            self.backoff.reset()
            self._cancel_give_up()
            self.notify()

    def _run(self) -> None:
        try:
            while (failure := self._try()) is not None:
                self._pause(failure)
        except Exception as error:
            self.stop(error)
        else:
            self.stop()

    def _try(self) -> WatermarkError | None:
        with self.connection.dial() as channel:
            with self.lock:
                if self.ended:
                    return None
                self._channel = channel
            try:
                self.attempt(channel)
            except grpc.RpcError as error:
                return from_rpc(error)
            except grpc.FutureCancelledError:
                return WatermarkError(Code.CANCELLED, "the call was cancelled")
            except WatermarkError as error:
                return error
        return None

    def _pause(self, failure: WatermarkError) -> None:
        with self.lock:
            if self.ended:
                return
            delay = self.backoff.failed(failure)
            # A timer, so that a try that hangs is given up too.
            if self._give_up is None and self.backoff.give_up_after is not None:
                self._give_up = threading.Timer(self.backoff.give_up_after, self._time_is_up)
                self._give_up.daemon = True
                self._give_up.start()
            self.notify()
            self.lock.wait_for(lambda: self.ended, delay)

    def _time_is_up(self) -> None:
        if (cause := self.backoff.cause) is not None:
            self.stop(self.backoff.gave_up(cause))

    def _cancel_give_up(self) -> None:
        if self._give_up is not None:
            self._give_up.cancel()
            self._give_up = None


def ended_early() -> WatermarkError:
    return WatermarkError(Code.UNAVAILABLE, "the daemon ended the call")
