"""The commands of `perdure stats` that take a table or bare numbers."""

from pathlib import Path
from typing import Annotated, Any

import typer

from perdure.errors import InvalidInputError
from perdure.specs import data_file, read_spec
from perdure.v1 import statistics_characterisation_pb2 as characterisation
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import inference_output
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect, number, share
from perdure_cli.statistics_options import SeedOption, override, present
from perdure_cli.table_flags import with_table_flags

Values = Annotated[list[str], typer.Argument(help="The numbers, or one table. Put -- before negative numbers.")]
ColumnOption = Annotated[str | None, typer.Option("--column", help="The table's column of values.")]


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
    present(found, inference_output.show_bound, as_json)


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
    present(found, inference_output.show_screening, as_json)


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
    present(found, inference_output.show_characterisation, as_json)
