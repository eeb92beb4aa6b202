"""The API's messages, made from the descriptors that the build compiles, and the framing of encoded ones.

The pool is private, so the package suits any protobuf runtime and cannot clash with an application's own stubs.
"""

from functools import cache
from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_POOL = descriptor_pool.DescriptorPool()
for _file in descriptor_pb2.FileDescriptorSet.FromString((files(__package__) / "api.binpb").read_bytes()).file:
    _POOL.Add(_file)

SERVICE = _POOL.FindServiceByName("watermark.v1.WatermarkService")
VARINT, DELIMITED = 0, 2


@cache
def message_type(name: str) -> Any:
    return message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"watermark.v1.{name}"))


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


@cache
def tag(message: str, field: str, wire_type: int = DELIMITED) -> bytes:
    return varint(message_type(message).DESCRIPTOR.fields_by_name[field].number << 3 | wire_type)


def framed(message: str, field: str, body: bytes) -> bytes:
    """One field of a message. Encoded fields joined end to end are that message."""
    return b"".join((tag(message, field), varint(len(body)), body))
