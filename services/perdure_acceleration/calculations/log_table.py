"""A logger's table: times or dates, temperatures, and perhaps humidities."""

import numpy as np

from perdure.models.mission.profile import TEMPERATURES, Array
from perdure.tables import Column, Table
from perdure.tables.stresses import read_stress, stress_name
from perdure.tables.units import dimension
from perdure.v1.table_pb2 import ColumnReading, TableReading


def read_log(table: Table) -> tuple[Array, Array, Array | None, TableReading]:
    """Hours, °C and percent. A row that lacks a reading is left out, and noted."""
    clock, hours = _times(table)
    uses = {clock: ColumnReading(role="time", name="time_hours")}
    levels: dict[str, Array] = {}
    for name in ("temp_c", "humidity_percent"):
        columns = [column for column in table.columns if stress_name(column) == name and column.kind != "empty"]
        if columns[1:]:
            raise table.error(f"has {len(columns)} columns of {name}; keep the one at the product")
        if columns or name == "temp_c":
            column = columns[0] if columns else table.require(name)
            _, levels[name], note = read_stress(column, required=False)
            uses[column] = ColumnReading(role="stress", name=name, note=note)
            if name == "temp_c":
                outside = (levels[name] < TEMPERATURES.low) | (levels[name] > TEMPERATURES.high)
                column.refuse(outside, f"is outside {TEMPERATURES} °C; correct it, or leave the cell empty")
    whole = np.isfinite(list(levels.values())).all(axis=0)
    if not whole.all():
        table.origin.note("READINGS_MISSING", f"{(~whole).sum()} rows lack a reading, and were left out.")
    humidities = levels["humidity_percent"][whole] if "humidity_percent" in levels else None
    return hours[whole], levels["temp_c"][whole], humidities, table.reading(uses)


def _times(table: Table) -> tuple[Column, Array]:
    dated = [column for column in table.columns if column.kind == "date"]
    timed = [column for column in table.columns if dimension(column.unit) == "time"]
    clock = next(iter(timed + dated), None) or table.require("time", "elapsed", "timestamp", "date")
    if clock.kind == "date":
        moments = clock.dates(required=True)
        hours = (moments - moments[0]) / np.timedelta64(1, "h")
    else:
        hours = clock.numbers_in("h", required=True)
    clock.refuse(
        np.r_[False, np.diff(hours) < 1e-9],
        "is not later than the row before; give date and time in one column, in rising order and without clock changes",
    )
    return clock, hours
