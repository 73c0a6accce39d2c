"""The course of ageing under one condition or mix of conditions, and the age at which it reaches a limit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import EndOfLife, Floats
from perdure.models.joint.covariances import Track, covariance
from perdure.models.joint.draws import Batch, Draws
from perdure.models.joint.laws import Stresses
from perdure.models.joint.panel import Panel
from perdure.models.joint.question import THROUGHPUT, Phase
from perdure.models.joint.surprise import LEAST_CAPACITY_EXPONENT, surprise

#: A life beyond this many times the length of the test is "not reached".
HORIZON = 3000.0
# Odd, so that it takes both halves of the mirrored pairs.
_THINNING = 21
_COARSE = np.geomspace(1e-4, HORIZON, 36)
_FINE = np.exp(0.15 * np.sinh(np.linspace(-5, 5, 41)))


@dataclass(frozen=True, eq=False)
class Course:
    """Ages are shares of the test's duration. At a tested `condition`, its own departures from the model count."""

    draws: Draws
    #: Two clocks by draws.
    log_rates: Floats
    condition: int | None
    #: How much faster the clock runs here than in that condition's test.
    pace: float = 1.0

    @property
    def panel(self) -> Panel:
        return self.draws.fit.panel

    @property
    def scale(self) -> float:
        """The initial value, but for the fitted departure from it."""
        scale = self.panel.scale
        return float(scale[self.panel.condition].mean() if self.condition is None else scale[self.condition])

    def track(self, ages: Floats) -> Track:
        """The central path."""
        both = np.median(self.draws.damage(self.log_rates, np.r_[ages, 1.01 * ages], _THINNING), axis=0)
        damage, later = both.reshape(2, -1)
        return Track(self.pace * ages, damage, (later - damage) / np.log(1.01), self.panel.relative)

    @cached_property
    def _white_residuals(self) -> Floats:
        """Draws by check-ups: what each draw's path leaves of this condition's means."""
        draws, between, condition = self.draws, self.draws.fit.between, self.condition
        own = draws.two_clocks(lambda batch: batch.log_rates[:, condition])
        start = draws.start[:, None]
        fitted = self.panel.relative * start + (1 + start) * draws.damage(own, self.panel.ages[condition])
        fitted += draws.effects.T @ between.effects[0][condition].T
        return np.asarray((between.within.means[condition] - fitted) @ between.whitener[condition].T)

    def moments(self, ages: Floats, *, with_start: bool = False) -> tuple[Floats, Floats]:
        """The average cell's damage, draws by ages, and the variance at each age that the draws leave out.

        `with_start` keeps the condition's initial value in, so that the result is on the scale of its readings.
        """
        draws, between = self.draws, self.draws.fit.between
        damage = draws.damage(self.log_rates, ages) + draws.settling[:, None] * np.sign(ages)
        variances = {name: x for name, x in between.variances.items() if name in ("wander", "drift", "settling")}
        if with_start or self.panel.change_from_zero:
            variances["scale"] = between.variances.get("scale", 0) + between.start_variance
        if not any(variances.values()):
            return damage, np.zeros(ages.size)
        track = self.track(ages)
        variance = np.diag(covariance(variances, track, track))
        if self.condition is not None:
            link = covariance(variances, track, between.track[self.condition]) @ between.whitener[self.condition].T
            damage, variance = damage + self._white_residuals @ link.T, variance - (link**2).sum(axis=1)
        return damage, np.maximum(variance, 0)

    @cached_property
    def vouched_age(self) -> float:
        """The age at which this course reaches the greatest damage that any condition showed."""
        rough = self.draws.damage(self.log_rates, _COARSE, _THINNING)
        seen = np.full(len(rough), self.draws.fit.best.path.track.damage.max())
        return min(float(np.median(crossing(_COARSE, rough, seen))), HORIZON)

    def surprise(self, ages: Floats, seen: float) -> tuple[Floats, Floats]:
        """The damage that the path may miss after the age `seen`: for each draw, and its median."""
        fit, path = self.draws.fit, self.track(np.r_[seen, ages]).damage
        fading = self.panel.relative < 0 and fit.best.name == "power" and not fit.is_textbook
        least = LEAST_CAPACITY_EXPONENT * (fading and not fit.best.path.path.fixed)
        added = surprise(ages / seen, path, fit.between.checkup_noise, np.r_[0, self.draws.normal(6)], least)
        return added[1:], added[0]

    def mean_damage(self, ages: Floats) -> Floats:
        damage, variance = self.moments(ages)
        if share := self.draws.fit.unruliness:
            damage = damage + share * self.surprise(ages, self.vouched_age)[0]
        if not variance.any():
            return damage
        return np.asarray(damage + np.outer(self.draws.normal(2) * self.draws.widening, np.sqrt(variance)))

    def starts_past(self, end_of_life: EndOfLife) -> bool:
        level = end_of_life.kind == "threshold" and not self.panel.change_from_zero
        return level and self.panel.sign * (end_of_life.amount - self.scale) <= 0

    def limit(self, end_of_life: EndOfLife) -> Floats:
        """The damage at end of life, for each draw."""
        panel, draws = self.panel, self.draws
        ratio = end_of_life.ratio("rising" if panel.sign > 0 else "falling")
        if panel.change_from_zero:
            return np.full(draws.count, abs(end_of_life.amount) / self.scale)
        if ratio is not None:
            return np.full(draws.count, abs(ratio - 1))
        if self.starts_past(end_of_life):
            raise InvalidInputError(
                "end_of_life", f"new cells show about {self.scale:.4g}, which is already past {end_of_life.amount:g}"
            )
        start = self.scale * (1 + draws.start + self._start_doubt() * draws.normal(3))
        return np.asarray(panel.sign * (end_of_life.amount / start - 1))

    def _start_doubt(self) -> float:
        panel, between = self.panel, self.draws.fit.between
        if not panel.own_start:
            return 0.0
        if self.condition is None and len(panel.scale) > 1:
            return float(min(np.std(panel.scale, ddof=1) / self.scale / np.sqrt(len(panel.scale)), 0.2))
        own = self.condition or 0
        return float(min(np.sqrt(between.within.covariance[own, 0, 0] + between.variances["noise"]), 0.2))

    def lives(self, limit: Floats, damage: Callable[[Floats], Floats] | None = None, *, bare: bool = False) -> Floats:
        """For each draw, the age at which the damage first reaches the limit; infinite if not within the horizon.

        The damage is the average cell's unless given, or that of the `bare` path.
        """
        rough = self.draws.damage(self.log_rates, _COARSE, _THINNING)
        centre = min(float(np.median(crossing(_COARSE, rough, limit[::_THINNING]))), HORIZON)
        ages = np.unique(np.minimum(centre * _FINE, HORIZON))
        curves = self.draws.damage(self.log_rates, ages) if bare else (damage or self.mean_damage)(ages)
        return crossing(ages, curves, limit)

    def own_cells(self, age: float, *, from_own_start: bool) -> float:
        """How much more damage the cells on test here will show, on average, than all cells of their kind."""
        between, panel, condition = self.draws.fit.between, self.panel, self.condition
        if condition is None or panel.destructive or not panel.replicated:
            return 0.0
        variances, track, tested = between.within.variances, self.track(np.array([0.0, age])), between.track[condition]
        at_start, link = covariance(variances, track, tested)
        at_start[0] += variances.get("first_noise", 0)
        link = (link - from_own_start * track.level[1] * at_start) / (panel.condition == condition).sum()
        return float(np.median(self._white_residuals @ (between.whitener[condition] @ link)))

    def cell_shares(self, age: float, *, from_own_start: bool) -> Floats:
        """For each source of scatter between cells, the variance of one cell's damage per unit of its variance."""
        track = self.track(np.array([0.0, age]))
        contrast = np.array([-track.level[1] * from_own_start, 1.0])
        sources = self.draws.fit.between.within.variances
        return np.array([contrast @ covariance({name: 1.0}, track, track) @ contrast for name in sources])


