"""`perdure keys`."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import typer

from perdure.errors import UnavailableError
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id, say, show_json, show_table

app = command_app("Create, list and revoke API keys.")

DirectOption = Annotated[bool, typer.Option("--direct", help="Work on the database itself, as for the first key.")]


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use the key.")],
    role: Annotated[list[str], typer.Option(help="viewer, engineer, operator, approver or admin; may be repeated.")],
    all_projects: Annotated[bool, typer.Option("--all-projects", help="Give the roles in every project.")] = False,
    days: Annotated[int | None, typer.Option(min=1, max=36500, help="Let it expire after so many days.")] = None,
    direct: DirectOption = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a key and show its token, once."""
    expire_time = datetime.now(UTC) + timedelta(days=days) if days else None
    with connect(server, project, direct=direct) as client:
        key = client.admin.create_key(name, role, all_projects=all_projects, expire_time=expire_time)
    if not key.token:
        raise UnavailableError(f"{key.name} was made, but its token was lost on the way; revoke it and make another")
    if as_json:
        show_json(key)
    else:
        say(f"Made {key.name}. Its token is shown only now:\n{key.token}")


@app.command("list")
def list_keys(
    direct: DirectOption = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the project's keys."""
    from perdure.platform.access.roles import ROLE_NAMES
    from perdure.v1.admin_pb2 import ListApiKeysResponse

    with connect(server, project, direct=direct) as client:
        keys = list(client.admin.list_keys())
    if as_json:
        show_json(ListApiKeysResponse(api_keys=keys))
        return
    rows = [
        (
            bare_id(key.name),
            key.display_name,
            ", ".join(ROLE_NAMES[role] for role in key.roles) + " (all projects)" * key.all_projects,
            f"{key.expire_time.ToDatetime():%Y-%m-%d}" if key.HasField("expire_time") else "never",
            f"{key.revoke_time.ToDatetime():%Y-%m-%d}" if key.HasField("revoke_time") else "",
        )
        for key in keys
    ]
    show_table(["id", "name", "roles", "expires", "revoked"], rows)


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="The key's id or full name.")],
    direct: DirectOption = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """End a key for good."""
    with connect(server, project, direct=direct) as client:
        revoked = client.admin.revoke_key(key)
    if as_json:
        show_json(revoked)
    else:
        say(f"Revoked {revoked.name}.")
