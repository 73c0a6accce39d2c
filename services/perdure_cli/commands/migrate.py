"""`perdure migrate`."""

import time
from typing import Annotated

import typer

from perdure.errors import UnavailableError
from perdure_cli.main import command_app
from perdure_cli.options import own_database
from perdure_cli.output import say

app = command_app()


@app.command()
def migrate(
    wait: Annotated[float, typer.Option(min=0, help="Wait up to this many seconds for the database.")] = 0,
) -> None:
    """Bring the database up to this release, in one transaction. It is safe to run twice at once."""
    from perdure.platform import schemas
    from perdure.platform.parts import migrations_of
    from perdure_cli.suite import services

    give_up = time.monotonic() + wait
    with own_database() as database:
        while True:
            try:
                with database.transaction() as tx:
                    changed = schemas.migrate(tx, schemas.PLATFORM | migrations_of(services()))
                break
            except UnavailableError:
                if time.monotonic() >= give_up:
                    raise
                time.sleep(1)
    say(f"Migrated {', '.join(changed)}." if changed else "The database is up to date.")
