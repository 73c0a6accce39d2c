"""What one cell will show at a given age, with a prediction interval."""

from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.between import SHARED_NOISE
from perdure.models.joint.forecast import Course

# Real cells leave every path sooner or later, and no data show that before it happens. So the ageing that is still to
# come is taken to be uncertain by this much in its logarithm, after the age has grown by a factor of e.
_SURPRISE = 0.3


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


def _surprise(course: Course, age: float) -> Floats:
    """The damage that the path may miss beyond the ages that were seen."""
    panel = course.panel
    seen = float(panel.last_age.max() if course.condition is None else panel.last_age[course.condition])
    if age <= seen:
        return np.zeros(course.draws.count)
    known, expected = course.track(np.array([seen, age])).damage
    spread = _SURPRISE * np.sqrt(np.log(age / seen))
    return np.asarray((expected - known) * np.expm1(spread * course.draws.normal(6)))


def predict(course: Course, age: float, confidence: float) -> Prediction:
    """`age` is a share of the test's duration."""
    panel, draws, between = course.panel, course.draws, course.draws.fit.between
    condition = course.condition
    from_own_start = not panel.destructive and not panel.change_from_zero
    # A single series is predicted from its first reading as it stands, error and all.
    continued = condition is not None and not panel.replicated and panel.own_start
    continued = continued and bool(panel.present[condition, 0]) and panel.ages[condition, 0] == 0
    mean, variance = course.moments(np.array([age]), with_start=continued)
    checkup = between.variances["noise"] + between.variances.get(SHARED_NOISE, 0)
    variance = variance[0] + checkup * (2 if from_own_start and not continued else 1)
    centre, damage = float(np.median(mean)), mean[:, 0] + _surprise(course, age)
    cells = np.array(list(between.within.variances.values()))
    scatter = draws.normal(7) * draws.widening

    def one_cell(own_start: bool) -> Floats:
        shares = course.cell_shares(age, from_own_start=own_start)
        return np.asarray(damage + scatter * np.sqrt(variance + shares @ cells))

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
