"""TLVT's core matrices (Tables 2.1-1 and 2.2-2 to 2.2-4) at any levels, and the supplemental groups of 2.4."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Literal

import numpy as np

from perdure.models.constants import TLVT
from perdure.models.design.belief import MAX_POWER_FRACTION, Belief
from perdure.models.design.layout import MAX_WEEKS, Condition, Design, stress_notices
from perdure.models.inference.ranges import Ranges
from perdure.models.notice import Notice

Layout = Literal["calendar", "design_1", "design_2", "minimum"]

# The levels of temperature, state of charge, throughput, discharge pulse and charge pulse, counted from the lowest.
_TABLE_2_2_3 = "00000 01010 00101 01111 11100 10110 10001 11011 21100 20010 21001 20111"
_CYCLING_ROWS: dict[Layout, list[tuple[int, ...]]] = {
    "calendar": [],
    "design_1": [tuple(map(int, row)) for row in _TABLE_2_2_3.split()],
    # Table 2.2-4 is the half fraction in which an even number of the four factors is high, at each temperature.
    "design_2": [(t, *rest) for t in range(3) for rest in product(range(2), repeat=4) if sum(rest) % 2 == 0],
}
_GROUP_CELLS = 4


@dataclass(frozen=True)
class Levels:
    """Each factor's levels in rising order. An empty one takes the manual's."""

    temp_c: Sequence[float] = ()
    soc: Sequence[float] = ()
    throughput_mph: Sequence[float] = ()
    power_fraction: Sequence[float] = ()
    charge_power_fraction: Sequence[float] = ()
    low_temp_c: Sequence[float] = ()


@dataclass(frozen=True)
class Group:
    purpose: str
    condition: Condition
    procedure: str
    compare_with: str
    second_condition: Condition | None = None
    switchover_value: float | None = None
    switchover_weeks: float | None = None


@dataclass(frozen=True)
class Matrix:
    conditions: list[Condition]
    groups: list[Group]
    notices: list[Notice]


def _check(layout: Layout, levels: Levels, ranges: Ranges) -> None:
    counts = (4, 1, 1, 2, 0, 2) if layout == "minimum" else (3, 2, 2, 2, 2, 2)
    for (name, given), count in zip(vars(levels).items(), counts, strict=True):
        if not given or not ranges.require(len(given) == count, name, f"has {len(given)} levels; give {count}"):
            continue
        ranges.require(all(low < high for low, high in pairwise(given)), name, "must be in rising order")
        for index, level in enumerate(given):
            if name.endswith("temp_c"):
                ranges.temperature(f"{name}[{index}]", level)
            elif name == "throughput_mph":
                ranges.between(f"{name}[{index}]", level, 0.1, 1000)
            else:
                ranges.share(f"{name}[{index}]", level, *((0, 1) if name == "soc" else (0.01, MAX_POWER_FRACTION)))


def _core(layout: Layout, levels: Levels) -> tuple[list[Condition], list[Condition]]:
    powers = levels.power_fraction or (0.8, 1.0)
    if layout == "minimum":
        temps = levels.temp_c or (45, 50, 55, 60)
        soc, speed = (given[0] if given else None for given in (levels.soc, levels.throughput_mph))
        cycling = [Condition(t, power_fraction=p, soc=soc, throughput_mph=speed) for t in temps[::2] for p in powers]
        return [Condition(temp, soc=soc) for temp in temps], cycling
    temps, socs, speeds = levels.temp_c or (45, 52.5, 60), levels.soc or (0.6, 0.8), levels.throughput_mph or (20, 25)
    charges = levels.charge_power_fraction or powers
    cycling = [
        Condition(temps[t], 0, powers[p], socs[s], charge_power_fraction=charges[c], throughput_mph=speeds[v])
        for t, s, v, p, c in _CYCLING_ROWS[layout]
    ]
    return [Condition(temp, soc=soc) for temp in temps for soc in socs], cycling


def _path_groups(rest: Condition, cycle: Condition, belief: Belief | None, duration_weeks: float) -> list[Group]:
    """Both groups switch at half of the change that cycling brings over the whole test (3.3.1)."""
    groups = []
    for first, second, verbs in ((cycle, rest, ("Cycle", "rest")), (rest, cycle, ("Rest", "cycle"))):
        value = weeks = None
        if belief:
            life_weeks = belief.calendar_life_years * TLVT.days_per_year / 7
            damage = float(belief.damage(np.array(duration_weeks * cycle.factor(belief) / life_weeks))) / 2
            value = belief.initial_value * (1 + (belief.end_ratio - 1) * damage)
            weeks = belief.age_at(damage) * life_weeks / first.factor(belief)
        procedure = f"{verbs[0]} until the mean value is halfway to where cycling would end, then {verbs[1]}."
        group = replace(first, label=" then ".join(verbs))
        groups.append(Group("path_independence", group, procedure, second.label, second, value, weeks))
    return groups


def _groups(core: list[Condition], levels: Levels, belief: Belief | None, duration_weeks: float) -> list[Group]:
    """The manual pairs the harshest cycling condition with rest at the same temperature (2.4.1)."""
    harshest = max(core, key=lambda c: (c.power_fraction > 0, c.temp_c, c.power_fraction, c.soc, c.throughput_mph))
    rest = next(c for c in core if (c.temp_c, c.soc, c.power_fraction) == (harshest.temp_c, harshest.soc, 0))
    groups = _path_groups(rest, harshest, belief, duration_weeks) if harshest.power_fraction else []
    for twin in dict.fromkeys((rest, harshest)):
        procedure = "Add a cold-cranking test to every check-up."
        groups.append(Group("cold_start", replace(twin, label=f"Cold start, {twin.label}"), procedure, twin.label))
    if harshest.power_fraction:
        soc = None if harshest.soc is None else max(c.soc or 0 for c in core)
        names = ("Low temperature, limit", "Low temperature, control")
        procedure = "Cycle at the highest state of charge, with charge pulses limited as the maker prescribes."
        for name, other, temp in zip(names, names[::-1], levels.low_temp_c or (None, None), strict=True):
            cold = replace(harshest, label=name, temp_c=temp, soc=soc, acceleration_factor=None)
            groups.append(Group("low_temperature", replace(cold, charge_power_fraction=None), procedure, other))
    full = replace(harshest, label="Full HPPC", cells=_GROUP_CELLS)
    return [*groups, Group("hppc", full, "Use the full HPPC test at every check-up.", harshest.label)]


def build_matrix(
    layout: Layout,
    levels: Levels,
    cells_per_condition: int = _GROUP_CELLS,
    belief: Belief | None = None,
    duration_weeks: float = 104,
) -> Matrix:
    ranges = Ranges()
    _check(layout, levels, ranges)
    ranges.between("cells_per_condition", cells_per_condition, 1, 10_000)
    ranges.between("duration_weeks", duration_weeks, 1, MAX_WEEKS)
    ranges.require(not belief or belief.activation_k, "belief.activation_energy", "is required")
    ranges.raise_any()
    core = [
        replace(condition, label=f"{kind} {number}", cells=cells_per_condition)
        for kind, conditions in zip(("Calendar", "Cycle"), _core(layout, levels), strict=True)
        for number, condition in enumerate(conditions, 1)
    ]
    design = Design(tuple(core), duration_weeks / 4, duration_weeks)
    notices = stress_notices(belief, design)
    if belief:
        core = [replace(condition, acceleration_factor=condition.factor(belief)) for condition in core]
    groups = _groups(core, levels, belief, duration_weeks)
    if cells_per_condition < _GROUP_CELLS:
        notices.append(Notice("FEW_CELLS", "The manual asks for at least 4 cells in each group."))
    if any((group.switchover_weeks or 0) > 0.75 * duration_weeks for group in groups):
        text = "The resting group would reach the switchover too late to show its rate afterwards; test longer."
        notices.append(Notice("LATE_SWITCHOVER", text))
    return Matrix(core, groups, notices)
