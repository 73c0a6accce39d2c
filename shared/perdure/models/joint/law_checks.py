"""Tests of the stress law: a bend in the Arrhenius plot, a condition that stands apart, and misfit in general."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from perdure.models.ageing_data import describe_stresses
from perdure.models.joint.fit import Fit
from perdure.models.joint.law_search import LawFit, LawSearch, departure_prior
from perdure.models.joint.law_space import LawSpace, Option, law_space
from perdure.models.joint.laws import ACTIVATION_ENERGY, BEND, linear_term
from perdure.models.joint.question import Choices
from perdure.models.notice import Notice

# Each test's chance of a false alarm. Together with those of the path, they stay under a tenth.
# A bend that flattens toward the cold makes the bound too long, so it gets most of the risk.
_FLATTER_RISK, _STEEPER_RISK = 0.03, 0.005
_APART_RISK = 0.01


def critical_value(fit: Fit, one_sided_risk: float) -> float:
    return -float(stdtrit(max(fit.degrees_of_freedom, 4), one_sided_risk))


def _search(fit: Fit, space: LawSpace) -> LawSearch:
    return LawSearch(space, fit.best.path.rate_likelihood, departure_prior(fit.panel.replicated))


def _test(law: LawFit, name: str) -> tuple[float, float]:
    """A parameter at the likeliest size of departure, and its t ratio, both without the prior's pull toward 0."""
    index, likeliest = law.names.index(name), int(law.log_weights.argmax())
    variance = float((law.roots[likeliest, index] ** 2).sum())
    learnt = max(1 - variance / law.spread[index] ** 2, 1e-6)
    mean = float(law.means[likeliest, index])
    return mean / learnt, mean / np.sqrt(variance * learnt)


def _bend(fit: Fit, choices: Choices, lowest: Mapping[str, float]) -> Iterator[Notice]:
    levels = np.unique(fit.panel.stresses.get("temp_c", ()))
    if levels.size < 3:
        return
    free = {name: value for name, value in choices.fixed.items() if name not in (ACTIVATION_ENERGY, BEND)}
    bent = Choices(choices.path, {**choices.laws, "temp_c": "bent-arrhenius"}, free)
    space = law_space(fit.panel, bent, lowest, fit.best.path.path.clocks)
    law = _search(fit, space).explore()[0]
    bend, ratio = _test(law, BEND)
    if abs(ratio) > critical_value(fit, _FLATTER_RISK if bend > 0 else _STEEPER_RISK) and abs(bend) > 0.03:
        energy = float(law.shares @ law.means[:, law.names.index(ACTIVATION_ENERGY)])
        yield Notice(
            "ARRHENIUS_BEND",
            f"The Arrhenius plot bends: the activation energy goes from about {energy - bend / 2:.2f} eV at "
            f"{levels[0]:g} °C to {energy + bend / 2:.2f} eV at {levels[-1]:g} °C. The mechanism may change with "
            "temperature, so do not rely on a life outside that range.",
        )


def _apart(fit: Fit) -> Iterator[Notice]:
    space, best = fit.spaces[fit.best.path.path.clocks], fit.best.law
    if space.size < best.fitted_count + 3:
        return
    tests = []
    for condition in range(space.size):
        alone = Option("", 1, (linear_term("apart", 0, 5, lambda _, c=condition: np.eye(1, space.size, c)[0]),))  # type: ignore[misc]
        search = _search(fit, replace(space, factors=(*space.factors, (alone,))))
        law = search.fit((*best.options, alone), dict(zip(best.options, best.points, strict=True)))
        tests.append((law.log_weight, *_test(law, "apart")))
    condition = int(np.argmax([test[0] for test in tests]))
    log_weight, shift, ratio = tests[condition]
    limit = critical_value(fit, _APART_RISK / 2 / space.size)
    if abs(ratio) > limit and abs(shift) > 0.1 and log_weight > best.log_weight:
        yield Notice(
            "OTHER_MECHANISM",
            f"At {describe_stresses(fit.panel.levels(condition))} the cells age {np.exp(min(shift, 20)):.2g} times as "
            "fast as the other conditions imply. Another mechanism may be at work there: check it, or leave it out.",
        )


def _misfit(fit: Fit) -> Iterator[Notice]:
    law = fit.best.law
    spare = len(fit.panel.ages) - 1 - law.fitted_count
    # With one series for each condition, the departures include the cells' own differences.
    if (law.shares[0] < 0.5 and law.departure > 0.04) if fit.panel.replicated else (spare > 1 and law.departure > 0.3):
        yield Notice(
            "LAW_MISFIT",
            f"The conditions depart from the stress law by about {law.departure:.0%} in rate. The bound allows for "
            "that, but a law that misses where it was tested may miss by more where it was not.",
        )


def check_law(fit: Fit, choices: Choices, lowest: Mapping[str, float]) -> list[Notice]:
    return [*_bend(fit, choices, lowest), *_apart(fit), *_misfit(fit)]
