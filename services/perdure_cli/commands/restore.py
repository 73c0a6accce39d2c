"""`perdure restore`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure_cli.main import command_app
from perdure_cli.options import own_database
from perdure_cli.output import say

app = command_app()


@app.command()
def restore(file: Annotated[Path, typer.Argument(help="A file that `perdure backup` wrote.")]) -> None:
    """Fill a new embedded database, or an empty PERDURE_DATABASE_URL, from a backup. It never overwrites."""
    from perdure.platform.backup import restore as load

    with own_database() as database:
        load(database, file)
    say(f"Restored {file}.")
