"""Parameters of stress laws from data."""

import math
import sys
from contextlib import suppress

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.laws import tlvt
from perdure.models.laws.factors import Comparison
from perdure.models.laws.fit import Fit
from perdure.models.laws.law import ENERGY
from perdure.models.laws.product import Estimate, Stresses
from perdure.models.laws.ranges import CELSIUS, POSITIVE
from perdure.models.laws.screening import fit_screening, screening_model
from perdure.models.notice import Notice
from perdure.platform.calls import current_call
from perdure.v1 import law_fit_pb2 as pb
from perdure.v1.common_pb2 import Interval, Method
from perdure.v1.stress_law_pb2 import CONSTANT_SET_TLVT
from perdure_acceleration.calculations import factors
from perdure_acceleration.calculations.law_messages import read_model, write_model
from perdure_acceleration.calculations.observations import Observations, read_observations
from perdure_acceleration.calculations.quantities import amount_of, confidence_of, interval, optional

_LARGEST_LOG = math.log(sys.float_info.max) - 1


def fit_law(request: pb.FitLawRequest) -> pb.FitLawResponse:
    given, confidence = read_model(request.model, fitting=True), confidence_of(request)
    if not request.use and (request.tests or request.HasField("life") or request.HasField("test_time")):
        raise InvalidInputError("use", "is missing; factors and test times are measured against the use condition")
    seen = read_observations(request, given.model)
    fit = Fit(given.model, given.free, list(seen.used.values()), seen.source)
    response = pb.FitLawResponse(
        parameters=_parameters(fit, confidence),
        model=write_model(fit.model, request.model.constants),
        points=_points(fit, seen),
        degrees_of_freedom=fit.degrees_of_freedom,
        residual_sd=fit.residual_sd,
        r_squared=fit.r_squared,
        lack_of_fit_p=fit.lack_of_fit_p,
        method=Method(title=f"{given.method.title}, by least squares on logarithms", reference=given.method.reference),
        reading=seen.reading,
    )
    _add_headlines(response, fit, confidence)
    notices = [*given.notices, *seen.notices, *fit.notices(confidence)]
    use = dict(request.use)
    if use:
        notices += _add_factors(response, request, fit, Comparison(fit.model, use, confidence))
    response.groups.extend(_group(fit, seen, number, use, confidence) for number in range(len(fit.groups)))
    response.warnings.extend(messages.warnings(dict.fromkeys(notices)))
    return response


def _parameters(fit: Fit, confidence: float) -> list[pb.FittedLawParameter]:
    found = []
    for slot in fit.free:
        parameter, estimate = fit.model.parameter(slot), fit.parameter(slot, confidence)
        estimate = estimate.times(fit.model.constants.boltzmann_ev_per_k) if parameter is ENERGY else estimate
        found.append(pb.FittedLawParameter(law=slot[0], name=parameter.name, estimate=interval(estimate, confidence)))
    return found


def _points(fit: Fit, seen: Observations) -> list[pb.LawFitPoint]:
    fitted = dict(zip(seen.used, fit.fitted_log_rates * (-1 if seen.are_lives else 1), strict=True))
    return [
        pb.LawFitPoint(
            index=i,
            stresses=stresses,
            observed=value,
            fitted=math.exp(min(fitted[i], _LARGEST_LOG)) if i in fitted else 0,
            left_out=i not in fitted,
        )
        for i, (stresses, value) in enumerate(zip(seen.stresses, seen.values, strict=True))
    ]


