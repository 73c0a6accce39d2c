"""For one schedule, the best conditions and cell counts at every size of test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from perdure.models.ageing_data import Floats, Indices
from perdure.models.constants import TLVT
from perdure.models.design.brief import MAX_CELLS, Brief
from perdure.models.design.information import cell_information, life_variance
from perdure.models.design.layout import Condition, Design

Stress = tuple[float, float]
"""A temperature and a power fraction."""

LEVELS = 3
MIN_SPAN_K = 10
MIN_INTERVALS = 4
# What is believed of the path ends with life, so no condition may go far beyond it.
MOST_LIVES = 1.25
_MOST_TEMPERATURES = 10
_LENGTHS = (*(twelfth / 12 for twelfth in range(2, 13)), 1.125, 1.25, 1.5)
_FINALISTS = 8
# Left alone, the search would starve the temperature that only serves to check the law.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Schedule:
    interval_weeks: float
    intervals: int

    @property
    def weeks(self) -> float:
        return round(self.interval_weeks * self.intervals, 9)


@dataclass(frozen=True)
class Rung:
    """A design, with the standard deviation of log life that the information promises."""

    design: Design
    spread: float


def schedules(brief: Brief) -> list[Schedule]:
    """Lengths up to the deadline, and a few beyond it for the curve."""
    limits = brief.limits
    found = {
        Schedule(interval, math.floor(share * limits.deadline_weeks / interval + 1e-9))
        for interval in limits.checkup_interval_weeks
        for share in _LENGTHS
    }
    return sorted((one for one in found if one.intervals >= MIN_INTERVALS), key=lambda s: (s.weeks, s.intervals))


def temperatures(brief: Brief) -> list[float]:
    limits, step = brief.limits, brief.limits.temp_step_c
    steps = range(math.ceil(limits.min_temp_c / step), math.floor(limits.max_temp_c / step) + 1)
    return sorted({limits.min_temp_c, limits.max_temp_c, *(round(number * step, 6) for number in steps)})


def triples(temps: list[float]) -> list[tuple[float, ...]]:
    """Three temperatures that can show a bend in the law: the second lies in the middle half of their span."""
    temps = [temps[round(i)] for i in np.linspace(0, len(temps) - 1, min(len(temps), _MOST_TEMPERATURES))]
    wide = (three for three in combinations(temps, LEVELS) if three[2] - three[0] >= MIN_SPAN_K)
    return [(low, middle, high) for low, middle, high in wide if 0.25 <= (middle - low) / (high - low) <= 0.75]


def _usable(brief: Brief, stress: Stress, weeks: float) -> bool:
    belief, log_factor = brief.belief, brief.belief.log_factor(*stress)
    if abs(log_factor) > 13:
        return False
    age = np.array(math.exp(log_factor) * weeks * 7 / TLVT.days_per_year / belief.calendar_life_years)
    return bool(1e-4 < age <= MOST_LIVES and belief.damage(age) <= 1.5 and belief.relative_value(age) > 0.08)


def _cycling_sets(brief: Brief, three: tuple[float, ...]) -> Iterator[tuple[Stress, ...]]:
    """Cycling in service must be measured too: at the highest power, at that which does its harm, or at both."""
    belief, top = brief.belief, brief.limits.max_power_fraction
    harm = [share * (belief.cycling_factor(belief.use_temp_c, power) - 1) for power, share in belief.duty]
    if not sum(harm):
        yield ()
        return
    usual = sum(power * part for (power, _), part in zip(belief.duty, harm, strict=True)) / sum(harm)
    powers = sorted({top, min(max(round(usual * 20) / 20, 0.05), top)})
    for power in powers:
        yield from (((temp_c, power),) for temp_c in three)
        yield (three[0], power), (three[-1], power)
    for low, high in pairwise(powers):
        yield from (((temp_c, low), (temp_c, high)) for temp_c in (three[0], three[-1]))


def _layouts(brief: Brief, weeks: float) -> list[tuple[Stress, ...]]:
    temps = [temp_c for temp_c in temperatures(brief) if _usable(brief, (temp_c, 0), weeks)]
    every = [
        (*((temp_c, 0.0) for temp_c in three), *more)
        for three in triples(temps)
        for more in _cycling_sets(brief, three)
    ]
    usable = {stress: _usable(brief, stress, weeks) for stress in {stress for layout in every for stress in layout}}
    return [layout for layout in every if all(usable[stress] for stress in layout)]


def _finalists(brief: Brief, information: Floats, least: Floats) -> Indices:
    """The layouts that do best at the smallest size, or with their cells roughly balanced at two larger ones."""
    chosen = [np.lexsort((life_variance(brief.belief, information, least)[0], least.sum(axis=1)))[: _FINALISTS // 2]]
    for total in least.sum(axis=1).max() * np.array([2, 16]):
        shares = least / least.sum(axis=1, keepdims=True)
        for _ in range(5):
            cells = least + shares * (total - least.sum(axis=1, keepdims=True))
            variance, gains = life_variance(brief.belief, information, cells)
            shares = shares * np.sqrt(gains / gains.max(axis=1, keepdims=True)) + 1e-9 * least
            shares /= shares.sum(axis=1, keepdims=True)
        chosen.append(np.argsort(variance, kind="stable")[:_FINALISTS])
    return np.unique(np.concatenate(chosen))


def _totals(brief: Brief, first: int) -> list[int]:
    limits, totals = brief.limits, [first]
    while totals[-1] < MAX_CELLS:
        totals.append(min(totals[-1] + max(totals[-1] // 25, 1), MAX_CELLS))
    room = min(limits.channels, limits.chambers * (limits.cells_per_chamber or MAX_CELLS))
    return sorted({*totals, max(room, first)})


def _design(brief: Brief, schedule: Schedule, layout: tuple[Stress, ...], cells: Floats) -> Design:
    conditions = tuple(
        Condition(
            temp_c,
            int(count),
            power,
            brief.belief.use_soc,
            label=f"Cycle {index + 1 - LEVELS}" if power else f"Calendar {index + 1}",
        )
        for index, ((temp_c, power), count) in enumerate(zip(layout, cells, strict=False))
    )
    return Design(conditions, schedule.interval_weeks, schedule.weeks)


def climb(brief: Brief, schedule: Schedule) -> list[Rung]:
    """Every layout grows by giving cells to the condition that gains most, and at each size the best one is kept."""
    if not (layouts := _layouts(brief, schedule.weeks)):
        return []
    stresses = sorted({stress for layout in layouts for stress in layout})
    width = max(map(len, layouts))
    # A short layout is padded with copies of its first condition that never get a cell.
    index = np.array(
        [[stresses.index(stress) for stress in (*layout, *layout[:1] * width)[:width]] for layout in layouts]
    )
    cells = brief.limits.min_cells_per_condition * (np.arange(width) < np.array([[len(x)] for x in layouts])).astype(
        float
    )
    each = cell_information(brief.belief, stresses, np.arange(schedule.intervals + 1.0) * schedule.interval_weeks)
    kept = _finalists(brief, each[index, :1], cells)
    cells, information, temps = cells[kept], each[index[kept]], np.array(stresses)[index[kept], 0]
    in_chamber = temps[:, :, None] == temps[:, None, :LEVELS]

    def crowded(counts: Floats) -> Floats:
        loads = np.einsum("d...c,dcl->d...l", counts, in_chamber) / (brief.limits.cells_per_chamber or MAX_CELLS)
        beyond: Floats = np.ceil(loads).sum(axis=-1) > brief.limits.chambers
        return beyond

    rungs, gains = [], life_variance(brief.belief, information, cells)[1]
    for total in _totals(brief, int(cells.sum(axis=1).min())):
        more = np.maximum(total - cells.sum(axis=1), 0)
        full = crowded(cells[:, None] + more[:, None, None] * np.eye(width))
        thin = (cells < _LEAST_SHARE * total) & (np.arange(width) < LEVELS)
        claims = np.where(cells > 0, np.log(gains) + 1e3 * thin - 1e4 * full, -np.inf)
        cells[np.arange(kept.size), claims.argmax(axis=1)] += more
        variance, gains = life_variance(brief.belief, information, cells)
        best = np.lexsort((variance, crowded(cells), cells.sum(axis=1)))[0]
        rungs.append(Rung(_design(brief, schedule, layouts[kept[best]], cells[best]), math.sqrt(variance[best])))
    return rungs
