"""`perdure estimates`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.reports import estimate_wording as wording
from perdure_cli import output
from perdure_cli.estimate_output import show_estimate
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id

app = command_app("List, show and report stored estimates.")

_Name = Annotated[str, typer.Argument(help="The estimate's id or full name.")]


@app.command("list")
def list_estimates(
    dataset: Annotated[str, typer.Option(help="Only the estimates from this dataset.", show_default=False)] = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the project's estimates, oldest first."""
    with connect(server, project) as client:
        estimates = list(client.estimates.list(dataset=dataset))
    if as_json:
        for estimate in estimates:
            output.show_json(estimate)
        return
    rows = (
        (
            bare_id(estimate.name),
            f"{estimate.create_time.ToDatetime():%Y-%m-%d %H:%M}",
            estimate.display_name,
            wording.method_name(estimate),
            wording.stresses(estimate.inputs.use),
            *wording.life_and_bound(estimate),
            len(estimate.warnings),
        )
        for estimate in estimates
    )
    output.show_table(("Id", "Created (UTC)", "Title", "Method", "Use", "Life", "Lower bound", "Warnings"), rows)


@app.command()
def show(name: _Name, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """Show a stored estimate."""
    with connect(server, project) as client:
        estimate = client.estimates.get(name)
    if as_json:
        output.show_json(estimate)
    else:
        output.say(estimate.display_name)
        show_estimate(estimate)


@app.command()
def report(
    name: _Name,
    out: Annotated[Path, typer.Argument(help="The file to write: HTML, or PDF if it ends in .pdf.", dir_okay=False)],
    server: ServerOption = None,
    project: ProjectOption = None,
) -> None:
    """Write the report of a stored estimate."""
    with connect(server, project) as client:
        output.say(f"Report: {client.estimates.write_report(name, out)}")
