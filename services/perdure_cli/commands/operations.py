"""`perdure operations`."""

from typing import TYPE_CHECKING, Annotated

import typer

from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id, progress_bar, say, show_json, show_table

if TYPE_CHECKING:
    from google.longrunning.operations_pb2 import Operation

app = command_app("List, wait for and cancel long-running work.")

NameArgument = Annotated[str, typer.Argument(help="The operation's id or full name.")]


def _row(operation: "Operation") -> tuple[str, ...]:
    from perdure.v1.common_pb2 import OperationMetadata

    metadata = OperationMetadata.FromString(operation.metadata.value)
    started = f"{metadata.create_time.ToDatetime():%Y-%m-%d %H:%M}"
    state = operation.error.message or metadata.stage
    return bare_id(operation.name), metadata.kind, started, f"{metadata.progress:.0%}", state


@app.command("list")
def list_operations(
    running: Annotated[bool, typer.Option("--running", help="Only those that have not ended.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the project's operations, oldest first."""
    from google.longrunning.operations_pb2 import ListOperationsResponse

    from perdure import contracts

    with connect(server, project) as client:
        operations = list(client.operations.list(done=False if running else None))
    if as_json:
        contracts.apis()
        show_json(ListOperationsResponse(operations=operations))
    else:
        show_table(["id", "kind", "started (UTC)", "done", "state"], map(_row, operations))


@app.command()
def wait(name: NameArgument, server: ServerOption = None, project: ProjectOption = None) -> None:
    """Wait for an operation and print its answer as JSON. With no server, this resumes one that was interrupted."""
    with connect(server, project) as client, progress_bar(name) as progress:
        answer = client.operations.wait(name, progress)
    show_json(answer)


@app.command()
def cancel(name: NameArgument, server: ServerOption = None, project: ProjectOption = None) -> None:
    """Stop an operation. One that has ended stays as it is."""
    with connect(server, project) as client:
        client.operations.cancel(name)
        say(": ".join(_row(client.operations.get(name))[::4]))
