"""A batch of new cells, from a table."""

import math

from perdure.models.inference.batch import MAX_CELLS, NewCell
from perdure.models.notice import Notice
from perdure.tables import read_data_file
from perdure.tables.roles import find_cell_column
from perdure.tables.stresses import read_stress, stress_name
from perdure.v1.table_pb2 import DataFile


def read_cells(file: DataFile) -> tuple[list[NewCell], list[Notice]]:
    table = read_data_file(file, field="file")
    if len(table) > MAX_CELLS:
        raise table.error(f"has more than {MAX_CELLS:,} cells; split it")
    names = find_cell_column(table) or table.require("cell")
    ids, seen = names.texts(required=True), set()
    for index, name in enumerate(ids):
        if name in seen:
            raise names.error(index, f'"{name}" is given twice')
        seen.add(name)
    columns = {
        "capacity_ah": table.require("capacity_ah", "capacity"),
        "asi_max_soc": table.require("asi_max_soc", "asi_max", "resistance_max_soc"),
        "asi_min_soc": table.require("asi_min_soc", "asi_min", "resistance_min_soc"),
        "available_capacity_ah": table.find("available_capacity_ah", "available_capacity"),
    }
    values = {}
    for name, column in columns.items():
        if column:
            charge = name.endswith("_ah")
            values[name] = (
                column.numbers_in("Ah", assume="Ah", required=True) if charge else column.numbers(required=True)
            )
            column.refuse(values[name] <= 0, "must be above 0")
    if column := next((column for column in table.columns if stress_name(column) == "temp_c"), None):
        values["temp_c"] = read_stress(column, required=False)[1]
    rows = ({name: float(x[row]) for name, x in values.items() if not math.isnan(x[row])} for row in range(len(ids)))
    return [NewCell(name, **row) for name, row in zip(ids, rows, strict=True)], table.notices