def crossing(ages: Floats, damage: Floats, limit: Floats) -> Floats:
    over = damage >= limit[:, None]
    rows, after = np.arange(len(damage)), over.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    low, high = damage[rows, before], damage[rows, after]
    share = np.clip((limit - low) / np.where(high > low, high - low, 1), 0, 1)
    log_ages = np.log(ages)
    return np.where(over[rows, after], np.exp(log_ages[before] + share * (log_ages[after] - log_ages[before])), np.inf)


def tested_course(draws: Draws, condition: int) -> Course:
    return Course(draws, draws.two_clocks(lambda batch: batch.log_rates[:, condition]), condition)


def tested_at(panel: Panel, stresses: Mapping[str, float]) -> int | None:
    """The tested condition with these stresses, if there is one."""
    same = np.ones(len(panel.ages), dtype=bool)
    for name, levels in panel.stresses.items():
        same &= np.isclose(levels, stresses[name], rtol=1e-6, atol=1e-9)
    if panel.throughput is not None and THROUGHPUT in stresses:
        same &= np.isclose(panel.throughput, stresses[THROUGHPUT], rtol=0.05)
    return int(same.argmax()) if same.any() else None


def columns_of(use: Mapping[str, float], phases: Sequence[Phase]) -> Stresses:
    return {name: np.array([phase.stresses.get(name, level) for phase in phases]) for name, level in use.items()}


def course_at(draws: Draws, use: Mapping[str, float], phases: Sequence[Phase] = ()) -> Course:
    """The course at the use condition, or under a mix of phases about it.

    Damage accumulates as age on each clock, so a mix that repeats many times runs at the mean of its phases' rates.
    """
    # With one tested condition, any other is that very test on another clock, by the law that the user gave.
    condition = 0 if len(draws.fit.panel.ages) == 1 else tested_at(draws.fit.panel, use)
    tested = Phase({} if condition is None else draws.fit.panel.levels(condition), 0.0)
    mix = (tested, *(phases or (Phase({}, 1.0),)))
    stresses, shares = columns_of(use, mix), np.array([phase.share for phase in mix])
    departures = np.stack([draws.normal(4), draws.normal(5)])

    def rates(batch: Batch) -> Floats:
        law = np.clip(batch.law(stresses, len(mix)), -200, 200)
        mixed = np.log(shares @ np.exp(law) / shares.sum())
        if condition is None:
            return np.asarray(mixed + batch.departure * departures[: len(law), batch.rows])
        return np.asarray(mixed + batch.log_rates[:, condition] - law[:, 0])

    log_rates = draws.two_clocks(rates)
    if condition is None:
        return Course(draws, log_rates, None)
    faster = np.median(log_rates[0] - tested_course(draws, condition).log_rates[0])
    return Course(draws, log_rates, condition, float(np.exp(np.clip(faster.round(9), -50, 50))))
