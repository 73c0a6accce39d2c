"""Fits the early part of a test alone, and sees how well it predicts the last readings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Floats
from perdure.models.joint.draws import Draws, draw_count
from perdure.models.joint.fit import fit_joint
from perdure.models.joint.forecast import course_at
from perdure.models.joint.panel import Panel
from perdure.models.joint.prediction import Span, predict
from perdure.models.joint.question import Choices, Question
from perdure.models.joint.tabulation import tabulate
from perdure.models.joint.use import lowest_levels
from perdure.models.notice import Notice


@dataclass(frozen=True)
class BackTestPoint:
    """Ageing is in percent of the initial value, or in the unit of a change from zero."""

    stresses: Mapping[str, float]
    age: float
    observed: float
    predicted: Span
    readings: int
    inside: int


@dataclass(frozen=True)
class BackTest:
    trained_until: float
    points: tuple[BackTestPoint, ...]

    @property
    def readings(self) -> int:
        return sum(point.readings for point in self.points)

    @property
    def coverage(self) -> float:
        return sum(point.inside for point in self.points) / self.readings

    @property
    def errors(self) -> Floats:
        return np.array([point.observed - point.predicted.value for point in self.points])

    @property
    def mean_width(self) -> float:
        return float(np.mean([point.predicted.upper - point.predicted.lower for point in self.points]))

    def notices(self, confidence: float) -> list[Notice]:
        if self.coverage >= confidence - 0.2 or self.readings * (1 - self.coverage) < 1.5:
            return []
        way = "faster" if self.errors.mean() > 0 else "more slowly"
        message = (
            f"A fit of the early readings alone held only {self.coverage:.0%} of the last ones in its {confidence:.0%} "
            f"intervals: the cells aged {way} than it foresaw. What lies beyond this test may surprise in the same way."
        )
        return [Notice("BACK_TEST_MISSED", message)]


def _cut(panel: Panel) -> float | None:
    """Half of the typical condition's test, or later if that leaves fewer than three check-ups."""
    typical = int(np.argsort(panel.last_age)[len(panel.ages) // 2])
    ages = np.union1d(panel.ages[typical][panel.present[typical]], [0.0] * panel.change_from_zero)
    if ages.size < 4:
        return None
    last = min(max(int(np.searchsorted(ages, ages[-1] * 0.5001)) - 1, 2), ages.size - 2)
    return float(ages[last] + ages[last + 1]) / 2 * panel.duration


def _last_readings(panel: Panel, condition: int) -> Floats:
    """The damage of the cells at a condition's last check-up, each from its own first reading where it has one."""
    last = int(np.flatnonzero(panel.present[condition])[-1])
    cells = (panel.condition == condition) & panel.seen[:, last]
    damage = panel.damage[cells]
    if panel.change_from_zero:
        return np.asarray(damage[:, last] * panel.scale[condition])
    if panel.destructive or panel.ages[condition, 0] > 0.02 * panel.ages[condition, last]:
        return np.asarray(damage[:, last])
    return np.asarray((damage[:, last] - damage[:, 0]) / (1 + panel.relative * damage[:, 0]))


def back_test(data: AgeingData, panel: Panel, question: Question, choices: Choices) -> BackTest | None:
    """None if the test is too short, or if its early part shows no ageing."""
    if (cut := _cut(panel)) is None:
        return None
    early = data.select(data.time <= cut)
    lowest = {
        name: min(level, np.abs(panel.stresses.get(name, level)).min())
        for name, level in lowest_levels(question).items()
    }
    try:
        fit = fit_joint(tabulate(early), choices, lowest)
    except (InvalidInputError, np.linalg.LinAlgError):
        return None
    if not fit.shows_ageing:
        return None
    draws, size = Draws(fit, draw_count(1 - question.confidence), question.seed), 1 if panel.change_from_zero else 100
    points = []
    for condition in np.flatnonzero(panel.last_age * panel.duration > cut):
        age, levels = float(panel.last_age[condition] * panel.duration), panel.levels(int(condition))
        span = predict(course_at(draws, levels), age / fit.panel.duration, question.confidence).damage
        observed = _last_readings(panel, int(condition))
        inside = int(((observed >= span.lower) & (observed <= span.upper)).sum())
        predicted = Span(size * span.value, size * span.lower, size * span.upper)
        points.append(BackTestPoint(levels, age, size * float(observed.mean()), predicted, observed.size, inside))
    return BackTest(float(early.time.max()), tuple(points))
