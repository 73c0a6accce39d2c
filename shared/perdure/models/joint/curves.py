"""The fit as curves in the unit of the data, for tables and plots."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import EndOfLife, Floats
from perdure.models.joint.forecast import Course, tested_course
from perdure.models.joint.lives import Life, mean_lives


@dataclass(frozen=True, eq=False)
class ConditionFit:
    stresses: Mapping[str, float]
    cells: int
    life: Life
    #: The rate of ageing over that in use: as fitted, and by the law alone.
    factor: float
    law_factor: float
    ages: Floats
    means: Floats
    fitted: Floats


@dataclass(frozen=True, eq=False)
class Band:
    ages: Floats
    values: Floats
    lower: Floats
    upper: Floats


def _factor(fast: Course, slow: Course) -> float:
    """How much sooner one course reaches the data's typical damage than the other."""
    if fast.draws.fit.best.path.path.clocks == 1:
        return float(np.exp(np.clip(np.median(fast.log_rates[0] - slow.log_rates[0]), -50, 50)))
    limit = np.full(fast.draws.count, fast.panel.anchor)
    soon, late = (min(float(np.median(course.lives(limit, bare=True))), 1e6) for course in (fast, slow))
    return late / soon


def condition_fits(use: Course, end_of_life: EndOfLife | None, confidence: float) -> tuple[ConditionFit, ...]:
    panel, draws = use.panel, use.draws
    fit = draws.fit
    path, means = fit.best.path, fit.between.within.means
    by_law = draws.two_clocks(lambda batch: batch.law(fit.spaces[batch.model.path.path.clocks].tested, len(means)))
    # The path is drawn through each condition's own initial value, which the fit left free.
    level = fit.between.track.level
    white_level = (fit.between.whitener @ level[..., None])[..., 0]
    start = fit.between.start_variance * (white_level * path.white_residual.reshape(means.shape)).sum(axis=1)
    fitted = means - path.residual - path.checkup_errors + start[:, None] * level
    found = []
    for condition, present in enumerate(panel.present):
        course, life = tested_course(draws, condition), Life(None, None)
        if end_of_life and not course.starts_past(end_of_life):
            life = Life.of(mean_lives(course, end_of_life), confidence)
        found.append(
            ConditionFit(
                stresses=panel.levels(condition),
                cells=int((panel.condition == condition).sum()),
                life=life,
                factor=_factor(course, use),
                law_factor=_factor(Course(draws, by_law[:, condition], None), use),
                ages=panel.ages[condition][present] * panel.duration,
                means=panel.value(means[condition][present], course.scale),
                fitted=panel.value(fitted[condition][present], course.scale),
            )
        )
    return tuple(found)


def band(course: Course, life: float | None, confidence: float) -> Band:
    """The average cell's value until a little after its life, with two-sided limits."""
    panel = course.panel
    ages = np.linspace(0, 1, 40) ** 1.5 * (1.25 * life / panel.duration if life else 5)
    damage = np.minimum(course.mean_damage(ages), 1 if panel.relative < 0 else 1e6)
    values = panel.value(damage, course.scale * (1 + course.draws.start[:, None]))
    lower, middle, upper = np.quantile(values, [(1 - confidence) / 2, 0.5, (1 + confidence) / 2], axis=0)
    return Band(ages * panel.duration, middle, lower, upper)
