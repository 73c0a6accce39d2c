"""`perdure inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.errors import InvalidInputError
from perdure.v1.cycler_log_pb2 import CyclerOptions
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import output
from perdure_cli.cycler_flags import with_cycler_flags, with_table
from perdure_cli.inspection_output import check_plot, show_inspection, write_plot
from perdure_cli.main import EXIT_BAD_INPUT, command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.table_flags import with_table_flags

app = command_app()


@app.command()
@with_table_flags
@with_cycler_flags
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Cycler exports.")],
    join: Annotated[bool, typer.Option("--join", help="The files are the parts of one test.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the log into this .png, .svg or .pdf file.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every step and cycle of a long log.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    options: CyclerOptions,
    table_options: TableOptions,
) -> None:
    """Show what a cycler export holds, step by step and cycle by cycle. Nothing is stored."""
    check_plot(plot)
    tests, failed = [files] if join else [[file] for file in files], False
    with connect(server, project) as client:
        for number, test in enumerate(tests, 1):
            try:
                with output.progress_bar(test[0].name) as progress:
                    found = client.cycler_logs.inspect(
                        *test, options=with_table(options, table_options), trace=bool(plot), progress=progress
                    )
            except (InvalidInputError, OSError) as error:
                output.show_error(f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error))
                failed = True
                continue
            if plot:
                write_plot(found, plot.with_stem(f"{plot.stem}-{number}") if len(tests) > 1 else plot)
                found.ClearField("trace")
            if as_json:
                output.show_json(found)
            else:
                show_inspection(found, everything=everything)
                output.say()
    if failed:
        raise typer.Exit(EXIT_BAD_INPUT)
