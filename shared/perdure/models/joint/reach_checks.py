"""Warnings about what the test cannot show: too few levels or cells, and questions far from the data."""

from collections.abc import Iterator, Sequence

import numpy as np

from perdure.models.joint.fit import Fit
from perdure.models.joint.forecast import Course, tested_course
from perdure.models.joint.laws import magnitude
from perdure.models.joint.question import Phase, Question
from perdure.models.joint.screening import WildReading
from perdure.models.notice import Notice

# In widths of the tested range, in times the slowest tested rate, and in times the greatest age seen.
_FAR_IN_STRESS, _FAR_IN_RATE, _FAR_IN_AGE = 1.5, 20.0, 3.0


def _levels(fit: Fit, question: Question) -> Iterator[Notice]:
    tested = fit.panel.stresses
    mixes = [mix for mix in (question.duty or (Phase({}, 1.0),), question.mission) if mix]
    for name in tested:
        levels = np.unique(magnitude(name, tested))
        if levels.size < 2:
            continue
        asked = np.concatenate([_typical_levels(name, question.use[name], mix) for mix in mixes])
        beyond = np.maximum(levels[0] - asked, asked - levels[-1]) / np.ptp(levels)
        if levels.size == 2 and not np.isclose(asked[:, None], levels).any(axis=1).all():
            message = f"{name} was tested at only two levels, so nothing checks its law. A third level would."
            yield Notice("FEW_STRESS_LEVELS", message)
        if beyond.max() > _FAR_IN_STRESS:
            yield Notice(
                "FAR_FROM_TESTED_STRESS",
                f"{name}={asked[beyond.argmax()]:g} lies far outside the tested {levels[0]:g} to {levels[-1]:g}. "
                "The bound holds only if the law still does there.",
            )


def _typical_levels(name: str, use: float, mix: Sequence[Phase]) -> np.ndarray:
    """The levels that a mix spends all but the rarest of its time between."""
    levels = magnitude(name, {name: np.array([phase.stresses.get(name, use) for phase in mix])})
    return np.asarray(np.quantile(levels, [0.02, 0.5, 0.98], weights=[x.share for x in mix], method="inverted_cdf"))


def _confounded(fit: Fit) -> Iterator[Notice]:
    varying = {name: levels for name, levels in fit.panel.stresses.items() if np.ptp(levels)}
    if len(varying) > 1 and np.linalg.eigvalsh(np.corrcoef(list(varying.values())))[0] < 0.01:
        yield Notice(
            "STRESSES_CONFOUNDED",
            f"{', '.join(varying)} were not varied independently, so their effects cannot be told apart. Answers away "
            "from the tested conditions rest on weak assumptions.",
        )


def _distance(course: Course, life: float | None, predict_at: float | None) -> Iterator[Notice]:
    panel = course.panel
    conditions = range(len(panel.ages))
    rates = [np.median(tested_course(course.draws, c).log_rates[0] - course.log_rates[0]) for c in conditions]
    if min(rates) > np.log(_FAR_IN_RATE):
        yield Notice(
            "FAR_FROM_TESTED_STRESS",
            f"Even the mildest test ages cells {np.exp(min(*rates, 50)):.3g} times as fast as use. A mechanism that is "
            "too slow to show in such a test may still end the life.",
        )
    if life is not None:
        reach = life / panel.duration / course.vouched_age
        if reach > _FAR_IN_AGE:
            yield Notice(
                "FAR_BEYOND_TESTED_AGE",
                f"The life lies {reach:.2g} times beyond the greatest ageing that any cell reached. A knee after the "
                "end of the test would not show in these data.",
            )
    if predict_at is not None and (reach := predict_at / panel.duration) > 2:
        yield Notice(
            "PREDICTION_BEYOND_TEST",
            f"The predictions are for {reach:.2g} times the length of the test. Real cells often age faster than their "
            "early curve suggests, and the intervals allow for only a moderate surprise.",
        )


def _wild(wild: Sequence[WildReading], unit: str) -> Iterator[Notice]:
    if wild:
        named = "; ".join(f'cell "{x.cell[:40]}" at {x.age:g} {unit}' for x in wild[:3]) + "; ..." * (len(wild) > 3)
        count = "One reading was" if len(wild) == 1 else f"{len(wild)} readings were"
        knee = " A cell's last reading may instead be the start of a knee." * any(x.last for x in wild)
        yield Notice("WILD_READINGS", f"{count} set aside as wild ({named}).{knee}")


def check_reach(course: Course, question: Question, life: float | None, unit: str) -> list[Notice]:
    fit = course.draws.fit
    notices = [*_levels(fit, question), *_confounded(fit), *_distance(course, life, question.predict_at)]
    if not fit.panel.replicated:
        message = (
            "No condition has two cells, so the scatter between cells is unknown. There are no percentiles, and at a "
            "tested condition the bound is for that one series."
        )
        notices.append(Notice("ONE_SERIES", message))
    return [*notices, *_wild(fit.wild, unit)]
