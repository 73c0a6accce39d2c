"""From lives on test to the life in service and its lower bound (TLVT 4.2.2 to 4.2.4)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats, describe_stresses
from perdure.models.notice import Notice
from perdure.models.ror.calendar_life import CalendarFit, fit_calendar_life, reciprocal_gap
from perdure.models.ror.cycling import CyclingLaw, fit_cycling_law
from perdure.models.ror.options import Options
from perdure.models.use_condition import POWER, TEMPERATURE, Duty, complete_use

# An acceleration of more than a million times, either way, is no finding.
_LARGEST_LOG_FACTOR = math.log(1e6)
# As factors of acceleration between use and the nearest tested temperature.
_FAR_COLDER, _FAR_HOTTER = 20, 1.5
_SAME = 1e-9
_LEAST_POWER = 1e-3


@dataclass(frozen=True)
class Tested:
    """A condition's life on test; None if it is not reached. `lower_bound` is its own, from the bootstrap."""

    __test__ = False

    stresses: Mapping[str, float]
    life: float | None
    standard_error: float | None
    lower_bound: float | None = None


@dataclass(frozen=True)
class Role:
    """What one condition gave to the life in service: its row of Table 4.2-2 or 4.2-3."""

    used: bool = False
    weight: float | None = None
    calendar_factor: float | None = None
    cycling_factor_on_fitted: float | None = None
    cycling_factor_on_observed: float | None = None
    cycling_factor_of_law: float | None = None


@dataclass(frozen=True)
class ServiceLife:
    """None stands for a life that is not reached, or a bound that is not above zero."""

    roles: tuple[Role, ...]
    notices: tuple[Notice, ...] = ()
    life: float | None = None
    lower_bound: float | None = None
    propagated_lower_bound: float | None = None
    t_quantile: float | None = None
    degrees_of_freedom: int = 0
    calendar: CalendarFit | None = None
    cycling: CyclingLaw | None = None
    service_factor: float = 1.0


def life_in_service(
    tested: Sequence[Tested],
    use: Mapping[str, float],
    duty: Duty = (),
    confidence: float = 0.9,
    options: Options | None = None,
) -> ServiceLife:
    """The method has laws only for temperature and power. Any other stress selects the conditions at its use level."""
    options = options or Options()
    columns = {name: np.array([float(one.stresses[name]) for one in tested]) for name in tested[0].stresses}
    use, notices = complete_use(columns, use, duty)
    cycled = POWER in columns and columns[POWER].min() == 0 < columns[POWER].max()
    power = columns[POWER] if cycled else np.zeros(len(tested))
    if ((power > 0) & (power < _LEAST_POWER)).any():
        raise InvalidInputError(POWER, f"a tested level is below {_LEAST_POWER:g}; give 0 for a calendar condition")
    duty = duty or (((use[POWER], 1.0),) if cycled and use[POWER] else ())
    temp_c, use_temp_c = columns.get(TEMPERATURE, np.zeros(len(tested))), use.get(TEMPERATURE, 0.0)
    selecting = {name: x for name, x in columns.items() if name != TEMPERATURE and not (name == POWER and cycled)}
    chosen = _at_use_levels(selecting, use, len(tested), notices)
    _require_design(temp_c[chosen], power[chosen], use_temp_c, duty, options)

    lives = np.array([one.life if one.life and one.standard_error is not None else np.nan for one in tested])
    errors = np.array([one.standard_error or 0.0 for one in tested])
    used = chosen & ~np.isnan(lives)
    resting = used & (power == 0)
    calendar = fit_calendar_life(
        temp_c[resting], lives[resting], errors[resting], use_temp_c, options.activation_temperature_k
    )
    reach = float(np.abs(reciprocal_gap(use_temp_c, temp_c)).max())
    if calendar is None or abs(calendar.activation_temperature_k or 0) * reach > _LARGEST_LOG_FACTOR:
        return _not_reached(tested, chosen & (temp_c == use_temp_c) & (power == 0) & (not duty), calendar, notices)
    if (chosen & ~used).any():
        names = "; ".join(describe_stresses(tested[index].stresses) for index in np.flatnonzero(chosen & ~used)[:8])
        notices.append(Notice("CONDITION_LEFT_OUT", f"Without a life on test, these are left out of the fit: {names}."))

    roles, law = _roles(calendar, used, temp_c, power, lives, options, notices)
    if duty and law is None:
        message = "No cycled condition gives a cycling factor, so the life in service cannot be computed."
        return ServiceLife(roles, (*notices, Notice("NO_CYCLING_LAW", message)), calendar=calendar)
    factor = law.service_factor(duty) if law else 1.0
    found = ServiceLife(roles, (), calendar.life / factor, calendar=calendar, cycling=law, service_factor=factor)
    if resting.sum() == 1:
        found = _bound_of_one(found, tested[int(resting.argmax())], confidence)
    else:
        found = _bound_of_line(found, calendar, int(used.sum()) - 1, confidence)
    return replace(found, notices=(*notices, *_doubts(found, calendar, duty, options)))


