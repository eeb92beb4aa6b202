"""What can go wrong in a call."""

from enum import StrEnum, auto
from typing import Any


class Code(StrEnum):
    """gRPC's status codes."""

    CANCELLED = auto()
    UNKNOWN = auto()
    INVALID_ARGUMENT = auto()
    DEADLINE_EXCEEDED = auto()
    NOT_FOUND = auto()
    ALREADY_EXISTS = auto()
    PERMISSION_DENIED = auto()
    RESOURCE_EXHAUSTED = auto()
    FAILED_PRECONDITION = auto()
    ABORTED = auto()
    OUT_OF_RANGE = auto()
    UNIMPLEMENTED = auto()
    INTERNAL = auto()
    UNAVAILABLE = auto()
    DATA_LOSS = auto()
    UNAUTHENTICATED = auto()


class WatermarkError(Exception):
    """A call failed. `code` and `message` are the daemon's, or the nearest for a failure on this side."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code.name}: {self.message}"


class GaveUpError(WatermarkError):
    """A pause outlasted `give_up_after`. The code is that of the latest failure."""


def from_rpc(error: Any) -> WatermarkError:
    return WatermarkError(Code[error.code().name], error.details() or "")


def closed(what: str) -> WatermarkError:
    return WatermarkError(Code.CANCELLED, f"the {what} is closed")
