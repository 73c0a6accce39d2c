"""`perdure logs`: import, list, show, export, and make a dataset. The reductions are in `log_reductions`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.client.export_folders import exports_in
from perdure.errors import InvalidInputError
from perdure.tables.writing import write_csv
from perdure.v1.cycler_log_pb2 import CheckUpDataset, CyclerOptions, ListCyclerLogsResponse
from perdure.v1.dataset_pb2 import TIME_UNIT_CYCLES
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import log_reductions, output
from perdure_cli.check_up_flags import FolderOptions, check_ups_of_folder, show_check_ups, with_check_up_flags
from perdure_cli.commands.estimate import estimate
from perdure_cli.cycler_flags import with_cycler_flags, with_table
from perdure_cli.inspection_output import check_plot, duration, show_inspection, write_plot
from perdure_cli.log_reductions import Call, with_call
from perdure_cli.main import EXIT_BAD_INPUT, command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id
from perdure_cli.table_flags import with_table_flags

app = command_app("Import, reduce and export cycler logs, and make datasets of them.")


@app.command("import")
@with_table_flags
@with_cycler_flags
def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Exports, or folders of them.")],
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    options: CyclerOptions,
    table_options: TableOptions,
) -> None:
    """Store exports as logs. A file that was imported before adds nothing."""
    failed = False
    with connect(server, project) as client:
        for file in (file for path in paths for file in (exports_in(path) if path.is_dir() else [path])):
            try:
                with output.progress_bar(file.name) as progress:
                    log = client.cycler_logs.upload(file, options=with_table(options, table_options), progress=progress)
            except (InvalidInputError, OSError) as error:
                output.show_error(f"{file}: {error.strerror}" if isinstance(error, OSError) else str(error))
                failed = True
                continue
            if as_json:
                output.show_json(log)
            else:
                output.say(f"{log.name}: {file}, {log.format}, {log.row_count:,} rows")
                output.show_warnings(log.warnings)
    if failed:
        raise typer.Exit(EXIT_BAD_INPUT)


@app.command("list")
def list_logs(server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """List the stored logs, oldest first."""
    with connect(server, project) as client:
        logs = list(client.cycler_logs.list())
    if as_json:
        output.show_json(ListCyclerLogsResponse(cycler_logs=logs))
        return
    rows = [
        (
            bare_id(log.name),
            log.file_name,
            log.format,
            f"{log.row_count:,}",
            log.cycle_count,
            duration(log.duration_s),
        )
        for log in logs
    ]
    output.show_table(["Id", "File", "Format", "Rows", "Cycles", "Length"], rows)


@app.command()
@with_call
def show(
    plot: Annotated[Path | None, typer.Option(help="Draw the log into this .png, .svg or .pdf file.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every step and cycle of a long log.")] = False,
    *,
    call: Call,
) -> None:
    """Show a stored log as `perdure inspect` shows a file."""
    check_plot(plot)
    with call.logs() as (area, logs):
        found = area.show(logs, rows=call.rows, trace=bool(plot))
    if plot:
        write_plot(found, plot)
        found.ClearField("trace")
    if call.as_json:
        output.show_json(found)
    else:
        show_inspection(found, everything=everything)


@app.command()
@with_call
def export(
    target: Annotated[Path, typer.Option("--output", "-o", help="The file to write: .csv or .parquet.")], *, call: Call
) -> None:
    """Write a log in the Battery Data Format."""
    if target.suffix.lower() not in (".csv", ".parquet", ".bdf"):
        raise InvalidInputError("--output", "must end in .csv, .bdf or .parquet")
    if target.exists() and any(Path(each).exists() and target.samefile(each) for each in call.given):
        raise InvalidInputError("--output", "would overwrite the export itself; choose another name")
    with call.logs() as (area, logs):
        area.export(logs, target, rows=call.rows)


def _points(found: CheckUpDataset) -> bytes:
    unit = "cycles" if found.dataset.time_unit == TIME_UNIT_CYCLES else "days"
    rows = [
        (each.cell, each.time, each.value, each.rows.file_name, each.rows.first_row, each.rows.last_row)
        for each in found.check_ups
    ]
    return write_csv(["cell", unit, found.dataset.quantity, "file", "first_row", "last_row"], rows)


@app.command()
@with_table_flags
@with_check_up_flags
def dataset(
    folder: Annotated[Path, typer.Argument(help="The folder of exports.")],
    conditions: Annotated[Path | None, typer.Option(help="The table of each cell's stresses (conditions.csv).")] = None,
    stress_column: Annotated[list[str] | None, typer.Option(help="A further stress of the conditions.")] = None,
    name: Annotated[str, typer.Option(help="A title for the dataset.", show_default=False)] = "",
    previous: Annotated[str, typer.Option(help="The dataset that this one extends.", show_default=False)] = "",
    points: Annotated[Path | None, typer.Option(help="Write each check-up, with its file and rows, as CSV.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    check_up_options: FolderOptions,
    table_options: TableOptions,
) -> None:
    """Find the check-ups in a folder of exports, and make a dataset of them."""
    with connect(server, project) as client:
        named = {"display_name": name, "previous": previous, "stress_columns": stress_column or ()}
        found = check_ups_of_folder(client, folder, conditions, check_up_options, table_options=table_options, **named)  # type: ignore[arg-type]
    if points:
        points.write_bytes(_points(found))
    if as_json:
        output.show_json(found)
        return
    show_check_ups(folder, found)
    output.show_warnings(found.dataset.warnings)
    output.say(found.dataset.name)


app.command(help="From a folder of exports and its conditions to a life estimate, as `perdure estimate` does.")(
    estimate
)
for reduction in log_reductions.COMMANDS:
    app.command()(reduction)
