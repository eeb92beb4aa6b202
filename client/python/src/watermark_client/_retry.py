"""Which failures pass, how long to wait before the next try, and when to give up."""

import logging
import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from ._errors import Code, GaveUpError, WatermarkError
from ._waiting import deadline_after, sleep, time_left

T = TypeVar("T")

_FIRST_DELAY, _MAX_DELAY = 0.02, 1.0
# How gRPC reports a call that the transport or a proxy cut short. Only the text tells these from the daemon's errors.
_CUT_SHORT = ("RST_STREAM", "Stream removed", "Socket closed", "GOAWAY")

log = logging.getLogger("watermark_client")
# The application's seeded generator is left alone.
_random = random.SystemRandom()


class Backoff:
    """The retries of one producer, reader or call. A pause is a series of failures with no progress between them."""

    def __init__(self, what: str, give_up_after: float | None, fail_when_exhausted: bool = False) -> None:
        self.give_up_after = give_up_after
        self.cause: WatermarkError | None = None
        self._what = what
        self._fail_when_exhausted = fail_when_exhausted
        self._delay = _FIRST_DELAY

    def failed(self, error: WatermarkError) -> float:
        """Returns the seconds to wait, or raises the error if it is final."""
        if not self._may_pass(error):
            raise error
        if self.cause is None or self.cause.code is not error.code:
            log.warning("%s is waiting to try again: %s", self._what, error)
        self._delay = _FIRST_DELAY if self.cause is None else min(self._delay * 2, _MAX_DELAY)
        self.cause = error
        # Jitter keeps the clients of a restarted daemon from all coming back at once.
        return self._delay * _random.uniform(0.5, 1)

    def reset(self) -> None:
        if self.cause is not None:
            log.info("%s is going on", self._what)
        self.cause = None

    def gave_up(self, cause: WatermarkError) -> GaveUpError:
        return GaveUpError(cause.code, f"{self._what} gave up after {self.give_up_after:g} s: {cause.message}")

    def _may_pass(self, error: WatermarkError) -> bool:
        if error.code is Code.RESOURCE_EXHAUSTED:
            return not self._fail_when_exhausted and "larger than max" not in error.message
        if error.code in (Code.INTERNAL, Code.UNKNOWN, Code.CANCELLED):
            return any(text in error.message for text in _CUT_SHORT)
        return error.code is Code.UNAVAILABLE


async def repeat(call: Callable[[float | None], Awaitable[T]], backoff: Backoff) -> T:
    """Repeats a call that is safe to repeat. It is handed the seconds that it may take."""
    deadline = None
    while True:
        try:
            return await call(time_left(deadline))
        except WatermarkError as error:
            if backoff.cause is None:
                deadline = deadline_after(backoff.give_up_after)
            elif deadline is not None and (error.code is Code.DEADLINE_EXCEEDED or not time_left(deadline)):
                raise backoff.gave_up(backoff.cause) from None
            delay = backoff.failed(error)
        left = time_left(deadline)
        await sleep(delay if left is None else min(delay, left))
