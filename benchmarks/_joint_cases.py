"""Simulated life tests with known answers, for the joint estimator's benchmarks and tests.

The matrix, the stress law and the noise are those of the TLVT manual's example (2.3.1.1, A-2.2). Nothing here uses the
estimator's own code.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import AgeingData, Direction, EndOfLife, Floats

MANUAL_CONDITIONS = ((45, 0.0), (50, 0.0), (55, 0.0), (60, 0.0), (45, 0.8), (45, 1.0), (55, 0.8), (55, 1.0))
MANUAL_CELLS = (72, 24, 8, 4, 24, 8, 4, 4)
END_OF_LIFE = EndOfLife("fade", 0.25)
NOMINAL_LIFE_WEEKS = 15.224 * 52

#: The share of the allowed ageing that is used up, against the share of life that has passed.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "TLVT exponential": lambda x: (1 - 0.125**x) / 0.875,
    "rising exponential": lambda x: 2**x - 1,
    "square root": np.sqrt,
    "power 0.75": lambda x: x**0.75,
    "linear": lambda x: x,
    "decay": lambda x: (1 - 0.75**x) / 0.25,
    "root then linear": lambda x: (np.sqrt(np.minimum(x, 0.3)) + 1.4 * np.maximum(x - 0.3, 0)) / (0.3**0.5 + 0.98),
    "knee": lambda x: 0.6 * np.sqrt(x) + 0.4 * (np.maximum(x - 0.7, 0) / 0.3) ** 2,
    "late knee": lambda x: 0.8 * np.sqrt(x) + 0.2 * (np.maximum(x - 0.85, 0) / 0.15) ** 2,
}


def arrhenius(temp_c: Floats) -> Floats:
    return np.exp(6000 * (1 / 303.15 - 1 / (temp_c + 273.15)))


@dataclass(frozen=True)
class Case:
    shape: str = "TLVT exponential"
    #: For every condition, or for each.
    cells: int | tuple[int, ...] = 4
    #: The standard deviation of the logarithm of a cell's rate.
    rate_spread: float = 0.0
    #: The error that the cells of a condition share at a check-up, as a share of the initial value.
    checkup_error: float = 0.0
    #: Takes out half of the cells at random check-ups, and any cell that reads past end of life.
    removals: bool = False
    direction: Direction = "rising"
    conditions: tuple[tuple[float, float], ...] = MANUAL_CONDITIONS
    use_temp_c: float = 30.0
    weeks: int = 104
    interval_weeks: int = 4
    noise: float = 0.01
    calendar_factor: Callable[[Floats], Floats] = arrhenius

    @property
    def use(self) -> dict[str, float]:
        return {"temp_c": self.use_temp_c, "power_fraction": 0.0}

    @cached_property
    def life(self) -> float:
        """The weeks after which the average of all cells in use reaches the end of life, by quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(41)
        shares = np.linspace(0.2, 3, 2801)
        mean = SHAPES[self.shape](shares[:, None] * np.exp(self.rate_spread * nodes)) @ weights / weights.sum()
        return float(np.interp(1, mean, shares)) * self.nominal_life

    @property
    def nominal_life(self) -> float:
        """The life in weeks of a cell with the median rate."""
        return NOMINAL_LIFE_WEEKS / float(self.calendar_factor(np.array(self.use_temp_c)))

    def simulate(self, seed: int) -> AgeingData:
        random = np.random.default_rng(seed)
        condition = np.repeat(np.arange(len(self.conditions)), self.cells)
        temp_c, power = np.array(self.conditions, dtype=float)[condition].T
        weeks, count = np.arange(0.0, self.weeks + 1, self.interval_weeks), condition.size
        factor = self.calendar_factor(temp_c) * (1 + 0.5 * power**2 * (1 + 0.01 * (temp_c - 30)))
        rate = factor * np.exp(random.normal(0, self.rate_spread, count)) / NOMINAL_LIFE_WEEKS
        allowed = 1 / 3 if self.direction == "rising" else -0.25
        value = 1 + allowed * SHAPES[self.shape](rate[:, None] * weeks)
        value = value * random.normal(1, 0.005, (count, 1)) + random.normal(0, 0.01, (count, 1))
        value += random.normal(0, self.noise, value.shape)
        value += random.normal(0, self.checkup_error, (len(self.conditions), weeks.size))[condition]
        kept = np.ones(value.shape, dtype=bool)
        if self.removals:
            last = np.where(np.arange(count) % 2, random.integers(1, weeks.size, count), weeks.size)
            spent = (value - 1) / allowed > 1
            kept = (np.arange(weeks.size) <= last[:, None]) & (np.cumsum(spent, axis=1) - spent == 0)
        cell, checkup = np.nonzero(kept)
        stresses = {"temp_c": temp_c[cell], "power_fraction": power[cell]}
        return AgeingData(cell.astype(str), weeks[checkup], 30 * value[kept], self.direction, "weeks", stresses, "asi")
