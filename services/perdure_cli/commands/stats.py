"""`perdure stats`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from perdure import Client
from perdure.errors import InvalidInputError
from perdure.specs import data_file, read_spec
from perdure.v1 import statistics_characterisation_pb2 as characterisation
from perdure.v1 import statistics_design_pb2 as design
from perdure.v1 import statistics_simulation_pb2 as simulations
from perdure.v1 import statistics_supplemental_pb2 as supplemental
from perdure.v1.statistics_common_pb2 import SimulatedAnalysis
from perdure.v1.statistics_plan_pb2 import ListPlansResponse
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import design_output, inference_output
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect, number, share
from perdure_cli.output import progress_bar, say, show_json, show_table, show_warnings
from perdure_cli.plan_output import deliver_plan
from perdure_cli.statistics_options import PlotOption, ReportOption, SeedOption, TrialsOption, override, require_folder
from perdure_cli.table_flags import choice, with_table_flags

app = command_app("Design matrices, allocate cells, simulate tests and test hypotheses.")

Name = Annotated[str, typer.Argument(help="The id or full name.")]
Values = Annotated[list[str], typer.Argument(help="The numbers, or one table. Put -- before negative numbers.")]
ColumnOption = Annotated[str | None, typer.Option("--column", help="The table's column of values.")]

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


def _present(answer: Any, show: Callable[[Any], None], as_json: bool) -> None:
    if as_json:
        show_json(answer)
        return
    show(answer)
    say(f"Method: {answer.method.title}{f' ({answer.method.reference})' if answer.method.reference else ''}")
    show_warnings(answer.warnings)


def _add_spec_command(name: str, title: str, request_type: Any, method: str, show: Callable[[Any], None]) -> None:
    @app.command(name, help=f"{title} SPEC holds the message {request_type.__name__} as YAML.", short_help=title)
    def run(
        spec: Path, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False
    ) -> None:
        request = read_spec(spec, request_type)
        with connect(server, project) as client:
            _present(getattr(client.statistics, method)(request), show, as_json)


for _name, _parts in _FROM_SPEC.items():
    _add_spec_command(_name, *_parts)


def _sample(values: list[str], column: str | None, options: TableOptions) -> tuple[list[float], list[str], Any]:
    """The numbers, their cells if a table names them, and the reader's warnings."""
    if len(values) > 1:
        return [number(text, "VALUES") for text in values], [], []
    from perdure.messages import warnings
    from perdure.tables import read_data_file
    from perdure.tables.roles import find_cell_column

    table = read_data_file(data_file(values[0], options), field="VALUES")
    cells = find_cell_column(table)
    numeric = [table.require(column)] if column else [c for c in table.columns if c.kind == "number" and c is not cells]
    if len(numeric) != 1:
        raise InvalidInputError("--column", f"is required; choose from {', '.join(c.header for c in table.columns)}")
    return numeric[0].numbers(required=True).tolist(), cells.texts() if cells else [], warnings(table.notices)


@app.command()
@with_table_flags
def tolerance_bound(
    values: Values,
    column: ColumnOption = None,
    coverage: Annotated[str, typer.Option(help="The share of the population to cover.")] = "95%",
    confidence: Annotated[str, typer.Option(help="The confidence.")] = "95%",
    lower: Annotated[bool, typer.Option("--lower", help="Bound from below.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Bound a share of a population from one side."""
    numbers, _, notices = _sample(values, column, table_options)
    shares = {"coverage": share(coverage, "--coverage"), "confidence": share(confidence, "--confidence")}
    with connect(server, project) as client:
        found = client.statistics.tolerance_bound(numbers, lower=lower, **shares)
    found.warnings.extend(notices)
    _present(found, inference_output.show_bound, as_json)


@app.command()
@with_table_flags
def screen(
    values: Values,
    column: ColumnOption = None,
    outlier_sd: Annotated[float, typer.Option(help="Outliers lie this many standard deviations away.")] = 3,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Find outliers and check normality (TLVT 4.1.2)."""
    numbers, cells, notices = _sample(values, column, table_options)
    with connect(server, project) as client:
        found = client.statistics.screen_sample(numbers, cells, outlier_sd=outlier_sd)
    found.warnings.extend(notices)
    _present(found, inference_output.show_screening, as_json)


@app.command()
@with_table_flags
def characterise(
    file: Annotated[Path, typer.Argument(help="A CharacteriseCellsRequest as YAML, or just the table of cells.")],
    asi_activation_k: Annotated[float | None, typer.Option(help="T_ASI, to correct for temperature.")] = None,
    seed: SeedOption = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Screen, rank and assign new cells, and split their noise (TLVT 4.1)."""
    request_type, is_spec = characterisation.CharacteriseCellsRequest, file.suffix.lower() in (".yaml", ".yml")
    request = read_spec(file, request_type) if is_spec else request_type(file=data_file(file, table_options))
    with connect(server, project) as client:
        found = client.statistics.characterise_cells(override(request, seed=seed, asi_activation_k=asi_activation_k))
    _present(found, inference_output.show_characterisation, as_json)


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
        _present(found, design_output.show_simulation, as_json)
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
    return [stored.name.rpartition("/")[2], f"{stored.create_time.ToDatetime():%Y-%m-%d %H:%M}"]


@app.command()
def show_simulation(
    name: Name, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False
) -> None:
    """Show a stored simulation."""
    with connect(server, project) as client:
        _present(client.statistics.get_simulation(name), design_output.show_simulation, as_json)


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
