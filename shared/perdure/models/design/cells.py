"""Simulated cells (TLVT A-2.2): measured = area factor × truth + fixed offset + measurement error.

A trial's random numbers depend on nothing but the seed, the trial's number, and the counts of cells and check-ups.
So any trial can be drawn again alone, and another belief with the same seed ages the very same cells (D-3.1).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import AgeingData, Floats
from perdure.models.constants import CODATA, Constants
from perdure.models.design.belief import Belief
from perdure.models.design.layout import Design
from perdure.models.kernels import kernel

# Of area, fixed resistance and rate.
_EFFECTS = 3
_DRAWS_PER_BLOCK = 64_000
# The doubt on Ea is at most a third of it, so a draw that is cut here stays positive.
_FARTHEST_ENERGY = 2.95


@kernel
def _draw(generator: np.random.Generator, numbers: Floats) -> None:
    """The same numbers as NumPy's own loop gives, in half the time."""
    for index in range(numbers.size):
        numbers[index] = generator.standard_normal()


@kernel
def _measure(
    truth: Floats,
    draws: Floats,
    start: int,
    cells: int,
    initial: float,
    area_sd: float,
    fixed_sd: float,
    error_sd: float,
) -> Floats:
    """`truth` is [trial, cell, check-up], with an axis of length 1 where all trials or all cells are alike."""
    steps = truth.shape[2]
    values = np.empty((draws.shape[0], cells, steps))
    for trial in range(draws.shape[0]):
        for cell in range(cells):
            own = draws[trial, start + cell * (_EFFECTS + steps) :]
            path = truth[min(trial, truth.shape[0] - 1), min(cell, truth.shape[1] - 1)]
            area, fixed = 1 - area_sd * own[0], fixed_sd * own[1]
            for step in range(steps):
                values[trial, cell, step] = initial * (area * path[step] + fixed + error_sd * own[_EFFECTS + step])
    return values


@dataclass(frozen=True)
class CellSimulator:
    """`constants` give the length of a year. Simulators with different `stream`s share no random numbers."""

    belief: Belief
    design: Design
    seed: int = 0
    stream: int = 0
    constants: Constants = CODATA

    @cached_property
    def factors(self) -> Floats:
        return self.design.factors(self.belief)

    @property
    def _draws(self) -> int:
        return 1 + sum(self.design.cells) * (_EFFECTS + self.design.intervals + 1)

    @property
    def block(self) -> int:
        """The trials that share a generator, which takes as long to make as thousands of numbers to draw."""
        return min(max(_DRAWS_PER_BLOCK // self._draws, 1), 100)

    def normals(self, first: int, count: int) -> Floats:
        """A row for each trial: the draw of Ea, and then each cell's three effects and its measurement errors."""
        skipped = first % self.block
        draws = np.empty((skipped + count, self._draws))
        for row in range(0, skipped + count, self.block):
            seeds = np.random.SeedSequence(self.seed, spawn_key=(self.stream, (first + row) // self.block))
            _draw(np.random.Generator(np.random.SFC64(seeds)), draws[row : row + self.block].reshape(-1))
        return draws[skipped:]

    def values(self, first: int, count: int) -> Iterator[Floats]:
        """For each condition in turn, the measurements as [trial, cell, check-up]."""
        belief, design, noise = self.belief, self.design, self.belief.noise
        draws = self.normals(first, count)
        energy_k = belief.activation_sd_k * draws[:, :1, None].clip(-_FARTHEST_ENERGY, _FARTHEST_ENERGY)
        ages = np.arange(design.intervals + 1) * (design.interval_years(self.constants) / belief.calendar_life_years)
        scales = float(belief.initial_value), float(noise.area_sd), float(noise.fixed_sd), float(noise.measurement_sd)
        start, width = 1, _EFFECTS + ages.size
        for condition, factor in zip(design.conditions, self.factors, strict=True):
            end, speed = start + condition.cells * width, np.full((1, 1, 1), factor)
            if belief.activation_sd_k and condition.temp_c is not None:
                speed = speed * np.exp((energy_k * belief.coldness(condition.temp_c)).clip(-20, 20))
            if noise.rate_sd:
                speed = speed * np.exp(noise.rate_sd * draws[:, start + 2 : end : width, None])
            yield _measure(belief.relative_value(speed * ages), draws, start, condition.cells, *scales)
            start = end

    @cached_property
    def stresses(self) -> dict[str, Floats]:
        """Each condition's level of the stresses that the estimators are told of."""
        conditions, belief = self.design.conditions, self.belief
        levels = {}
        if all(condition.temp_c is not None for condition in conditions):
            levels["temp_c"] = np.array([condition.temp_c for condition in conditions], dtype=float)
        socs = [belief.use_soc if condition.soc is None else condition.soc for condition in conditions]
        if None not in socs and len(set(socs)) > 1:
            levels["soc"] = np.array(socs, dtype=float)
        if any(condition.power_fraction for condition in conditions):
            levels["power_fraction"] = np.array([condition.power_fraction for condition in conditions], dtype=float)
        return levels

    @cached_property
    def use(self) -> dict[str, float]:
        """The level in use of each of `stresses`, at rest."""
        levels = {"temp_c": self.belief.use_temp_c, "soc": self.belief.use_soc or 0.0, "power_fraction": 0.0}
        return {name: levels[name] for name in self.stresses}

    @cached_property
    def cell_names(self) -> list[str]:
        width = len(str(max(self.design.cells)))
        return [f"sim-{c}-{n:0{width}}" for c, cells in enumerate(self.design.cells, 1) for n in range(1, cells + 1)]

    def data(self, trial: int = 0, stresses: Iterable[str] | None = None) -> AgeingData:
        """One simulated test as a long table, with the named stress columns or with all."""
        weeks, names = self.design.weeks, self.stresses if stresses is None else stresses
        rows = np.array(self.design.cells) * weeks.size
        return AgeingData(
            cell=np.repeat(self.cell_names, weeks.size),
            time=np.tile(weeks, len(self.cell_names)),
            value=np.concatenate([values.ravel() for values in self.values(trial, 1)]),
            direction=self.belief.direction,
            time_unit="weeks",
            stresses={name: np.repeat(self.stresses[name], rows) for name in names},
            quantity="resistance" if self.belief.direction == "rising" else "capacity",
        )
