"""The flags that say how to read a table, for every command that takes one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from perdure.errors import InvalidInputError
from perdure_cli.options import assignments

if TYPE_CHECKING:
    from google.protobuf.descriptor import EnumDescriptor

    from perdure.v1.dataset_pb2 import DatasetOptions
    from perdure.v1.table_pb2 import TableOptions

Command = Callable[..., None]


def choice(enum: "EnumDescriptor", text: str | None, flag: str) -> Any:
    """The value of an enum that a flag names, such as "day-first"."""
    from perdure.spec_values import enum_value

    try:
        return None if text is None else enum_value(enum, text)
    except InvalidInputError as error:
        raise InvalidInputError(flag, error.violations[0].description.replace("_", "-")) from None


def _table_options(
    encoding: Annotated[str, typer.Option(help="The file's encoding, such as gbk.", show_default=False)] = "",
    delimiter: Annotated[str, typer.Option(help='The sign between fields, or "tab".', show_default=False)] = "",
    decimal: Annotated[str, typer.Option(help='The decimal mark: "." or ",".', show_default=False)] = "",
    date_order: Annotated[str | None, typer.Option(help="day-first, month-first or year-first.")] = None,
    sheet: Annotated[str, typer.Option(help="The sheet of a workbook.", show_default=False)] = "",
    header_row: Annotated[int | None, typer.Option(min=1, max=2**24, help="The row of the column names.")] = None,
    columns: Annotated[str | None, typer.Option(help="Names, with commas between, for a file with no header.")] = None,
    unit: Annotated[list[str] | None, typer.Option(help="A column's unit, as COLUMN=UNIT. Repeatable.")] = None,
    missing: Annotated[list[str] | None, typer.Option(help="A text that stands for no value. Repeatable.")] = None,
) -> "TableOptions":
    from perdure.v1.table_pb2 import DateOrder, TableOptions

    units = {}
    for text in unit or ():
        name, _, symbol = text.rpartition("=")
        if not name or not symbol:
            raise InvalidInputError("--unit", f'"{text}" must read COLUMN=UNIT, such as temp=K')
        units[name.strip()] = symbol.strip()
    return TableOptions(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_order=choice(DateOrder.DESCRIPTOR, date_order, "--date-order"),
        sheet=sheet,
        header_row=header_row or 0,
        columns=[name.strip() for name in columns.split(",")] if columns else None,
        units=units,
        missing=missing,
    )


def _dataset_options(
    layout: Annotated[str | None, typer.Option(help="long, times-down or times-across.")] = None,
    cell_column: Annotated[str | None, typer.Option(help="The column that names the cell.")] = None,
    time_column: Annotated[str | None, typer.Option(help="The column of times, cycles or dates.")] = None,
    value_column: Annotated[str | None, typer.Option(help="The measured column, or a wide table's quantity.")] = None,
    stress_column: Annotated[list[str] | None, typer.Option(help="A stress column. Repeatable.")] = None,
    ignore_column: Annotated[list[str] | None, typer.Option(help="A column to leave out. Repeatable.")] = None,
    throughput_column: Annotated[str | None, typer.Option(help="The column of cycles or charge passed.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="hours, days, weeks, months, years or cycles.")] = None,
    direction: Annotated[str | None, typer.Option(help="Whether the value is falling or rising with age.")] = None,
    change_from_zero: Annotated[bool | None, typer.Option(help="Whether the values are a change since new.")] = None,
    condition: Annotated[list[str] | None, typer.Option(help="A stress with no column, as temp_c=55.")] = None,
) -> "DatasetOptions":
    from perdure.v1 import dataset_pb2 as pb

    return pb.DatasetOptions(
        layout=choice(pb.DatasetLayout.DESCRIPTOR, layout, "--layout"),
        cell_column=cell_column or "",
        time_column=time_column or "",
        value_column=value_column or "",
        stress_columns=stress_column,
        ignore_columns=ignore_column,
        throughput_column=throughput_column or "",
        time_unit=choice(pb.TimeUnit.DESCRIPTOR, time_unit, "--time-unit"),
        direction=choice(pb.AgeingDirection.DESCRIPTOR, direction, "--direction"),
        change_from_zero=change_from_zero,
        condition=assignments(condition or (), "--condition"),
    )


def expanding(parameter: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator that shows Typer the parameters of `build` in place of `parameter`, and passes on their result."""
    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in inspect.signature(build).parameters.values()]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def expanded(*arguments: Any, **given: Any) -> None:
            built = build(**{flag.name: given.pop(flag.name) for flag in flags})
            command(*arguments, **given, **{parameter: built})

        signature = inspect.signature(command)
        parameters = [*(own for own in signature.parameters.values() if own.name != parameter), *flags]
        expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {own.name: own.annotation for own in parameters}
        return expanded

    return decorate


with_table_flags = expanding("table_options", _table_options)
with_dataset_flags = expanding("dataset_options", _dataset_options)
