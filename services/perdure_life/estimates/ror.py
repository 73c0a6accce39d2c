"""The TLVT analysis, from and to the contract. Both functions write the defaults that they apply into `inputs`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict

import numpy as np

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Condition, EndOfLife, days_per
from perdure.models.constants import TLVT
from perdure.models.notice import Notice
from perdure.models.ror.analysis import analyse, default_resamples
from perdure.models.ror.life_on_test import LifeOnTest
from perdure.models.ror.prediction import Prediction, predict
from perdure.models.ror.service_life import Role, ServiceLife, Tested, life_in_service
from perdure.models.use_condition import POWER, Duty, complete_use
from perdure.v1 import ageing_pb2, common_pb2, dataset_pb2, ror_pb2
from perdure.v1 import estimate_pb2 as pb
from perdure_life.estimates.inputs import end_of_life, ror_options
from perdure_life.joint.percent_changes import as_threshold, fade_percent_of_change

_MANUAL = "Battery Technology Life Verification Test Manual (Idaho National Laboratory, 2005)"


def estimate_from_lives(inputs: pb.EstimateInputs) -> pb.Estimate:
    tested = [Tested(dict(one.stresses), one.life_years, one.standard_error_years) for one in inputs.lives_on_test]
    columns = {name: np.array([one.stresses[name] for one in tested]) for name in sorted(tested[0].stresses)}
    use, notices = complete_use(columns, inputs.use, _duty(inputs))
    service = life_in_service(tested, use, _duty(inputs), inputs.confidence, ror_options(inputs.ror))
    estimate = _estimate(service, tested, inputs, use, [*notices, *service.notices], in_cycles=False)
    title = "Weighted Arrhenius fit of given lives on test"
    estimate.method.CopyFrom(common_pb2.Method(title=title, reference=f"{_MANUAL}, 4.2.2 to 4.2.4"))
    return estimate


def estimate_from_data(data: AgeingData, inputs: pb.EstimateInputs, progress: Callable[[float], None]) -> pb.Estimate:
    age = inputs.predict_cycles or inputs.predict_days / (days_per(data.time_unit, TLVT) or 1)
    assumed = _mildest_levels(data, inputs) if age else []
    use, notices = complete_use(data.stresses, inputs.use, _duty(inputs))
    inputs.resamples = inputs.resamples or default_resamples(inputs.confidence)
    analysis = analyse(
        data,
        _end_of_life(data, inputs),
        use,
        duty=_duty(inputs),
        confidence=inputs.confidence,
        resamples=inputs.resamples,
        seed=inputs.seed,
        options=ror_options(inputs.ror),
        progress=progress,
    )
    notices = [*assumed, *notices, *analysis.notices]
    estimate = _estimate(analysis.service, analysis.tested, inputs, use, notices, in_cycles=data.time_unit == "cycles")
    title = "Robust orthogonal regression with a two-level bootstrap"
    estimate.method.CopyFrom(common_pb2.Method(title=title, reference=f"{_MANUAL}, 4.2 and B-1"))
    for message, condition, fit in zip(estimate.ror.conditions, data.conditions, analysis.fits, strict=True):
        message.MergeFrom(_measured(data, condition))
        if fit:
            message.MergeFrom(_fitted(fit))
    if age:
        estimate.predictions.extend(_prediction(one, data) for one in predict(analysis, use, age, inputs.seed))
    return estimate


def _duty(inputs: pb.EstimateInputs) -> Duty:
    return [(level.power_fraction, level.time_share) for level in inputs.duty.levels]


def _mildest_levels(data: AgeingData, inputs: pb.EstimateInputs) -> list[Notice]:
    """Predictions for the tested conditions need no use condition, so its absence is no error then."""
    missing = {name: data.stresses[name].min() for name in data.varying_stresses if name not in (*inputs.use, POWER)}
    inputs.use.update(missing)
    message = "No level in service was given for {}, so the lowest tested one, {:g}, is taken. Set it with --use."
    return [Notice("USE_ASSUMED", message.format(name, level)) for name, level in missing.items()]


def _end_of_life(data: AgeingData, inputs: pb.EstimateInputs) -> EndOfLife:
    criterion = end_of_life(inputs.end_of_life)
    if criterion is None:
        advice = "give the level at which life ends, with --eol-threshold"
        raise InvalidInputError("end_of_life", f'"{data.quantity}" is a change from zero; {advice}')
    return as_threshold(criterion, data)


def _estimate(
    service: ServiceLife,
    tested: Iterable[Tested],
    inputs: pb.EstimateInputs,
    use: dict[str, float],
    notices: Iterable[Notice],
    *,
    in_cycles: bool,
) -> pb.Estimate:
    inputs.use.clear()
    inputs.use.update(use)
    result = ror_pb2.RorResult(
        life_unit=dataset_pb2.TIME_UNIT_CYCLES if in_cycles else dataset_pb2.TIME_UNIT_YEARS,
        conditions=map(_condition, tested, service.roles),
        calendar=_calendar(service) if len(service.roles) > 1 or inputs.ror.HasField("activation_energy") else None,
        service_cycling_factor=service.service_factor,
        t_quantile=service.t_quantile,
        degrees_of_freedom=service.degrees_of_freedom,
        propagated_lower_bound=service.propagated_lower_bound,
    )
    if service.cycling:
        basis = inputs.ror.cycling_basis or ror_pb2.CYCLING_BASIS_FITTED
        result.cycling.CopyFrom(ror_pb2.RorCyclingLaw(basis=basis, **asdict(service.cycling)))
    bound = service.lower_bound or None
    estimate = (
        pb.Estimate(life_cycles=service.life, lower_bound_cycles=bound)
        if in_cycles
        else pb.Estimate(life_years=service.life, lower_bound_years=bound)
    )
    estimate.MergeFrom(pb.Estimate(life_reached=bool(service.life), warnings=messages.warnings(notices), ror=result))
    return estimate


def _calendar(service: ServiceLife) -> ror_pb2.RorCalendarLife | None:
    if (fit := service.calendar) is None:
        return None
    kelvin = fit.activation_temperature_k
    return ror_pb2.RorCalendarLife(
        life=fit.life,
        standard_error=fit.life * fit.log_error,
        alpha=fit.alpha,
        log_standard_error=fit.log_error,
        propagated_log_standard_error=fit.propagated_log_error,
        residual_degrees_of_freedom=fit.residual_degrees_of_freedom,
        activation_temperature_k=kelvin,
        activation_temperature_standard_error_k=fit.activation_temperature_error_k,
        activation_energy_ev=None if kelvin is None else kelvin * TLVT.boltzmann_ev_per_k,
    )


def _condition(tested: Tested, role: Role) -> ror_pb2.RorCondition:
    return ror_pb2.RorCondition(
        stresses=tested.stresses,
        life_on_test=tested.life,
        life_on_test_standard_error=tested.standard_error if tested.life else None,
        life_on_test_lower_bound=tested.lower_bound or None,
        **asdict(role),
    )


def _measured(data: AgeingData, condition: Condition) -> ror_pb2.RorCondition:
    time, value = data.time[condition.rows], data.value[condition.rows]
    cells = np.unique(data.cell_index[condition.rows]).size
    return ror_pb2.RorCondition(cell_count=cells, first_check_up_average=value[time == time.min()].mean())


def _fitted(fit: LifeOnTest) -> ror_pb2.RorCondition:
    percentiles = (fit.percentile(percent / 100) for percent in range(1, 100))
    near, far = fit.limiting_value_bounds
    return ror_pb2.RorCondition(
        beta0=fit.beta0,
        beta1=fit.beta1,
        initial_value=fit.initial_value,
        beta0_standard_error=fit.parameter_error("beta0"),
        beta1_standard_error=fit.parameter_error("beta1"),
        initial_value_standard_error=fit.parameter_error("initial_value"),
        end_of_life_value=fit.end_of_life_value,
        limiting_value=fit.limiting_value,
        limiting_value_near_bound=near,
        limiting_value_far_bound=far,
        share_not_reached=fit.share_not_reached,
        life_on_test_percentiles=filter(math.isfinite, percentiles),
        pair_count=fit.check_ups.pair_count,
        start_time=fit.check_ups.start,
        interval=fit.check_ups.interval,
        first_fitted_time=fit.check_ups.time_of(0),
        last_fitted_time=fit.check_ups.time_of(fit.check_ups.values.shape[1] - 1),
        cell_deviation=fit.noise_deviations[0],
        measurement_deviation=fit.noise_deviations[1],
    )


def _prediction(found: Prediction, data: AgeingData) -> ageing_pb2.FadePrediction:
    message = ageing_pb2.FadePrediction(stresses=found.stresses, tested=found.tested, use=found.use)
    if found.value:
        message.value, message.value_lower, message.value_upper = found.value
    if found.fade and not data.change_from_zero:
        message.fade_percent, message.fade_lower_percent, message.fade_upper_percent = (100 * x for x in found.fade)
    elif found.value and data.change_from_zero:
        value, low, high = found.value
        sizes = np.array([value, low, high] if data.direction == "rising" else [-value, -high, -low])
        if (fades := fade_percent_of_change(sizes, data)) is not None:
            message.fade_percent, message.fade_lower_percent, message.fade_upper_percent = fades
    return message
