"""The commands of `perdure lab` for benches, cells and protocols."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from perdure_cli.lab_output import when, word
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, assignments, connect
from perdure_cli.output import bare_id, say, show_json, show_table

if TYPE_CHECKING:
    from google.protobuf.message import Message

    from perdure.v1.lab_cell_pb2 import Cell

M = TypeVar("M", bound="Message")
SpecArgument = Annotated[Path, typer.Argument(metavar="SPEC.yaml", help="The request, as YAML.")]
CellArgument = Annotated[str, typer.Argument(help="The cell's id.")]
ReasonOption = Annotated[str, typer.Option(help="Why, for the record.")]

app = typer.Typer()


def show_list(items: Iterable[M], as_json: bool, headers: Sequence[str], row: Callable[[M], Sequence[object]]) -> None:
    if as_json:
        for item in items:
            show_json(item)
    elif rows := [row(item) for item in items]:
        show_table(headers, rows)
    else:
        say("There are none.")


def show_outcome(message: "Message", as_json: bool, text: str) -> None:
    if as_json:
        show_json(message)
    else:
        say(text)


@app.command("add-bench")
def add_bench(
    spec: SpecArgument,
    update: Annotated[bool, typer.Option("--update", help="Replace the bench of this id.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Store a bench. Without instruments it is a simulated one."""
    from perdure.specs import read_spec
    from perdure.v1.lab_bench_pb2 import CreateBenchRequest

    request = read_spec(spec, CreateBenchRequest)
    with connect(server, project) as client:
        bench = (client.lab.update_bench if update else client.lab.create_bench)(request.bench_id, request.bench)
    kind = "simulated bench" if bench.HasField("simulation") else "bench"
    show_outcome(
        bench,
        json,
        f"The {kind} {bare_id(bench.name)} has {len(bench.channels)} channels and {len(bench.chambers)} chambers.",
    )


@app.command()
def benches(server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False) -> None:
    """List the benches."""
    with connect(server, project) as client:
        show_list(
            client.lab.list_benches(),
            json,
            ["Bench", "Drivers", "Channels", "Chambers", "Owner"],
            lambda bench: [
                bare_id(bench.name),
                ", ".join(sorted({each.driver for each in bench.instruments})),
                len(bench.channels),
                len(bench.chambers),
                bench.owner.holder and f"{bench.owner.holder}, fence {bench.owner.fence}",
            ],
        )


@app.command("add-cells")
def add_cells(
    spec: SpecArgument, server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False
) -> None:
    """Store cells of one type, with their ratings and limits."""
    from perdure.specs import read_spec
    from perdure.v1.lab_cell_pb2 import CreateCellsRequest, CreateCellsResponse

    request = read_spec(spec, CreateCellsRequest)
    with connect(server, project) as client:
        made = client.lab.create_cells(request.cell_ids, request.cell)
    show_outcome(CreateCellsResponse(cells=made), json, f"Stored {len(made)} cells.")


