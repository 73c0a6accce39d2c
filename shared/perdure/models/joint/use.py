"""Settles the use condition, and checks that the data can speak about it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.models.joint.law_space import modelled_stresses
from perdure.models.joint.laws import magnitude
from perdure.models.joint.panel import Panel
from perdure.models.joint.question import THROUGHPUT, Choices, Phase, Question
from perdure.models.notice import Notice
from perdure.models.use_condition import POWER, TEMPERATURE, complete_use, level_problem


def settle_use(panel: Panel, question: Question, choices: Choices) -> tuple[Question, list[Notice]]:
    """The question with a level for every stress."""
    given, notices = dict(question.use), []
    pace = given.pop(THROUGHPUT, None) if panel.throughput is not None else None
    missing = [name for name, x in panel.stresses.items() if np.ptp(x) and name not in given and name != POWER]
    if missing and question.predict_at is not None:
        notices.append(_assume(panel, given, missing))
    use, unapplied = complete_use(panel.stresses, given)
    modelled = modelled_stresses(panel, choices)
    for name, levels in panel.stresses.items():
        if name not in modelled and not np.isclose(use[name], levels[0]):
            if name == TEMPERATURE:
                raise InvalidInputError(f"use[{name}]", _untested(name, levels[0]))
            notices.append(Notice("USE_NOT_APPLIED", f"{_untested(name, levels[0])}. The life holds at that level."))
            use[name] = float(levels[0])
    if panel.throughput is not None:
        notices += _settle_pace(panel, panel.throughput, use, pace)
    problems = Problems()
    _check_phases(question.duty, "duty", use, modelled, problems)
    _check_phases(question.mission, "joint.mission", use, modelled, problems)
    problems.raise_any()
    return replace(question, use=use), notices + unapplied


def _untested(name: str, level: float) -> str:
    advice = 'an activation energy, as in --ea "0.6 eV"' if name == TEMPERATURE else f"it, as in --fix {name}_slope=1"
    return f"Only {name}={level:g} was tested, so the data cannot show its effect; to leave that level, give {advice}"


def _assume(panel: Panel, given: dict[str, float], missing: Sequence[str]) -> Notice:
    """Predictions for the tested conditions need no use condition, so a missing one is no error then."""
    mildest = int((panel.pilot.damage.max(axis=1) / np.sqrt(panel.last_age)).argmin())
    assumed = {name: panel.levels(mildest)[name] for name in missing}
    given.update(assumed)
    levels = ", ".join(f"{name}={level:g}" for name, level in assumed.items())
    message = (
        f"No level in service was given, so the life is for {levels}, where the cells aged least. Set it with --use."
    )
    return Notice("USE_ASSUMED", message)


def _settle_pace(panel: Panel, tested: np.ndarray, use: dict[str, float], given: float | None) -> list[Notice]:
    if given is not None:
        if not 0 <= given <= 1e12:
            raise InvalidInputError(f"use[{THROUGHPUT}]", "must lie from 0 to 1e12")
        use[THROUGHPUT] = given
        return []
    same = np.all([np.isclose(levels, use[name]) for name, levels in panel.stresses.items()] or [tested >= 0], axis=0)
    pool = tested[same] if same.any() else tested
    if pool.max() <= 1.25 * pool.min():
        use[THROUGHPUT] = float(np.median(pool))
        return []
    raise InvalidInputError(
        "use",
        f"the throughput varies from {tested.min():.3g} to {tested.max():.3g} a day in the data; give it in service, "
        f"as in --use {THROUGHPUT}={np.median(tested):.2g}",
    )


def _check_phases(
    phases: Sequence[Phase], field: str, use: Mapping[str, float], modelled: Sequence[str], problems: Problems
) -> None:
    if not phases:
        return
    shares = np.array([phase.share for phase in phases])
    problems.require(shares.min() >= 0 and 0 < shares.max() < 1e100, field, "no duration may be negative, nor all 0")
    for name in sorted({name for phase in phases for name in phase.stresses}):
        levels = [phase.stresses[name] for phase in phases if name in phase.stresses]
        if name not in use:
            problems.add(
                field, f'the data have no stress "{name}"; {suggestion(name, use) if use else "they have none"}'
            )
        elif problem := level_problem(name, min(levels)) or level_problem(name, max(levels)):
            problems.add(field, f"{name}: {problem}")
        elif name == THROUGHPUT:
            problems.require(min(levels) >= 0, field, f"{name} cannot be negative")
        elif name not in modelled and not np.allclose(levels, use[name]):
            problems.add(field, _untested(name, use[name]))


def asked_levels(question: Question) -> dict[str, np.ndarray]:
    """Every level of each stress at which an answer is wanted."""
    phases = (Phase({}, 1), *question.duty, *question.mission)
    return {
        name: np.array([phase.stresses.get(name, level) for phase in phases]) for name, level in question.use.items()
    }


def lowest_levels(question: Question) -> dict[str, float]:
    levels = asked_levels(question)
    return {name: float(magnitude(name, levels).min()) for name in levels}
