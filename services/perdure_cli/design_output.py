"""What is printed of matrices, allocations and simulations."""

from collections.abc import Sequence

from google.protobuf.message import Message

from perdure.v1.common_pb2 import Interval
from perdure.v1.statistics_common_pb2 import MatrixCondition
from perdure.v1.statistics_design_pb2 import CellAllocation, CoreMatrix
from perdure.v1.statistics_simulation_pb2 import LifeTestSimulation, SimulatedSpread
from perdure_cli.output import say, show_table

_COLUMNS = {
    "temp_c": "°C",
    "soc": "SOC",
    "power_fraction": "power",
    "charge_power_fraction": "charge power",
    "throughput_mph": "mph",
    "acceleration_factor": "AF",
    "cells": "cells",
}


def optional(message: Message, field: str, absent: str = "-") -> str:
    present = not message.DESCRIPTOR.fields_by_name[field].has_presence or message.HasField(field)
    value = getattr(message, field)
    return absent if not present else str(value) if isinstance(value, int) else f"{value:.4g}"


def _show_conditions(
    conditions: Sequence[MatrixCondition], headers: Sequence[str] = (), more: Sequence[Sequence[str]] = ()
) -> None:
    used = [name for name in _COLUMNS if any(f.name == name for c in conditions for f, _ in c.ListFields())]
    rows = (
        [c.label or str(index + 1), *(optional(c, name) for name in used), *(more[index] if more else ())]
        for index, c in enumerate(conditions)
    )
    show_table(["condition", *(_COLUMNS[name] for name in used), *headers], rows)


def show_matrix(matrix: CoreMatrix) -> None:
    groups = matrix.supplemental_groups
    say(
        f"{len(matrix.conditions)} core conditions and {len(groups)} supplemental groups: {matrix.total_cells} cells.\n"
    )
    _show_conditions(matrix.conditions)
    say()
    details = [
        [
            group.compare_with,
            group.procedure
            + f" Switch at {group.switchover_value:.4g}, near week {group.switchover_weeks:.0f}."
            * group.HasField("switchover_value"),
        ]
        for group in groups
    ]
    _show_conditions([group.condition for group in groups], ["compare with", "procedure"], details)


def show_allocation(found: CellAllocation) -> None:
    say(f"{found.total_cells} cells give a lower bound of {found.lower_bound_years:.2f} years in service.")
    say(f"The believed life is {found.service_life_years:.4g} years, and S_CAL {found.calendar_life_sd_years:.3f}.\n")
    fields = ("life_on_test_years", "single_cell_sd_years", "life_on_test_sd_years")
    rows = [[f"{row.fractional_cells:.1f}", *(optional(row, name) for name in fields)] for row in found.conditions]
    headers = ["fractional", "life on test (y)", "SD of one cell", "SD"]
    _show_conditions([row.condition for row in found.conditions], headers, rows)
    say()
    for title, field in (("Fractional cells", "fractional"), ("The cells as given", "given")):
        if found.HasField(field):  # type: ignore[arg-type]
            rating = getattr(found, field)
            say(f"{title}: {rating.lower_bound_years:.2f} years, S_CAL {rating.calendar_life_sd_years:.3f}.")


def _spread(spread: SimulatedSpread) -> list[str]:
    quantiles = [optional(spread, name, "not reached") for name in ("median", "p10", "p90")]
    return [
        *quantiles,
        optional(spread, "mean"),
        optional(spread, "standard_deviation"),
        f"{spread.not_reached_share:.1%}",
    ]


def _share(share: Interval) -> str:
    return f"{share.value:.1%} of the trials ({share.lower:.1%} to {share.upper:.1%})"


def show_simulation(found: LifeTestSimulation) -> None:
    cells = sum(row.condition.cells for row in found.conditions)
    say(f"{found.trials:,} simulated tests of {cells} cells that last {found.true_life_years:.4g} years in service.\n")
    headers = ["median", "10%", "90%", "mean", "SD", "not reached"]
    rows = [["life in service", *_spread(found.life_years)]]
    if found.HasField("lower_bound_years"):
        rows.append([f"{100 * found.request.confidence:g}% lower bound", *_spread(found.lower_bound_years)[:-1], ""])
    show_table(["years", *headers], rows)
    say()
    more = [[f"{row.true_life_years:.4g}", *_spread(row.life_years)] for row in found.conditions]
    _show_conditions([row.condition for row in found.conditions], ["true life on test", *headers], more)
    say()
    if found.HasField("chance"):
        say(f"The bound reaches {found.request.goal_years:g} years in {_share(found.chance)}.")
    if found.HasField("coverage"):
        say(f"It is at or below the true life in {_share(found.coverage)}; {found.no_bound_share:.1%} give no bound.")
    if found.HasField("calendar_life_sd_years"):
        say(f"S_CAL: {found.calendar_life_sd_years:.3f} years")
    if found.chosen_paths:
        ranked = sorted(found.chosen_paths.items(), key=lambda item: (-item[1], item[0]))
        say(f"Paths chosen: {', '.join(f'{name} {share:.1%}' for name, share in ranked)}")
    say(f"Stored as {found.name} (seed {found.provenance.seed})")
