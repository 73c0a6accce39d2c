"""Answers a question: the fit, its limits and its checks, as a message."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from perdure import messages
from perdure.models.ageing_data import describe_stresses
from perdure.models.lifetimes import checks, doubts
from perdure.models.lifetimes.bounds import Bounds, Limits, finite_exp
from perdure.models.lifetimes.distributions import EXPONENTIAL, WEIBULL
from perdure.models.lifetimes.fit import Fit, fit_lifetimes
from perdure.models.lifetimes.no_failures import least_location, success_run
from perdure.models.lifetimes.terms import Term
from perdure.models.notice import Notice
from perdure.v1 import life_fit_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_life.life_fits.question import DISTRIBUTIONS, Question

_REFERENCE = "Meeker and Escobar, Statistical Methods for Reliability Data"
_STEP_REFERENCE = "Nelson, Accelerated Testing: the cumulative exposure model"


def answer(question: Question, check: Callable[[], None] = lambda: None) -> pb.LifeFit:
    """`check` is called between fits, and may raise to stop the work."""
    data = question.data
    result = pb.LifeFit(
        time_unit=question.records.time_unit,
        unit_count=int(data.count.sum()),
        failure_count=data.failure_count,
        options=question.options,
        readings=question.records.readings,
    )
    notices = _with_failures(question, result, check) if data.failure_count else _without_failures(question, result)
    result.warnings.extend(messages.warnings([*notices, *question.records.notices]))
    return result


def _value(limits: Limits) -> pb.LifeFitValue:
    return pb.LifeFitValue(
        value=limits.value,
        standard_error=limits.standard_error,
        wald_lower=limits.wald[0],
        wald_upper=limits.wald[1],
        likelihood_lower=limits.likelihood[0],
        likelihood_upper=limits.likelihood[1],
        lower_bound=limits.lower_bound,
    )


def _with_failures(question: Question, result: pb.LifeFit, check: Callable[[], None]) -> list[Notice]:
    data, use = question.data, question.use
    fit = fit_lifetimes(data, question.distribution, question.terms, question.sigma)
    stepped = data.step_starts is not None
    title = f"Maximum likelihood, {question.distribution.title}" + ", cumulative exposure" * stepped
    result.method.CopyFrom(Method(title=title, reference=_STEP_REFERENCE if stepped else _REFERENCE))
    result.converged = fit.converged
    conditions = checks.fit_conditions(data, fit)
    for condition in conditions:
        result.conditions.append(_condition(condition, fit, use))
    if fit.summit.outcome == "failed":
        return [doubts.no_maximum(fit, data)]
    bounds = Bounds(fit, question.options.confidence, check)
    _parameters(fit, bounds, result)
    if use is not None:
        _predictions(question, bounds, use, result)
    if not fit.converged:
        return [doubts.no_maximum(fit, data)]
    _headline(fit, use, result)
    shape, law = checks.common_shape(conditions, fit), checks.lack_of_fit(conditions, fit)
    for test, target in ((shape, result.common_shape), (law, result.lack_of_fit)):
        if test:
            target.statistic, target.degrees_of_freedom = test.statistic, test.degrees_of_freedom
            target.p_value = test.p_value
    rivals = _alternatives(question, fit, result, check)
    return [*doubts.of_model(fit, data, shape, law, rivals), *(doubts.of_use(fit, data, use) if use else ())]


def _describe(term: Term) -> str:
    if term.is_energy:
        return f"activation energy in eV ({term.law.title})"
    return "exponent of life (inverse power)" if term.is_power else f"slope of log life ({term.law.title.lower()})"


def _parameters(fit: Fit, bounds: Bounds, result: pb.LifeFit) -> None:
    add = result.parameters.add
    add(parameter="intercept", description="log life with every term at 0", estimate=_value(bounds.intercept()))
    for index, term in enumerate(fit.terms):
        estimate = _value(bounds.coefficient(index))
        add(parameter=term.stress, description=_describe(term), fixed=term.fixed is not None, estimate=estimate)
    add(parameter="sigma", description="scale of log life", fixed=fit.sigma_is_fixed, estimate=_value(bounds.sigma()))


def _predictions(question: Question, bounds: Bounds, use: Mapping[str, float], result: pb.LifeFit) -> None:
    lives = {percent: bounds.life(use, percent / 100) for percent in {*question.options.percents_failed, 10}}
    for percent in question.options.percents_failed:
        result.percentiles.add(percent_failed=percent, life=_value(lives[percent]))
    for time in question.options.reliability_times:
        result.reliabilities.add(time=time, reliability=_value(bounds.reliability(use, time)))
    result.MergeFrom(pb.LifeFit(b10_life=lives[10].value, b10_lower_bound=lives[10].lower_bound))


def _life(fit: Fit, stresses: Mapping[str, float], fraction_failed: float) -> float | None:
    return finite_exp(fit.model.location_at(stresses) + fit.model.sigma * fit.distribution.z(fraction_failed))


def _headline(fit: Fit, use: Mapping[str, float] | None, result: pb.LifeFit) -> None:
    model = fit.model
    coefficients = list(zip(fit.terms, model.coefficients[1:], strict=True))
    log_mean = fit.distribution.log_mean(model.sigma)
    headline = pb.LifeFit(
        log_likelihood=fit.log_likelihood,
        sigma=model.sigma,
        weibull_shape=1 / model.sigma if fit.distribution in (WEIBULL, EXPONENTIAL) else None,
        activation_energy_ev=next((value for term, value in coefficients if term.is_energy), None),
        exponent=next((value for term, value in coefficients if term.is_power), None),
        median_life=None if use is None else _life(fit, use, 0.5),
        mean_life=None if use is None or log_mean is None else finite_exp(model.location_at(use) + log_mean),
        covariance=fit.covariance.ravel(),
    )
    result.MergeFrom(headline)


def _condition(condition: checks.ConditionFit, fit: Fit, use: Mapping[str, float] | None) -> pb.LifeFitCondition:
    own, stresses = condition.own, condition.stresses
    at_use = fit.model.location_at(use) if use and fit.converged else None
    return pb.LifeFitCondition(
        stresses=stresses,
        unit_count=int(condition.data.count.sum()),
        failure_count=condition.data.failure_count,
        model_median=_life(fit, stresses, 0.5) if fit.converged else None,
        own_median=_life(own, {}, 0.5) if own else None,
        own_sigma=own.model.sigma if own else None,
        acceleration_factor=None if at_use is None else finite_exp(at_use - fit.model.location_at(stresses)),
    )


def _alternatives(question: Question, fit: Fit, result: pb.LifeFit, check: Callable[[], None]) -> list[Fit]:
    """A given sigma means something else in each distribution, so then there is nothing to compare."""
    found = []
    for value, distribution in DISTRIBUTIONS.items() if not question.options.HasField("sigma") else ():
        check()
        rival = fit if distribution is fit.distribution else fit_lifetimes(question.data, distribution, question.terms)
        if rival.converged:
            found.append((rival, value))
    found.sort(key=lambda pair: pair[0].aic)
    for rival, value in found:
        b10 = None if question.use is None else _life(rival, question.use, 0.1)
        result.alternatives.add(distribution=value, aic=rival.aic, use_b10=b10)
    return [rival for rival, _ in found]


def _without_failures(question: Question, result: pb.LifeFit) -> list[Notice]:
    data, use, options = question.data, question.use, question.options
    result.method.CopyFrom(Method(title="Bounds from a test with no failures", reference=_REFERENCE))
    message = "No unit failed, so nothing can be estimated, and only lower bounds hold."
    for stresses, rows in data.conditions(checks.MOST_CONDITIONS):
        shown = success_run(rows, options.confidence)
        result.conditions.add(
            stresses=stresses,
            unit_count=int(rows.count.sum()),
            demonstrated_time=shown.time,
            demonstrated_reliability=shown.reliability,
        )
    if result.conditions:
        best = max(result.conditions, key=lambda condition: condition.demonstrated_reliability)
        where = f" at {describe_stresses(dict(sorted(best.stresses.items())))}" if best.stresses else ""
        message += (
            f" Whatever the distribution, at least {math.floor(1e4 * best.demonstrated_reliability) / 100:g}% of units "
            f"last {best.demonstrated_time:g} {result.time_unit}".rstrip()
            + f"{where}, with {100 * options.confidence:g}% confidence."
        )
    notices = [Notice("NO_FAILURES", message)]
    distribution, sigma = (question.distribution, question.sigma) if question.sigma else (EXPONENTIAL, 1.0)
    location = (
        None if use is None else least_location(data, distribution, sigma, question.terms, use, options.confidence)
    )
    if location is None:
        return notices
    for percent in options.percents_failed:
        bound = finite_exp(location + sigma * distribution.z(percent / 100))
        result.percentiles.add(percent_failed=percent, life=pb.LifeFitValue(lower_bound=bound))
    for time in options.reliability_times:
        bound = distribution.reliability((np.log(time) - location) / sigma)
        result.reliabilities.add(time=time, reliability=pb.LifeFitValue(lower_bound=bound))
    result.MergeFrom(pb.LifeFit(b10_lower_bound=finite_exp(location + sigma * distribution.z(0.1))))
    return notices + doubts.of_no_failures(question.terms, shape_is_given=question.sigma is not None)
