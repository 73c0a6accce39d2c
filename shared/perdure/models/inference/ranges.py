"""Checks of numbers against their ranges, worded alike throughout the statistics."""

from collections.abc import Sequence

from perdure.errors import Problems
from perdure.models.constants import ZERO_CELSIUS_K

MAX_VALUES = 100_000
# Wide enough for any unit, and narrow enough that squares and ratios stay finite.
LARGEST = 1e30
SMALLEST = 1e-30
_NEAREST_TO_CERTAIN = 1e-12


class Ranges(Problems):
    """Each check notes its problem and says whether the value is good. None is a value that was left out."""

    def between(self, field: str, value: float | None, least: float, most: float) -> bool:
        if value is not None and least <= value <= most:
            return True
        found = "is required, and" if value is None else f"is {value:.12g}, but"
        self.add(field, f"{found} must lie from {least:,.10g} to {most:,.10g}")
        return False

    def positive(self, field: str, value: float | None) -> bool:
        if value is not None and value <= 0:
            return self.require(False, field, f"is {value:g}, but must be above 0")
        return self.between(field, value, SMALLEST, LARGEST)

    def share(self, field: str, value: float | None, least: float = 0, most: float = 1) -> bool:
        if value is not None and most < value <= 100 * most and value >= 1:
            return self.require(False, field, f"is {value:g}, but is a share; write {value / 100:g} for {value:g}%")
        return self.between(field, value, least, most)

    def probability(self, field: str, value: float | None) -> bool:
        if value in (0, 1, 100):
            return self.require(False, field, f"is {value:g}, but must lie strictly between 0 and 1, such as 0.9")
        return self.share(field, value, _NEAREST_TO_CERTAIN, 1 - _NEAREST_TO_CERTAIN)

    def temperature(self, field: str, value: float | None) -> bool:
        if value is not None and value <= -ZERO_CELSIUS_K:
            return self.require(False, field, f"is {value:g} °C, which is not above absolute zero")
        return self.between(field, value, -200, 1000)

    def sample(self, field: str, values: Sequence[float], fewest: int, *, positive: bool = False) -> bool:
        if not fewest <= len(values) <= MAX_VALUES:
            return self.require(False, field, f"has {len(values):,} values; give from {fewest} to {MAX_VALUES:,}")
        for extreme in (min(values), max(values)):
            if not (SMALLEST if positive else -LARGEST) <= extreme <= LARGEST:
                place = f"{field}[{list(values).index(extreme)}]"
                return self.positive(place, extreme) if positive else self.between(place, extreme, -LARGEST, LARGEST)
        return True

    def distinct(self, field: str, names: Sequence[str]) -> bool:
        seen: set[str] = set()
        for index, name in enumerate(names):
            if not name or name in seen:
                return self.require(False, field.format(index), f'"{name}" is given twice' if name else "is empty")
            seen.add(name)
        return True
