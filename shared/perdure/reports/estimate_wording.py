"""An estimate in words and tables, the same on the command line and in its report."""

from collections.abc import Mapping
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

from perdure.reports.content import Facts, Headline, Table
from perdure.v1 import dataset_pb2, ror_pb2
from perdure.v1 import estimate_pb2 as pb

_NONE = "–"


def digits(value: float, count: int = 3, *, down: bool = False) -> str:
    """Significant digits without an exponent. A lower bound is rounded `down`, so that it claims nothing more."""
    rounded = Context(count, ROUND_FLOOR if down else ROUND_HALF_EVEN).create_decimal(f"{value:.12e}")
    return f"{rounded:,f}" if 1e-5 < abs(value) < 1e12 else f"{float(rounded):g}"


def _field(message: Any, name: str, count: int = 3, *, unset: str = _NONE, down: bool = False) -> str:
    return digits(getattr(message, name), count, down=down) if message.HasField(name) else unset


def _with_error(message: Any, name: str, count: int) -> str:
    error = f"{name}_standard_error"
    spread = f" ± {_field(message, error, 2)}" if message.HasField(error) else ""
    return _field(message, name, count) + spread


def stresses(levels: Mapping[str, float]) -> str:
    """Temperature first, then the others by name."""
    names = sorted(levels, key=lambda name: (name != "temp_c", name))
    return ", ".join(f"{name}={levels[name]:g}" for name in names) or "as tested"


def method_name(estimate: pb.Estimate) -> str:
    return pb.Estimator.Name(estimate.inputs.estimator).removeprefix("ESTIMATOR_").lower()


def life_unit(estimate: pb.Estimate) -> str:
    counted = estimate.ror.life_unit == dataset_pb2.TIME_UNIT_CYCLES or estimate.joint.age_unit == "cycles"
    return "cycles" if counted or estimate.life_cycles or estimate.lower_bound_cycles else "years"


def life_and_bound(estimate: pb.Estimate) -> tuple[str, str]:
    unit = life_unit(estimate)
    life = _field(estimate, f"life_{unit}", unset="")
    bound = _field(estimate, f"lower_bound_{unit}", unset="", down=True)
    return f"{life} {unit}" if life else "not reached", f"{bound} {unit}" if bound else "none"


def headline(estimate: pb.Estimate) -> Headline:
    inputs, (life, bound) = estimate.inputs, life_and_bound(estimate)
    where = f"at {stresses(inputs.use)}" if inputs.use else "at the tested condition"
    if share := sum(level.time_share for level in inputs.duty.levels):
        where += f", cycling for {100 * share:.3g}% of the time"
    kind = inputs.end_of_life.WhichOneof("criterion")
    amount = getattr(inputs.end_of_life, kind) if kind else 0
    until = "" if not kind else f" to a value of {amount:g}" if kind == "threshold" else f" to {100 * amount:g}% {kind}"
    return Headline(f"Life: {life}; {100 * estimate.confidence:g}% lower bound: {bound}", f"Life{until} {where}.")


def predictions(estimate: pb.Estimate) -> Table:
    def span(one: Any, names: tuple[str, str, str], count: int) -> list[str]:
        middle, low, high = (_field(one, name, count) for name in names)
        return [middle, _NONE if low == high == _NONE else f"{low} to {high}"]

    interval = f"{100 * estimate.confidence:g}% interval"
    quantities = {
        title: (names, count)
        for title, names, count in (
            ("Fade (%)", ("fade_percent", "fade_lower_percent", "fade_upper_percent"), 3),
            ("Value", ("value", "value_lower", "value_upper"), 4),
        )
        if any(one.HasField(names[0]) for one in estimate.predictions)  # type: ignore[arg-type]
    }
    rows = [
        [
            stresses(one.stresses) + (" (use)" if one.use else ""),
            *(text for quantity in quantities.values() for text in span(one, *quantity)),
        ]
        for one in estimate.predictions
    ]
    inputs = estimate.inputs
    age = f"{inputs.predict_cycles:g} cycles" if inputs.predict_cycles else f"{inputs.predict_days:g} days"
    headers = ["Condition", *(text for title in quantities for text in (title, interval))]
    return Table(headers, rows, f"Predicted for one cell after {age}.")


