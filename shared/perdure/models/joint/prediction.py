"""What one cell will show at a given age, with a prediction interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.between import SHARED_NOISE
from perdure.models.joint.covariances import PROPORTIONAL
from perdure.models.joint.forecast import Course
from perdure.models.notice import Notice

_ENOUGH_CHECKUPS = 8


@dataclass(frozen=True)
class Span:
    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Prediction:
    #: The change as a share of the cell's own first reading, positive with age. For a change from zero, its size.
    damage: Span
    value: Span


def _span(centre: float, draws: Floats, confidence: float) -> Span:
    lower, upper = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2])
    return Span(centre, min(float(lower), centre), max(float(upper), centre))


def _seen(course: Course) -> float:
    """The age up to which the data show the path. Only in a textbook case can other conditions vouch for this one."""
    panel = course.panel
    own = float(panel.last_age.max() if course.condition is None else panel.last_age[course.condition] / course.pace)
    if course.draws.fit.is_textbook and panel.present.sum(axis=1).max() >= _ENOUGH_CHECKUPS:
        return course.vouched_age if course.condition is None else max(own, course.vouched_age)
    return min(own, course.vouched_age) if course.condition is None else own


def predict(course: Course, age: float, confidence: float) -> Prediction:
    """`age` is a share of the test's duration."""
    panel, draws, between = course.panel, course.draws, course.draws.fit.between
    condition = course.condition
    from_own_start = not panel.destructive and not panel.change_from_zero
    # A single series is predicted from its first reading as it stands, error and all.
    continued = condition is not None and not panel.replicated and panel.own_start
    continued = continued and bool(panel.present[condition, 0]) and panel.ages[condition, 0] == 0
    mean, variance = course.moments(np.array([age]), with_start=continued)
    mean = mean + course.own_cells(age, from_own_start=from_own_start)
    checkup = between.variances["noise"] + between.variances.get(SHARED_NOISE, 0)
    variance = variance[0] + checkup * (2 if from_own_start and not continued else 1)
    added, shift = course.surprise(np.array([age]), _seen(course))
    centre, damage = float(np.median(mean) + shift[0]), (mean + added)[:, 0]
    cells = np.array(list(between.within.variances.values()))
    scatter = draws.normal(7) * draws.widening

    proportional = np.array([name in PROPORTIONAL for name in between.within.variances], dtype=bool)
    expected = max(float(course.track(np.array([age])).damage[0]), 1e-12)

    def one_cell(own_start: bool) -> Floats:
        parts = course.cell_shares(age, from_own_start=own_start) * cells
        # Rates differ by factors, so that part of the scatter is skewed toward more ageing.
        spread = np.sqrt(np.log1p(parts[proportional].sum() / expected**2))
        factor = np.exp(spread * np.clip(draws.normal(10) * draws.widening, -8, 8) - spread**2 / 2)
        return np.asarray(damage * factor + scatter * np.sqrt(variance + parts[~proportional].sum()))

    ceiling = 1.0 if panel.relative < 0 else 1e6
    floor = -0.99 if panel.relative > 0 else -1e6
    relative, absolute = (np.clip(one_cell(own), floor, ceiling) for own in (from_own_start, False))
    centre = float(np.clip(centre, floor, ceiling))
    if age == 0 and from_own_start:
        centre, relative = 0.0, np.zeros(1)
    scale = course.scale * (1 + draws.start)
    value = float(panel.value(np.array(centre), float(np.median(scale))))
    size = course.scale if panel.change_from_zero else 1.0
    return Prediction(
        _span(size * centre, size * relative, confidence), _span(value, panel.value(absolute, scale), confidence)
    )


def check_widths(predictions: Sequence[Prediction]) -> list[Notice]:
    spans = [one.damage for one in predictions]
    if sum(x.upper - x.lower for x in spans) <= sum(abs(x.value) for x in spans):
        return []
    message = (
        "The prediction intervals are wider than the ageing that they predict, so they say little about one cell. "
        "The cells differ too much, or the test is too short or too noisy for that age."
    )
    return [Notice("PREDICTION_VAGUE", message)]
