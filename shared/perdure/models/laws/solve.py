"""The stress that gives a wanted factor."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from perdure.errors import InvalidInputError, suggestion
from perdure.models.laws.factors import Comparison
from perdure.models.laws.product import Estimate, Model, Stresses
from perdure.models.laws.ranges import Range
from perdure.models.notice import Notice

_EXACT = 1e-12


@dataclass(frozen=True)
class Solution:
    """`needed` is None where no possible stress meets the goal exactly."""

    needed: Estimate | None
    feasible: bool
    factor: float
    notices: list[Notice]


def chosen_stress(model: Model, name: str) -> str:
    if not name and len(model.stresses) == 1:
        return model.stresses[0]
    if name not in model.stresses:
        raise InvalidInputError("stress", f"name the stress of the laws to vary; {suggestion(name, model.stresses)}")
    return name


def solve_stress(
    comparison: Comparison, test: Stresses, name: str, wanted: Callable[[Stresses], float], limit: float | None
) -> Solution:
    """Vary the stress `name` of `test`. `wanted` gives the factor that the goal needs at a condition."""
    start, possible = comparison.use[name], comparison.model.range_of(name)

    def margin(value: float, errors: float = 0) -> float:
        at = {**test, name: value}
        doubt = errors * comparison.log_error(at) if errors else 0
        return comparison.log_factor(at) + doubt - math.log(wanted(at))

    root = nearest_root(margin, start, possible)
    feasible = root is not None or margin(start) >= 0
    if limit is not None and margin(start) < 0:
        feasible = margin(limit) >= -_EXACT or (root is not None and min(start, limit) <= root <= max(start, limit))
    at = {**test, name: start if root is None else root}
    notices = comparison.notices([at], [wanted(at)])
    if not feasible:
        reason = f"No possible {name} meets the goal" if root is None else f"The goal needs {name} = {root:.4g}"
        beyond = "" if limit is None or root is None else f", beyond the limit of {limit:g}"
        notices.append(Notice("GOAL_OUT_OF_REACH", f"{reason}{beyond}. Allow more time, or raise another stress."))
    if root is None or not comparison.model.doubt:
        return Solution(None if root is None else Estimate(root), feasible, wanted(at), notices)

    hopeful = nearest_root(lambda value: margin(value, comparison.quantile), start, possible)
    cautious = nearest_root(lambda value: margin(value, -comparison.quantile), start, possible)
    rising = (root >= start) == (margin(start) < 0)
    if feasible and limit is not None and margin(limit, -comparison.quantile) < 0:
        message = f"Within the doubt on the parameters, the goal may need more than the limit of {limit:g}."
        notices.append(Notice("GOAL_IN_DOUBT", message))
    lower, upper = (hopeful, cautious) if rising else (cautious, hopeful)
    lower, upper = (
        lower if lower is None or lower <= root else None,
        upper if upper is None or upper >= root else None,
    )
    return Solution(Estimate(root, lower, upper), feasible, wanted(at), notices)


def even_levels(comparison: Comparison, name: str, limit: float, count: int) -> list[dict[str, float]]:
    """Conditions from use to the limit, each the same factor harsher than the last (C/S IP (LIRB) 3.9, note 11)."""
    start = comparison.use[name]
    whole = math.log(comparison.factor({**comparison.use, name: limit}, "limit").value)
    if abs(whole) < _EXACT:
        raise InvalidInputError("limit", "its factor against `use` is 1, so there is nothing to divide")

    def level(share: float) -> float:
        return bisect(lambda x: comparison.log_factor({**comparison.use, name: x}) - share * whole, start, limit)

    values = [start, *(level(i / (count - 1)) for i in range(1, count - 1)), limit]
    return [{**comparison.use, name: value} for value in values]


def nearest_root(function: Callable[[float], float], start: float, possible: Range) -> float | None:
    """Search outwards from `start` on both sides, since a product of laws may rise or fall with a stress."""
    at_start = function(start)
    if abs(at_start) < _EXACT:
        return start
    roots = []
    for end in (possible.high, possible.low):
        inner = start
        for outer in _outwards(start, end):
            value = function(outer)
            if abs(value) < _EXACT or value * at_start < 0:
                roots.append(outer if abs(value) < _EXACT else bisect(function, inner, outer))
                break
            if math.isnan(value):
                break
            inner = outer
    return min(roots, key=lambda root: abs(root - start), default=None)


def _outwards(start: float, end: float) -> Iterator[float]:
    step = math.copysign(max(abs(start), 1e-6) / 16, end - start)
    while abs(step) < abs(end - start):
        yield start + step
        step *= 2
    yield end


def bisect(function: Callable[[float], float], first: float, second: float) -> float:
    """The point between two at which the function changes sign, to the last digits."""
    first_is_negative = function(first) < 0
    for _ in range(100):
        middle = (first + second) / 2
        if middle in (first, second):
            break
        if (function(middle) < 0) == first_is_negative:
            first = middle
        else:
            second = middle
    return (first + second) / 2
