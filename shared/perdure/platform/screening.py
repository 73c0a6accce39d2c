"""Refuses what no request may hold, before a servicer sees it: NaN, infinity, NUL in text, unknown enum values."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from perdure.errors import InvalidInputError, Violation

_Check = Callable[[Any], Violation | None]
_SECONDS_TO_YEAR_9000 = 221_845_392_000


def screen(request: Message) -> None:
    if violation := _message(request):
        raise InvalidInputError.of([violation])


def _message(message: Message) -> Violation | None:
    checks = _checks(message.DESCRIPTOR)
    for field, value in message.ListFields():
        if (check := checks[field.number]) and (found := check(value)):
            dot = "" if found.field[:1] in "[" else "."
            return Violation(f"{field.name}{dot}{found.field}", found.description)
    return None


def _number(value: float) -> Violation | None:
    return None if math.isfinite(value) else Violation("", f"is {value}; give a finite number, or leave it out")


def _text(value: str) -> Violation | None:
    return Violation("", "holds a NUL character; remove it") if "\0" in value else None


def _time(value: Any) -> Violation | None:
    valid = 0 <= value.seconds < _SECONDS_TO_YEAR_9000 and 0 <= value.nanos < 10**9
    return None if valid else Violation("", "is not a time between the years 1970 and 9000")


def _duration(value: Any) -> Violation | None:
    valid = abs(value.seconds) < _SECONDS_TO_YEAR_9000 and abs(value.nanos) < 10**9 and value.seconds * value.nanos >= 0
    return None if valid else Violation("", "is not a valid duration")


def _single(field: FieldDescriptor) -> _Check | None:
    if field.message_type:
        special = {"google.protobuf.Timestamp": _time, "google.protobuf.Duration": _duration}
        return special.get(field.message_type.full_name, _message)
    if enum := field.enum_type:
        known = frozenset(enum.values_by_number)
        return lambda value: None if value in known else Violation("", f"{value} is not a value of {enum.name}")
    if field.type in (field.TYPE_DOUBLE, field.TYPE_FLOAT):
        return _number
    return _text if field.type == field.TYPE_STRING else None


def _first(items: Iterator[tuple[Any, Any]], check: _Check) -> Violation | None:
    for key, value in items:
        if found := check(value):
            return Violation(f"[{key}]{'.' if found.field else ''}{found.field}", found.description)
    return None


def _whole(field: FieldDescriptor) -> _Check | None:
    if field.message_type and field.message_type.GetOptions().map_entry:
        keys, values = (_single(part) or (lambda _: None) for part in field.message_type.fields)
        return lambda entries: _first(((key, key) for key in entries), keys) or _first(iter(entries.items()), values)
    check = _single(field)
    if check is None or not field.is_repeated:
        return check
    if check is _number:
        # One sum clears a long column without a Python call for each value.
        return lambda items: None if math.isfinite(sum(items)) else _first(enumerate(items), _number)
    return lambda items: _first(enumerate(items), check)


@cache
def _checks(message: Descriptor) -> dict[int, _Check | None]:
    return {field.number: _whole(field) for field in message.fields}
