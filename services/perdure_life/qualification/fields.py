"""Checks a spec's fields, and collects every problem under the field's path."""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from datetime import date
from typing import Any

from google.protobuf.message import Message

from perdure.errors import Problems
from perdure.messages import activation_temperature_k

Range = tuple[float, float]

POSITIVE: Range = (1e-6, 1e9)
NOT_NEGATIVE: Range = (0, 1e9)
PERCENT: Range = (0, 100)
SHARE: Range = (0, 1)
CELSIUS: Range = (-80, 200)
YEARS: Range = (0.01, 100)
DAYS: Range = (0.01, 36_600)
SAMPLES: Range = (1, 10_000)
MOST_ITEMS = 1000
LONGEST_TEXT = 2000
# From 0.01 to 3 eV. A value outside it has the wrong unit.
_ACTIVATION_K: Range = (116, 34_800)


def given(message: Message, name: str) -> float | None:
    """An optional number, or None."""
    return float(getattr(message, name)) if message.HasField(name) else None


def given_or(message: Message, name: str, default: float) -> float:
    value = given(message, name)
    return default if value is None else value


class Fields:
    """One message of a spec, at its path."""

    def __init__(self, message: Any, problems: Problems, path: str = "") -> None:
        self.message = message
        self.problems = problems
        self.path = path

    def at(self, name: str = "") -> str:
        return ".".join(filter(None, (self.path, name)))

    def has(self, name: str) -> bool:
        if self.message.DESCRIPTOR.fields_by_name[name].has_presence:
            return bool(self.message.HasField(name))
        return bool(getattr(self.message, name))

    def require(self, holds: Any, name: str, description: str) -> bool:
        return self.problems.require(holds, self.at(name), description)

    def needs(self, name: str, why: str = "") -> bool:
        return self.require(self.has(name), name, f"is required{why and '; '}{why}")

    def under(self, name: str = "") -> AbstractContextManager[None]:
        """Collects what the block raises, as problems of this field."""
        return self.problems.under(self.at(name))

    def part(self, name: str) -> "Fields":
        return Fields(getattr(self.message, name), self.problems, self.at(name))

    def each(self, name: str, most: int = MOST_ITEMS) -> Iterator["Fields"]:
        items = getattr(self.message, name)
        if self.require(len(items) <= most, name, f"has {len(items)} entries; at most {most} are allowed"):
            for index, item in enumerate(items):
                yield Fields(item, self.problems, self.at(f"{name}[{index}]"))

    def number(self, name: str, allowed: Range = POSITIVE, *, required: bool = False) -> float | None:
        """The value, or None if it is unset or wrong."""
        if not (self.needs(name) if required else self.has(name)):
            return None
        value = float(getattr(self.message, name))
        return value if self.in_range(value, name, allowed) else None

    def required(self, **ranges: Range) -> None:
        for name, allowed in ranges.items():
            self.number(name, allowed, required=True)

    def optional(self, **ranges: Range) -> None:
        for name, allowed in ranges.items():
            self.number(name, allowed)

    def numbers(self, name: str, allowed: Range = POSITIVE) -> None:
        for index, item in enumerate(self.each(name)):
            self.in_range(item.message, f"{name}[{index}]", allowed)

    def in_range(self, value: float, name: str, allowed: Range) -> bool:
        low, high = allowed
        wanted = "be above 0" if allowed == POSITIVE and value <= 0 else f"lie between {low:g} and {high:g}"
        return self.require(low <= value <= high, name, f"is {value:g}; it must {wanted}")

    def energy(self, name: str) -> None:
        if self.has(name):
            with self.under():
                kelvin = activation_temperature_k(getattr(self.message, name), name)
                low, high = _ACTIVATION_K
                self.require(low <= kelvin <= high, name, "must lie between 0.01 and 3 eV; check its unit")

    def date(self, name: str) -> date | None:
        if text := getattr(self.message, name):
            try:
                day = date.fromisoformat(text)
            except ValueError:
                day = None
            valid = day is not None and 1970 <= day.year <= 2200
            if self.require(valid, name, f'"{text[:40]}" is not a date from 1970 to 2200; write it as YYYY-MM-DD'):
                return day
        return None

    def distinct_ids(self, name: str) -> None:
        counts = Counter(item.id for item in getattr(self.message, name))
        self.require("" not in counts, name, "every entry needs an id")
        if repeated := [text for text, count in counts.items() if text and count > 1]:
            self.problems.add(self.at(name), f'the id "{repeated[0]}" is used more than once')

    def texts(self) -> None:
        """Limits every text in the message and below it."""
        for field, value in self.message.ListFields():
            if field.type == field.TYPE_STRING:
                longest = max(map(len, value)) if field.is_repeated else len(value)
                self.require(longest <= LONGEST_TEXT, field.name, f"is longer than {LONGEST_TEXT} characters")
            elif field.message_type and not field.message_type.GetOptions().map_entry:
                for index, item in enumerate(value if field.is_repeated else [value]):
                    name = f"{field.name}[{index}]" if field.is_repeated else field.name
                    Fields(item, self.problems, self.at(name)).texts()