def ror_conditions(estimate: pb.Estimate) -> Table:
    """TLVT Table 4.2-1."""
    fitted = not estimate.inputs.lives_on_test
    headers = ["Condition", *(["Cells", "Initial value", "β0", "β1"] if fitted else [])]
    headers += [f"Life on test ({life_unit(estimate)})", *([f"{100 * estimate.confidence:g}% bound"] if fitted else [])]
    rows = []
    for one in estimate.ror.conditions:
        has_fit = one.HasField("beta1") or not fitted
        life = _with_error(one, "life_on_test", 3) if one.life_on_test else "not reached" if has_fit else "no fit"
        fit = [str(one.cell_count), *(_with_error(one, name, 4) for name in ("initial_value", "beta0", "beta1"))]
        bound = _field(one, "life_on_test_lower_bound", down=True)
        rows.append([stresses(one.stresses), *([*fit, life, bound] if fitted else [life])])
    return Table(headers, rows, f"Each tested condition, with {'bootstrap' if fitted else 'given'} standard errors.")


def ror_limits(estimate: pb.Estimate) -> Table:
    names = ("end_of_life_value", "limiting_value", "limiting_value_near_bound", "limiting_value_far_bound")
    rows = [
        [
            stresses(one.stresses),
            *(_field(one, name, 4, unset="no limit") for name in names),
            f"{100 * one.share_not_reached:.3g}%",
        ]
        for one in estimate.ror.conditions
        if one.HasField("beta1")
    ]
    headers = ["Condition", "End of life", "Limiting value", "Near bound", "Far bound", "Resamples not reached"]
    caption = "Where β1 is below 1, ageing stops at a limiting value; if that lies near end of life, life is uncertain"
    return Table(headers, rows, f"{caption} (TLVT A-2.4).")


def ror_factors(estimate: pb.Estimate) -> Table:
    """TLVT Tables 4.2-2 and 4.2-3."""
    columns = {"weight": "Weight", "calendar_factor": "Calendar factor"}
    if estimate.ror.HasField("cycling"):
        columns["cycling_factor_on_fitted"] = "Cycling factor on fitted life"
        columns["cycling_factor_on_observed"] = "On observed life"
        columns["cycling_factor_of_law"] = "By the law"
    used = (one for one in estimate.ror.conditions if one.used)
    rows = [[stresses(one.stresses), *(_field(one, name) for name in columns)] for one in used]
    return Table(["Condition", *columns.values()], rows, "The conditions that the life in service rests on.")


def ror_service(estimate: pb.Estimate) -> Facts:
    result, unit, rows = estimate.ror, life_unit(estimate), []
    if result.HasField("calendar"):
        calendar = result.calendar
        rows.append(("Calendar life", f"{digits(calendar.life, 4)} ± {digits(calendar.standard_error, 2)} {unit}"))
        if calendar.HasField("activation_temperature_k"):
            error = _field(calendar, "activation_temperature_standard_error_k", 2, unset="")
            kelvin = digits(calendar.activation_temperature_k, 4) + (f" ± {error}" if error else "")
            rows.append(("Activation temperature", f"{kelvin} K ({digits(calendar.activation_energy_ev)} eV)"))
    if result.HasField("cycling"):
        law = result.cycling
        basis = "observed" if law.basis == ror_pb2.CYCLING_BASIS_OBSERVED else "fitted"
        terms = (("K_P", law.power_coefficient), ("ω", law.power_exponent), ("K_T", law.temperature_coefficient_per_k))
        rows.append(("Cycling law", f"{', '.join(f'{n} {digits(x)}' for n, x in terms)}, on {basis} calendar lives"))
        rows.append(("Cycling factor in service", digits(result.service_cycling_factor, 4)))
    if result.HasField("t_quantile"):
        errors = f"{digits(result.calendar.propagated_log_standard_error)} by the lives' own errors"
        if result.calendar.residual_degrees_of_freedom:
            errors = f"{digits(result.calendar.log_standard_error)} by the scatter about the line, {errors}"
        rows.append(("Standard error of ln(life)", errors))
        rows.append(("Student's t", f"{digits(result.t_quantile, 4)} ({result.degrees_of_freedom} degrees of freedom)"))
        bound = _field(result, "propagated_lower_bound", unset="", down=True)
        rows.append(("Bound by the lives' own errors", f"{bound} {unit}" if bound else "none"))
    return Facts(rows)
