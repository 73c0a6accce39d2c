"""`perdure audit`."""

from typing import Annotated

import typer

from perdure_cli.main import EXIT_FAILURE, command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import say, show_json, show_table

app = command_app("List and verify the audit trail.")


@app.command("list")
def list_entries(
    resource: Annotated[str, typer.Option(help="Only the changes of this resource, by its full name.")] = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show who changed what and when, oldest first."""
    from perdure.v1.admin_pb2 import ListAuditEntriesResponse

    with connect(server, project) as client:
        entries = list(client.admin.audit_entries(resource))
    if as_json:
        show_json(ListAuditEntriesResponse(audit_entries=entries))
        return
    rows = [
        (e.sequence, f"{e.time.ToDatetime():%Y-%m-%d %H:%M:%S}", e.subject, e.action, e.resource, e.detail)
        for e in entries
    ]
    show_table(["#", "time (UTC)", "who", "what", "resource", "detail"], rows)


@app.command()
def verify(
    anchor: Annotated[str, typer.Option(help="A head hash noted earlier, which the project's trail must hold.")] = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check the hash chain of one project, or of all that you may view. Exits 1 if one is broken."""
    with connect(server, project) as client:
        every = [] if project or anchor else list(client.admin.list_projects())
        results = [client.admin.verify_audit_trail(name, anchor) for name in every or [client.connection.project]]
    for result in results:
        if as_json:
            show_json(result)
        elif result.intact:
            say(f"{result.project}: intact, {result.entry_count} entries, head hash {result.head_hash or 'none'}")
        else:
            say(f"{result.project}: BROKEN: {result.fault}")
    if not all(result.intact for result in results):
        raise typer.Exit(EXIT_FAILURE)
