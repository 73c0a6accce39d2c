"""Simulated cells (TLVT A-2.2): measured = area factor × truth + fixed offset + measurement error.

A trial's random numbers depend on nothing but the seed, the trial's number, and the counts of cells and check-ups.
So any trial can be drawn again alone, and another belief with the same seed ages the very same cells (D-3.1).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import AgeingData, Floats
from perdure.models.constants import CODATA, Constants
from perdure.models.design.belief import Belief
from perdure.models.design.layout import Design

_EFFECTS = 3
# The doubt on Ea is at most a third of it, so a draw that is cut here stays positive.
_FARTHEST_ENERGY = 2.95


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

    def normals(self, first: int, count: int) -> Floats:
        """A row for each trial: the draw of Ea, and then each cell's three effects and its measurement errors."""
        draws = np.empty((count, 1 + sum(self.design.cells) * (_EFFECTS + self.design.intervals + 1)))
        for trial, row in enumerate(draws, first):
            source = np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(self.stream, trial)))
            np.random.Generator(source).standard_normal(out=row)
        return draws

    def values(self, first: int, count: int) -> list[Floats]:
        """For each condition, the measurements as [trial, cell, check-up]."""
        belief, design, noise = self.belief, self.design, self.belief.noise
        draws = self.normals(first, count)
        energy_k = belief.activation_sd_k * draws[:, :1, None].clip(-_FARTHEST_ENERGY, _FARTHEST_ENERGY)
        ages = np.arange(design.intervals + 1) * (design.interval_years(self.constants) / belief.calendar_life_years)
        by_cell = draws[:, 1:].reshape(count, sum(design.cells), -1)
        blocks = np.split(by_cell, np.cumsum(design.cells)[:-1], axis=1)
        measured = []
        for condition, factor, block in zip(design.conditions, self.factors, blocks, strict=True):
            area, fixed, rate = (block[:, :, index, None] for index in range(_EFFECTS))
            speed = factor
            if belief.activation_sd_k and condition.temp_c is not None:
                speed = speed * np.exp((energy_k * belief.coldness(condition.temp_c)).clip(-20, 20))
            if noise.rate_sd:
                speed = speed * np.exp(noise.rate_sd * rate)
            values = (belief.initial_value * (1 - noise.area_sd * area)) * belief.relative_value(speed * ages)
            values += belief.initial_value * noise.fixed_sd * fixed
            values += belief.initial_value * noise.measurement_sd * block[:, :, _EFFECTS:]
            measured.append(values)
        return measured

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
