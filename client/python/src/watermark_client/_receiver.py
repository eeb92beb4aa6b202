"""The workers that read over `Subscribe`, and the one behind a reader, which resumes by offset."""

import threading
from collections import deque
from typing import Any

from ._codec import encode
from ._connection import Connection
from ._errors import Code, WatermarkError
from ._outputs import Output, decode_outputs
from ._retry import Backoff
from ._time import END_OF_TIME_MS
from ._worker import Worker, ended_early

_REFUSAL_WAIT_SECONDS = 1


class Subscriber(Worker):
    def __init__(self, connection: Connection, backoff: Backoff, stream: str) -> None:
        super().__init__(connection, backoff)
        self.stream = stream

    def status(self, channel: Any) -> Any:
        return self.connection.start(channel, "GetStream", encode("GetStreamRequest", name=self.stream)).result().status

    def subscribe(self, channel: Any, timeout: float | None = None, **fields: Any) -> Any:
        """Returns the pages, once the daemon has taken the call."""
        request = encode("SubscribeRequest", stream=self.stream, **fields)
        pages = self.connection.start(channel, "Subscribe", request, timeout)
        # gRPC shows a refusal as a reply without headers, and gives its status a moment later.
        if not pages.initial_metadata():
            ended = threading.Event()
            pages.add_done_callback(lambda _: ended.set())
            if ended.wait(_REFUSAL_WAIT_SECONDS) and pages.exception() is not None:
                raise pages.exception()
        return pages


def is_final(output: Any) -> bool:
    return bool(output.watermark.timestamp_ms == END_OF_TIME_MS)


class Receiver(Subscriber):
    """Holds the page that is being handed out, and fetches no more than the next."""

    def __init__(
        self,
        connection: Connection,
        backoff: Backoff,
        stream: str,
        subscription: str | None,
        from_offset: int | None,
        from_oldest: bool,
        stop_at_end: bool,
    ) -> None:
        super().__init__(connection, backoff, stream)
        self.subscription = subscription or None
        self.page: deque[Output] = deque()
        self.next_offset = 0
        """One past the last output handed out."""
        self._due = from_offset or 0
        self._from_oldest = from_oldest
        self._stop_at_end = stop_at_end
        self._saw_final = False

    def attempt(self, channel: Any) -> None:
        while not self.ended:
            status = self.status(channel)
            start = self._start(channel, status)
            finishing = status.watermark_ms == END_OF_TIME_MS and not status.finished
            if finishing and (self._saw_final or start == status.next_offset):
                raise WatermarkError(Code.UNAVAILABLE, "the stream is still finishing")
            if self._saw_final and (not status.finished or start >= status.next_offset):
                return
            last_call = self._stop_at_end or status.finished
            pages = self.subscribe(channel, subscription=self.subscription, from_offset=start, stop_at_end=last_call)
            with self.lock:
                if not self.attached:
                    self.attached, self._due, self.next_offset = True, start, start
                self.progressed()
            for page in pages:
                self._deliver(page.outputs)
                # The finishing batch may give more after the final watermark, and only the status tells how much.
                if self._saw_final and not last_call:
                    pages.cancel()
                    break
            else:
                if last_call:
                    return
                raise ended_early()

    def stop(self, error: Exception | None = None) -> None:
        # A stream that is deleted after its final watermark has been read has simply ended.
        deleted = self._saw_final and isinstance(error, WatermarkError) and error.code is Code.NOT_FOUND
        super().stop(None if deleted else error)

    def _start(self, channel: Any, status: Any) -> int:
        """Always an offset, without which the reader could not resume exactly."""
        if self.subscription is not None and self._place(status) is None:
            if self.attached:
                # Subscribing would bring it back, and with it the backlog that its deletion was to free.
                raise WatermarkError(Code.NOT_FOUND, f"subscription {self.subscription!r} was deleted")
            if not self._due:
                # On a busy stream the oldest offset moves on between two calls, unless the subscription holds it.
                self.subscribe(channel, subscription=self.subscription).cancel()
                status = self.status(channel)
        if self._due:
            return self._due
        if self._from_oldest:
            return int(status.first_offset)
        return int(status.next_offset if self.subscription is None else self._place(status) or status.first_offset)

    def _place(self, status: Any) -> int | None:
        return next((each.next_offset for each in status.subscriptions if each.name == self.subscription), None)

    def _deliver(self, outputs: Any) -> None:
        for due, output in enumerate(outputs, self._due):
            if output.offset != due:
                raise WatermarkError(Code.INTERNAL, f"the daemon sent output {output.offset} where {due} was due")
        page = decode_outputs(outputs)
        with self.lock:
            self.lock.wait_for(lambda: self.ended or not self.page)
            if not self.ended:
                self.page.extend(page)
                self._due += len(outputs)
                self._saw_final |= any(map(is_final, outputs))
                self.notify()
