"""The single values of a spec, each read from its text by the type of its field."""

import math
import re

import yaml
from google.protobuf.descriptor import EnumDescriptor, FieldDescriptor
from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from perdure.errors import InvalidInputError, suggestion
from perdure.messages import parse_energy
from perdure.tables import units
from perdure.tables.dates import parse_date
from perdure.tables.headers import parse_header
from perdure.tables.limits import quoted
from perdure.tables.numbers import parse_number
from perdure.v1.common_pb2 import ActivationEnergy

_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_WHOLE_RANGES = {
    FieldDescriptor.CPPTYPE_INT32: (-(2**31), 2**31 - 1),
    FieldDescriptor.CPPTYPE_UINT32: (0, 2**32 - 1),
    FieldDescriptor.CPPTYPE_INT64: (-(2**63), 2**63 - 1),
    FieldDescriptor.CPPTYPE_UINT64: (0, 2**64 - 1),
}
_LONGEST_DURATION_S = 1e11


def _wrong(text: str, problem: str) -> InvalidInputError:
    return InvalidInputError("", f"{quoted(text)} {problem}")


def is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.tag.endswith(":null")


def enum_value(enum: EnumDescriptor, text: str) -> int:
    """A value by its name, in any letter case and with or without the prefix that all of them share."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    short = {value.name.removeprefix(prefix).lower(): value for value in enum.values}
    given = re.sub(r"[-_ /]", "", text.lower())
    for name, value in short.items():
        if given in (name.replace("_", ""), value.name.lower().replace("_", "")):
            return int(value.number)
    raise _wrong(text, f"is not a choice here; {suggestion(text, short.keys() - {'unspecified'})}")


def scalar_value(field: FieldDescriptor, text: str, name: str) -> str | bytes | bool | int | float:
    """`name` is the field's, or the key in a map; its ending gives the unit of a number."""
    if field.cpp_type == field.CPPTYPE_STRING:
        try:
            encoded = text.encode()
        except UnicodeError:
            raise InvalidInputError("", "holds an escape that is no character") from None
        return encoded if field.type == field.TYPE_BYTES else text
    if field.cpp_type == field.CPPTYPE_BOOL:
        if text.strip().lower() not in _FLAGS:
            raise _wrong(text, "must be true or false")
        return _FLAGS[text.strip().lower()]
    value = _in_unit_of(name, text)
    if field.cpp_type not in _WHOLE_RANGES:
        return value
    low, high = _WHOLE_RANGES[field.cpp_type]
    whole = int(text) if re.fullmatch(r"-?[0-9]+", text) else int(value)
    if not value.is_integer() or not low <= whole <= high:
        raise _wrong(text, f"must be a whole number from {low:,} to {high:,}")
    return whole


def _quantity(text: str) -> tuple[float, str]:
    number = parse_number(re.sub(r"(?<=[0-9])_(?=[0-9]{3})", "", text.strip()))
    if number is None:
        raise _wrong(text, "is not a number")
    if number.point is None or (number.is_ambiguous and "," in text):
        raise _wrong(text, "holds a comma; write numbers as 1234.5, and lists as [1, 2]")
    if not math.isfinite(number.point):
        raise _wrong(text, "is too large")
    return number.point, number.unit


def _in_unit_of(name: str, text: str) -> float:
    value, unit = _quantity(text)
    wanted = parse_header(name).unit
    if not unit:
        return value
    if unit == "%" and wanted in ("", "fraction"):
        return value / 100
    # In a name such as "hours_per_day" the last word is not the unit of the value.
    if units.dimension(unit) != units.dimension(wanted) or "_per_" in name:
        raise _wrong(text, "must be a plain number, in the unit that the key names")
    if units.dimension(unit) == "temperature" and unit != wanted and re.search("delta|swing|rise|step|toler", name):
        raise _wrong(text, f"is a difference of temperature; give it in {wanted}")
    return float(f"{units.convert(value, unit, wanted):.14g}")


def set_from_text(message: Message, text: str) -> None:
    """Fill a message that has a short form."""
    if isinstance(message, ActivationEnergy):
        message.CopyFrom(parse_energy(text, ""))
    elif isinstance(message, Duration):
        value, unit = _quantity(text) if parse_number(text.strip()) else (0.0, "")
        if units.dimension(unit) != "time" or abs(seconds := units.convert(value, unit, "s")) > _LONGEST_DURATION_S:
            raise _wrong(text, 'is not a duration; write it as "30 s", "10 min", "1.5 h", "7 d" or "4 weeks"')
        message.FromMicroseconds(round(seconds * 1e6))
    elif isinstance(message, Timestamp):
        moments = set(parse_date(text.strip()).values())
        if len(moments) != 1:
            raise _wrong(text, "is not a date that reads only one way; write it as 2024-01-31 or 2024-01-31T14:00Z")
        message.FromDatetime(moments.pop())
    else:
        keys = ", ".join(list(message.DESCRIPTOR.fields_by_name)[:12]) or "none"
        raise _wrong(text, f"must be lines that read `key: value`; the keys are {keys}")
