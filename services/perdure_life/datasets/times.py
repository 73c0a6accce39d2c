"""Elapsed time, from a column of durations, cycles or dates."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats, TimeUnit, days_per
from perdure.tables import Column, Table, units
from perdure.tables.limits import quoted
from perdure_life.datasets import vocabulary as words

_SYMBOLS: dict[str, TimeUnit] = {
    "h": "hours",
    "d": "days",
    "weeks": "weeks",
    "months": "months",
    "years": "years",
    "cycles": "cycles",
}
_LONGEST_TEST_YEARS = 100
_LONGEST_ASSUMED_WEEKS = 520


@dataclass(frozen=True)
class Times:
    """`dated` marks days since 1970, which still have to be counted from each cell's start."""

    values: Floats
    unit: TimeUnit
    note: str
    dated: bool = False


def holds_dates(column: Column) -> bool:
    named = words.is_date(column.heading) and units.dimension(column.unit) != "time"
    return column.kind == "date" or (named and column.kind == "number")


def find_time_column(table: Table, columns: list[Column]) -> Column | None:
    """Elapsed time with a unit comes first, then dates, then cycles, then a time without a unit."""
    numeric = [column for column in columns if column.kind == "number" and not holds_dates(column)]
    elapsed = [column for column in numeric if words.is_time(column.heading)]
    dated = [column for column in columns if holds_dates(column)]
    for group in (
        [column for column in elapsed if units.dimension(column.unit) == "time"],
        [column for column in dated if not words.is_start(column.heading)] or dated,
        [column for column in numeric if words.is_cycles(column.heading)],
        elapsed or [column for column in numeric if column.key == "t"],
    ):
        moving = [column for column in group if len(set(column.cells)) > 1] or group
        if len(moving) > 1 and not _proportional(moving):
            both = " and ".join(quoted(column.header) for column in moving[:2])
            raise table.error(f"both {both} could be the time; pass --time-column")
        if moving and (len(set(moving[0].cells)) > 1 or group is not dated):
            return moving[0]
    return None


def _proportional(columns: list[Column]) -> bool:
    """Whether the columns give the same times in other units."""
    if any(map(holds_dates, columns)) or len(set(map(len, columns))) > 1:
        return False
    scaled = [np.nan_to_num(column.numbers()) for column in columns]
    scaled = [values / (np.abs(values).max() or 1) for values in scaled]
    return all(np.allclose(values, scaled[0], atol=0.02) for values in scaled)


def read_times(table: Table, column: Column, given: TimeUnit | None, *, wide: bool = False) -> Times:
    """NaN stands where a cell is empty."""
    if holds_dates(column):
        if given == "cycles":
            raise column.error(None, "holds dates, which cannot be counted in cycles; check --time-unit")
        days = (column.dates() - np.datetime64(0, "us")) / np.timedelta64(1, "D")
        return Times(days, given or "days", f"{given or 'days'} since the first date", dated=True)
    values, symbol = column.numbers(), column.unit
    column.refuse(values < 0, "is negative; count time from the start of ageing")
    if given:
        return Times(values, given, given)
    if units.dimension(symbol) not in ("time", "cycles"):
        symbol = "cycles" if words.is_cycles(column.heading) else words.spelled_unit(column.heading)
    if not (symbol := symbol or (_assumed_unit(table, column) if wide else "")):
        raise column.error(None, "names no unit of time; add one to the header, or pass --time-unit")
    target = symbol if symbol in _SYMBOLS else "cycles" if units.dimension(symbol) == "cycles" else "h"
    values, unit = units.convert(values, symbol, target), _SYMBOLS[target]
    if length := days_per(unit):
        problem = f"is more than {_LONGEST_TEST_YEARS} years; give elapsed time, and check its unit (--time-unit)"
        column.refuse(values * length > 365.25 * _LONGEST_TEST_YEARS, problem)
    return Times(values, unit, unit if symbol == target else f"converted from {symbol} to {unit}")


def _assumed_unit(table: Table, column: Column) -> str:
    """For a wide table: the unit that its corner or title spells out, or else the weeks of TLVT D-4."""
    for text in (table.columns[0].header, *reversed(table.title)):
        # "Aged for 52 weeks" gives the length of the test, which need not be in the unit of the table.
        found = set(re.findall(r"(?<!\d )\b(?:minutes|hours|days|weeks|months|years|cycles)\b", text.lower()))
        if len(found) == 1:
            word, reason = found.pop(), f"as {quoted(text)} suggests"
            break
    else:
        if np.nanmax(column.numbers(), initial=0) > _LONGEST_ASSUMED_WEEKS:
            return ""
        word, reason = "weeks", "as in TLVT D-4"
    message = f"the times have no unit, so they were read as {word}, {reason}. If that is wrong, pass --time-unit."
    table.origin.note("TIME_UNIT_ASSUMED", message)
    return units.parse_unit(word) or ""


def since_start(times: Times, group: NDArray[np.intp], table: Table, start: Floats | None = None) -> Floats:
    """Elapsed time. Dates are counted from `start`, or from the first date of each group of rows."""
    if not times.dated:
        return times.values
    if start is None:
        firsts = np.full(group.max() + 1, np.inf)
        np.fmin.at(firsts, group, times.values)
        start = firsts[group]
        if np.ptp(firsts[np.isfinite(firsts)]) > 3:
            table.origin.note(
                "STARTS_DIFFER",
                "the cells' first dates differ, and each cell's time counts from its own. If some only missed the "
                "first check-up, add a column start_date.",
            )
    return ((times.values - start) / (days_per(times.unit) or 1)).round(9)