def _at_use_levels(
    columns: Mapping[str, Floats], use: Mapping[str, float], count: int, notices: list[Notice]
) -> np.ndarray:
    chosen = np.ones(count, dtype=bool)
    for name, levels in columns.items():
        matching = chosen & np.isclose(levels, use[name], rtol=_SAME, atol=0)
        if not matching.any():
            known = np.unique(levels[chosen])
            advice = ", or use --method joint" if known.size > 1 else ""
            raise InvalidInputError(
                f"use[{name}]",
                f"the TLVT method (ror) has no law for {name}, and {use[name]:g} was not tested; "
                f"choose from {', '.join(f'{level:g}' for level in known[:20])}{advice}",
            )
        chosen = matching
    if not chosen.all():
        levels_used = describe_stresses({name: use[name] for name, x in columns.items() if np.ptp(x)})
        message = f"The TLVT method has laws only for temperature and power, so the life rests on the {chosen.sum()} of"
        notices.append(Notice("OTHER_LEVELS_UNUSED", f"{message} {count} conditions with {levels_used}."))
    return chosen


def _require_design(temp_c: Floats, power: Floats, use_temp_c: float, duty: Duty, options: Options) -> None:
    resting = temp_c[power == 0]
    if not resting.size:
        raise InvalidInputError("use", f"no calendar condition ({POWER}=0) was tested at these levels; choose others")
    if duty and not power.any():
        raise InvalidInputError("use", "no cycled condition was tested at these levels; choose others")
    if np.ptp(resting) <= 1e-3 < abs(resting[0] - use_temp_c) and options.activation_temperature_k is None:
        raise InvalidInputError(
            f"use[{TEMPERATURE}]",
            f"calendar life was tested only at {resting[0]:g} °C, which says nothing about {use_temp_c:g} °C; "
            'ask for the tested temperature, or assume an activation energy, as in --ea "0.5 eV"',
        )


def _not_reached(
    tested: Sequence[Tested], at_use: np.ndarray, calendar: CalendarFit | None, notices: list[Notice]
) -> ServiceLife:
    roles = tuple(Role(used=bool(flag)) for flag in at_use)
    if calendar is not None:
        message = "The Arrhenius line gives a factor of more than a million, so no life is stated."
        return ServiceLife(roles, (*notices, Notice("EXTRAPOLATION_TOO_FAR", message)))
    if len(tested) > 1:
        message = "Too few calendar conditions reach end of life for an Arrhenius line, so no life is stated."
        notices.append(Notice("TOO_FEW_LIVES", message))
    bound = tested[int(at_use.argmax())].lower_bound if at_use.any() else None
    return ServiceLife(roles, tuple(notices), lower_bound=bound)


