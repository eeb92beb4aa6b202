"""A producer's events that are being gathered, and its numbered batches that are not confirmed yet. No I/O."""

from collections import deque

from ._api import framed
from ._batch import numbered
from ._errors import Code, WatermarkError

BATCH_EVENTS = 8192
BATCH_BYTES = 1 << 20
# What a batch costs beyond its bytes, so that tiny ones are bounded too.
_OVERHEAD_BYTES = 96


class Outbox:
    """Holds the batches numbered above `confirmed`, and `confirmed <= sent <= ever_sent <= last`."""

    def __init__(self, sequence: int = 0) -> None:
        self.confirmed = self._sent = self._ever_sent = sequence
        self.queued_bytes = 0
        self.gathered: list[bytes] = []
        self._gathered_bytes = 0
        self._requests: deque[bytes] = deque()

    @property
    def last(self) -> int:
        return self.confirmed + len(self._requests)

    @property
    def in_flight(self) -> bool:
        return self._sent > self.confirmed

    def gather(self, event: bytes) -> None:
        self.gathered.append(event)
        self._gathered_bytes += len(event)
        if len(self.gathered) >= BATCH_EVENTS or self._gathered_bytes >= BATCH_BYTES:
            self.seal()

    def seal(self, control: bytes = b"") -> int:
        """Queues the gathered events and the control, if there is any of either. Returns the last sequence."""
        if self.gathered or control:
            self._queue(b"".join([*self.gathered, control]))
            self.gathered, self._gathered_bytes = [], 0
        return self.last

    def push(self, batch: bytes) -> int:
        """Queues a batch of its own after the gathered events, and returns its sequence."""
        self.seal()
        self._queue(batch)
        return self.last

    def next_to_send(self) -> bytes | None:
        if self._sent == self.last:
            return None
        self._sent += 1
        self._ever_sent = max(self._ever_sent, self._sent)
        return self._requests[self._sent - self.confirmed - 1]

    def confirm(self, sequence: int) -> None:
        if sequence > self._ever_sent:
            why = f"another producer took this name: the daemon has batch {sequence}, we sent {self._ever_sent}"
            raise WatermarkError(Code.ABORTED, why)
        while self.confirmed < sequence:
            self.queued_bytes -= len(self._requests.popleft()) + _OVERHEAD_BYTES
            self.confirmed += 1
        self._sent = max(self._sent, self.confirmed)

    def resume(self, sequence: int) -> None:
        """Starts over above `sequence`, the last batch that the daemon has."""
        if sequence < self.confirmed:
            raise WatermarkError(
                Code.INTERNAL,
                f"the daemon confirmed batch {self.confirmed} but now has only {sequence}: it has forgotten this "
                "producer, or the stream was replaced; open a new producer",
            )
        self.confirm(sequence)
        self._sent = sequence

    def _queue(self, batch: bytes) -> None:
        request = framed("StreamEventsRequest", "batch", numbered(batch, self.last + 1))
        self._requests.append(request)
        self.queued_bytes += len(request) + _OVERHEAD_BYTES
