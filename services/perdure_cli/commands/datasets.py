"""`perdure datasets`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perdure.errors import InvalidInputError
from perdure_cli.dataset_output import show_understanding, time_unit
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id, say, show_json, show_table, show_warnings
from perdure_cli.table_flags import with_dataset_flags, with_table_flags

if TYPE_CHECKING:
    from perdure.v1.dataset_pb2 import Dataset, DatasetOptions
    from perdure.v1.table_pb2 import TableOptions

app = command_app("Upload, list and show datasets.")
Files = Annotated[list[Path], typer.Argument(help="CSV, TSV or xlsx tables, long or wide.")]
Name = Annotated[str, typer.Argument(help="The dataset's id or full name.")]


def _show(dataset: "Dataset", as_json: bool) -> None:
    if as_json:
        show_json(dataset)
        return
    if dataset.name:
        older = f", after {dataset.previous}" if dataset.previous else ""
        say(f"{dataset.name}: {dataset.display_name} (version {dataset.version}{older})")
    show_understanding(dataset)
    show_table(
        [*dataset.stress_names, "cells", "measurements", f"last time ({time_unit(dataset)})"],
        (
            [
                *(f"{c.stresses[name]:g}" for name in dataset.stress_names),
                c.cell_count,
                c.measurement_count,
                f"{c.last_time:g}",
            ]
            for c in dataset.conditions
        ),
    )
    show_warnings(dataset.warnings)


@app.command()
@with_table_flags
@with_dataset_flags
def upload(
    files: Files,
    name: Annotated[str, typer.Option(help="A title; by default the file's name.", show_default=False)] = "",
    previous: Annotated[str | None, typer.Option(help="The dataset that this one corrects or extends.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: "TableOptions",
    dataset_options: "DatasetOptions",
) -> None:
    """Store each file as a dataset."""
    if previous and len(files) > 1:
        raise InvalidInputError("--previous", "takes one file: the whole new version")
    with connect(server, project) as client:
        for file in files:
            dataset = client.datasets.upload(
                file, options=dataset_options, table_options=table_options, display_name=name, previous=previous or ""
            )
            _show(dataset, as_json)


@app.command()
@with_table_flags
@with_dataset_flags
def preview(
    files: Files,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: "TableOptions",
    dataset_options: "DatasetOptions",
) -> None:
    """Show how each file would be understood, and store nothing."""
    with connect(server, project) as client:
        for file in files:
            _show(client.datasets.preview(file, options=dataset_options, table_options=table_options), as_json)


@app.command("list")
def list_datasets(
    latest: Annotated[bool, typer.Option("--latest", help="Leave out those that have a newer version.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the project's datasets, oldest first."""
    with connect(server, project) as client:
        found = list(client.datasets.list(latest_only=latest))
    for dataset in found if as_json else ():
        show_json(dataset)
    if not as_json:
        show_table(
            ["id", "name", "version", "quantity", "cells", "conditions", "measurements", "stored (UTC)"],
            (
                [
                    bare_id(d.name),
                    d.display_name,
                    d.version,
                    d.quantity,
                    d.cell_count,
                    d.condition_count,
                    d.measurement_count,
                    f"{d.create_time.ToDatetime():%Y-%m-%d %H:%M}",
                ]
                for d in found
            ),
        )


@app.command()
def show(name: Name, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """Show a dataset's conditions, and how its file was understood."""
    with connect(server, project) as client:
        _show(client.datasets.get(name), as_json)


@app.command()
def export(
    name: Name,
    out: Annotated[Path | None, typer.Option(help="The file to write; by default standard output.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
) -> None:
    """Write a dataset as a long CSV table, with the file and rows that each value came from."""
    from perdure.tables.writing import write_csv

    with connect(server, project) as client:
        dataset = client.datasets.get(name)
        points = list(client.datasets.measurements(name))
    passed = points[0].HasField("throughput")
    headers = ["cell", *dataset.stress_names, time_unit(dataset), *["throughput"] * passed, dataset.quantity]
    content = write_csv(
        [*headers, "source_file", "source_first_row", "source_last_row", "source_resource"],
        (
            [
                m.cell,
                *(m.stresses[stress] for stress in dataset.stress_names),
                m.time,
                *[m.throughput] * passed,
                m.value,
                m.source.file_name,
                m.source.first_row,
                m.source.last_row,
                m.source.resource,
            ]
            for m in points
        ),
    )
    if out:
        out.write_bytes(content)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