def _roles(
    calendar: CalendarFit,
    used: np.ndarray,
    temp_c: Floats,
    power: Floats,
    lives: Floats,
    options: Options,
    notices: list[Notice],
) -> tuple[tuple[Role, ...], CyclingLaw | None]:
    resting, above_use_k = used & (power == 0), temp_c - calendar.use_temp_c
    roles = [Role()] * used.size
    for index, weight in zip(np.flatnonzero(resting), calendar.weights, strict=True):
        roles[index] = Role(True, float(weight), calendar.factor(temp_c[index]))
    factors = np.full(used.size, np.nan)
    for index in np.flatnonzero(used & (power > 0)):
        beside = lives[resting & (temp_c == temp_c[index])]
        observed = float(np.exp(np.log(beside).mean()) / lives[index]) if beside.size else None
        if observed is None and options.cycling_basis == "observed":
            missing = f"no calendar life was observed at {temp_c[index]:g} °C to compare the cycled cells with"
            raise InvalidInputError("ror.cycling_basis", f'{missing}; choose "fitted"')
        if observed is None and calendar.activation_temperature_k is None:
            continue
        fitted = float(calendar.life / calendar.factor(temp_c[index]) / lives[index])
        factors[index] = observed if options.cycling_basis == "observed" else fitted
        roles[index] = Role(True, None, calendar.factor(temp_c[index]), fitted, observed)
    if not (known := ~np.isnan(factors)).any():
        return tuple(roles), None
    law, doubts = fit_cycling_law(power[known], above_use_k[known], factors[known])
    notices += doubts
    for index in np.flatnonzero(known):
        roles[index] = replace(roles[index], cycling_factor_of_law=law.factor(power[index], above_use_k[index]))
    return tuple(roles), law


def _positive(bound: float) -> float | None:
    return bound if bound > 0 else None


def _bound_of_one(found: ServiceLife, sole: Tested, confidence: float) -> ServiceLife:
    """One life on test carries its own percentile over (4.2.1), or failing that the normal limit of Figure 4.2-1."""
    assert found.life and sole.life and sole.standard_error is not None  # noqa: PT018
    bound = sole.lower_bound
    if bound is None:
        bound = sole.life - float(special.ndtri(confidence)) * sole.standard_error
    return replace(found, lower_bound=_positive(found.life * (bound / sole.life)))


def _bound_of_line(found: ServiceLife, calendar: CalendarFit, freedom: int, confidence: float) -> ServiceLife:
    # step 6 subtracts from the calendar life, which overstates the bound; 4.2.4 has it right.
    life, t = calendar.life / found.service_factor, float(special.stdtrit(freedom, confidence))
    return replace(
        found,
        lower_bound=_positive(life - t * calendar.life * calendar.log_error),
        propagated_lower_bound=_positive(life - t * calendar.life * calendar.propagated_log_error),
        t_quantile=t,
        degrees_of_freedom=freedom,
    )


def _doubts(found: ServiceLife, calendar: CalendarFit, duty: Duty, options: Options) -> list[Notice]:
    notices = []
    if not found.lower_bound:
        notices.append(Notice("NO_LOWER_BOUND", "The life is so uncertain that its lower bound is not above zero."))
    elif found.t_quantile is not None and calendar.propagated_log_error > 1.25 * calendar.log_error:
        other = f"about {found.propagated_lower_bound:.2g}" if found.propagated_lower_bound else "zero"
        message = (
            "The lives on test lie closer to the Arrhenius line than their own errors lead one to expect, and the "
            f"manual's bound rests on that scatter. By those errors the bound would be {other}."
        )
        notices.append(Notice("SCATTER_BELOW_ERRORS", message))
    if options.activation_temperature_k is not None:
        message = "The activation energy was given, not fitted. The bound does not allow for an error in it."
        notices.append(Notice("ACTIVATION_ENERGY_ASSUMED", message))
    elif calendar.activation_temperature_k is not None and not calendar.residual_degrees_of_freedom:
        message = "A line through two temperatures cannot show whether the Arrhenius law holds."
        notices.append(Notice("TWO_TEMPERATURES", message))
    if calendar.activation_temperature_k is not None and calendar.activation_temperature_k <= 0:
        message = "Hotter cells lasted longer, so the Arrhenius line says nothing reliable about use."
        notices.append(Notice("NEGATIVE_ACTIVATION_ENERGY", message))
    factors = [role.calendar_factor for role in found.roles if role.weight and role.calendar_factor]
    if max(factors) < 1 / _FAR_HOTTER or min(factors) > _FAR_COLDER:
        message = "The use temperature lies far from every tested one, where another mechanism may set the life."
        notices.append(Notice("USE_FAR_FROM_TEST", message))
    if found.service_factor > 1.1 or sum(share for power, share in duty if power) > 0.2:
        message = "Cycling is a large part of this service, but the bound of TLVT 4.2.4 takes its factor as exact"
        notices.append(Notice("CYCLING_FACTOR_UNCERTAIN", f"{message} ({found.service_factor:.3g})."))
    return notices
