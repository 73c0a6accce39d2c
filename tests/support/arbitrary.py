"""Seeded, arbitrary, well-typed messages."""

import math
import re

from google.protobuf import message_factory
from google.protobuf.descriptor import FieldDescriptor as Field

_SOUND_NUMBERS = [
    0.0,
    1.0,
    -1.0,
    0.5,
    0.9,
    2.0,
    25.0,
    60.0,
    100.0,
    -273.15,
    1 - 1e-16,
    1e-9,
    1e9,
    1e30,
    1e308,
    -1e308,
    5e-324,
]
_NUMBERS = [*_SOUND_NUMBERS * 3, math.nan, math.inf, -math.inf]
_INTEGERS = [0, 1, -1, 2, 3, 10, 1000, 2**31 - 1, -(2**31), 2**32 - 1, 2**63 - 1]
_TEXTS = [
    *["", " ", "a", "temp_c", "soc", "0", "电池", "<script>#'\"; --", "%s{0}$x$\\", "a/b", "\n\t", "x" * 20_000] * 3,
    "a\0b",
]
_BYTES = [b"", b"\0", b"a,b\n1,2\n", b"PK\x03\x04", b"\xff\xfe\xff", b"," * 50_000]
# What a service might connect to is never made up, so that no test can reach a host that it did not start.
_DESTINATION = re.compile(r"address|url|webhook|driver")


def _scalar(field, random):
    if field.type == Field.TYPE_ENUM:
        return random.choice([*field.enum_type.values_by_number] * 8 + [999])
    if field.type in (Field.TYPE_DOUBLE, Field.TYPE_FLOAT):
        return random.choice(_NUMBERS)
    if field.type == Field.TYPE_STRING:
        return random.choice(_TEXTS)
    if field.type == Field.TYPE_BYTES:
        return random.choice(_BYTES)
    if field.type == Field.TYPE_BOOL:
        return random.random() < 0.5
    bits = 64 if field.cpp_type in (Field.CPPTYPE_INT64, Field.CPPTYPE_UINT64) else 32
    lowest = 0 if field.cpp_type in (Field.CPPTYPE_UINT32, Field.CPPTYPE_UINT64) else -(2 ** (bits - 1))
    return random.choice([value for value in _INTEGERS if lowest <= value < lowest + 2**bits])


def _is_map(field):
    return field.message_type and field.message_type.GetOptions().map_entry


def _set(message, field, random, depth):
    if _DESTINATION.search(field.name) or (field.message_type and depth == 0):
        return
    held = getattr(message, field.name)
    if _is_map(field):
        key_field, value_field = field.message_type.fields
        key = random.choice([*held, _scalar(key_field, random)])
        if value_field.message_type:
            _fill(held[key], random, depth - 1)
        else:
            held[key] = _scalar(value_field, random)
    elif field.is_repeated and field.message_type:
        for _ in range(random.choice([1, 1, 3])):
            _fill(held.add(), random, depth - 1)
    elif field.is_repeated and held:
        held[random.randrange(len(held))] = _scalar(field, random)
    elif field.is_repeated:
        held.extend(_scalar(field, random) for _ in range(random.choice([1, 3, 8])))
    elif field.message_type:
        held.SetInParent()
        _fill(held, random, depth - 1)
    else:
        setattr(message, field.name, _scalar(field, random))


def _fill(message, random, depth):
    share = random.choice([0.1, 0.4, 0.9])
    for field in message.DESCRIPTOR.fields:
        if field.name not in ("parent", "request_id") and random.random() < share:
            _set(message, field, random, depth)


def arbitrary(descriptor, random):
    message = message_factory.GetMessageClass(descriptor)()
    _fill(message, random, 4)
    return message


def messages_in(message):
    """The message and every one inside it."""
    yield message
    for field, value in message.ListFields():
        if _is_map(field):
            inner = value.values() if field.message_type.fields[1].message_type else ()
        else:
            inner = (value if field.is_repeated else [value]) if field.message_type else ()
        for item in inner:
            yield from messages_in(item)


def damaged(sound, random):
    """A copy of a sound request with a field or two changed, which gets further than pure chance does."""
    message = type(sound).FromString(sound.SerializeToString())
    for _ in range(random.choice([1, 1, 2])):
        by_type = {}
        for item in messages_in(message):
            by_type.setdefault(item.DESCRIPTOR.full_name, []).append(item)
        part = random.choice(random.choice(list(by_type.values())))
        fields = [field for field, _ in part.ListFields()] * 2 + list(part.DESCRIPTOR.fields)
        if fields and (field := random.choice(fields)).name != "parent":
            if random.random() < 0.2:
                part.ClearField(field.name)
            else:
                _set(part, field, random, 2)
    return message
