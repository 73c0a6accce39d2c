"""Says how a file was understood."""

from typing import TYPE_CHECKING

from perdure_cli.output import say

if TYPE_CHECKING:
    from perdure.v1.dataset_pb2 import Dataset
    from perdure.v1.table_pb2 import ColumnReading, TableReading

_LISTED = 6


def _column(column: "ColumnReading") -> str:
    details = [column.name] if column.name and column.name != column.header else []
    details += [column.note] if column.note and column.note != column.header else []
    return f'"{column.header}"' + (f" ({', '.join(details)})" if details else "")


def show_reading(reading: "TableReading") -> None:
    """Two lines: the form of the file, and the role of each column."""
    header = f", header in row {reading.header_row}" if reading.header_row > 1 else ""
    say(f"Read {reading.file_name}: {reading.form}{header}, {reading.row_count:,} rows")
    roles: dict[str, list[ColumnReading]] = {}
    for column in reading.columns:
        roles.setdefault(column.role, []).append(column)
    parts = []
    for role, columns in sorted(roles.items(), key=lambda item: item[0] == "ignored"):
        many = f"{len(columns)} columns, {_column(columns[0])} to {_column(columns[-1])}"
        parts.append(f"{role} {many if len(columns) > _LISTED else ', '.join(map(_column, columns))}")
    say("  " + "; ".join(parts))


def time_unit(dataset: "Dataset") -> str:
    from perdure.v1.dataset_pb2 import TimeUnit

    return TimeUnit.Name(dataset.time_unit).removeprefix("TIME_UNIT_").lower()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show_understanding(dataset: "Dataset") -> None:
    """How the file was read, if there was one, and what the data are. The warnings are left to the caller."""
    from perdure.v1.dataset_pb2 import AGEING_DIRECTION_RISING

    if dataset.HasField("reading"):
        show_reading(dataset.reading)
    traits = ["rising" if dataset.direction == AGEING_DIRECTION_RISING else "falling"]
    traits += ["a change from zero"] * dataset.change_from_zero + ["each unit measured once"] * dataset.destructive
    last = max(condition.last_time for condition in dataset.conditions)
    say(
        f"  {counted(dataset.measurement_count, 'measurement')} of {dataset.quantity} ({', '.join(traits)}): "
        f"{counted(dataset.cell_count, 'cell')} at {counted(dataset.condition_count, 'condition')}, "
        f"up to {last:g} {time_unit(dataset)}"
    )
