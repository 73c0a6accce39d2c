"""The data as the fit sees them: a table of cells by check-ups, in units of damage."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats, Indices
from perdure.models.joint.covariances import Track
from perdure.models.joint.question import THROUGHPUT

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Panel:
    """Cells are sorted by condition. Each condition has its own check-up ages, padded at the end with zeros."""

    cells: NDArray[np.str_]
    condition: Indices
    #: Cells by check-ups, in the unit of the data; NaN where there is no reading.
    readings: Floats
    #: Conditions by check-ups, as a share of `duration`.
    ages: Floats
    duration: float
    stresses: Mapping[str, Floats]
    #: Cycles or charge per day at each condition, if the data give them.
    throughput: Floats | None
    #: +1 if the values rise with age, and -1 if they fall.
    sign: float
    change_from_zero: bool
    destructive: bool
    #: Every condition was measured when new, so each gets an initial value of its own.
    own_start: bool

    def without(self, readings: Mask) -> Self:
        return replace(self, readings=np.where(readings, np.nan, self.readings))

    def levels(self, condition: int) -> dict[str, float]:
        pace = {} if self.throughput is None else {THROUGHPUT: float(self.throughput[condition])}
        return {name: float(column[condition]) for name, column in self.stresses.items()} | pace

    def sum_by_condition(self, table: NDArray[np.generic]) -> Floats:
        return np.add.reduceat(table.astype(float), np.flatnonzero(np.diff(self.condition, prepend=-1)))

    @cached_property
    def seen(self) -> Mask:
        return np.isfinite(self.readings)

    @cached_property
    def counts(self) -> Floats:
        """The number of cells at each condition and check-up."""
        return self.sum_by_condition(self.seen)

    @cached_property
    def present(self) -> Mask:
        return self.counts > 0

    @cached_property
    def last_age(self) -> Floats:
        last: Floats = (self.ages * self.present).max(axis=1)
        return last

    @cached_property
    def replicated(self) -> bool:
        """Whether the scatter between aged cells can be seen."""
        return bool(((self.counts > 1) & (self.ages > 0)).any())

    @cached_property
    def scale(self) -> Floats:
        """For each condition, the value that a damage of 1 stands for: about the initial value."""
        conditions = len(self.ages)
        if self.change_from_zero:
            return np.full(conditions, np.abs(self.readings[self.seen]).max() or 1.0)
        if self.own_start:
            first = self.readings[np.arange(self.cells.size), self.present.argmax(axis=1)[self.condition]]
            scale = self.sum_by_condition(np.nan_to_num(first)) / self.sum_by_condition(np.isfinite(first))
        else:
            ages = self.ages[self.condition][self.seen]
            scale = np.full(conditions, np.median(self.readings[self.seen][ages <= ages.min()]))
        if scale.min() <= 0:
            raise InvalidInputError(
                "dataset", "the initial values are not positive; if they are changes, import with --change-from-zero"
            )
        return scale

    @property
    def relative(self) -> float:
        """The change of the value, over the initial value, for each unit of damage; 0 for a change from zero."""
        return 0.0 if self.change_from_zero else self.sign

    def value(self, damage: Floats, scale: Floats | float) -> Floats:
        return scale * (abs(self.relative) + self.sign * damage)

    @cached_property
    def damage(self) -> Floats:
        """The readings as damage; 0 where there is none."""
        ratio = self.readings / self.scale[self.condition, None] - abs(self.relative)
        return np.where(self.seen, np.clip(self.sign * ratio, -1e6, 1e6), 0.0)

    @cached_property
    def rough_means(self) -> Floats:
        """The mean damage at each check-up, with cells' offsets taken out so that removals cause no steps."""
        counts, visits = np.maximum(self.counts, 1), np.maximum(self.seen.sum(axis=1), 1)
        means = self.sum_by_condition(self.damage) / counts
        for _ in range(0 if self.destructive else 3):
            offset = ((self.damage - means[self.condition]) * self.seen).sum(axis=1) / visits
            means = self.sum_by_condition((self.damage - offset[:, None]) * self.seen) / counts
        return means

    @cached_property
    def _smooth(self) -> tuple[Floats, Floats, Floats]:
        visits = self.present.sum(axis=1) + (not self.own_start)
        powers = np.array([0, 0.5, 1, 2, 0.7])
        wanted = np.column_stack([np.full(visits.size, self.own_start), visits > 4, visits > 4, visits > 9, visits < 5])
        age = self.ages / np.maximum(self.last_age, 1e-300)[:, None]
        basis = (age * self.present)[..., None] ** powers * wanted[:, None, :] * self.present[..., None]
        weighted = (basis * self.counts[..., None]).transpose(0, 2, 1)
        terms = np.linalg.solve(weighted @ basis + 1e-9 * np.eye(5), weighted @ self.rough_means[..., None])
        return (basis @ terms)[..., 0], (basis[..., 1:] @ terms[:, 1:])[..., 0], ((basis * powers) @ terms)[..., 0]

    @cached_property
    def pilot(self) -> Track:
        """A smooth curve through each condition's means, which assumes no path."""
        _, damage, growth = self._smooth
        return Track(self.ages, np.maximum(damage, 0), np.maximum(growth, 0), self.relative)

    @cached_property
    def roughness(self) -> float:
        """The variance of the means about the pilot curves."""
        return float(np.mean((self.rough_means - self._smooth[0])[self.present] ** 2))

    @cached_property
    def anchor(self) -> float:
        """A damage that the hardest-aged condition has passed."""
        return max(0.7 * float(self.pilot.damage.max()), 0.01 * float(np.abs(self.damage).max()), 1e-9)

    @property
    def least_variance(self) -> float:
        """Keeps the algebra sound for data without noise."""
        return (3e-4 * self.anchor) ** 2
