"""Reaching the daemon: addresses, credentials, channels and single calls."""

import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import grpc

from ._api import SERVICE, message_type
from ._errors import Code, WatermarkError, closed, from_rpc
from ._waiting import Monitor

Pem = bytes | str | PathLike[str]

_OPTIONS = {
    # The status of a stream with many partitions is far above gRPC's usual 4 MiB.
    "grpc.max_receive_message_length": 64 << 20,
    # Unread outputs fill their connection's flow-control window, so channels must not share connections.
    "grpc.use_local_subchannel_pool": 1,
    "grpc.keepalive_time_ms": 20_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.enable_http_proxy": 0,
    "grpc.enable_retries": 0,
}


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Turns on TLS. Each PEM is given as `bytes`, or as the path of a file."""

    roots: Pem
    """The authorities to trust. The system's are not used."""
    certificate: Pem | None = None
    """The chain to show to a daemon that asks for one."""
    key: Pem | None = field(default=None, repr=False)
    server_name: str | None = None
    """The name that the daemon's certificate must bear, if not the host of the address."""


def _read(name: str, pem: Pem | None) -> bytes | None:
    if isinstance(pem, str) and "-----BEGIN" in pem:
        pem = pem.encode()
    if pem is not None and not isinstance(pem, bytes):
        pem = Path(pem).read_bytes()
    if pem is not None and b"-----BEGIN" not in pem:
        raise ValueError(f"Tls.{name} is not PEM")
    return pem


def _target(address: str, tls: bool) -> str:
    if address.startswith("unix:") and address != "unix:":
        scheme, target = "unix", address
    elif match := re.fullmatch(r"(?:(https?)://)?((?:[\w.-]+|\[[\w:.%]+\]):\d+)/?", address):
        scheme, target = match[1], f"dns:///{match[2]}"
    else:
        raise ValueError(f"bad address {address!r}: write host:port, http://host:port, https://host:port or unix:PATH")
    if tls and scheme in ("http", "unix"):
        raise ValueError(f"bad address {address!r}: with TLS, write host:port or https://host:port")
    if not tls and scheme == "https":
        raise ValueError(f"{address} needs tls=Tls(roots=...), the authorities to trust")
    return target


class Connection:
    """Makes channels to one daemon, and shares one among the unary calls."""

    def __init__(self, address: str, token: str | None, tls: Tls | None) -> None:
        self.address = address
        self._target = _target(address, tls is not None)
        self._options: dict[str, int | str] = dict(_OPTIONS)
        self._credentials = None
        self._metadata = []
        if address.startswith("unix:"):
            # gRPC would send the path, which is no valid HTTP/2 authority.
            self._options["grpc.default_authority"] = "localhost"
        if tls is not None:
            if (tls.certificate is None) != (tls.key is None):
                raise ValueError("Tls.certificate and Tls.key go together")
            pems = _read("roots", tls.roots), _read("key", tls.key), _read("certificate", tls.certificate)
            self._credentials = grpc.ssl_channel_credentials(*pems)
            if tls.server_name:
                self._options["grpc.ssl_target_name_override"] = tls.server_name
        if token is not None:
            if not re.fullmatch(r"[!-~]+", token.strip()):
                raise ValueError("a token is one word of printable ASCII")
            self._metadata.append(("authorization", f"Bearer {token.strip()}"))
        self._lock = threading.Lock()
        self._shared: Any = None
        self._calls: Counter[Any] = Counter()
        self._closed = False

    def dial(self) -> Any:
        """A channel with a connection of its own, for the caller to close."""
        if self._closed:
            raise closed("client")
        options = list(self._options.items())
        if self._credentials is None:
            return grpc.insecure_channel(self._target, options)
        return grpc.secure_channel(self._target, self._credentials, options)

    def start(self, channel: Any, name: str, request: bytes | Iterator[bytes], timeout: float | None = None) -> Any:
        """Starts a call: a future if it is unary, else an iterator of replies."""
        method = SERVICE.methods_by_name[name]
        shape = "_".join("stream" if it else "unary" for it in (method.client_streaming, method.server_streaming))
        decode = message_type(method.output_type.name).FromString
        try:
            stub = getattr(channel, shape)(f"/{SERVICE.full_name}/{name}", response_deserializer=decode)
            return (stub if method.server_streaming else stub.future)(request, timeout, self._metadata)
        except ValueError as error:
            # gRPC's way to say that another thread has closed the channel.
            raise closed("connection") from error

    async def call(self, name: str, request: bytes, timeout: float | None) -> Any:
        """Tries a unary call once."""
        with self._lease() as channel:
            call, ended = self.start(channel, name, request, timeout), Monitor()
            done: list[object] = []

            def note(_: object) -> None:
                done.append(True)
                ended.notify()

            call.add_done_callback(note)
            try:
                await ended.until(lambda: bool(done))
                return call.result()
            except grpc.RpcError as error:
                raise from_rpc(error) from None
            finally:
                call.cancel()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            channels = list(self._calls)
        for channel in channels:
            channel.close()

    @contextmanager
    def _lease(self) -> Iterator[Any]:
        """A channel that has failed refuses calls during a backoff of its own, so the next call gets a new one."""
        with self._lock:
            if self._shared is None or self._closed:
                self._shared = self.dial()
            channel = self._shared
            self._calls[channel] += 1
        failed = False
        try:
            yield channel
        except WatermarkError as error:
            failed = error.code is Code.UNAVAILABLE
            if self._closed:
                raise closed("client") from None
            raise
        finally:
            with self._lock:
                if failed and self._shared is channel:
                    self._shared = None
                self._calls[channel] -= 1
                unused = self._shared is not channel and not self._calls[channel]
                if unused:
                    del self._calls[channel]
            if unused:
                channel.close()