def _add_headlines(response: pb.FitLawResponse, fit: Fit, confidence: float) -> None:
    def only(name: str) -> Estimate | None:
        slots = [slot for slot in fit.free if fit.model.parameter(slot).name == name]
        return fit.parameter(slots[0], confidence) if len(slots) == 1 else None

    if exponent := only("exponent"):
        response.exponent = exponent.value
    if kelvin := only(ENERGY.name):
        per_kelvin = fit.model.constants.energy_per_kelvin
        energy = pb.EnergyEstimate(
            ev=interval(kelvin.times(per_kelvin("eV")), confidence),
            j_per_mol=interval(kelvin.times(per_kelvin("J/mol")), confidence),
            cal_per_mol=interval(kelvin.times(per_kelvin("cal/mol")), confidence),
            kelvin=interval(kelvin, confidence),
        )
        response.activation_energy.CopyFrom(energy)
        response.activation_energy_ev = energy.ev.value


def _add_factors(
    response: pb.FitLawResponse, request: pb.FitLawRequest, fit: Fit, comparison: Comparison
) -> list[Notice]:
    tests = [{**comparison.use, **at} for at in fit.conditions]
    if request.tests:
        tests = factors.conditions(comparison, request.tests)
    life, test_time = (amount_of(request, field, fit.model.constants) for field in ("life", "test_time"))
    response.factors.extend(
        factors.result(comparison, test, f"tests[{i}]", life, test_time) for i, test in enumerate(tests)
    )
    # An observed condition below use is no proposal for a test.
    proposed = [found.acceleration_factor for found in response.factors] if request.tests else []
    return [*comparison.notices(tests, proposed), *fit.extrapolations([comparison.use, *tests])]


def _group(fit: Fit, seen: Observations, number: int, use: Stresses, confidence: float) -> pb.LawFitGroup:
    current_call().check_deadline()
    level = fit.log_level(number) * (-1 if seen.are_lives else 1)
    rate = fit.rate(number, lambda model: model.log_rate(use), confidence) if use else None
    group = pb.LawFitGroup(
        group=fit.groups[number],
        prefactor=math.exp(level) if abs(level) < _LARGEST_LOG else None,
        at_use=interval(rate.inverse() if rate and seen.are_lives else rate, confidence),
    )
    if len(fit.groups) > 1:
        members = [member for member in seen.used.values() if member.group == group.group]
        with suppress(InvalidInputError):
            group.own_parameters.extend(_parameters(Fit(fit.start, fit.free, members, seen.source), confidence))
    return group


def screen(request: pb.FitScreeningRequest) -> pb.FitScreeningResponse:
    confidence, reference = confidence_of(request), optional(request, "reference_temp_c")
    reference = tlvt.REFERENCE_TEMP_C if reference is None else CELSIUS.check(reference, "reference_temp_c")
    if (rise := optional(request, "rise_at_end_of_life")) is not None:
        POSITIVE.check(rise, "rise_at_end_of_life")
    seen = read_observations(request, screening_model(reference))
    if seen.are_lives or any(member.group for member in seen.used.values()):
        raise InvalidInputError(seen.source, "a screening fit takes rates, in one group")
    found = fit_screening(list(seen.used.values()), reference, dict(request.parameters), rise, confidence, seen.source)
    comparison = Comparison(found.model, found.reference, confidence)
    tested = dict.fromkeys(tuple((name, at[name]) for name in found.reference) for at in seen.stresses)

    def parameter(name: str) -> Interval | None:
        return interval(found.parameters.get(name), confidence)

    return pb.FitScreeningResponse(
        reference_rate=interval(found.reference_rate, confidence),
        rate_ratio=parameter("rate_ratio"),
        activation_temperature_k=parameter(ENERGY.name),
        k_p=parameter("k_p"),
        omega=parameter("omega"),
        k_t=parameter("k_t"),
        calendar_life=interval(found.calendar_life, confidence),
        factors=[factors.result(comparison, dict(at), seen.source) for at in tested],
        model=write_model(found.model, CONSTANT_SET_TLVT),
        points=_points(found.fit, seen),
        degrees_of_freedom=found.fit.degrees_of_freedom,
        method=Method(title="Screening model, by least squares on logarithms", reference=tlvt.REFERENCE),
        warnings=messages.warnings(seen.notices + found.notices),
        reading=seen.reading,
    )
