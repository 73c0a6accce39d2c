"""The distribution of a life over any number of trials, in memory that does not grow with them."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats

Counts = NDArray[np.int64]
# The middle of a bin is within 1 part in 10,000 of all that it holds.
_WIDTH = 2e-4
_FARTHEST_BIN = 100_000


@dataclass
class Tally:
    """Counts in narrow bins of the logarithm. They are whole numbers, so the order of adding changes no bit.

    A life of infinity was not reached, and one of 0 is no answer. Bins that hold nothing take no room.
    """

    centre: float
    bins: Counts = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    counts: Counts = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    zero: int = 0
    infinite: int = 0

    def add(self, lives: Floats, counts: Counts | None = None) -> None:
        counts = np.ones(lives.size, dtype=np.int64) if counts is None else counts
        infinite, usable = np.isposinf(lives), (lives > 0) & (lives < math.inf)
        self.infinite += int(counts[infinite].sum())
        self.zero += int(counts[~usable & ~infinite].sum())
        exact = (np.log(lives[usable]) - math.log(self.centre)) / _WIDTH
        bins, index = np.unique(exact.clip(-_FARTHEST_BIN, _FARTHEST_BIN).round().astype(np.int64), return_inverse=True)
        new = bins[~np.isin(bins, self.bins, assume_unique=True, kind="table")]
        places = np.searchsorted(self.bins, new)
        self.bins, self.counts = np.insert(self.bins, places, new), np.insert(self.counts, places, 0)
        np.add.at(self.counts, np.searchsorted(self.bins, bins)[index], counts[usable])

    @property
    def values(self) -> Floats:
        return np.asarray(self.centre * np.exp(self.bins * _WIDTH))

    @property
    def total(self) -> int:
        return int(self.counts.sum()) + self.zero + self.infinite

    def less(self, amount: float) -> Self:
        """Each life less `amount`. Where no life was reached, nothing is left."""
        moved = replace(self, bins=self.bins[:0], counts=self.counts[:0], zero=self.zero + self.infinite, infinite=0)
        moved.add(self.values - amount, self.counts)
        return moved

    def quantile(self, share: float) -> float | None:
        """None where it falls among the lives that were not reached."""
        rank = max(math.ceil(share * self.total - 1e-9), 1) - self.zero
        place = int(np.searchsorted(np.cumsum(self.counts), rank))
        return 0.0 if rank <= 0 else float(self.values[place]) if place < self.bins.size else None

    def count_from(self, life: float) -> int:
        """The trials that gave this life or more."""
        return int(self.counts[self.values >= life].sum()) + self.infinite

    def count_up_to(self, life: float) -> int:
        return int(self.counts[self.values <= life].sum()) + self.zero

    def moments(self, *, logarithm: bool = False) -> tuple[float | None, float | None]:
        """The mean and standard deviation of the lives that were reached."""
        values, count = np.log(self.values) if logarithm else self.values, int(self.counts.sum())
        if not count:
            return None, None
        mean = math.fsum(values * self.counts) / count
        return mean, math.sqrt(math.fsum((values - mean) ** 2 * self.counts) / (count - 1)) if count > 1 else None


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """The two-sided 90% interval of a share."""
    z = 1.6448536269514722
    middle, half = count + z * z / 2, z * math.sqrt(count * (total - count) / total + z * z / 4)
    return max((middle - half) / (total + z * z), 0), min((middle + half) / (total + z * z), 1)
