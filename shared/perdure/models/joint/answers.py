"""The joint estimator's two entry points: the life alone, and every answer with its warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from perdure.errors import InvalidInputError, Problems
from perdure.models.ageing_data import AgeingData, EndOfLife, Floats
from perdure.models.joint.back_test import BackTest, back_test
from perdure.models.joint.curves import Band, ConditionFit, band, condition_fits
from perdure.models.joint.draws import Draws, draw_count, quantile
from perdure.models.joint.fit import Fit, fit_joint
from perdure.models.joint.forecast import Course, course_at, tested_at, tested_course
from perdure.models.joint.law_checks import check_law
from perdure.models.joint.lives import CellLives, Life, RemainingLife, mean_lives, remaining_life
from perdure.models.joint.parameters import Parameter, Scatter, parameters, scatter
from perdure.models.joint.path_checks import check_path
from perdure.models.joint.prediction import Prediction, check_widths, predict
from perdure.models.joint.question import Choices, Goal, Phase, Question
from perdure.models.joint.reach_checks import check_reach
from perdure.models.joint.screening import WildReading
from perdure.models.joint.tabulation import tabulate
from perdure.models.joint.use import lowest_levels, settle_use
from perdure.models.joint.verdict import Verdict, check_goal, decide, share_of_risk
from perdure.models.notice import Notice

_AUTOMATIC = Choices()
# While one of these stands, a bound that has passed the goal does not end a test.
_UNDERMINING = ("KNEE", "ARRHENIUS_BEND", "OTHER_MECHANISM", "FAR_BEYOND_TESTED_AGE")


@dataclass(frozen=True)
class QuickLife(Life):
    path: str
    #: The life at each tested condition, if asked for, in the order of `AgeingData.conditions`.
    condition_lives: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class Candidate:
    path: str
    law: str
    weight: float
    log_odds: float
    life: Life


@dataclass(frozen=True)
class PredictionAt:
    stresses: Mapping[str, float]
    tested: bool
    use: bool
    prediction: Prediction


@dataclass(frozen=True, eq=False)
class JointEstimate:
    """Ages are in the data's own time unit."""

    life: Life
    path: str
    law: str
    use: Mapping[str, float]
    end_of_life_value: float | None
    candidates: tuple[Candidate, ...]
    parameters: tuple[Parameter, ...]
    scatter: tuple[Scatter, ...]
    average_life: Life | None
    percentiles: Mapping[float, Life]
    mission_life: Life | None
    remaining_lives: tuple[RemainingLife, ...]
    verdict: Verdict | None
    predictions: tuple[PredictionAt, ...]
    conditions: tuple[ConditionFit, ...]
    use_band: Band
    back_test: BackTest | None
    wild: tuple[WildReading, ...]
    notices: tuple[Notice, ...]


def quick_life(
    data: AgeingData,
    end_of_life: EndOfLife,
    use: Mapping[str, float],
    *,
    confidence: float = 0.9,
    seed: int = 0,
    choices: Choices = _AUTOMATIC,
    duty: Sequence[Phase] = (),
    with_conditions: bool = False,
) -> QuickLife:
    """The same life and bound as `estimate` gives, and nothing else."""
    question, course, _ = _solve(data, Question(end_of_life, use, confidence, tuple(duty), seed=seed), choices)
    life = Life.of(mean_lives(course, end_of_life), question.confidence)
    tested = [course_at(course.draws, x.stresses) for x in data.conditions] if with_conditions else []
    lives = tuple(quantile(mean_lives(one, end_of_life), 0.5) for one in tested)
    return QuickLife(life.life, life.lower_bound, course.draws.fit.best.name, lives)


def estimate(data: AgeingData, question: Question, choices: Choices = _AUTOMATIC) -> JointEstimate:
    question, course, notices = _solve(data, question, choices)
    draws, end_of_life, confidence = course.draws, question.end_of_life, question.confidence
    fit, panel = draws.fit, course.panel
    lives = mean_lives(course, end_of_life) if end_of_life else np.full(draws.count, np.inf)
    life = Life.of(lives, confidence)
    tested = back_test(data, panel, question, choices) if question.back_test else None
    notices += _unreached(life, end_of_life) if fit.shows_ageing else []
    notices += check_law(fit, choices, lowest_levels(question)) + check_path(fit)
    notices += (tested.notices(confidence) if tested else []) + check_reach(course, question, life.life, data.time_unit)
    cells = CellLives(course, end_of_life, lives, life.life) if end_of_life and life.life and panel.replicated else None
    predictions = _predictions(course, question)
    notices += check_widths([one.prediction for one in predictions])
    mission = limit = verdict = None
    remaining: list[RemainingLife] = []
    if end_of_life:
        limit = float(np.median(panel.value(course.limit(end_of_life), course.scale * (1 + draws.start))))
        remaining = [remaining_life(course, lives, x, end_of_life, confidence) for x in question.remaining_life_cells]
        if question.mission:
            mission = Life.of(mean_lives(course_at(draws, question.use, question.mission), end_of_life), confidence)
        if question.goal:
            verdict = _verdict(data, fit, question, end_of_life, question.goal, notices)
    return JointEstimate(
        life=life,
        path=fit.best.name,
        law=fit.best.law.label,
        use=question.use,
        end_of_life_value=limit,
        candidates=_candidates(draws, lives, confidence),
        parameters=parameters(draws, choices.fixed, confidence),
        scatter=scatter(fit),
        average_life=Life.of(cells.average(), confidence) if cells else None,
        percentiles={x: Life.of(cells.percentile(x), confidence) for x in question.percentiles} if cells else {},
        mission_life=mission,
        remaining_lives=tuple(remaining),
        verdict=verdict,
        predictions=predictions,
        conditions=condition_fits(course, end_of_life, confidence),
        use_band=band(course, life.life, confidence),
        back_test=tested,
        wild=fit.wild,
        notices=tuple(notices),
    )


