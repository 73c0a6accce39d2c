"""`perdure stats`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from perdure import Client
from perdure.errors import InvalidInputError
from perdure.specs import read_spec
from perdure.v1 import statistics_characterisation_pb2 as characterisation
from perdure.v1 import statistics_design_pb2 as design
from perdure.v1 import statistics_simulation_pb2 as simulations
from perdure.v1 import statistics_supplemental_pb2 as supplemental
from perdure.v1.statistics_common_pb2 import SimulatedAnalysis
from perdure.v1.statistics_plan_pb2 import ListPlansResponse
from perdure_cli import design_output, inference_output, stats_samples
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id, progress_bar, show_json, show_table
from perdure_cli.plan_output import deliver_plan
from perdure_cli.statistics_options import (
    PlotOption,
    ReportOption,
    SeedOption,
    TrialsOption,
    override,
    present,
    require_folder,
)
from perdure_cli.table_flags import choice

app = command_app("Design matrices, allocate cells, simulate tests and test hypotheses.")

Name = Annotated[str, typer.Argument(help="The id or full name.")]

# The commands that take a spec and nothing else: their help, request, client method and summary.
_FROM_SPEC: dict[str, tuple[str, type, str, Callable[[Any], None]]] = {
    "matrix": (
        "Lay out a TLVT core matrix and its supplemental groups.",
        design.BuildMatrixRequest,
        "build_matrix",
        design_output.show_matrix,
    ),
    "allocate": (
        "Share cells among conditions (TLVT A-3).",
        design.AllocateCellsRequest,
        "allocate_cells",
        design_output.show_allocation,
    ),
    "correct-asi": (
        "Correct ASI to the reference temperature (TLVT 4.1.3).",
        characterisation.CorrectAsiRequest,
        "correct_asi",
        inference_output.show_correction,
    ),
    "compare-pulse-tests": (
        "Test MPPC against HPPC (TLVT 4.1.5).",
        characterisation.ComparePulseTestsRequest,
        "compare_pulse_tests",
        inference_output.show_agreement,
    ),
    "compare-means": (
        "Compare the means of two groups (TLVT 4.3.1).",
        supplemental.CompareMeansRequest,
        "compare_means",
        inference_output.show_verdict,
    ),
    "path-independence": (
        "Test whether the order of rest and cycling matters (TLVT 4.3.2).",
        supplemental.CheckPathIndependenceRequest,
        "check_path_independence",
        inference_output.show_verdict,
    ),
    "cold-start": (
        "Test whether cold starts shorten life (TLVT 4.3.3).",
        supplemental.CheckColdStartRequest,
        "check_cold_start",
        inference_output.show_verdict,
    ),
    "low-temperature": (
        "Test whether cold operation speeds ageing (TLVT 4.3.4).",
        supplemental.CheckLowTemperatureRequest,
        "check_low_temperature",
        inference_output.show_verdict,
    ),
}


def _add_spec_command(name: str, title: str, request_type: Any, method: str, show: Callable[[Any], None]) -> None:
    @app.command(name, help=f"{title} SPEC holds the message {request_type.__name__} as YAML.", short_help=title)
    def run(
        spec: Path, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False
    ) -> None:
        request = read_spec(spec, request_type)
        with connect(server, project) as client:
            present(getattr(client.statistics, method)(request), show, as_json)


for _name, _parts in _FROM_SPEC.items():
    _add_spec_command(_name, *_parts)


for _command in (stats_samples.tolerance_bound, stats_samples.screen, stats_samples.characterise):
    app.command()(_command)


def _download(client: Client, name: str, output: Path, first_trial: int = 1, trials: int = 1) -> None:
    """The file appears whole or not at all."""
    partial = output.with_name(f"{output.name}.part")
    try:
        with partial.open("wb") as file:
            file.writelines(client.statistics.simulated_data(name, first_trial=first_trial, trials=trials))
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)


@app.command()
def simulate(
    spec: Annotated[Path | None, typer.Argument(help="A CreateSimulationRequest as YAML.")] = None,
    analysis: Annotated[str | None, typer.Option(help="known-factors, ror or joint.")] = None,
    trials: TrialsOption = None,
    seed: SeedOption = None,
    same_cells_as: Annotated[str | None, typer.Option(help="Age the cells of this simulation again.")] = None,
    data: Annotated[Path | None, typer.Option(help="Write the first trial's measurements to this CSV file.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate a test many times (TLVT A-2, D-3)."""
    if not spec and not same_cells_as:
        raise InvalidInputError("SPEC", "is required, unless --same-cells-as names an earlier simulation")
    request = read_spec(spec, simulations.CreateSimulationRequest) if spec else simulations.CreateSimulationRequest()
    chosen = choice(SimulatedAnalysis.DESCRIPTOR, analysis, "--analysis")
    override(request, analysis=chosen, trials=trials, seed=seed, same_cells_as=same_cells_as)
    require_folder(data)
    with connect(server, project) as client:
        with progress_bar("Simulating") as progress:
            found = client.statistics.simulate(request, progress)
        present(found, design_output.show_simulation, as_json)
        if data:
            _download(client, found.name, data)


@app.command("simulations")
def list_simulations(server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """List the stored simulations."""
    with connect(server, project) as client:
        found = list(client.statistics.list_simulations())
    if as_json:
        show_json(simulations.ListSimulationsResponse(simulations=found))
    else:
        rows = ([*_listed(one), one.trials, one.request.display_name] for one in found)
        show_table(["id", "stored (UTC)", "trials", "title"], rows)


def _listed(stored: Any) -> list[str]:
    return [bare_id(stored.name), f"{stored.create_time.ToDatetime():%Y-%m-%d %H:%M}"]


@app.command()
def show_simulation(
    name: Name, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False
) -> None:
    """Show a stored simulation."""
    with connect(server, project) as client:
        present(client.statistics.get_simulation(name), design_output.show_simulation, as_json)


@app.command()
def simulated_data(
    name: Name,
    output: Annotated[Path, typer.Argument(help="The CSV file to write.")],
    first_trial: Annotated[int, typer.Option(min=1, max=2**31 - 1, help="The first trial.")] = 1,
    trials: TrialsOption = None,
    server: ServerOption = None,
    project: ProjectOption = None,
) -> None:
    """Write the measurements of a stored simulation's trials."""
    require_folder(output)
    with connect(server, project) as client:
        _download(client, name, output, first_trial, trials or 1)


@app.command("plans")
def list_plans(server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """List the stored plans."""
    with connect(server, project) as client:
        found = list(client.statistics.list_plans())
    if as_json:
        show_json(ListPlansResponse(plans=found))
    else:
        sizes = ([p.total_cells, f"{p.duration_weeks:g}"] if p.feasible else ["no plan", ""] for p in found)
        rows = ([*_listed(plan), *size, plan.display_name] for plan, size in zip(found, sizes, strict=True))
        show_table(["id", "stored (UTC)", "cells", "weeks", "title"], rows)


@app.command()
def show_plan(
    name: Name,
    report: ReportOption = None,
    plot: PlotOption = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a stored plan, and write its report or plot."""
    with connect(server, project) as client:
        deliver_plan(client, client.statistics.get_plan(name), report, plot, as_json=as_json)
