"""What the values are: rising or falling, a level or a change since new."""

import numpy as np

from perdure.models.ageing_data import Direction, Floats
from perdure.models.notice import Notice
from perdure_life.datasets import vocabulary as words
from perdure_life.datasets.points import Points, groups


def is_change_from_zero(points: Points) -> bool:
    """The values tell, where there are some at time 0; otherwise the header does."""
    size = np.abs(points.value)
    early = float(np.median(size[points.time <= np.quantile(points.time, 0.05)]))
    late = float(np.median(size[points.time >= np.quantile(points.time, 0.8)]))
    named = words.is_change(points.quantity)
    if points.time.min() == 0:
        early = float(np.median(size[points.time == 0]))
        return early == 0 or early < (0.2 if named else 0 if words.quantity_of(points.quantity) else 0.02) * late
    return named and early < 0.9 * late


def trend(points: Points) -> float:
    """From -1 to 1: how consistently later values lie above earlier ones, within a cell or else within a condition."""
    assert points.cell is not None
    group = groups(points.time.size, [points.cell])
    if group.max() + 1 == group.size:
        group = np.zeros_like(group)
    counts = np.bincount(group)
    time, value = (x - (np.bincount(group, x) / counts)[group] for x in (points.time, _ranks(points)))
    signs = np.sign(time) * np.sign(value)
    return float(signs.sum() / max(np.count_nonzero(signs), 1))


def _ranks(points: Points) -> Floats:
    return np.unique(points.value, return_inverse=True)[1].astype(np.float64)


def find_direction(points: Points, change_from_zero: bool) -> tuple[Direction, list[Notice]]:
    """A known quantity moves as it is known to, whatever a short test shows; anything else follows its trend."""
    slope, quantity = trend(points), words.quantity_of(points.quantity)
    seen: Direction = "rising" if slope > 0 else "falling"
    if quantity and not change_from_zero:
        if seen != quantity.direction and abs(slope) > 0.5:
            message = (
                f"The values of {points.quantity.key} are {seen}, though {quantity.name} is {quantity.direction} in an "
                f"ageing cell. If they are meant to, pass --direction {seen}."
            )
            return quantity.direction, [Notice("TREND_REVERSED", message)]
        return quantity.direction, []
    if abs(slope) < 0.1:
        message = f"The values show no clear trend, and were taken as {seen}. If that is wrong, pass --direction."
        return seen, [Notice("DIRECTION_ASSUMED", message)]
    return seen, []
