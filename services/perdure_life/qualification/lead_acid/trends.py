"""The float current and the growth of the poles over the test (5.3, 5.4)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats
from perdure.tables import read_data_file
from perdure.tables.roles import find_cell_column
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_common_pb2 import QualificationSeries
from perdure.v1.table_pb2 import DataFile
from perdure_life.qualification.checklist import AT_MOST, Checklist
from perdure_life.qualification.columns import quantity
from perdure_life.qualification.measurements import MOST_CELLS, MOST_ROWS
from perdure_life.qualification.workspace import Workspace


def read(file: DataFile, work: Workspace) -> tuple[NDArray[np.str_], Floats, Floats, Floats]:
    """The cells, whole days, mA and mm, with NaN for what was not measured."""
    table = work.ask(read_data_file, file)
    if len(table) > MOST_ROWS:
        raise table.error(f"has more than {MOST_ROWS:,} rows; give one reading a day for each cell")
    days = quantity(table.require("days", "day", "hours", "weeks", "time"), "d").round()
    current, growth = table.find("float_current"), table.find("pole_growth_mm")
    if current is None and growth is None:
        raise table.error("needs a column float_current_ma or pole_growth_mm")
    nothing = np.full(len(table), np.nan)
    millimetres = nothing if growth is None else growth.numbers(required=False)
    if growth is not None:
        growth.refuse(np.abs(millimetres) > 1000, "is not a growth in mm")
    milliamps = nothing if current is None else np.abs(quantity(current, "mA", required=False))
    cells = np.array((find_cell_column(table) or table.require("cell")).texts(required=True))
    if np.unique(cells).size > MOST_CELLS:
        raise table.error(f"has more than {MOST_CELLS:,} cells")
    work.pass_on(table.notices, table.file_name)
    return cells, days, milliamps, millimetres


def _trend(days: Floats, values: Floats, summarise: Callable[[Floats], Any]) -> pb.LeadAcidTrend | None:
    """One value for each day, and the line through those."""
    order = np.flatnonzero(~np.isnan(values))
    if not order.size:
        return None
    order = order[np.argsort(days[order], kind="stable")]
    times, starts = np.unique(days[order], return_index=True)
    daily = [float(summarise(part)) for part in np.split(values[order], starts[1:])]
    result = pb.LeadAcidTrend(series=QualificationSeries(times=times, values=daily))
    if times.size > 1:
        result.change_per_100_days = 100 * np.polyfit(times - times[0], daily, 1)[0]
        if daily[0] > 1e-9:
            result.ratio = daily[-1] / daily[0]
    return result


def judge(
    result: pb.LeadAcidResult, spec: pb.LeadAcidSpec, plan: pb.LeadAcidPlan, work: Workspace, checks: Checklist
) -> None:
    cells, days, current, growth = np.array([], np.str_), np.array([]), np.array([]), np.array([])
    if spec.evidence.HasField("trends"):
        cells, days, current, growth = read(spec.evidence.trends, work)
        mean_current = _trend(days, 100 * current / spec.rated_capacity_ah, np.mean)
        result.MergeFrom(pb.LeadAcidResult(float_current=mean_current, pole_growth=_trend(days, growth, np.max)))
        work.follow("5.3, 5.4", "Each day's mean float current and largest pole growth, with a least-squares line.")
    names = sorted({*cells.tolist(), *(cell.cell for cell in result.cells)})
    if spec.HasField("max_pole_growth_mm"):
        lives = [_within_life(days[cells == name], growth[cells == name], plan.test_days) for name in names]
        largest = max((float(values.max()) for _, values in lives if values.size), default=None)
        covered = all(times.size and times[-1] >= plan.test_days for times, _ in lives)
        title = "Largest pole growth within the required life"
        checks.limit("pole_growth", "5.3", title, largest, AT_MOST, spec.max_pole_growth_mm, "mm", can_pass=covered)
    if spec.HasField("max_float_current_ratio"):
        lives = [_within_life(days[cells == name], current[cells == name], plan.test_days) for name in names]
        # A first reading that comes late has missed part of the rise.
        begun = [(t, x) for t, x in lives if t.size > 1 and x[0] > 1e-9 and t[0] <= plan.test_days / 10]
        largest = max((float(values.max() / values[0]) for _, values in begun), default=None)
        covered = len(begun) == len(lives) and all(times[-1] >= plan.test_days for times, _ in begun)
        title = "Largest float current over its first value, within the required life"
        checks.limit("float_current", "5.4", title, largest, AT_MOST, spec.max_float_current_ratio, can_pass=covered)


def _within_life(days: Floats, values: Floats, test_days: float) -> tuple[Floats, Floats]:
    """One cell's readings, up to the first day of measurement at or after the required one."""
    order = np.argsort(days, kind="stable")
    order = order[~np.isnan(values[order])]
    days, values = days[order], values[order]
    kept = days <= days[days >= test_days].min(initial=np.inf)
    return days[kept], values[kept]
