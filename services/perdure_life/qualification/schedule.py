"""The days and dates of a plan."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

from perdure.errors import InvalidInputError
from perdure.v1.qualification_common_pb2 import TestGroup

LONGEST_DAYS = 73_050
MOST_CHECK_UPS = 5000


def whole(value: float) -> int:
    """Rounds up, but not for an error in the last bits."""
    return math.ceil(value * (1 - 1e-12))


def check_up_days(duration_days: float, interval_days: float, field: str) -> list[float]:
    """The start, each interval, and the end."""
    count = whole(feasible(duration_days, field) / interval_days)
    if count > MOST_CHECK_UPS:
        raise InvalidInputError(field, f"leads to {count:,} check-ups; space them so that {MOST_CHECK_UPS:,} will do")
    return [*(index * interval_days for index in range(count)), duration_days]


def feasible(duration_days: float, field: str) -> float:
    if duration_days > LONGEST_DAYS:
        raise InvalidInputError(field, f"leads to a test of {duration_days / 365:.3g} years; check its stress and life")
    return duration_days


def add_dates(groups: Sequence[TestGroup], start: date) -> None:
    """A group starts with the plan, or when the one that it follows ends. A day that is begun counts as a whole."""
    ends: dict[str, date] = {}
    for group in groups:
        first = ends.get(group.follows) if group.follows else start
        if first is None:
            continue
        group.start_date = first.isoformat()
        group.check_up_dates.extend(_after(first, day).isoformat() for day in group.check_up_days)
        for extraction in group.extractions:
            extraction.date = _after(first, extraction.day).isoformat()
        if group.HasField("duration_days"):
            ends[group.id] = _after(first, group.duration_days)
            group.end_date = ends[group.id].isoformat()


def _after(start: date, days: float) -> date:
    return start + timedelta(days=whole(days))
