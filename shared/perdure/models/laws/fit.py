"""Least-squares fits of stress laws to the logarithms of rates (T/CAMDI 152-2025 A.1 and A.2, C/S IP (LIRB) 3.9)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import fdtrc

from perdure.errors import InvalidInputError
from perdure.models.laws.factors import unusual_parameters
from perdure.models.laws.product import LARGEST_LOG, Doubt, Estimate, Model, Slot, Stresses
from perdure.models.notice import Notice

Array = NDArray[np.float64]

MOST_CONDITIONS = 1000
MOST_GROUPS = 100
MOST_PARAMETERS = 8
_MOST_STEPS = 100
_LACK_OF_FIT_LEVEL = 0.05


@dataclass(frozen=True)
class Observation:
    """A life enters as the rate 1 / life."""

    stresses: Stresses
    log_rate: float
    group: str = ""


class Fit:
    """The parameters in `free`, fitted with one level for each group. `model` holds them, with their doubt.

    The levels are the groups' mean residuals, so the search is over the laws' parameters alone.
    """

    def __init__(self, start: Model, free: Sequence[Slot], observations: Sequence[Observation], field: str) -> None:
        self.free = free
        self._field = field
        self._arrange(start, observations)
        self.model = self.start = start
        unscaled = np.empty((0, 0))
        if free:
            self._unscaled_covariance(start)
            self.model = self._search(start)
            unscaled = self._unscaled_covariance(self.model)
        self.residuals = self._within_groups(self._observed - self._log_rates(self.model))
        self.fitted_log_rates = self._observed - self.residuals
        self.degrees_of_freedom = len(observations) - len(free) - len(self.groups)
        self.residual_sd: float | None = None
        if self.degrees_of_freedom > 0:
            self.residual_sd = math.sqrt(self.residuals @ self.residuals / self.degrees_of_freedom)
            covariance = (unscaled * self.residual_sd**2).tolist()
            self.model = replace(self.model, doubt=Doubt(free, covariance, self.degrees_of_freedom))

    def _arrange(self, model: Model, observations: Sequence[Observation]) -> None:
        names = model.stresses
        conditions: dict[tuple[float, ...], int] = {}
        groups: dict[str, int] = {}
        keys = [tuple(seen.stresses[name] for name in names) for seen in observations]
        self._condition = np.array([conditions.setdefault(key, len(conditions)) for key in keys])
        self._group: NDArray[np.intp] = np.array([groups.setdefault(seen.group, len(groups)) for seen in observations])
        limits = ((conditions, MOST_CONDITIONS, "different conditions"), (groups, MOST_GROUPS, "groups"))
        for found, most, what in limits:
            if len(found) > most:
                raise InvalidInputError(self._field, f"there are {len(found)} {what}; a fit takes at most {most}")
        if len(self.free) > MOST_PARAMETERS:
            raise InvalidInputError("model.laws", f"a fit takes at most {MOST_PARAMETERS} parameters; give the others")
        self.conditions = [dict(zip(names, key, strict=True)) for key in conditions]
        self.groups = list(groups)
        self._sizes = np.bincount(self._group)
        self._observed = np.array([seen.log_rate for seen in observations])

    def _log_rates(self, model: Model) -> Array:
        return np.take([model.log_rate(at) for at in self.conditions], self._condition)

    def _within_groups(self, values: Array) -> Array:
        means: Array = np.bincount(self._group, values) / self._sizes
        return values - means[self._group]

    def _jacobian(self, model: Model) -> Array:
        """By each parameter in units of its typical value."""
        columns = []
        for slot, (low, high, distance) in zip(self.free, model.nudges(self.free), strict=True):
            low, high = (replace(side, terms=(side.terms[slot[0]],)) for side in (low, high))
            slope = (self._log_rates(high) - self._log_rates(low)) / distance
            columns.append(self._within_groups(slope) * model.parameter(slot).typical)
        if not np.isfinite(columns).all():
            raise InvalidInputError(self._field, "the laws give no positive rate at some conditions; choose other laws")
        return np.column_stack(columns)

    def _search(self, start: Model) -> Model:
        parameters = [start.parameter(slot) for slot in self.free]
        scale = np.array([parameter.typical for parameter in parameters])
        bounds = np.array([(parameter.possible.low, parameter.possible.high) for parameter in parameters]).T / scale

        def model(scaled: Array) -> Model:
            return start.with_values(dict(zip(self.free, (scaled * scale).tolist(), strict=True)))

        def residuals(scaled: Array) -> Array:
            return self._within_groups(self._log_rates(model(scaled)) - self._observed)

        if not np.isfinite(residuals(np.ones_like(scale))).all():
            raise InvalidInputError("model.laws", "with the given parameters, some conditions have no positive rate")
        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                np.ones_like(scale),
                lambda scaled: self._jacobian(model(scaled)),
                # The search shortens its steps near a bound, so a bound that only guards against overflow is left out.
                bounds=np.where(abs(bounds) > 1e3, np.copysign(np.inf, bounds), bounds),
                x_scale="jac",
                ftol=1e-14,
                xtol=1e-12,
                gtol=1e-14,
                max_nfev=_MOST_STEPS,
            )
        fitted = model(found.x)
        astray = [
            parameter.name
            for slot, parameter, at_bound in zip(self.free, parameters, found.active_mask, strict=True)
            if at_bound or fitted.value(slot) not in parameter.possible
        ]
        if astray or not found.success:
            names = " and ".join(astray) or "the parameters"
            raise InvalidInputError(
                self._field, f"the data do not settle {names}; add conditions further apart, or give a value to hold"
            )
        return fitted

    def _unscaled_covariance(self, model: Model) -> Array:
        jacobian = self._jacobian(model)
        lengths = np.linalg.norm(jacobian, axis=0)
        lost = lengths < 1e-7
        if not lost.any():
            padded = np.vstack([jacobian / lengths, np.zeros((len(self.free), len(self.free)))])
            _, singular, axes = np.linalg.svd(padded, full_matrices=False)
            lost = (abs(axes[singular < 1e-7]) > 1e-3).any(axis=0)
        if lost.any():
            slots = [slot for slot, gone in zip(self.free, lost, strict=True) if gone]
            names = ", ".join(model.parameter(slot).name for slot in slots)
            stresses = " and ".join(dict.fromkeys(name for slot in slots for name in model.terms[slot[0]].stresses))
            raise InvalidInputError(
                self._field, f"the conditions do not fix {names}; add levels of {stresses}, or give a value to hold"
            )
        units = np.array([model.parameter(slot).typical for slot in self.free]) / lengths
        covariance: Array = (axes.T / singular**2) @ axes * np.outer(units, units)
        return covariance

    def parameter(self, slot: Slot, confidence: float) -> Estimate:
        value, doubt = self.model.value(slot), self.model.doubt
        if doubt is None:
            return Estimate(value)
        position = self.free.index(slot)
        error = math.sqrt(doubt.covariance[position][position])
        width = doubt.quantile(confidence) * error
        return Estimate(value, value - width, value + width, error)

    def log_level(self, group: int, model: Model | None = None) -> float:
        members = self._group == group
        rates = [(model or self.model).log_rate(self.conditions[i]) for i in np.unique(self._condition[members])]
        counts = np.unique(self._condition[members], return_counts=True)[1]
        return float(self._observed[members].mean() - np.average(rates, weights=counts))

    def rate(self, group: int, log_rate: Callable[[Model], float], confidence: float) -> Estimate | None:
        """A group's level times a function of the parameters, with the doubt on both. None if it is beyond reason."""

        def whole(model: Model) -> float:
            return self.log_level(group, model) + log_rate(model)

        value, doubt = whole(self.model), self.model.doubt
        if not abs(value) < LARGEST_LOG:
            return None
        if doubt is None or self.residual_sd is None:
            return Estimate(math.exp(value))
        variance = doubt.variance(self.model.gradient(whole, self.free)) + self.residual_sd**2 / self._sizes[group]
        return Estimate.from_log(value, math.sqrt(variance), doubt.quantile(confidence))

    @property
    def r_squared(self) -> float | None:
        spread = self._within_groups(self._observed)
        return float(1 - self.residuals @ self.residuals / (spread @ spread)) if spread @ spread > 1e-24 else None

    @property
    def lack_of_fit_p(self) -> float | None:
        _, cell, counts = np.unique(
            self._condition * len(self.groups) + self._group, return_inverse=True, return_counts=True
        )
        pure = self._observed - (np.bincount(cell, self._observed) / counts)[cell]
        pure_df = len(pure) - len(counts)
        lack_df = self.degrees_of_freedom - pure_df
        if min(pure_df, lack_df) < 1 or pure @ pure < 1e-24:
            return None
        lack = max(self.residuals @ self.residuals - pure @ pure, 0)
        return float(fdtrc(lack_df, pure_df, lack / lack_df / (pure @ pure / pure_df)))

    def notices(self, confidence: float) -> Iterator[Notice]:
        yield from unusual_parameters(self.model)
        if self.model.doubt is None:
            yield Notice("NO_INTERVAL", "The fit passes through every point, so it has no interval; add observations.")
        if len(self.conditions) <= len(self.free) + 1:
            yield Notice(
                "LAW_UNCHECKED", "Any law would fit so few conditions; add a level of stress to check this one."
            )
        if (p := self.lack_of_fit_p) is not None and p < _LACK_OF_FIT_LEVEL:
            message = f"The conditions' means stray from the law more than their scatter explains (p = {p:.2g})."
            yield Notice("LACK_OF_FIT", f"{message} The mechanism may change with the stress.")
        for slot in self.free:
            found = self.parameter(slot, confidence)
            if found.lower is not None and found.upper is not None and found.lower < 0 < found.upper:
                name = self.model.parameter(slot).name
                yield Notice("EFFECT_NOT_SHOWN", f"The interval of {name} includes 0: the data do not show its effect.")

    def extrapolations(self, conditions: Sequence[Stresses]) -> Iterator[Notice]:
        for name in self.model.stresses:
            low, high = (end(at[name] for at in self.conditions) for end in (min, max))
            if outside := [at[name] for at in conditions if not low <= at[name] <= high]:
                message = f"{name} = {outside[0]:g} is outside the observed {low:g} to {high:g}"
                yield Notice("EXTRAPOLATION", f"{message}; the interval assumes that the law holds there.")
