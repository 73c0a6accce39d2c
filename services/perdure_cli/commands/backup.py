"""`perdure backup`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure_cli.main import command_app
from perdure_cli.options import own_database
from perdure_cli.output import say

app = command_app()


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="The new file, such as perdure.sql.gz.")]) -> None:
    """Write every project of the embedded database, or of PERDURE_DATABASE_URL, to one file."""
    from perdure.platform.backup import backup as write

    with own_database() as database:
        write(database, file)
    say(f"Wrote {file} ({file.stat().st_size:,} bytes).")
