"""What the supplemental tests compare (TLVT 4.3.2 to 4.3.4): rates of ageing, and lives on test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Direction, EndOfLife, Floats
from perdure.models.constants import TLVT
from perdure.models.inference.hypotheses import Outcome, Sample, check_significance, compare
from perdure.models.inference.ranges import MAX_VALUES, Ranges

_WEEKS_PER_YEAR = TLVT.days_per_year / 7
_MAX_GRID = 2000
_MAX_RESAMPLED = 20_000_000


@dataclass(frozen=True)
class History:
    """One cell's check-ups."""

    weeks: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        ranges = Ranges()
        if ranges.sample("weeks", self.weeks, 2):
            rising = self.weeks[0] >= 0 and all(after - before > 1e-6 for before, after in pairwise(self.weeks))
            ranges.require(rising and self.weeks[-1] < 1e5, "weeks", "must start at 0 or later, and rise")
        if ranges.sample("values", self.values, 2):
            ranges.require(len(self.values) == len(self.weeks), "values", "must have one entry for each of weeks")
        ranges.raise_any()


@dataclass(frozen=True)
class Group:
    """`field` names the group in errors."""

    field: str
    cells: Sequence[History]

    def __post_init__(self) -> None:
        if len(self.cells) < 2 or sum(len(cell.weeks) for cell in self.cells) > MAX_VALUES:
            raise InvalidInputError(self.field, f"give at least 2 cells, and at most {MAX_VALUES:,} measurements")

    def mean_path(self) -> tuple[Floats, Floats]:
        """The cells' mean, over the time that all of them were on test."""
        start, end = max(cell.weeks[0] for cell in self.cells), min(cell.weeks[-1] for cell in self.cells)
        if end <= start:
            raise InvalidInputError(
                self.field, "its cells were not on test at the same ages; count from each one's start"
            )
        weeks = np.linspace(start, end, min(max(len(cell.weeks) for cell in self.cells), 200))
        return weeks, np.mean([np.interp(weeks, cell.weeks, cell.values) for cell in self.cells], axis=0)


def _slope(weeks: Floats, values: Floats) -> float:
    centred = weeks - weeks.mean()
    return float(centred @ (values - values.mean()) / (centred @ centred))


def rates(group: Group) -> Sample:
    """Each cell's average rate per year over the whole test, by least squares (4.3.4)."""
    return Sample.of([_WEEKS_PER_YEAR * _slope(np.array(cell.weeks), np.array(cell.values)) for cell in group.cells])


def _after(group: Group, switchover: float) -> tuple[float, float]:
    """When the group's mean passes the switchover value, and when its test ends."""
    weeks, mean = group.mean_path()
    sign = 1 if mean[-1] > mean[0] else -1
    # Sorting is the simplest way to make a noisy path monotone.
    level = np.sort(sign * mean)
    if not level[0] <= sign * switchover < level[-1]:
        text = f"its mean runs from {mean[0]:.4g} to {mean[-1]:.4g}, and never passes switchover_value"
        raise InvalidInputError(group.field, text)
    return float(np.interp(sign * switchover, level, weeks)), float(weeks[-1])


def _stretch(group: Group, start: float, span: float) -> tuple[Floats, Floats, list[tuple[float, float]]]:
    """Each cell's slope and mean value within a window, and its curvature with a weight."""
    slopes, levels, bends = [], [], []
    for cell in group.cells:
        weeks, values = np.array(cell.weeks), np.array(cell.values)
        inside = (weeks >= start - 1e-9) & (weeks <= start + span + 1e-9)
        if inside.sum() < 2:
            text = "has fewer than 2 check-ups in the time that both groups spend beyond switchover_value; test longer"
            raise InvalidInputError(group.field, text)
        weeks, values = weeks[inside] - weeks[inside].mean(), values[inside]
        slopes.append(_slope(weeks, values))
        levels.append(values.mean())
        square = weeks**2 - (weeks**2).mean() - _slope(weeks, weeks**2) * weeks
        bends.append((2 * float(square @ values), float(square @ square)) if weeks.size > 4 else (0.0, 0.0))
    return np.array(slopes), np.array(levels), bends


def rates_after_switchover(combined: Group, core: Group, switchover: float) -> tuple[Sample, Sample]:
    """Both groups' rates per year at the same values, which is what path independence is about (4.3.2).

    The manual averages each group to the end of the test. But the groups pass the switchover at different times, and
    on a curved path the one that has longer left then differs even if history does not matter. So both are taken
    over the same span, and what remains of the cells' difference in level is taken out along the common curvature.
    """
    windows = [_after(group, switchover) for group in (combined, core)]
    span = min(end - start for start, end in windows)
    stretches = [_stretch(group, start, span) for group, (start, _) in zip((combined, core), windows, strict=True)]
    slope, level = (np.concatenate([stretch[part] for stretch in stretches]).mean() for part in (0, 1))
    bend, weight = np.sum([pair for stretch in stretches for pair in stretch[2]], axis=0)
    per_level = bend / weight / slope if weight and abs(bend / weight) * span < 3 * abs(slope) else 0.0
    first, second = (_WEEKS_PER_YEAR * (slopes - per_level * (levels - level)) for slopes, levels, _ in stretches)
    return Sample.of(first), Sample.of(second)


def life_with_error(
    group: Group, end_of_life: EndOfLife, direction: Direction, resamples: int, seed: int, stream: int
) -> tuple[float, float]:
    """The life on test in years, and its bootstrap standard error (4.2.1)."""
    from perdure.models.ror.life_on_test import life_on_test

    gaps = np.concatenate([np.diff(cell.weeks) for cell in group.cells])
    interval = float(np.median(gaps))
    places = [np.array(cell.weeks) / interval for cell in group.cells]
    columns = round(max(place[-1] for place in places)) + 1
    uneven = any(np.abs(p - p.round()).max() > 0.25 or np.diff(p.round()).min() < 1 for p in places)
    if uneven or not 4 <= columns <= _MAX_GRID:
        raise InvalidInputError(
            group.field, f"needs from 4 to {_MAX_GRID:,} evenly spaced check-ups, counted from week 0"
        )
    if len(places) * columns * resamples > _MAX_RESAMPLED:
        raise InvalidInputError("resamples", f"times the measurements of {group.field} exceeds {_MAX_RESAMPLED:,}")
    values = np.full((len(places), columns), np.nan)
    for row, place, cell in zip(values, places, group.cells, strict=True):
        row[place.round().astype(int)] = cell.values
    if np.nanmin(values) <= 0:
        raise InvalidInputError(group.field, "holds a value of 0 or less, of which no fade can be taken")
    years = interval / _WEEKS_PER_YEAR
    found = life_on_test(values, years, end_of_life, direction, resamples=resamples, seed=seed, stream=stream)
    if found.life is None or found.standard_error is None:
        raise InvalidInputError(group.field, "its trend never reaches end of life; compare the rates of ageing instead")
    return found.life, found.standard_error


def compare_lives(cold: tuple[float, float], core: tuple[float, float], significance: float = 0.05) -> Outcome:
    """Z of 4.3.3, for lives with their standard errors."""
    check_significance(significance)
    return compare(cold[0], core[0], math.hypot(cold[1], core[1]), None, "less", significance)