def _check(data: AgeingData, question: Question) -> None:
    problems, end_of_life = Problems(), question.end_of_life
    problems.require(0.5 <= question.confidence < 1, "confidence", "must lie from 0.5 up to 1, such as 0.9")
    plausible = all(0.001 <= percent <= 99.999 for percent in question.percentiles)
    problems.require(plausible, "joint.percentiles", "each must lie from 0.001 to 99.999; 10 gives B10")
    advice = "give the level at which life ends, with --eol-threshold"
    if end_of_life is None:
        asked = question.goal or question.mission or question.remaining_life_cells or question.predict_at is None
        problems.require(not asked, "end_of_life", advice)
    elif data.change_from_zero:
        usable = end_of_life.kind == "threshold" and abs(end_of_life.amount) > 1e-30
        problems.require(usable, "end_of_life", f'"{data.quantity}" is a change from zero; {advice}')
    else:
        with problems.under():
            end_of_life.ratio(data.direction)
    if question.goal:
        with problems.under():
            check_goal(question.goal)
    problems.raise_any()


def _solve(data: AgeingData, question: Question, choices: Choices) -> tuple[Question, Course, list[Notice]]:
    _check(data, question)
    panel = tabulate(data)
    question, notices = settle_use(panel, question, choices)
    try:
        fit = fit_joint(panel, choices, lowest_levels(question))
    except np.linalg.LinAlgError:
        raise InvalidInputError(
            "dataset", "no path can be fitted to it; look for mixed units, or values that are not measurements"
        ) from None
    if not fit.shows_ageing:
        finding = f"the values do not {'rise' if panel.sign > 0 else 'fall'} by more than their scatter"
        if question.predict_at is None or question.goal:
            raise InvalidInputError("dataset", f"it shows no ageing: {finding}. Test for longer")
        notices.append(Notice("NO_AGEING_SEEN", f"There is no life, and the predictions say little, since {finding}."))
        question = replace(question, end_of_life=None, back_test=False)
    draws = Draws(fit, draw_count(1 - question.confidence, question.draws), question.seed)
    return question, course_at(draws, question.use, question.duty), notices


def _unreached(life: Life, end_of_life: EndOfLife | None) -> list[Notice]:
    if end_of_life is None:
        return [
            Notice("NO_END_OF_LIFE", "There is no life, since no end of life was given. Set it with --eol-threshold.")
        ]
    if life.life is None:
        message = f"The fitted path levels off, or is too slow, to reach {end_of_life}: these data give no life."
        return [Notice("LIFE_NOT_REACHED", message)]
    return []


def _candidates(draws: Draws, lives: Floats, confidence: float) -> tuple[Candidate, ...]:
    """The best few models, and the best of every path. Laws that differ only in a prior count as one."""
    weights: dict[tuple[str, str], float] = {}
    for model in draws.fit.models:
        key = (model.name, model.law.label)
        weights[key] = float(np.logaddexp(weights.get(key, -np.inf), model.log_weight))
    ranked = sorted(weights, key=lambda key: -weights[key])
    best_of_path = {path: (path, law) for path, law in reversed(ranked)}
    found = []
    for key in (x for rank, x in enumerate(ranked) if x in best_of_path.values() or (rank < 8 and weights[x] > -5)):
        own = [lives[batch.rows] for batch in draws.batches if (batch.model.name, batch.model.law.label) == key]
        enough = sum(map(len, own)) >= 40
        life = Life.of(np.concatenate(own), confidence) if enough else Life(None, None)
        found.append(Candidate(*key, float(np.exp(weights[key])), weights[key] - weights[ranked[0]], life))
    return tuple(found)


def _predictions(use: Course, question: Question) -> tuple[PredictionAt, ...]:
    if question.predict_at is None:
        return ()
    panel = use.panel
    age, served = question.predict_at / panel.duration, None if question.duty else tested_at(panel, question.use)
    found = [
        PredictionAt(panel.levels(c), True, c == served, predict(tested_course(use.draws, c), age, question.confidence))
        for c in range(len(panel.ages))
    ]
    if served is None:
        found.append(PredictionAt(question.use, False, True, predict(use, age, question.confidence)))
    return tuple(found)


def _verdict(
    data: AgeingData, fit: Fit, question: Question, end_of_life: EndOfLife, goal: Goal, notices: Sequence[Notice]
) -> Verdict:
    # The table, not the panel, which pools the check-ups of a long test.
    visits = np.bincount(data.cell_index[data.time > 0]).max()
    look = goal.look or int(max(visits, (fit.panel.present & (fit.panel.ages > 0)).sum(axis=1).max()))
    risk = (1 - question.confidence) * share_of_risk(look, goal.planned_looks)
    course = course_at(Draws(fit, draw_count(risk), question.seed), question.use, question.duty)
    doubt = next((notice.code for notice in notices if notice.code in _UNDERMINING), "")
    return decide(mean_lives(course, end_of_life), goal.life, look, risk, doubt)
