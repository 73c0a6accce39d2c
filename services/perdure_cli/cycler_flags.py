"""The flags that say how to read a cycler export."""

from typing import TYPE_CHECKING, Annotated

import typer

from perdure.errors import InvalidInputError
from perdure_cli.table_flags import choice, expanding

if TYPE_CHECKING:
    from perdure.v1.cycler_log_pb2 import CyclerOptions
    from perdure.v1.table_pb2 import TableOptions

FormatOption = Annotated[str | None, typer.Option("--format", help="The export's format, if it is not recognised.")]
RoleOption = Annotated[list[str] | None, typer.Option(help='An export\'s column, as "voltage=Cell 3". Repeatable.')]
SignOption = Annotated[str | None, typer.Option(help="discharge-negative or discharge-positive.")]


def cycler_options(
    export_format: FormatOption = None,
    role: RoleOption = None,
    current_sign: SignOption = None,
    load_resistance: Annotated[
        float | None, typer.Option(help="For a log of voltage alone: the load, in ohms.")
    ] = None,
    sense_resistance: Annotated[
        float | None, typer.Option(help="For a log of V1 and V2: the resistor between.")
    ] = None,
) -> "CyclerOptions":
    from perdure.v1 import cycler_log_pb2 as pb

    roles = {}
    for text in role or ():
        name, _, column = text.partition("=")
        if not column.strip():
            raise InvalidInputError("--role", f'"{text}" must read ROLE=COLUMN, such as "voltage=Cell 3"')
        roles[name.strip().lower().replace("-", "_")] = column.strip()
    return pb.CyclerOptions(
        format=export_format or "",
        roles=roles,
        current_sign=choice(pb.CurrentSign.DESCRIPTOR, current_sign, "--current-sign"),
        load_resistance_ohm=load_resistance,
        sense_resistance_ohm=sense_resistance,
    )


def with_table(options: "CyclerOptions", table: "TableOptions | None") -> "CyclerOptions":
    """An empty message is left unset: the options are part of what makes two imports the same."""
    if table is not None and table.ListFields():
        options.table.CopyFrom(table)
    return options


with_cycler_flags = expanding("options", cycler_options)
