"""From a folder of exports to a dataset: its flags and its summary, for `logs dataset` and `estimate`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perdure_cli import output
from perdure_cli.cycler_flags import FormatOption, RoleOption, SignOption, cycler_options, with_table
from perdure_cli.dataset_output import counted, show_understanding
from perdure_cli.table_flags import choice, expanding

if TYPE_CHECKING:
    from perdure import Client
    from perdure.v1.cycler_log_pb2 import CheckUpDataset, CheckUpOptions, CyclerOptions
    from perdure.v1.dataset_pb2 import Dataset
    from perdure.v1.table_pb2 import TableOptions


@dataclass(frozen=True)
class FolderOptions:
    check_ups: "CheckUpOptions"
    exports: "CyclerOptions"


def _folder_options(
    quantity: Annotated[
        str | None, typer.Option(help="Of exports: capacity, energy, resistance, asi or power.")
    ] = None,
    check_up_current: Annotated[float | None, typer.Option(help="The check-ups' current, in A.")] = None,
    check_up_cutoff: Annotated[float | None, typer.Option(help="The voltage at which a check-up ends.")] = None,
    check_up_temperature: Annotated[float | None, typer.Option(help="The check-ups' temperature, in °C.")] = None,
    check_up_step: Annotated[int | None, typer.Option(min=0, max=2**24, help="The check-ups' step number.")] = None,
    pulse: Annotated[int | None, typer.Option(min=1, max=2**24, help="Which pulse of a check-up to read (1).")] = None,
    pulse_time: Annotated[float | None, typer.Option(help="Read the pulse after this many seconds.")] = None,
    area_cm2: Annotated[float | None, typer.Option(help="The electrode area, for ASI.")] = None,
    min_voltage: Annotated[float | None, typer.Option(help="The pulses' lower voltage limit, for power.")] = None,
    temperature_coefficient: Annotated[float | None, typer.Option(help="T_ASI of TLVT 4.1.3, in K.")] = None,
    by_cycles: Annotated[bool, typer.Option("--by-cycles", help="Count the exports' age in cycles.")] = False,
    export_format: FormatOption = None,
    role: RoleOption = None,
    current_sign: SignOption = None,
) -> FolderOptions:
    from perdure.v1 import cycler_log_pb2 as pb

    check_ups = pb.CheckUpOptions(
        quantity=choice(pb.CheckUpQuantity.DESCRIPTOR, quantity, "--quantity"),
        current_a=check_up_current,
        cutoff_voltage_v=check_up_cutoff,
        temperature_c=check_up_temperature,
        step=check_up_step,
        pulse=pulse or 0,
        pulse_time_s=pulse_time,
        area_cm2=area_cm2,
        min_voltage_v=min_voltage,
        temperature_coefficient_k=temperature_coefficient,
        by_cycles=by_cycles,
    )
    return FolderOptions(check_ups, cycler_options(export_format, role, current_sign))


with_check_up_flags = expanding("check_up_options", _folder_options)


def check_ups_of_folder(
    client: "Client",
    folder: Path,
    conditions: Path | None,
    options: FolderOptions,
    *,
    table_options: "TableOptions",
    stress_columns: Sequence[str] = (),
    display_name: str = "",
    previous: str = "",
) -> "CheckUpDataset":
    """The table flags are for the exports; only the order of dates holds for the conditions too."""
    options.check_ups.stress_columns[:] = stress_columns
    with output.progress_bar(folder.name) as progress:
        return client.cycler_logs.dataset_from_folder(
            folder,
            conditions,
            options=options.check_ups,
            cycler_options=with_table(options.exports, table_options),
            conditions_options=type(table_options)(date_order=table_options.date_order),
            display_name=display_name,
            previous=previous,
            progress=progress,
        )


def show_check_ups(folder: Path, found: "CheckUpDataset") -> None:
    files = counted(len(found.provenance.input_sha256) - 1, "export")
    output.say(f"Read {folder}: {files}; the check-ups are {found.rule}")
    show_understanding(found.dataset)


def dataset_of_folder(
    client: "Client",
    folder: Path,
    conditions: Path | None,
    options: FolderOptions,
    *,
    table_options: "TableOptions",
    stress_columns: Sequence[str] = (),
    quiet: bool = False,
) -> "Dataset":
    found = check_ups_of_folder(
        client, folder, conditions, options, table_options=table_options, stress_columns=stress_columns
    )
    if not quiet:
        show_check_ups(folder, found)
    return found.dataset
