"""Backup and restore: one gzipped SQL file from pg_dump, which also loads into another version of Postgres."""

import gzip
import os
import re
import shutil
import subprocess
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import Any

from psycopg.conninfo import make_conninfo
from sqlalchemy import text

from perdure import contracts
from perdure.errors import FailedPreconditionError, InvalidInputError, UnavailableError
from perdure.platform.database import Database
from perdure.platform.postgres.account import client_binaries

SCHEMAS = ("platform", *contracts.SERVICES)
_FIRST_LINES = b"--\n-- PostgreSQL database dump\n"
_LAST_LINE = b"-- PostgreSQL database dump complete\n"
# pg_dump 17 and later writes this, and older servers refuse it.
_NEWER_SETTING = b"SET transaction_timeout = 0;\n"


def _tool(name: str, database: Database) -> str:
    """The system's own client if it is new enough, since the bundled one has no TLS."""
    with database.transaction() as tx:
        server_major = int(tx.scalar(text("SHOW server_version_num"))) // 10_000
    if found := shutil.which(name):
        version = re.search(rb"\d+", subprocess.run([found, "--version"], capture_output=True, check=False).stdout)
        if version and int(version[0]) >= server_major:
            return found
    return str(client_binaries() / name)


@contextmanager
def _running(name: str, database: Database, arguments: list[str], **pipes: Any) -> Iterator[subprocess.Popen[bytes]]:
    options = database.connection_options()
    # Arguments are visible to every user of the machine; the environment is not.
    secret = {"PGPASSWORD": options.pop("password")} if "password" in options else {}
    command = [_tool(name, database), "--no-password", f"--dbname={make_conninfo(**options)}", *arguments]
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(command, env=os.environ | secret, stderr=errors, **pipes)
        with suppress(BrokenPipeError), process:
            try:
                yield process
            except BaseException:
                # Killed before its input closes, psql never reaches its COMMIT.
                process.kill()
                raise
        if process.wait():
            errors.seek(0)
            raise UnavailableError(f"{name} failed: {errors.read(2000).decode(errors='replace').strip()}")


def backup(database: Database, file: Path) -> None:
    """Write one consistent snapshot, while the services run. The file appears whole or not at all."""
    if file.exists():
        raise InvalidInputError("FILE", f"{file} exists; name a new file")
    arguments = ["--no-owner", "--no-privileges", "--encoding=UTF8", *(f"--schema={name}" for name in SCHEMAS)]
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        draft = Path(scratch, file.name)
        draft.touch(mode=0o600)
        with draft.open("wb") as raw:
            with (
                gzip.GzipFile("", "wb", 6, raw) as packed,
                _running("pg_dump", database, arguments, stdout=subprocess.PIPE) as dump,
            ):
                assert dump.stdout
                shutil.copyfileobj(dump.stdout, packed)
            raw.flush()
            os.fsync(raw.fileno())
        draft.rename(file)


def _statements(file: Path) -> Iterator[bytes]:
    with file.open("rb") as raw:
        packed = raw.peek(2).startswith(b"\x1f\x8b")
        lines: BufferedIOBase = gzip.GzipFile(fileobj=raw) if packed else raw
        whole = False
        try:
            if lines.read(len(_FIRST_LINES)) != _FIRST_LINES:
                raise InvalidInputError("FILE", f"{file} is not a backup of Perdure")
            for line in lines:
                whole = whole or line == _LAST_LINE
                yield b"" if line == _NEWER_SETTING else line
        except (EOFError, gzip.BadGzipFile, zlib.error):
            whole = False
        if not whole:
            raise InvalidInputError("FILE", f"{file} is damaged or cut short; nothing was restored")


def restore(database: Database, file: Path) -> None:
    """Load a backup in one transaction, into a database that holds nothing of Perdure."""
    for _ in _statements(file):
        pass
    with database.transaction() as tx:
        if tx.scalar(text("SELECT count(*) FROM pg_namespace WHERE nspname = ANY(:names)"), {"names": list(SCHEMAS)}):
            raise FailedPreconditionError(
                "the database is in use by Perdure; restore into a new PERDURE_HOME or an empty database"
            )
    arguments = ["--no-psqlrc", "--quiet", "--single-transaction", "--set=ON_ERROR_STOP=1", "--file=-"]
    with _running("psql", database, arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as psql:
        assert psql.stdin
        psql.stdin.writelines(_statements(file))
