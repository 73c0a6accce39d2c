"""Whether the joint estimator's bounds hold, by simulation with 500 runs a case and the model chosen automatically.

The tests are the TLVT manual's example (eight conditions, 27 check-ups in two years), varied as each line says. A run
is covered when its 90% lower bound lies below the age at which the simulated population's mean reaches end of life.
With 500 runs, a coverage has a standard error of 1.3 points. Every case has seeds of its own.

A run counts as warned if it has any warning at all. This takes about ten minutes on two cores.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from zlib import crc32

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._figures import Figure
from benchmarks._joint_cases import END_OF_LIFE, MANUAL_CELLS, Case, arrhenius
from perdure.models.ageing_data import Floats
from perdure.models.joint import Question, estimate, quick_life

RUNS = 500
WIDE_RANGE = tuple((temp_c, 0.0) for temp_c in (35, 45, 55, 65))


def second_mechanism(temp_c: Floats) -> Floats:
    """Two processes that are equally fast at 45 °C, with activation temperatures of 3,000 and 9,000 K."""
    return (arrhenius(temp_c) / 2.54) ** 0.5 + (arrhenius(temp_c) / 2.54) ** 1.5


def hot_mechanism(temp_c: Floats) -> Floats:
    return arrhenius(temp_c) * np.where(temp_c >= 60, 1.5, 1)


def flatter_when_cool(temp_c: Floats) -> Floats:
    """The activation temperature falls from 6,000 to 3,000 K below 50 °C."""
    return np.where(temp_c > 50, arrhenius(temp_c), np.sqrt(arrhenius(temp_c) * arrhenius(np.array(50.0))))


GRID = (
    Case("TLVT exponential", 3, 0.15),
    Case("TLVT exponential", 20, 0.05, 0.005, removals=True),
    Case("square root", 3, 0.05, 0.005, direction="falling"),
    Case("square root", 20, 0.15, direction="falling"),
    Case("power 0.75", 6, 0.1, 0.005, removals=True, direction="falling"),
    Case("linear", 3, removals=True),
    Case("linear", 10, 0.15, 0.005),
    Case("decay", 5, 0.1, direction="falling"),
    Case("root then linear", 8, 0.1, 0.003),
    Case("rising exponential", 4, 0.1),
    Case("power 0.75", 3, 0.1, conditions=((60, 0),), use_temp_c=60),
)
_USUAL = Case(cells=5, rate_spread=0.05)
CLEAN = {
    "the manual's 148 cells": Case(cells=MANUAL_CELLS),
    "square root, 35 to 65 °C": replace(_USUAL, shape="square root", conditions=WIDE_RANGE, checkup_error=0.003),
}
WRONG = {
    "a second mechanism, 35 to 65 °C": replace(_USUAL, conditions=WIDE_RANGE, calendar_factor=second_mechanism),
    "60 °C half as fast again as the law": replace(_USUAL, calendar_factor=hot_mechanism),
    "half the energy below 50 °C, 148 cells": Case(cells=MANUAL_CELLS, calendar_factor=flatter_when_cool),
    "a knee at 70% of life": replace(_USUAL, shape="knee"),
    "a knee at 85% of life": replace(_USUAL, shape="late knee"),
    "a second mechanism, 45 to 60 °C": replace(_USUAL, calendar_factor=second_mechanism),
}


def _run(case: Case, whole: bool, back_test: bool, seed: int) -> tuple[float, bool]:
    """The lower bound in weeks, and whether there was a warning."""
    data = case.simulate(seed)
    if not whole:
        return quick_life(data, END_OF_LIFE, case.use).lower_bound or np.inf, False
    found = estimate(data, Question(END_OF_LIFE, case.use, back_test=back_test))
    return found.life.lower_bound or np.inf, bool(found.notices)


def _title(case: Case) -> str:
    parts = [case.shape, f"{case.cells} cells a condition", f"rate spread {case.rate_spread:.0%}"]
    parts += [f"check-up error {case.checkup_error:.1%}"] * bool(case.checkup_error) + ["removals"] * case.removals
    return ", ".join(parts + ["one condition"] * (len(case.conditions) == 1))


def _manual(cells: int, bounds: Floats, case: Case, target: float) -> Iterator[Figure]:
    name = f"the manual's example, {cells} cells"
    truth = f"true life {case.life / 52:.2f} y"
    yield Figure(f"{name}: median 90% bound", float(np.median(bounds)) / 52, "y", at_least=target, detail=truth)
    yield Figure(f"{name}: coverage", 100 * float(np.mean(bounds < case.life)), "%", at_least=88)


def run() -> Iterator[Figure]:
    with ProcessPoolExecutor(os.cpu_count(), initializer=threadpool_limits, initargs=(1,)) as pool:

        def simulate(name: str, case: Case, *, whole: bool = False, back_test: bool = False) -> tuple[Floats, Floats]:
            first = crc32(name.encode())
            runs = pool.map(partial(_run, case, whole, back_test), range(first, first + RUNS), chunksize=25)
            bounds, warned = np.array(list(runs)).T
            return bounds, warned

        for name, case in CLEAN.items():
            bounds, warned = simulate(name, case, whole=True, back_test=True)
            if case.cells == MANUAL_CELLS:
                yield from _manual(148, bounds, case, 13.5)
                yield from _manual(32, simulate("32 cells", Case())[0], case, 12.5)
            yield Figure(f"warned on clean data: {name}", 100 * warned.mean(), "%", at_most=10)
        for case in GRID:
            bounds = simulate(_title(case), case)[0] / case.life
            detail = f"median bound {np.median(bounds):.0%} of the true life"
            yield Figure(f"coverage: {_title(case)}", 100 * float(np.mean(bounds < 1)), "%", 87, 96, detail)
        for name, case in WRONG.items():
            bounds, warned = simulate(name, case, whole=True)
            held = bounds < case.life
            detail = f"held {held.mean():.0%}, warned {warned.mean():.0%}; without the back-test"
            safe = 100 * float(np.mean(held | (warned > 0)))
            yield Figure(f"held or warned: {name}", safe, "%", at_least=85, detail=detail)
