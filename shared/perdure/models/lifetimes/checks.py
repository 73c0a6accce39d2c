"""Likelihood-ratio tests of the model's two assumptions: one shape at every condition, and the stress laws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.fit import Fit, fit_lifetimes
from perdure.models.lifetimes.terms import Term

MOST_CONDITIONS = 40


@dataclass(frozen=True)
class RatioTest:
    statistic: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees_of_freedom, self.statistic))


@dataclass(frozen=True)
class ConditionFit:
    """`own` is the fit of this condition alone, where that has a maximum."""

    stresses: Mapping[str, float]
    data: Lifetimes
    own: Fit | None


def fit_conditions(data: Lifetimes, fit: Fit) -> list[ConditionFit]:
    sigma, found = fit.model.sigma if fit.sigma_is_fixed else None, []
    for stresses, rows in data.conditions(MOST_CONDITIONS):
        own = fit_lifetimes(rows, fit.distribution, sigma=sigma) if rows.failure_count else None
        found.append(ConditionFit(stresses, rows, own if own and own.converged else None))
    return found


def common_shape(conditions: list[ConditionFit], fit: Fit) -> RatioTest | None:
    """A sigma for each condition against one for all, among the conditions with two failures or more."""
    usable = [(c.data, c.own) for c in conditions if c.own and c.data.failure_count > 1]
    if fit.sigma_is_fixed or len(usable) < 2:
        return None
    shared = _free_locations([data for data, _ in usable], fit)
    if shared is None:
        return None
    return RatioTest(max(2 * (sum(own.log_likelihood for _, own in usable) - shared), 0), len(usable) - 1)


def lack_of_fit(conditions: list[ConditionFit], fit: Fit) -> RatioTest | None:
    """A free life at each condition against the stress laws. Where nothing failed, a free life has likelihood 1."""
    failing = [condition.data for condition in conditions if condition.data.failure_count]
    coefficients = fit.parameter_count - (not fit.sigma_is_fixed)
    if len(failing) <= coefficients or (free := _free_locations(failing, fit)) is None:
        return None
    return RatioTest(max(2 * (free - fit.log_likelihood), 0), len(failing) - coefficients)


def _free_locations(groups: list[Lifetimes], fit: Fit) -> float | None:
    """The greatest log-likelihood with one sigma and a location for each group."""
    index = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    marks = {str(number): (index == number).astype(np.float64) for number in range(1, len(groups))}
    lower, upper, count = (np.concatenate([getattr(g, name) for g in groups]) for name in ("lower", "upper", "count"))
    terms, sigma = [Term(name, "linear") for name in marks], fit.model.sigma if fit.sigma_is_fixed else None
    found = fit_lifetimes(Lifetimes(lower, upper, count, marks), fit.distribution, terms, sigma)
    return None if found.summit.outcome == "failed" else found.log_likelihood
