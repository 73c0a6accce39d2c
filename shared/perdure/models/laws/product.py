"""A product of stress laws with its parameters' values and their doubt."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

from perdure.errors import InvalidInputError, Problems
from perdure.models.constants import CODATA, Constants
from perdure.models.laws.law import Law, Parameter
from perdure.models.laws.ranges import ANY, STRESS_RANGES, Range

Stresses = Mapping[str, float]
Slot = tuple[int, int]
"""A parameter's place: the position of its term, and its own position in the law."""

LARGEST_LOG = math.log(1e30)


@dataclass(frozen=True)
class Term:
    """A law, the names of the stresses that it reads here, and its parameters' values."""

    name: str
    law: Law
    stresses: tuple[str, ...]
    values: tuple[float, ...]

    def log_rate(self, at: Stresses, constants: Constants) -> float:
        """NaN where the law has no value."""
        arguments = [
            at[name] + constants.zero_celsius_k if stress.kelvin else at[name]
            for name, stress in zip(self.stresses, self.law.stresses, strict=True)
        ]
        try:
            return self.law.log_rate(*arguments, *self.values)
        except (ArithmeticError, ValueError):
            return math.nan


@dataclass(frozen=True)
class Doubt:
    """The covariance of the parameters in `slots`. Without degrees of freedom, their errors are normal."""

    slots: Sequence[Slot]
    covariance: Sequence[Sequence[float]]
    degrees_of_freedom: float | None = None

    def quantile(self, confidence: float) -> float:
        """The multiple of a standard error that gives a two-sided interval."""
        if self.degrees_of_freedom is None:
            return NormalDist().inv_cdf((1 + confidence) / 2)
        from scipy.special import stdtrit

        return float(stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))

    def variance(self, gradient: Sequence[float]) -> float:
        rows = zip(gradient, self.covariance, strict=True)
        return max(sum(a * b * c for a, row in rows for b, c in zip(gradient, row, strict=True)), 0.0)


@dataclass(frozen=True)
class Estimate:
    """A value, with limits where they are known and within reason."""

    value: float
    lower: float | None = None
    upper: float | None = None
    standard_error: float | None = None

    @classmethod
    def from_log(cls, log_value: float, log_error: float, quantile: float) -> "Estimate":
        value, width = math.exp(log_value), quantile * log_error
        if not width < LARGEST_LOG:
            return cls(value)
        return cls(value, value * math.exp(-width), value * math.exp(width), value * log_error)

    def times(self, scale: float) -> "Estimate":
        doubt = (None if x is None else x * scale for x in (self.lower, self.upper, self.standard_error))
        return Estimate(self.value * scale, *doubt)

    def inverse(self) -> "Estimate":
        lower, upper = (None if x is None else 1 / x for x in (self.upper, self.lower))
        error = None if self.standard_error is None else self.standard_error / self.value**2
        return Estimate(1 / self.value, lower, upper, error)


@dataclass(frozen=True)
class Model:
    terms: tuple[Term, ...]
    constants: Constants = CODATA
    doubt: Doubt | None = None

    @property
    def stresses(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term.stresses))

    @property
    def counts_cycles(self) -> bool:
        return any(term.law.counts_cycles for term in self.terms)

    def log_rate(self, at: Stresses) -> float:
        return sum([term.log_rate(at, self.constants) for term in self.terms])

    def parameter(self, slot: Slot) -> Parameter:
        return self.terms[slot[0]].law.parameters[slot[1]]

    def value(self, slot: Slot) -> float:
        return self.terms[slot[0]].values[slot[1]]

    def with_values(self, values: Mapping[Slot, float]) -> "Model":
        terms = (
            replace(term, values=tuple(values.get((i, j), value) for j, value in enumerate(term.values)))
            for i, term in enumerate(self.terms)
        )
        return replace(self, terms=tuple(terms))

    def nudges(self, slots: Sequence[Slot]) -> Iterator[tuple["Model", "Model", float]]:
        """For central differences: the model a little below and above each parameter, and the distance between."""
        for slot in slots:
            value, parameter = self.value(slot), self.parameter(slot)
            step = 1e-5 * max(abs(value), abs(parameter.typical))
            low, high = max(value - step, parameter.possible.low), min(value + step, parameter.possible.high)
            yield self.with_values({slot: low}), self.with_values({slot: high}), high - low

    def gradient(self, function: Callable[["Model"], float], slots: Sequence[Slot]) -> list[float]:
        return [(function(high) - function(low)) / distance for low, high, distance in self.nudges(slots)]

    def range_of(self, name: str) -> Range:
        """The values of a stress that are possible, and that every law can take."""
        ranges = [STRESS_RANGES.get(name, ANY)]
        ranges += [s.possible for t in self.terms for n, s in zip(t.stresses, t.law.stresses, strict=True) if n == name]
        return Range(max(r.low for r in ranges), min(r.high for r in ranges))

    def check(self, at: Stresses, field: str) -> None:
        """Refuse a condition that is impossible, or that lacks a stress of the laws."""
        problems = {}
        for term in self.terms:
            for name, stress in zip(term.stresses, term.law.stresses, strict=True):
                if name not in at:
                    problems[name] = f"is missing; the {term.name} law needs it"
                elif at[name] not in stress.possible:
                    problems[name] = stress.possible.complaint(at[name])
        for name, value in at.items():
            if value not in (possible := STRESS_RANGES.get(name, ANY)):
                problems[name] = possible.complaint(value)
        if problems:
            found = Problems()
            for name, description in problems.items():
                found.add(f"{field}[{name}]", description)
            found.raise_any()


def defined(log_rate: float, field: str) -> float:
    if not math.isfinite(log_rate):
        raise InvalidInputError(field, "the laws give no positive rate of ageing here; check their parameters")
    return log_rate
