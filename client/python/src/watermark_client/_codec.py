"""Between dataclasses and the messages of the same name, led by the descriptors.

A dataclass field has the name of a field or of a oneof in its message. Events and outputs, which are many, have
faster conversions of their own.
"""

from collections.abc import Mapping
from dataclasses import fields
from enum import StrEnum
from typing import Any, TypeVar

from ._api import message_type
from ._time import check_duration

C = TypeVar("C", bound=type)

_TYPES: dict[str, Any] = {}
# The message holds nothing but a oneof, so Python shows only the choice.
_WRAPPER = "TimestampAssigner"


def mirrored(kind: C) -> C:
    """Marks a dataclass or enum as the image of the API's type with the same name."""
    _TYPES[kind.__name__] = kind
    return kind


def encode(message: str, /, **values: Any) -> bytes:
    built = message_type(message)()
    for name, value in values.items():
        _set(built, name, value)
    encoded: bytes = built.SerializeToString()
    return encoded


def decode(message: Any, kind: Any = None) -> Any:
    """`kind` is the dataclass for a message that has none of its own name."""
    name = message.DESCRIPTOR.name
    if name == "Duration":
        return message.ToTimedelta()
    if name == _WRAPPER:
        return _get(message, "source")
    # A choice that is in the proto files but has no class here is left out.
    if (kind := kind or _TYPES.get(name)) is None:
        return None
    return kind(**{field.name: _get(message, field.name) for field in fields(kind)})


def decode_enum(descriptor: Any, number: int) -> Any:
    kind: type[StrEnum] = _TYPES[descriptor.name]
    prefix = descriptor.values_by_number[0].name.removesuffix("UNSPECIFIED")
    value = descriptor.values_by_number.get(number)
    return kind.__members__.get(value.name.removeprefix(prefix) if value else "", kind["UNSPECIFIED"])


def _get(message: Any, name: str) -> Any:
    field = message.DESCRIPTOR.fields_by_name.get(name)
    if field is None:
        chosen = message.WhichOneof(name)
        return chosen and _get(message, chosen)
    value = getattr(message, name)
    if field.has_presence:
        if not message.HasField(name):
            return None
        return decode(value) if field.message_type else value
    if field.enum_type:
        return decode_enum(field.enum_type, value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return dict(value)
    return [decode(item) for item in value] if field.message_type else list(value)


def _set(message: Any, name: str, value: Any) -> None:
    if value is None:
        return
    descriptor = message.DESCRIPTOR
    where = f"{descriptor.name}.{name}"
    field = descriptor.fields_by_name.get(name)
    if field is None:
        choices = {choice.message_type.name: choice.name for choice in descriptor.oneofs_by_name[name].fields}
        chosen = [choice for kind, choice in choices.items() if isinstance(value, _TYPES.get(kind, ()))]
        if not chosen:
            raise TypeError(f"{where} must be one of {', '.join(choices)}, not {value!r}")
        return _set(message, chosen[0], value)
    present = getattr(message, name)
    if field.enum_type:
        prefix = field.enum_type.values_by_number[0].name.removesuffix("UNSPECIFIED")
        setattr(message, name, prefix + _TYPES[field.enum_type.name](value).name)
    elif isinstance(present, str | int | float):
        try:
            setattr(message, name, value)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{where} cannot be {value!r}: {error}") from None
    elif field.has_presence:
        _fill(present, value, where)
    elif isinstance(present, Mapping):
        getattr(message, name).update(value)
    elif isinstance(value, str):
        raise TypeError(f"{where} must be a list, not the text {value!r}")
    elif field.message_type:
        for item in value:
            _fill(present.add(), item, where)
    else:
        present.extend(value)


def _fill(message: Any, value: Any, where: str) -> None:
    message.SetInParent()
    name = message.DESCRIPTOR.name
    if name == "Duration":
        message.FromTimedelta(check_duration(where, value))
    elif name == _WRAPPER:
        _set(message, "source", value)
    elif not isinstance(value, _TYPES[name]):
        raise TypeError(f"{where} must be a {name}, not {value!r}")
    else:
        for field in fields(value):
            _set(message, field.name, getattr(value, field.name))
