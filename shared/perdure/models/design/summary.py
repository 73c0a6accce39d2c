"""What the trials of an experiment add up to."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.design.allocator import bound_quantile, regression_weights
from perdure.models.design.experiment import Experiment, Trials
from perdure.models.design.layout import stress_notices
from perdure.models.design.tally import Tally, wilson_interval
from perdure.models.notice import Notice


@dataclass
class Summary:
    experiment: Experiment
    lives: Tally
    given_bounds: Tally
    lives_on_test: list[Tally]
    fit_sums: Floats
    paths: Counter[str]
    refused: int = 0
    first_refusal: str = ""

    @classmethod
    def empty(cls, experiment: Experiment) -> Self:
        belief = experiment.belief
        on_test = [Tally(belief.calendar_life_years / factor) for factor in experiment.simulator.factors]
        tallies = Tally(belief.service_life_years), Tally(belief.service_life_years)
        return cls(experiment, *tallies, on_test, np.zeros((len(on_test), 3)), Counter())

    def add(self, chunks: list[Trials]) -> None:
        """Chunks must come in the order of their trials, but may be grouped in any way."""
        self.lives.add(np.concatenate([chunk.lives for chunk in chunks]))
        self.given_bounds.add(np.concatenate([chunk.bounds for chunk in chunks]))
        on_test = np.concatenate([chunk.lives_on_test for chunk in chunks])
        for tally, lives in zip(self.lives_on_test, on_test.T, strict=True):
            tally.add(lives)
        for chunk in chunks:
            self.fit_sums += chunk.fits.sum(axis=0)
            self.paths.update(chunk.paths)
            self.refused += len(chunk.refusals)
            self.first_refusal = self.first_refusal or next(iter(chunk.refusals), "")

    @property
    def trials(self) -> int:
        return self.lives.total

    @property
    def calendar_life_sd_years(self) -> float | None:
        """S_CAL of 2.3.1.2, from the scatter of the trials' lives on test."""
        spreads = [tally.moments()[1] for tally in self.lives_on_test]
        if self.experiment.analysis != "known_factors" or None in spreads:
            return None
        return math.hypot(*regression_weights(self.experiment.simulator.factors) * np.array(spreads))

    @property
    def bounds(self) -> Tally | None:
        """The lower bounds on life in service."""
        if self.experiment.analysis != "known_factors":
            return self.given_bounds
        quantile = bound_quantile(self.experiment.confidence, len(self.lives_on_test))
        return None if (spread := self.calendar_life_sd_years) is None else self.lives.less(quantile * spread)

    def undercovers(self) -> bool:
        """Whether the bounds exceed the true life clearly more often than their confidence allows."""
        if (bounds := self.bounds) is None:
            return False
        held = bounds.count_up_to(self.experiment.belief.service_life_years)
        return wilson_interval(held, self.trials)[1] < self.experiment.confidence - 0.02

    def notices(self) -> list[Notice]:
        experiment = self.experiment
        notices = stress_notices(experiment.belief, experiment.design)
        if experiment.analysis == "known_factors" or abs(experiment.assumed_factor - 1) > 1e-9:
            which = "The acceleration factors" if experiment.analysis == "known_factors" else "Stresses that never vary"
            text = f"{which} are taken as known here. A real test would have to prove their effect too."
            notices.append(Notice("FACTORS_TAKEN_AS_KNOWN", text))
        if self.refused:
            text = f"The estimator refused {self.refused / self.trials:.1%} of the trials: {self.first_refusal}."
            notices.append(Notice("ESTIMATOR_REFUSED", text))
        if endless := self.lives.infinite - self.refused:
            text = f"{endless / self.trials:.1%} of the trials never reach end of life. They count in the quantiles"
            notices.append(Notice("LIFE_NOT_REACHED", f"{text} and shares, but not in means and deviations."))
        if self.undercovers():
            text = "The bound exceeds the true life more often than its confidence allows; do not rely on this test."
            notices.append(Notice("BOUND_DOES_NOT_HOLD", text))
        if self.trials < 100:
            notices.append(Notice("FEW_TRIALS", "With fewer than 100 trials, spreads and shares are rough."))
        return notices
