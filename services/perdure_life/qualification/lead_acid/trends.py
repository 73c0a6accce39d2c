"""The float current and the growth of the poles over the test (5.3, 5.4)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.tables import read_data_file
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_common_pb2 import QualificationSeries
from perdure.v1.table_pb2 import DataFile
from perdure_life.qualification.columns import quantity
from perdure_life.qualification.measurements import MOST_ROWS
from perdure_life.qualification.workspace import Workspace


def read(file: DataFile, work: Workspace) -> tuple[Floats, Floats, Floats]:
    """Whole days, mA and mm, with NaN for what was not measured."""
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
    work.pass_on(table.notices, table.file_name)
    return days, milliamps, millimetres


def trend(days: Floats, values: Floats, summarise: Callable[[Floats], Any]) -> pb.LeadAcidTrend | None:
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
