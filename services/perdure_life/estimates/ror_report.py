"""The sections of a report on the TLVT analysis."""

from perdure.models.ageing_data import AgeingData
from perdure.reports import Block, Heading, Items, Text
from perdure.reports import estimate_wording as wording
from perdure.v1 import estimate_pb2 as pb
from perdure_life.estimates import ror_plots
from perdure_life.estimates.inputs import ror_options


def ror_blocks(estimate: pb.Estimate, data: AgeingData | None) -> list[Block]:
    result = estimate.ror
    blocks: list[Block] = [Heading("Life on test")]
    if data is not None:
        blocks.append(ror_plots.paths(estimate, data))
    blocks.append(wording.ror_conditions(estimate))
    if data is not None:
        blocks.append(Heading("Bootstrap distribution"))
        if any(len(condition.life_on_test_percentiles) > 1 for condition in result.conditions):
            blocks.append(ror_plots.bootstrap(estimate))
        blocks.append(wording.ror_limits(estimate))
    blocks.append(Heading("Life in service"))
    if result.calendar.HasField("activation_temperature_k") and "temp_c" in estimate.inputs.use:
        blocks.append(ror_plots.arrhenius(estimate))
    elif estimate.life_reached:
        blocks.append(Text("The life rests on one temperature, so there is no Arrhenius plot."))
    else:
        blocks.append(Text("There is no life in service, and no Arrhenius plot. The warnings say why."))
    if result.HasField("calendar"):
        blocks += [wording.ror_service(estimate), wording.ror_factors(estimate)]
    return [*blocks, Heading("Method"), Items(_steps(estimate, data))]


def _steps(estimate: pb.Estimate, data: AgeingData | None) -> list[str]:
    result, options, steps = estimate.ror, ror_options(estimate.inputs.ror), []
    if data is not None:
        steps += [
            "At each condition, every value is set against the same cell's previous one, and the line "
            "value(t + Δt) = β0 + β1 value(t) is fitted by robust orthogonal regression (TLVT B-1.2), with tuning "
            f"constants of {options.leverage_tuning:g} for leverage and {options.residual_tuning:g} for residuals. "
            "The life on test is the time at which that path reaches end of life (B-1.3).",
            f"The fit is repeated on {estimate.inputs.resamples:,} artificial tests, drawn from the cells' offsets and "
            "the measurement errors (B-1.4). Those that never reach end of life stay in the percentiles.",
        ]
        if options.window_start or options.window_end:
            window = f"{options.window_start or 0:g} to {options.window_end or data.time.max():g} {data.time_unit}"
            steps.append(f"Only the check-ups from {window} are used (B-2.2).")
        if options.skip_first:
            steps.append(f"Check-ups left out at the start: {options.skip_first}. The path is carried back over them.")
    if result.calendar.HasField("activation_temperature_k"):
        steps.append(
            "The logarithms of the calendar lives are fitted against reciprocal temperature, each weighted by the "
            "square of its life over its standard error (4.2.2)."
        )
    if result.HasField("cycling"):
        steps.append(
            "The cycled conditions give the cycling factor 1 + K_P P^ω (1 + K_T (T − T_use)), and the life in service "
            "is the calendar life over its average in service (4.2.3, 4.2.4)."
        )
    if result.HasField("t_quantile"):
        steps.append("The lower bound lies Student's t standard errors of the calendar life below the life (4.2.4).")
    elif data is not None:
        steps.append("The lower bound is a percentile of the resampled lives (4.2.1).")
    elif estimate.life_reached:
        steps.append("The lower bound takes the error of the given life as normal (Figure 4.2-1).")
    return [*steps, "A year has 52 weeks, as in the manual."] if wording.life_unit(estimate) == "years" else steps