@app.command()
def cells(
    cell: Annotated[str | None, typer.Argument(help="Show this cell's history.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """List the cells, or show the history of one."""
    with connect(server, project) as client:
        found = [client.lab.get_cell(cell)] if cell else list(client.lab.list_cells())
    headers = ["Cell", "State", "Campaign", "Description"]
    show_list(
        found,
        json,
        headers,
        lambda each: [bare_id(each.name), word(each, "state"), bare_id(each.campaign), each.description],
    )
    for entry in found[0].history if cell and not json else ():
        values = ", ".join(f"{field.name} {value}" for field, value in entry.check.ListFields())
        say(f"{when(entry.time)} {entry.description}{values and f': {values}'} ({entry.subject})")


@app.command("check-cell")
def check_cell(
    cell: CellArgument,
    voltage_v: Annotated[float | None, typer.Option(help="The open-circuit voltage.")] = None,
    impedance_ohm: Annotated[float | None, typer.Option(help="The impedance at 1 kHz.")] = None,
    mass_g: Annotated[float | None, typer.Option(help="The mass.")] = None,
    damaged: Annotated[bool, typer.Option("--damaged", help="The inspection found damage.")] = False,
    note: Annotated[str, typer.Option(help="Anything else.")] = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Record a cell's receiving check."""
    from perdure.v1.lab_cell_pb2 import ReceivingCheck

    check = ReceivingCheck(
        damaged=damaged, open_circuit_voltage_v=voltage_v, impedance_1khz_ohm=impedance_ohm, mass_g=mass_g, note=note
    )
    with connect(server, project) as client:
        checked = client.lab.check_cell(cell, check)
    show_outcome(checked, json, f"{bare_id(checked.name)}: {checked.history[-1].description}.")


def _show_removal(cell: "Cell", as_json: bool) -> None:
    if not cell.campaign:
        show_outcome(cell, as_json, f"{bare_id(cell.name)} is in no campaign now, and is {word(cell, 'state')}.")
        return
    show_outcome(
        cell, as_json, f"DO NOT TOUCH {bare_id(cell.name)}: no owner of its bench has confirmed an open circuit yet."
    )
    raise typer.Exit(1)


@app.command()
def pull(
    cell: CellArgument,
    reason: ReasonOption,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Take a cell out of its campaign, and wait until its circuit is open."""
    with connect(server, project) as client:
        _show_removal(client.lab.pull_cell(cell, reason), json)


@app.command()
def fail(
    cell: CellArgument,
    reason: ReasonOption,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Mark a cell as failed, and pull it if it is in a campaign."""
    with connect(server, project) as client:
        _show_removal(client.lab.fail_cell(cell, reason), json)


@app.command()
def templates(
    template: Annotated[str | None, typer.Argument(help="Show this template's parameters.")] = None,
    cell: Annotated[str | None, typer.Option(help="Print the template's protocol for this cell, as a spec.")] = None,
    values: Annotated[list[str] | None, typer.Option("--set", help="A parameter for that, as NAME=VALUE.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """List the protocol templates, or show one."""
    from perdure.errors import InvalidInputError, suggestion

    with connect(server, project) as client:
        if template and cell:
            stored = client.lab.get_cell(cell)
            ratings = stored.ratings if stored.HasField("ratings") else None
            protocol = client.lab.render_template(template, ratings, assignments(values or (), "--set"))
            show_outcome(protocol, json, _as_spec(template, protocol))
            return
        known = {each.id: each for each in client.lab.list_templates()}
    if not template:
        show_list(known.values(), json, ["Template", "Title"], lambda each: [each.id, each.method.title])
    elif template not in known:
        raise InvalidInputError("TEMPLATE", f'there is no template "{template}"; {suggestion(template, known)}')
    else:
        found = known[template]
        show_outcome(found, json, f"{found.method.title} ({found.method.reference})")
        rows = [
            [p.id, f"{p.default_value:g}" if p.HasField("default_value") else "required", p.description]
            for p in found.parameters
        ]
        if not json:
            show_table(["Parameter", "Default", "Meaning"], rows)


def _as_spec(protocol_id: str, protocol: "Message") -> str:
    import yaml
    from google.protobuf.json_format import MessageToDict

    spec = {"protocol_id": protocol_id, "protocol": MessageToDict(protocol, preserving_proto_field_name=True)}
    return yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120).rstrip()


@app.command("add-protocol")
def add_protocol(
    spec: SpecArgument, server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False
) -> None:
    """Store a protocol of your own."""
    from perdure.specs import read_spec
    from perdure.v1.lab_protocol_pb2 import CreateProtocolRequest

    request = read_spec(spec, CreateProtocolRequest)
    with connect(server, project) as client:
        protocol = client.lab.create_protocol(request.protocol_id, request.protocol)
    show_outcome(protocol, json, f"Stored the protocol {bare_id(protocol.name)}.")


@app.command()
def protocols(server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False) -> None:
    """List the stored protocols."""
    with connect(server, project) as client:
        headers = ["Protocol", "Title", "Quantity"]
        show_list(
            client.lab.list_protocols(),
            json,
            headers,
            lambda each: [bare_id(each.name), each.method.title, each.quantity],
        )
