"""The check of a design against the noise that the real cells show (TLVT 2.3.3)."""

from dataclasses import dataclass, replace

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.models.design.allocator import Allocation, Allocator, Question
from perdure.models.design.belief import Noise

_SLACK = 0.99
_LONGEST = 3


@dataclass(frozen=True)
class Recheck:
    holds: bool
    assumed_lower_bound_years: float
    measured_lower_bound_years: float
    needed: Allocation | None
    needed_duration_weeks: float | None
    actions: list[str]


def recheck(question: Question, measured: Noise) -> Recheck:
    """New cells show no scatter of their rates, so the assumed one stays."""
    assumed, before = question.belief.noise, Allocator(question)
    cells = given.cells if (given := before.given()) else before.best()
    expected = before.rate(cells).lower_bound_years
    target = question.target_lower_bound_years or _SLACK * expected
    question = replace(question, belief=replace(question.belief, noise=replace(measured, rate_sd=assumed.rate_sd)))
    after = Allocator(question)
    bound = after.rate(cells).lower_bound_years
    enough = after.reach(target)
    weeks = _duration(question, cells, target)
    actions = []
    if bound < target:
        if measured.measurement_sd > assumed.measurement_sd:
            actions.append(
                f"Bring the measurement error from {measured.measurement_sd:.2%} down to {assumed.measurement_sd:.2%}."
            )
        if enough is not None:
            actions.append(f"Test {enough.sum():.0f} cells in place of {cells.sum():.0f}.")
        if weeks:
            actions.append(f"Test for {weeks:g} weeks in place of {question.design.duration_weeks:g}.")
        if measured.area_sd**2 + measured.fixed_sd**2 > assumed.area_sd**2 + assumed.fixed_sd**2:
            actions.append("Cull the cells farthest from the middle of the batch, and make more.")
    needed = None if enough is None else after.describe(enough)
    return Recheck(bound >= target, expected, bound, needed, weeks, actions)


def _duration(question: Question, cells: Floats, target: float) -> float | None:
    """The shortest test, from the design's own length on, at which the same cells reach the target."""
    design = question.design

    def bound(intervals: int) -> float | None:
        try:
            longer = replace(design, duration_weeks=intervals * design.checkup_interval_weeks)
            return Allocator(replace(question, design=longer)).rate(cells).lower_bound_years
        except InvalidInputError:
            return None

    short, long = design.intervals - 1, _LONGEST * design.intervals
    while long - short > 1:
        middle = (short + long) // 2
        found = bound(middle)
        short, long = (middle, long) if found is not None and found < target else (short, middle)
    return long * design.checkup_interval_weeks if (bound(long) or 0) >= target else None
