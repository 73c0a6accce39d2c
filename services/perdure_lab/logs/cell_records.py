"""A cell's files as records in time: joined by their clocks, or placed by the ages that the user gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import groupby

from sqlalchemy import Connection

from perdure.errors import InvalidInputError
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1.table_pb2 import DATE_ORDER_DAY_FIRST, DATE_ORDER_MONTH_FIRST
from perdure_lab.formats.readings import GAPS_UNKNOWN
from perdure_lab.logs.conditions import Row, age_in_name
from perdure_lab.logs.repository import Stored, load_samples
from perdure_lab.logs.selection import Selected, check_joinable, joined_files

_STARTS = {DATE_ORDER_DAY_FIRST: "start_time_if_day_first", DATE_ORDER_MONTH_FIRST: "start_time_if_month_first"}


@dataclass(frozen=True)
class CellFile:
    stored: Stored  # its description has the path in the folder for a name
    row: Row
    start_time: datetime | None = None

    @property
    def description(self) -> pb.CyclerLog:
        return self.stored.description

    @property
    def has_open_dates(self) -> bool:
        return self.start_time is None and self.description.HasField("start_time_if_day_first")


def with_starts(files: Sequence[CellFile]) -> list[CellFile]:
    """Where a file's dates fit both orders, the other files of its format may show the order."""
    orders: dict[str, set[int]] = {}
    for file in files:
        orders.setdefault(file.description.format, set()).update({file.description.date_order} & _STARTS.keys())
    settled = []
    for file in files:
        shown = orders[file.description.format]
        fields = ["start_time", *(name for order, name in _STARTS.items() if shown == {order})]
        starts = (getattr(file.description, name).ToDatetime(UTC) for name in fields if file.description.HasField(name))  # type: ignore[arg-type]
        settled.append(replace(file, start_time=next(starts, None)))
    return settled


def records(files: Sequence[CellFile]) -> tuple[list[tuple[float | None, list[CellFile]]], bool]:
    """The files that belong together, each group with its age if one is stated; and whether names gave the ages."""
    ages, by_name = [file.row.age for file in files], False
    if len(files) > 1 and all(age is None for age in ages) and not all(file.start_time for file in files):
        ages = [age_in_name(file.description.file_name) for file in files]
        by_name = None not in ages
        ages = ages if by_name else [None] * len(files)
    if all(age is None for age in ages):
        return [(None, list(files))], False
    if None in ages:
        name = files[ages.index(None)].description.file_name
        raise InvalidInputError("conditions", f"gives no age for {name}, though it does for other files of that cell")
    aged = sorted(zip(ages, files, strict=True), key=lambda pair: pair[0] or 0)
    return [(age, [file for _, file in group]) for age, group in groupby(aged, key=lambda pair: pair[0])], by_name


def load_record(tx: Connection, files: Sequence[CellFile], *, needs_time: bool) -> Selected:
    check_joinable([file.description for file in files])
    for file in files if needs_time else ():
        if gaps := [warning.message for warning in file.description.warnings if warning.code == GAPS_UNKNOWN]:
            advice = (
                ""
                if "--date-order" in gaps[0]
                else " Split the file, and give the conditions the columns `file` and `days`."
            )
            raise InvalidInputError("", f"{file.description.file_name}: the cell's age is unknown. {gaps[0]}{advice}")
    logs = [replace(load_samples(tx, file.stored), start_time=file.start_time) for file in files]
    selected = joined_files([file.description for file in files], logs)
    if needs_time and not selected.spaced:
        file = next(each for each in files if each.start_time is None)
        if file.has_open_dates:
            problem = "its dates may give the day or the month first; pass --date-order"
        else:
            problem = "has no clock, so the cell's age is unknown; give the conditions the columns `file` and `days`"
        raise InvalidInputError("", f"{file.description.file_name}: {problem}")
    return selected
