"""`perdure plan`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import progress_bar
from perdure_cli.statistics_options import PlotOption, ReportOption, SeedOption, TrialsOption, override, require_folder

app = command_app()


@app.command()
def plan(
    spec: Annotated[Path, typer.Argument(help="A CreatePlanRequest as YAML: goal, belief, limits and costs.")],
    report: ReportOption = None,
    plot: PlotOption = None,
    trials: TrialsOption = None,
    seed: SeedOption = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest test that proves a life goal, and confirm it by simulation."""
    from perdure.specs import read_spec
    from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
    from perdure_cli.plan_output import deliver_plan

    request = override(read_spec(spec, CreatePlanRequest), trials=trials, seed=seed)
    require_folder(report, plot)
    with connect(server, project) as client:
        with progress_bar("Planning") as progress:
            found = client.statistics.plan(request, progress)
        deliver_plan(client, found, report, plot, as_json=as_json)
