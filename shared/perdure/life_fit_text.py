"""A fit of times to failure in words and tables, for the command line and the report alike."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from perdure.v1 import life_fit_pb2 as pb

TextTable = tuple[str, list[str], list[list[str]]]
"""A title, the headers and the rows."""

_ABSENT = "–"


def _number(message: Any, field: str, absent: str = _ABSENT, *, share: bool = False) -> str:
    if not message.HasField(field):
        return absent
    value: float = getattr(message, field)
    if share:
        # Enough digits to show what is left, and cut short so that 0.99996 never reads as 1.
        places = min(max(4, 2 - math.floor(math.log10(max(1 - value, 1e-12)))), 12)
        return f"{min(math.floor(value * 10**places), 10**places - 1) / 10**places:.{places}f}"
    return f"{float(f'{value:.4g}'):,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"


def _limits(value: pb.LifeFitValue, kind: str, *, share: bool = False) -> str:
    ends = [_number(value, f"{kind}_{end}", "no limit", share=share) for end in ("lower", "upper")]
    return _ABSENT if set(ends) == {"no limit"} else " to ".join(ends)


def _condition(fit: pb.LifeFit, levels: Mapping[str, float]) -> str:
    return ", ".join(f"{item.stress}={levels[item.stress]:g}" for item in fit.options.stresses if item.stress in levels)


def headlines(fit: pb.LifeFit) -> list[str]:
    """The answer first, then the model and the data."""
    unit, lines = f" {fit.time_unit}".rstrip(), []
    where = f" at {_condition(fit, fit.options.use)}" if fit.options.use else ""
    bound = f"at least {_number(fit, 'b10_lower_bound')}{unit} with {100 * fit.options.confidence:g}% confidence"
    if fit.HasField("b10_life"):
        lines.append(
            f"B10 life{where}: {_number(fit, 'b10_life')}{unit}" + f", {bound}" * fit.HasField("b10_lower_bound")
        )
        lines.append(
            f"Median {_number(fit, 'median_life')}{unit}"
            + f", mean {_number(fit, 'mean_life')}{unit}" * fit.HasField("mean_life")
            + "."
        )
    elif fit.HasField("b10_lower_bound"):
        lines.append(f"B10 life{where}: {bound}")
    if fit.converged:
        labels = {
            "activation_energy_ev": "Ea {} eV",
            "exponent": "exponent {}",
            "sigma": "sigma {}",
            "weibull_shape": "shape {}",
        }
        found = ", ".join(label.format(_number(fit, name)) for name, label in labels.items() if fit.HasField(name))  # type: ignore[arg-type]
        lines.append(f"{fit.method.title}: {found}, log-likelihood {fit.log_likelihood:.3f}.")
    else:
        lines.append("No estimates: " + ("the likelihood has no maximum." if fit.failure_count else "no unit failed."))
    return [*lines, f"{fit.failure_count:,} of {fit.unit_count:,} units failed."]


def tables(fit: pb.LifeFit) -> Iterator[TextTable]:
    """The tables that have rows, without the columns that have no values."""
    for title, headers, rows in _tables(fit):
        kept = [place for place in range(len(headers)) if any(row[place] != _ABSENT for row in rows)]
        if rows:
            yield title, [headers[place] for place in kept], [[row[place] for place in kept] for row in rows]


def _tables(fit: pb.LifeFit) -> Iterator[TextTable]:
    level, unit = f"{100 * fit.options.confidence:g}%", f" ({fit.time_unit})" if fit.time_unit else ""
    limits, one_sided = [f"{level} likelihood ratio", f"{level} Wald"], f"{level} lower bound"

    def cells(value: pb.LifeFitValue, second: str, *, share: bool = False) -> list[str]:
        numbers = [_number(value, field, share=share) for field in ("value", second)]
        return numbers + [_limits(value, kind, share=share) for kind in ("likelihood", "wald")]

    lives = [[f"{row.percent_failed:g}%", *cells(row.life, "lower_bound")] for row in fit.percentiles]
    yield "Life at the use condition", ["failed", f"life{unit}", one_sided, *limits], lives
    shares = [[f"{row.time:g}", *cells(row.reliability, "lower_bound", share=True)] for row in fit.reliabilities]
    yield "Reliability at the use condition", [f"time{unit}", "reliability", one_sided, *limits], shares
    parameters = [
        [row.parameter, row.description + ", given" * row.fixed, *cells(row.estimate, "standard_error")]
        for row in fit.parameters
    ]
    yield "Parameters", ["parameter", "meaning", "estimate", "standard error", *limits], parameters
    columns = {
        "model_median": f"median{unit}",
        "own_median": "median alone",
        "own_sigma": "sigma alone",
        "acceleration_factor": "acceleration",
        "demonstrated_time": f"lasted{unit}",
    }
    conditions = [
        [
            _condition(fit, row.stresses) or "all",
            f"{row.failure_count:,} of {row.unit_count:,}",
            *(_number(row, field) for field in columns),
            _number(row, "demonstrated_reliability", share=True),
        ]
        for row in fit.conditions
    ]
    yield "Conditions", ["condition", "failed", *columns.values(), f"reliability, {one_sided}"], conditions
    rivals = [[_distribution(row.distribution), f"{row.aic:.2f}", _number(row, "use_b10")] for row in fit.alternatives]
    yield "Distributions compared", ["distribution", "AIC (lower is better)", f"B10 life{unit}"], rivals


def _distribution(value: pb.LifeDistribution.ValueType) -> str:
    return pb.LifeDistribution.Name(value).removeprefix("LIFE_DISTRIBUTION_").lower().replace("_", "-")


def tests(fit: pb.LifeFit) -> list[str]:
    found = (("One sigma at every condition", fit.common_shape), ("The stress laws", fit.lack_of_fit))
    return [
        f"{subject}: chi-square {test.statistic:.3g} (df {test.degrees_of_freedom}), p = {test.p_value:.2g}"
        for subject, test in found
        if test.degrees_of_freedom
    ]
