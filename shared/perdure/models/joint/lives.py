"""Lives with their lower bounds: of the average cell, of a share of the cells, and what is left of one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from perdure.errors import InvalidInputError, suggestion
from perdure.models.ageing_data import EndOfLife, Floats
from perdure.models.joint.covariances import MEASUREMENT, covariance
from perdure.models.joint.draws import quantile
from perdure.models.joint.forecast import Course, tested_course


@dataclass(frozen=True)
class Life:
    """In the data's own time unit. None stands for "not reached"."""

    life: float | None
    lower_bound: float | None

    @classmethod
    def of(cls, lives: Floats, confidence: float) -> Self:
        return cls(quantile(lives, 0.5), quantile(lives, 1 - confidence))


@dataclass(frozen=True)
class RemainingLife:
    cell: str
    on_test: Life
    in_use: Life


def mean_lives(course: Course, end_of_life: EndOfLife) -> Floats:
    """For each draw, the age at which the average of the cells reaches the end of life."""
    return course.lives(course.limit(end_of_life)) * course.panel.duration


class CellLives:
    """Single cells' lives, taken as lognormal with the spread that their scatter in damage gives at the mean life."""

    def __init__(self, course: Course, end_of_life: EndOfLife, lives: Floats, life: float) -> None:
        panel, within = course.panel, course.draws.fit.between.within
        age = life / panel.duration
        growth, later = np.maximum(course.track(np.array([age, 1.05 * age])).growth, 1e-12)
        from_own_start = end_of_life.kind != "threshold" and not panel.change_from_zero
        lasting = np.array([name not in MEASUREMENT for name in within.variances])
        shares = course.cell_shares(age, from_own_start=from_own_start) * lasting / growth**2
        variance = shares @ np.array(list(within.variances.values()))
        # The pivot of a variance component: a chi-square on the cells' own degrees of freedom, less the noise's part.
        freedom = max(float(np.maximum(panel.counts.max(axis=1) - 1, 0).sum()), 1)
        total = max(np.sqrt(shares @ within.doubt @ shares * freedom / 2), variance)
        chi_square = course.draws.random(8).chisquare(freedom, lives.size)
        drawn = np.maximum(variance + total * (freedom / chi_square - 1), 0)
        bend = float(np.clip(np.log(later / growth) / np.log(1.05), -1, 2))
        # A spread in damage is a coefficient of variation, which overstates the spread of the logarithm.
        self._variance = np.minimum(np.log1p(drawn * bend**2) / bend**2 if bend > 0.01 else drawn, 9)
        self._medians = lives * np.exp(bend * np.minimum(self._variance, np.median(self._variance)) / 2)

    def average(self) -> Floats:
        return np.asarray(self._medians * np.exp(self._variance / 2))

    def percentile(self, percent: float) -> Floats:
        return np.asarray(self._medians * np.exp(ndtri(percent / 100) * np.sqrt(self._variance)))


def remaining_life(
    use: Course, use_lives: Floats, cell: str, end_of_life: EndOfLife, confidence: float
) -> RemainingLife:
    """The cell's own readings say how it departs from its condition's mean, and that departure is carried forward."""
    panel, draws, within = use.panel, use.draws, use.draws.fit.between.within
    found = np.flatnonzero((panel.cells == cell) & panel.seen.any(axis=1))
    if not found.size:
        hint = suggestion(cell, panel.cells[:1000].tolist())[:200]
        raise InvalidInputError("joint.remaining_life_cells", f'the data have no aged cell "{cell[:100]}"; {hint}')
    row = int(found[0])
    condition, seen = int(panel.condition[row]), panel.seen[row]
    course, fitted = tested_course(draws, condition), within.track[condition]
    away = (panel.damage[row] - within.means[condition])[seen]
    inverse = np.linalg.pinv(covariance(within.variances, fitted, fitted)[np.ix_(seen, seen)])
    from_own_start = end_of_life.kind != "threshold" and not panel.change_from_zero

    def damage(ages: Floats) -> Floats:
        track = course.track(np.r_[0, ages])
        contrast = np.column_stack([-track.level[1:] * from_own_start, np.eye(ages.size)])
        link = contrast @ covariance(within.variances, track, fitted, MEASUREMENT)[:, seen]
        prior = contrast @ covariance(within.variances, track, track, MEASUREMENT) @ contrast.T
        spread = np.sqrt(np.maximum(np.diag(prior - link @ inverse @ link.T), 0))
        own = link @ inverse @ away + np.outer(draws.normal(9) * draws.widening, spread)
        return np.asarray(course.mean_damage(ages) + own)

    last = panel.ages[condition][seen].max()
    left = np.maximum(course.lives(course.limit(end_of_life), damage) - last, 0) * panel.duration
    test_lives = mean_lives(course, end_of_life)
    both = np.isfinite(use_lives) & np.isfinite(test_lives)
    slowing = np.exp(np.clip(course.log_rates[0] - use.log_rates[0], -50, 50))
    slowing[both] = use_lives[both] / test_lives[both]
    return RemainingLife(cell, Life.of(left, confidence), Life.of(left * slowing, confidence))
