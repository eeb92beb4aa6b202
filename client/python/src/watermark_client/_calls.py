"""The client's unary calls."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, cast

from google.protobuf import json_format

from ._api import SERVICE, framed, message_type
from ._batch import Batch, encode_batch, numbered
from ._codec import decode, encode
from ._connection import Connection
from ._definitions import Strategy, Stream
from ._errors import Code, WatermarkError
from ._outputs import Published, decode_outputs
from ._retry import Backoff, repeat
from ._status import Explanation, Member, StreamInfo
from ._time import Timestamp, to_ms, to_seconds
from ._waiting import deadline_after, time_left


class Calls:
    """Each is tried once, within the client's `timeout`, unless it says that it waits out an outage."""

    def __init__(self, connection: Connection, timeout: float | None) -> None:
        self._connection = connection
        self._timeout = timeout

    async def register_strategy(self, strategy: Strategy) -> Strategy:
        """Stores a strategy. The same one again succeeds; a different one under that name is `ALREADY_EXISTS`."""
        return cast(Strategy, decode((await self._call("RegisterStrategy", strategy=strategy)).strategy))

    async def get_strategy(self, name: str) -> Strategy:
        """The strategy as stored."""
        return cast(Strategy, decode((await self._call("GetStrategy", name=name)).strategy))

    async def list_strategies(self) -> list[Strategy]:
        """All of them, in order of name."""
        return await self._list("ListStrategies", "strategies")

    async def delete_strategy(self, name: str) -> None:
        """Removes a strategy that no stream uses."""
        await self._call("DeleteStrategy", name=name)

    async def create_stream(self, stream: Stream) -> Stream:
        """Starts a stream. The same definition again succeeds, and leaves its state alone."""
        return cast(Stream, decode((await self._call("CreateStream", stream=stream)).stream))

    async def get_stream(self, name: str) -> StreamInfo:
        """The stream's definition and status."""
        return cast(StreamInfo, decode(await self._call("GetStream", name=name), StreamInfo))

    async def list_streams(self) -> list[Stream]:
        """All definitions, in order of name."""
        return await self._list("ListStreams", "streams")

    async def delete_stream(self, name: str) -> None:
        """Removes a stream. Its open windows are dropped without firing."""
        await self._call("DeleteStream", name=name)

    async def set_emit_interval(self, interval: timedelta | None, *, stream: str | None = None) -> timedelta:
        """Sets the time between periodic emits, for one stream or as the default, and returns the one in force.

        Zero stops them, and `None` undoes the setting.
        """
        reply = await self._call("SetEmitInterval", stream=stream, emit_interval=interval)
        return cast(timedelta, decode(reply.emit_interval))

    async def switch_strategy(self, stream: str, strategy: str) -> Stream:
        """Gives a running stream another registered strategy."""
        return cast(Stream, decode((await self._call("SwitchStrategy", stream=stream, strategy=strategy)).stream))

    async def explain_stream(self, name: str) -> Explanation:
        """Says what holds the stream's watermark, and what to do about it."""
        return cast(Explanation, decode(await self._call("ExplainStream", name=name), Explanation))

    async def list_members(self) -> list[Member]:
        """The members of the daemon's cluster, in order of node id. A daemon on its own has none."""
        return [cast(Member, decode(member)) for member in (await self._call("ListMembers")).members]

    async def publish(self, stream: str, batch: Batch, *, producer: str = "", sequence: int = 0) -> Published:
        """Applies one batch. If the transport fails it may have been applied or not.

        With a `producer` name and a `sequence` of 1, 2, 3 and so on, it is safe to send again.
        """
        if sequence < 0 or (sequence and not producer):
            raise ValueError("a sequence counts from 1, and needs the name of a producer")
        request = encode("PublishRequest", stream=stream, producer=producer)
        request += framed("PublishRequest", "batch", numbered(encode_batch(batch), sequence))
        reply = await self._connection.call("Publish", request, self._timeout)
        outputs = decode_outputs(reply.outputs)
        return Published(duplicate=reply.duplicate, outputs=outputs, next_offset=reply.next_offset)

    async def acknowledge(
        self, stream: str, subscription: str, next_offset: int, *, give_up_after: timedelta | None = None
    ) -> None:
        """Says that a subscription's outputs before `next_offset` have been handled. Waits out an outage."""
        request = encode("AcknowledgeRequest", stream=stream, subscription=subscription, next_offset=next_offset)
        backoff = Backoff(f"an acknowledgement on {stream!r}", to_seconds("give_up_after", give_up_after))
        await repeat(lambda timeout: self._connection.call("Acknowledge", request, timeout), backoff)

    async def delete_subscription(self, stream: str, subscription: str) -> None:
        """Removes a subscription. Its readers fail with `NOT_FOUND`."""
        await self._call("DeleteSubscription", stream=stream, subscription=subscription)

    async def wait_for_watermark(self, stream: str, timestamp: Timestamp, *, timeout: timedelta | None = None) -> int:
        """Waits, through outages too, until the watermark has reached `timestamp`, and returns it in milliseconds.

        Raises `TimeoutError` if that takes longer than `timeout`.
        """
        request = encode("WaitForWatermarkRequest", stream=stream, timestamp_ms=to_ms(timestamp))
        deadline = deadline_after(to_seconds("timeout", timeout))

        async def wait(_: float | None) -> Any:
            try:
                return await self._connection.call("WaitForWatermark", request, time_left(deadline))
            except WatermarkError as error:
                if error.code is Code.DEADLINE_EXCEEDED or (
                    error.code is Code.UNAVAILABLE and time_left(deadline) == 0
                ):
                    raise TimeoutError(f"the watermark of {stream!r} did not reach {timestamp} in {timeout}") from error
                raise

        reply = await repeat(wait, Backoff(f"a wait on {stream!r}", None))
        return int(reply.watermark_ms)

    async def call(self, method: str, request: Mapping[str, Any]) -> dict[str, Any]:
        """Makes any unary call of the API by its name, with the request and the reply in proto3 JSON."""
        described = SERVICE.methods_by_name.get(method)
        if described is None or described.server_streaming:
            raise ValueError(f"the API has no unary call {method!r}")
        try:
            message = json_format.ParseDict(dict(request), message_type(described.input_type.name)())
        except json_format.ParseError as error:
            raise ValueError(str(error)) from None
        reply = await self._connection.call(method, message.SerializeToString(), self._timeout)
        return cast(dict[str, Any], json_format.MessageToDict(reply))

    async def _call(self, method: str, **fields: Any) -> Any:
        return await self._connection.call(method, encode(f"{method}Request", **fields), self._timeout)

    async def _list(self, method: str, field: str) -> list[Any]:
        found: list[Any] = []
        token = ""
        while True:
            page = await self._call(method, page_size=1000, page_token=token)
            found += map(decode, getattr(page, field))
            if not (token := page.next_page_token):
                return found
