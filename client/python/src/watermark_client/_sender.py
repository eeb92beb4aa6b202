"""The worker behind a producer: it holds a `StreamEvents` call, and resends what the daemon lacks on the next."""

import time
from collections.abc import Iterator
from typing import Any

import grpc

from ._api import framed
from ._codec import decode, encode
from ._connection import Connection
from ._errors import Code, WatermarkError, closed
from ._outbox import Outbox
from ._retry import Backoff
from ._status import Opened
from ._worker import Worker, ended_early


class Sender(Worker):
    opened: Opened
    """From the first call."""

    def __init__(self, connection: Connection, backoff: Backoff, stream: str, name: str, linger: float) -> None:
        super().__init__(connection, backoff)
        self.outbox = Outbox()
        self.next_offset = 0
        """The outputs of all confirmed batches lie before this."""
        self.closing = False
        """No more input is taken."""
        self._half_closed = False
        self._open = encode("Open", stream=stream, producer=name, skip_outputs=True)
        self._linger = linger
        self._leave_at = 0.0
        self._call: object = None
        self._flowing = False

    @property
    def settled(self) -> bool:
        # One that has failed with input unconfirmed must still report that when its client is closed.
        return self.ended and (self.closing or not (self.outbox.queued_bytes or self.outbox.gathered))

    def gather(self, event: bytes) -> None:
        """Needs the lock."""
        self.outbox.gather(event)
        # Only the first event of a batch, or the one that has filled it, is news to the transport.
        if len(self.outbox.gathered) <= 1:
            self._leave_at = time.monotonic() + self._linger
            self.notify()

    async def flush(self, timeout: float | None) -> int:
        with self.lock:
            last = self.outbox.seal()
            self.notify()
        await self.wait(lambda: self.outbox.confirmed >= last, timeout)
        return self.next_offset

    async def close(self, timeout: float | None) -> None:
        with self.lock:
            if self.closing:
                return
            self.closing = True
        try:
            await self.flush(timeout)
            with self.lock:
                self._half_closed = True
                self.notify()
            # All is confirmed, so no ending can lose anything, and an outage need not be waited out.
            await self.until(lambda: self.ended or self.backoff.cause is not None, timeout)
        finally:
            self.abort()

    def abort(self) -> None:
        self.closing = True
        self.stop(closed("producer"))

    def attempt(self, channel: Any) -> None:
        with self.lock:
            self._call, self._flowing = object(), False
        try:
            replies = self.connection.start(channel, "StreamEvents", self._requests(self._call))
            self._resume(next(replies, None))
            for reply in replies:
                if reply.HasField("committed"):
                    with self.lock:
                        self.outbox.confirm(reply.committed.sequence)
                        self.next_offset = max(self.next_offset, reply.committed.next_offset)
                        self.progressed()
        except grpc.RpcError:
            if not self._half_closed:
                raise
        finally:
            with self.lock:
                self._call = None
                self.notify()
        if not self._half_closed:
            raise ended_early()

    def _resume(self, reply: Any) -> None:
        if reply is None:
            raise ended_early()
        if not reply.HasField("opened"):
            raise WatermarkError(Code.INTERNAL, "the daemon did not answer Open with Opened")
        with self.lock:
            if not self.attached:
                self.opened, self.outbox = decode(reply.opened), Outbox(reply.opened.sequence)
            self.outbox.resume(reply.opened.sequence)
            self.next_offset = reply.opened.status.next_offset
            self.attached = self._flowing = True
            # A daemon that lacks room still answers Open, so with batches to send only a confirmation ends the pause.
            if self.outbox.last == reply.opened.sequence:
                self.progressed()
            self.notify()

    def _requests(self, call: object) -> Iterator[bytes]:
        """gRPC pulls these on a thread of its own."""
        yield framed("StreamEventsRequest", "open", self._open)
        while (request := self._next_request(call)) is not None:
            yield request

    def _next_request(self, call: object) -> bytes | None:
        with self.lock:
            while self._call is call and not self._half_closed and not self.ended:
                linger = None
                # In a pause one batch tries the way, so that a refusal does not cost the whole buffer again.
                if self._flowing and (self.backoff.cause is None or not self.outbox.in_flight):
                    if (request := self.outbox.next_to_send()) is not None:
                        return request
                    if self.outbox.gathered and (linger := self._leave_at - time.monotonic()) <= 0:
                        self.outbox.seal()
                        continue
                self.lock.wait(linger)
        return None
