"""A change from zero that is given in percent can stand in for a fade or a rise."""

import math
import re

from perdure.models.ageing_data import AgeingData, EndOfLife, Floats

_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)
_GROWTH = re.compile(r"increase|rise|growth", re.IGNORECASE)


def as_threshold(criterion: EndOfLife, data: AgeingData) -> EndOfLife:
    """The criterion as a level of such data; for all other data, the criterion itself."""
    if not data.change_from_zero or criterion.kind == "threshold" or not _PERCENT.search(data.quantity):
        return criterion
    grows = data.direction == "rising" and (criterion.kind == "rise" or _GROWTH.search(data.quantity))
    change = abs((criterion.ratio("rising" if grows else "falling") or 1) - 1)
    return EndOfLife("threshold", math.copysign(100 * change, 1 if data.direction == "rising" else -1))


def fade_percent_of_change(sizes: Floats, data: AgeingData) -> Floats | None:
    """`sizes` count in the direction of ageing. None unless the data are in percent."""
    if not _PERCENT.search(data.quantity):
        return None
    grows = data.direction == "rising" and _GROWTH.search(data.quantity)
    return 100 * sizes / (100 + sizes).clip(1e-9) if grows else sizes
