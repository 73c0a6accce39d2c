"""Simulated tests, each analysed as a real one would be (TLVT A-2.3, D-3)."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Floats
from perdure.models.constants import CODATA, TLVT
from perdure.models.design.allocator import regression_weights
from perdure.models.design.belief import Belief
from perdure.models.design.cells import CellSimulator
from perdure.models.design.layout import Design
from perdure.models.inference.ranges import Ranges

Analysis = Literal["known_factors", "ror", "joint"]

MAX_TRIALS = 1_000_000
MAX_ESTIMATED_TRIALS = 100_000
MAX_VALUES_PER_TRIAL = 500_000
MAX_VALUES = 50_000_000_000
# Some tens of milliseconds: enough to hide the cost of a task, and little enough to cancel and to stay in the cache.
_VALUES_PER_CHUNK = 250_000
_MOST_TRIALS_PER_CHUNK = {"known_factors": 500, "ror": 4, "joint": 2}


@dataclass(frozen=True)
class Trials:
    """A row for each trial, in years. A life of infinity was not reached, and a bound of 0 is none."""

    lives: Floats
    bounds: Floats
    lives_on_test: Floats
    #: β0, β1 and the initial value, by trial and condition; zeros for the joint fit.
    fits: Floats
    paths: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Experiment:
    """A test that is run many times. It travels to a worker whole, and `run` depends on nothing else."""

    belief: Belief
    design: Design
    analysis: Analysis = "known_factors"
    seed: int = 0
    stream: int = 0
    confidence: float = 0.9
    resamples: int = 100
    leverage_tuning: float = 6
    residual_tuning: float = 6
    #: Whether the joint fit is also asked for each condition's life, which takes it longer.
    lives_on_test: bool = True

    def check(self, trials: int) -> None:
        ranges = Ranges()
        ranges.between("trials", trials, 1, MAX_TRIALS if self.analysis == "known_factors" else MAX_ESTIMATED_TRIALS)
        ranges.share("confidence", self.confidence, 0.5, 0.999)
        ranges.between("resamples", self.resamples, 10, 10_000)
        ranges.between("leverage_tuning", self.leverage_tuning, 2, 9)
        ranges.between("residual_tuning", self.residual_tuning, 2, 9)
        for index, cells in enumerate(self.design.cells):
            ranges.require(cells, f"design.conditions[{index}].cells", "is required")
        text = f"has {self._values:,} measurements; a simulated test may have {MAX_VALUES_PER_TRIAL:,}"
        ranges.require(self._values <= MAX_VALUES_PER_TRIAL, "design", text)
        with ranges.under("design"):
            self.design.factors(self.belief)
        ranges.raise_any()
        text = f"may be at most {MAX_VALUES // self._work:,} for a test of this size"
        ranges.require(trials * self._work <= MAX_VALUES, "trials", text)
        if self.analysis == "ror":
            text = "are too few for this confidence; give 1 / (1 - confidence) or more"
            ranges.require(self.resamples * (1 - self.confidence) > 1 - 1e-6, "resamples", text)
        if self.analysis != "known_factors" and len(set(self.simulator.factors)) > 1:
            text = "each needs a temp_c and must differ in its stresses, since the estimator is not told the factors"
            ranges.require("temp_c" in self.simulator.stresses and self._use, "design.conditions", text)
        ranges.raise_any()

    @property
    def _values(self) -> int:
        return sum(self.design.cells) * (self.design.intervals + 1)

    @property
    def _work(self) -> int:
        return self._values * (self.resamples if self.analysis == "ror" else 1)

    @property
    def holds_gil(self) -> bool:
        """Both estimators take many small steps of NumPy, which only a large bootstrap outweighs."""
        return self.analysis == "joint" or (self.analysis == "ror" and self._work < 8 * _VALUES_PER_CHUNK)

    def chunks(self, trials: int) -> list[range]:
        size = min(max(_VALUES_PER_CHUNK // self._work, 1), _MOST_TRIALS_PER_CHUNK[self.analysis])
        size -= size % self.simulator.block if size > self.simulator.block else 0
        return [range(first, min(first + size, trials)) for first in range(0, trials, size)]

    @cached_property
    def simulator(self) -> CellSimulator:
        # The manual's year has 52 weeks, and the truth must be stated in the year that the estimator counts in.
        constants = CODATA if self.analysis == "joint" else TLVT
        return CellSimulator(self.belief, self.design, self.seed, self.stream, constants)

    @cached_property
    def _use(self) -> dict[str, float]:
        """The use levels of the stresses that vary."""
        return {name: x for name, x in self.simulator.use.items() if np.ptp(self.simulator.stresses[name])}

    @property
    def _duty(self) -> tuple[tuple[float, float], ...]:
        return self.belief.duty if "power_fraction" in self._use else ()

    @cached_property
    def assumed_factor(self) -> float:
        """From the life that an estimator can give to the life in service: the effect of stresses that never vary."""
        belief, first = self.belief, self.design.conditions[0]
        if not self._use:
            return first.factor(belief) / belief.service_factor
        temp_c = self._use.get("temp_c", belief.use_temp_c if first.temp_c is None else first.temp_c)
        steady = belief.log_factor(
            temp_c, self._use.get("power_fraction", first.power_fraction), self._use.get("soc", first.soc)
        )
        cycling = 1 + sum(share * (belief.cycling_factor(temp_c, power) - 1) for power, share in self._duty)
        return math.exp(steady) * cycling / belief.service_factor

    def run(self, trials: range) -> Trials:
        count, conditions = len(trials), len(self.design.conditions)
        found = Trials(
            np.full(count, math.inf),
            np.zeros(count),
            np.full((count, conditions), math.inf),
            np.zeros((count, conditions, 3)),
        )
        if self.analysis != "joint":
            self._fit_conditions(trials, found)
        if self.analysis == "known_factors":
            weights = regression_weights(self.simulator.factors) / self.belief.service_factor
            found.lives[:] = (found.lives_on_test * weights).sum(axis=1)
            return found
        for row, trial in enumerate(trials):
            data = self.simulator.data(trial, self._use)
            try:
                life, bound = self._ror(data) if self.analysis == "ror" else self._joint(data, found, row)
            except InvalidInputError as refusal:
                found.refusals.append(refusal.violations[0].description)
            else:
                found.lives[row] = (life or math.inf) * self.assumed_factor
                found.bounds[row] = (bound or 0) * self.assumed_factor
        return found

    def _fit_conditions(self, trials: range, found: Trials) -> None:
        from perdure.models.ror.fitting import fit_trials
        from perdure.models.ror.path import lives_in_intervals

        for index, values in enumerate(self.simulator.values(trials.start, len(trials))):
            fits = fit_trials(values, float(self.leverage_tuning), float(self.residual_tuning))
            lives = lives_in_intervals(fits, self.belief.end_ratio * fits[:, 2]) * self.design.interval_years()
            found.lives_on_test[:, index] = np.where(np.isnan(lives), math.inf, lives)
            found.fits[:, index] = np.nan_to_num(fits).clip(-1e100, 1e100)

    def _ror(self, data: AgeingData) -> tuple[float | None, float | None]:
        from perdure.models.ror.analysis import analyse
        from perdure.models.ror.options import Options

        use = {name: level for name, level in self._use.items() if name != "power_fraction" or not self._duty}
        found = analyse(
            data,
            self.belief.end_of_life,
            use,
            duty=self._duty,
            confidence=self.confidence,
            resamples=self.resamples,
            seed=self.seed,
            options=Options(self.leverage_tuning, self.residual_tuning),
            threads=1,
        )
        return found.life, found.lower_bound

    def _joint(self, data: AgeingData, found: Trials, row: int) -> tuple[float | None, float | None]:
        from perdure.models.joint import Phase, quick_life

        duty = [Phase({"power_fraction": power}, share=share) for power, share in self._duty]
        if duty and (rest := 1 - sum(share for _, share in self._duty)) > 0:
            duty.append(Phase({}, share=rest))
        options: dict[str, Any] = {"confidence": self.confidence, "duty": duty, "with_conditions": self.lives_on_test}
        result, years = quick_life(data, self.belief.end_of_life, self._use, **options), 7 / CODATA.days_per_year
        found.paths.append(result.path)
        if self.lives_on_test:
            first_rows = np.cumsum((0, *self.design.cells[:-1])) * (self.design.intervals + 1)
            lives = (result.condition_lives[index] for index in data.condition_index[first_rows])
            found.lives_on_test[row] = [(life or math.inf) * years for life in lives]
        return result.life and result.life * years, result.lower_bound and result.lower_bound * years
