"""The blocking API: each method is the asyncio one, with its signature and docstring, run to its end."""

import functools
from collections.abc import Awaitable, Callable
from datetime import timedelta
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from ._client import DEFAULT_ADDRESS, DEFAULT_TIMEOUT, AsyncClient, Handle
from ._connection import Tls
from ._outputs import Output
from ._producer import AsyncProducer, ProducerState
from ._reader import AsyncReader
from ._throttle import AsyncThrottleGate
from ._waiting import block_on

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")


class _Blocking(Generic[Handle]):
    def __init__(self, inner: Handle) -> None:
        self._inner = inner

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        block_on(self._inner.__aexit__(*failure))


def _wrapping(
    method: Callable[Concatenate[Any, P], Awaitable[T]], wrap: Callable[[T], U]
) -> Callable[Concatenate[Any, P], U]:
    @functools.wraps(method, assigned=("__name__", "__doc__"))
    def run(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> U:
        return wrap(block_on(method(self._inner, *args, **kwargs)))

    return run


def _blocking(method: Callable[Concatenate[Any, P], Awaitable[T]]) -> Callable[Concatenate[Any, P], T]:
    return _wrapping(method, lambda result: result)


class Producer(_Blocking[AsyncProducer], ProducerState):
    """`AsyncProducer`, blocking. Threads may share it."""

    def __init__(self, inner: AsyncProducer) -> None:
        _Blocking.__init__(self, inner)
        ProducerState.__init__(self, inner._sender, inner.name)

    send = _blocking(AsyncProducer.send)
    send_columns = _blocking(AsyncProducer.send_columns)
    send_batch = _blocking(AsyncProducer.send_batch)
    send_control = _blocking(AsyncProducer.send_control)
    flush = _blocking(AsyncProducer.flush)
    finish = _blocking(AsyncProducer.finish)
    close = _blocking(AsyncProducer.close)


class Reader(_Blocking[AsyncReader]):
    """`AsyncReader`, blocking: an iterator of outputs. Another thread may close it."""

    receive = _blocking(AsyncReader.receive)
    next_page = _blocking(AsyncReader.next_page)
    acknowledge = _blocking(AsyncReader.acknowledge)
    close = _blocking(AsyncReader.close)

    @property
    def next_offset(self) -> int:
        """Where another reader would start, to carry on after the outputs handed out so far."""
        return self._inner.next_offset

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Output:
        if (output := self.receive()) is None:
            raise StopIteration
        return output


class ThrottleGate(_Blocking[AsyncThrottleGate]):
    """`AsyncThrottleGate`, blocking. Threads may share it."""

    ready = _blocking(AsyncThrottleGate.ready)
    close = _blocking(AsyncThrottleGate.close)

    @property
    def paused(self) -> frozenset[str]:
        """The partitions that a loop over several should skip for now."""
        return self._inner.paused


class Client(_Blocking[AsyncClient]):
    """`AsyncClient`, blocking. Threads may share it, and it also works where a loop is running, as in a notebook."""

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: timedelta | None = DEFAULT_TIMEOUT,
    ) -> None:
        super().__init__(AsyncClient(address, token=token, tls=tls, timeout=timeout))

    register_strategy = _blocking(AsyncClient.register_strategy)
    get_strategy = _blocking(AsyncClient.get_strategy)
    list_strategies = _blocking(AsyncClient.list_strategies)
    delete_strategy = _blocking(AsyncClient.delete_strategy)
    create_stream = _blocking(AsyncClient.create_stream)
    get_stream = _blocking(AsyncClient.get_stream)
    list_streams = _blocking(AsyncClient.list_streams)
    delete_stream = _blocking(AsyncClient.delete_stream)
    set_emit_interval = _blocking(AsyncClient.set_emit_interval)
    switch_strategy = _blocking(AsyncClient.switch_strategy)
    explain_stream = _blocking(AsyncClient.explain_stream)
    list_members = _blocking(AsyncClient.list_members)
    publish = _blocking(AsyncClient.publish)
    acknowledge = _blocking(AsyncClient.acknowledge)
    delete_subscription = _blocking(AsyncClient.delete_subscription)
    wait_for_watermark = _blocking(AsyncClient.wait_for_watermark)
    call = _blocking(AsyncClient.call)
    producer = _wrapping(AsyncClient.producer, Producer)
    subscribe = _wrapping(AsyncClient.subscribe, Reader)
    throttle = _wrapping(AsyncClient.throttle, ThrottleGate)
    close = _blocking(AsyncClient.close)

    def abort(self) -> None:
        """Ends all calls at once, from any thread, and abandons what is unconfirmed."""
        self._inner.abort()
