"""Brings the Postgres schemas up to date with Alembic.

Each part of a service has its own line of revisions, in files named `<line>_<number>.py` after their revision.
The names alone tell whether a schema is current, so an ordinary start does not pay for importing Alembic.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sqlalchemy import Connection, text

from perdure.errors import UnavailableError

_HERE = Path(__file__).parent
PLATFORM = {"platform": [_HERE / "migrations"]}

Migrations = Mapping[str, Sequence[Path]]


def _newest(revisions: Iterable[str]) -> dict[str, str]:
    return {revision.rpartition("_")[0]: revision for revision in sorted(revisions)}


def _applied(tx: Connection, schema: str) -> dict[str, str]:
    if tx.scalar(text("SELECT to_regclass(:table)"), {"table": f"{schema}.alembic_version"}) is None:
        return {}
    return _newest(tx.scalars(text(f"SELECT version_num FROM {schema}.alembic_version")))


def pending(tx: Connection, migrations: Migrations) -> list[str]:
    """The schemas that are older than this release. A newer one is fine: old replicas run on during an upgrade."""
    behind = []
    for schema, folders in migrations.items():
        applied = _applied(tx, schema)
        wanted = _newest(file.stem for folder in folders for file in folder.glob("*_[0-9][0-9][0-9][0-9].py"))
        if any(applied.get(line, "") < revision for line, revision in wanted.items()):
            behind.append(schema)
    return behind


def migrate(tx: Connection, migrations: Migrations) -> list[str]:
    """Upgrade in one transaction, and return the schemas that changed. Safe to run twice at once."""
    if not pending(tx, migrations):
        return []
    from alembic import command
    from alembic.config import Config

    tx.execute(text("SELECT pg_advisory_xact_lock(hashtextextended('perdure migrations', 0))"))
    behind = pending(tx, migrations)
    for schema in behind:
        tx.execute(text(f"CREATE SCHEMA IF NOT EXISTS {schema}"))
        config = Config(attributes={"connection": tx, "schema": schema})
        options = {
            "path_separator": "newline",
            "script_location": str(_HERE / "alembic_env"),
            "version_locations": "\n".join(map(str, migrations[schema])),
        }
        for name, value in options.items():
            config.set_main_option(name, value.replace("%", "%%"))
        command.upgrade(config, "heads")
    return behind


def require_current(tx: Connection, migrations: Migrations) -> None:
    if behind := pending(tx, migrations):
        raise UnavailableError(f"the database is older than this release ({', '.join(behind)}); run `perdure migrate`")
