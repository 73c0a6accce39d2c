"""When not to believe a fit of times to failure."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from perdure.models.lifetimes.checks import RatioTest
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.fit import Fit
from perdure.models.lifetimes.terms import Term
from perdure.models.notice import Notice

_SIGNIFICANCE = 0.05
_FEW_FAILURES = 10
_CLEAR_AIC_GAP = 4
_FAR_FACTOR = 100


def _failing_levels(data: Lifetimes, term: Term) -> int:
    return data.select(data.failed).levels_seen(term.stress).size


def no_maximum(fit: Fit, data: Lifetimes) -> Notice:
    """Says why the likelihood has no maximum, and what would give it one."""
    lone = [term.stress for term in fit.terms if term.fixed is None and _failing_levels(data, term) < 2]
    if lone:
        cause = (
            f"units failed at only one level of {lone[0]}, so any steeper law fits better still. Give its coefficient "
            "(--ea or --coefficient), or test until a second level fails"
        )
    elif _are_confounded(fit, data):
        cause = "the stresses change together, so their effects cannot be told apart. Leave one out, or fix it"
    else:
        cause = (
            "the failures are too few, or too alike in time or stress, to settle every parameter. Give the shape "
            "(--sigma or --shape) or a coefficient, or fit fewer stresses"
        )
    still = " The likelihood-ratio limits that are shown still hold." if fit.summit.outcome == "plateau" else ""
    return Notice(
        "NO_MAXIMUM", f"The fit did not reach a maximum of the likelihood, and gives no estimates: {cause}.{still}"
    )


def _are_confounded(fit: Fit, data: Lifetimes) -> bool:
    columns = [term.transform(data.stresses[term.stress].ravel())[0] for term in fit.terms if term.fixed is None]
    return len(columns) > 1 and np.linalg.eigvalsh(np.corrcoef(columns))[0] < 1e-9


def of_model(
    fit: Fit, data: Lifetimes, shape: RatioTest | None, law: RatioTest | None, rivals: Sequence[Fit]
) -> Iterator[Notice]:
    """`rivals` are the fits of every distribution, best first."""
    if law and law.p_value < _SIGNIFICANCE:
        yield Notice(
            "LACK_OF_FIT",
            f"The conditions depart from the stress law (p = {law.p_value:.2g}). One may fail by another mechanism: "
            "look at the life-stress plot, and leave it out with --exclude.",
        )
    if shape and shape.p_value < _SIGNIFICANCE:
        yield Notice(
            "SHAPE_DIFFERS",
            f"The spread of lives differs between conditions (p = {shape.p_value:.2g}), though the model gives them "
            "one sigma. They may fail by different mechanisms, and low percentiles are then doubtful.",
        )
    if data.failure_count < _FEW_FAILURES:
        yield Notice(
            "FEW_FAILURES",
            f"Only {data.failure_count} of the units failed. Sigma tends to come out too small and every limit too "
            "narrow, Wald limits most of all.",
        )
    if rivals and (gap := fit.aic - rivals[0].aic) > _CLEAR_AIC_GAP:
        yield Notice(
            "BETTER_DISTRIBUTION",
            f"The {rivals[0].distribution.title} distribution fits clearly better, by {gap:.1f} in AIC.",
        )
    for term, coefficient in zip(fit.terms, fit.model.coefficients[1:], strict=True):
        if (term.is_energy and coefficient < 0) or (term.is_power and coefficient > 0):
            yield Notice("STRESS_LENGTHENS_LIFE", f"Life grows with {term.stress}; check the data and the law.")
        if term.fixed is None and law is None and _failing_levels(data, term) < 3:
            yield Notice(
                "LAW_UNCHECKED",
                f"Units failed at fewer than three levels of {term.stress}, so its law cannot be checked.",
            )


def of_use(fit: Fit, data: Lifetimes, use: Mapping[str, float]) -> Iterator[Notice]:
    failing = data.select(data.failed)
    reached = True if failing.step_starts is None else failing.step_starts < failing.upper[:, None]
    longest = np.max(fit.model.location(failing.stresses), where=reached, initial=-np.inf)
    if (log_factor := fit.model.location_at(use) - longest) > math.log(_FAR_FACTOR):
        yield Notice(
            "EXTRAPOLATION",
            f"Life at the use condition is {_roughly(log_factor)} times that at the mildest condition "
            "with a failure. The limits allow for chance, but not for a law or mechanism that changes on the way.",
        )


def _roughly(log_factor: float) -> str:
    return f"about {float(f'{math.exp(log_factor):.2g}'):,.0f}" if log_factor < math.log(1e9) else "over 1e9"


def of_no_failures(terms: Sequence[Term], *, shape_is_given: bool) -> list[Notice]:
    notices = []
    if not shape_is_given:
        message = (
            "The bounds on life assume a constant failure rate. If units wear out, they are too hopeful beyond the "
            "time tested; give the shape known for the mechanism, with --shape or --sigma."
        )
        notices.append(Notice("SHAPE_ASSUMED", message))
    if unknown := [term.stress for term in terms if term.fixed is None]:
        message = (
            f"The bounds on life take no credit for {' and '.join(unknown)}, and assume only that a higher level is no "
            "milder. To take credit, give the law's coefficient with --ea or --coefficient."
        )
        notices.append(Notice("NO_ACCELERATION", message))
    return notices
