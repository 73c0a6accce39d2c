"""Acceleration factors against a use condition, and the test times and lives that follow from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from perdure.errors import InvalidInputError, suggestion
from perdure.models.laws.law import ENERGY
from perdure.models.laws.product import LARGEST_LOG, Estimate, Model, Stresses, defined
from perdure.models.laws.ranges import SHARE
from perdure.models.notice import Notice

FREQUENCY = "cycles_per_day"
LARGE_FACTOR = 1000
MOST_SHARES = 100


@dataclass(frozen=True)
class Amount:
    """Hours, or a number of cycles."""

    value: float
    in_cycles: bool = False


@dataclass(frozen=True)
class Equivalent:
    """What an amount at one condition is worth at another."""

    hours: Estimate | None = None
    cycles: Estimate | None = None


class Comparison:
    """A model and a use, against which test conditions are measured.

    `shares` are parts of the use at other stresses. The mean rate counts, as in F_CYC,NOM of TLVT 2.3.1.1.
    """

    def __init__(
        self, model: Model, use: Stresses, confidence: float = 0.9, shares: Sequence[tuple[Stresses, float]] = ()
    ) -> None:
        model.check(use, "use")
        self.model = model
        self.use = use
        self.confidence = confidence
        self._mix = self._mixed(shares) if shares else [(use, 1.0)]
        self._use_log_rate = defined(self._mean_log_rate(model), "use")
        if model.doubt:
            self.quantile = model.doubt.quantile(confidence)
            self._nudges = list(model.nudges(model.doubt.slots))
            self._use_gradient = model.gradient(self._mean_log_rate, model.doubt.slots)

    def _mixed(self, shares: Sequence[tuple[Stresses, float]]) -> list[tuple[Stresses, float]]:
        if len(shares) > MOST_SHARES:
            raise InvalidInputError("use_shares", f"has {len(shares)} entries; give at most {MOST_SHARES}")
        mix: list[tuple[Stresses, float]] = [
            (self.complete(stresses, f"use_shares[{i}].stresses"), SHARE.check(share, f"use_shares[{i}].share"))
            for i, (stresses, share) in enumerate(shares)
        ]
        total = sum(share for _, share in mix)
        if total > 1 + 1e-9:
            raise InvalidInputError("use_shares", f"the shares add up to {total:g}; they may not exceed 1")
        return [part for part in [*mix, (self.use, 1 - total)] if part[1] > 1e-12]

    def _mean_log_rate(self, model: Model) -> float:
        logs = [model.log_rate(stresses) + math.log(share) for stresses, share in self._mix]
        top = max(logs)
        return top + math.log(sum([math.exp(value - top) for value in logs]))

    def complete(self, given: Stresses, field: str) -> dict[str, float]:
        """A checked condition, in which what is not given stays as in use."""
        for name in given:
            if name not in self.use and name != FREQUENCY:
                known = suggestion(name, self.model.stresses)
                raise InvalidInputError(f"{field}[{name}]", f"the laws read no such stress; {known}")
        condition = {**self.use, **given}
        self.model.check(condition, field)
        return condition

    def log_factor(self, test: Stresses) -> float:
        return self.model.log_rate(test) - self._use_log_rate

    def log_error(self, test: Stresses) -> float:
        """The standard error of the factor's logarithm. It is exact for a law whose logarithm is linear in its
        parameters, and to first order otherwise."""
        assert self.model.doubt
        gradient = [
            (high.log_rate(test) - low.log_rate(test)) / distance - in_use
            for (low, high, distance), in_use in zip(self._nudges, self._use_gradient, strict=True)
        ]
        return math.sqrt(self.model.doubt.variance(gradient))

    def factor(self, test: Stresses, field: str) -> Estimate:
        log_factor = defined(self.log_factor(test), field)
        if abs(log_factor) > LARGEST_LOG:
            raise InvalidInputError(
                field, "its factor is outside 1e-30 to 1e30; check the parameters, the stresses and their units"
            )
        if self.model.doubt:
            return Estimate.from_log(log_factor, self.log_error(test), self.quantile)
        return Estimate(math.exp(log_factor))

    def law_factors(self, test: Stresses) -> list[float]:
        """Each law's part of the factor; empty where there is only one, or the factor does not split."""
        terms, constants = self.model.terms, self.model.constants
        if len(terms) == 1 or len(self._mix) > 1:
            return []
        logs = [term.log_rate(test, constants) - term.log_rate(self._mix[0][0], constants) for term in terms]
        return [math.exp(value) for value in logs] if all(abs(value) < LARGEST_LOG for value in logs) else []

    def counted(self, amount: Amount, at: Stresses, field: str) -> Amount:
        """The amount in what the factor counts: for a law of fatigue, time becomes cycles."""
        if amount.in_cycles or not self.model.counts_cycles:
            return amount
        if FREQUENCY not in at:
            raise InvalidInputError(field, f"the law counts cycles; give cycles, or add the stress {FREQUENCY}")
        return Amount(amount.value / 24 * at[FREQUENCY], in_cycles=True)

    def test_time(self, life: Amount, factor: Estimate, test: Stresses) -> Equivalent:
        return self._equivalent(self.counted(life, self.use, "life"), factor.inverse(), test)

    def life(self, test_time: Amount, factor: Estimate, test: Stresses) -> Equivalent:
        return self._equivalent(self.counted(test_time, test, "test_time"), factor, self.use)

    def _equivalent(self, amount: Amount, ratio: Estimate, at: Stresses) -> Equivalent:
        worth = ratio.times(amount.value)
        if not amount.in_cycles:
            return Equivalent(hours=worth)
        timed = self.model.counts_cycles and FREQUENCY in at
        return Equivalent(worth.times(24 / at[FREQUENCY]) if timed else None, worth)

    def notices(self, tests: Sequence[Stresses], factors: Sequence[float]) -> list[Notice]:
        """One notice of each kind, however many conditions there are."""
        found = [*unusual_parameters(self.model), *unusual_stresses(self.model, [at for at, _ in self._mix] + [*tests])]
        if len(self.use) > 1:
            read = {*self.model.stresses, *([FREQUENCY] if self.model.counts_cycles else [])}
            found += [
                Notice("STRESS_IGNORED", f"No law reads {name}, so its change does not enter the factor.")
                for name, value in sorted(self.use.items())
                if name not in read and any(test[name] != value for test in tests)
            ]
        if factors and min(factors) < 1 - 1e-12:
            message = f"A factor is {min(factors):.4g}: that test is milder than use, and takes longer than the life."
            found.append(Notice("FACTOR_BELOW_ONE", message))
        if factors and max(factors) > LARGE_FACTOR:
            message = f"A factor is {max(factors):.4g}. Check that the product fails on test as it does in use."
            found.append(Notice("LARGE_FACTOR", message))
        return found


def unusual_parameters(model: Model) -> Iterator[Notice]:
    for term in model.terms:
        for parameter, value in zip(term.law.parameters, term.values, strict=True):
            if value not in parameter.usual:
                scale, unit = (model.constants.boltzmann_ev_per_k, " eV") if parameter is ENERGY else (1, "")
                yield Notice(
                    "PARAMETER_BEYOND_USUAL_RANGE",
                    f"The {term.name} law's {parameter.name} is {value * scale:.4g}{unit}, outside the usual "
                    f"{parameter.usual.low * scale:.3g} to {parameter.usual.high * scale:.3g}{unit}.",
                )


def unusual_stresses(model: Model, conditions: Sequence[Stresses]) -> Iterator[Notice]:
    told = set()
    for term in model.terms:
        for name, stress in zip(term.stresses, term.law.stresses, strict=True):
            for at in conditions:
                if at[name] not in stress.usual and name not in told:
                    told.add(name)
                    yield Notice(
                        "STRESS_BEYOND_USUAL_RANGE",
                        f"{name} = {at[name]:.4g} is outside {stress.usual}, the {term.name} law's usual range.",
                    )
