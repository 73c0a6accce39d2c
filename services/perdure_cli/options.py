"""The flags that commands share, and the client that they call."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perdure.errors import InvalidInputError

if TYPE_CHECKING:
    from perdure import Client
    from perdure.platform.database import Database

ServerOption = Annotated[str | None, typer.Option("--server", help="Call the suite at HOST:PORT, and start nothing.")]
ProjectOption = Annotated[str | None, typer.Option("--project", help="The project to work in.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the response as JSON, and nothing else.")]


class _LogFile(logging.FileHandler):
    """Makes its folder only when there is something to write."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            Path(self.baseFilename).parent.mkdir(parents=True, exist_ok=True)
            super().emit(record)
        except OSError:
            self.handleError(record)


def connect(server: str | None, project: str | None, *, direct: bool = False) -> "Client":
    """Use it in a `with`. What the in-process services log goes to perdure.log in the home folder.

    `direct` passes over every address, and works on the database itself.
    """
    from perdure import Client, contracts
    from perdure.platform import logs
    from perdure.platform.settings import Settings

    settings = Settings.load(server=server, project=project)
    if direct:
        addresses = ["server", *(f"{service}_address" for service in contracts.SERVICES)]
        settings = settings.model_copy(update=dict.fromkeys(addresses))
    logs.configure("WARNING", _LogFile(settings.home.expanduser() / "perdure.log", delay=True))
    return Client(settings=settings)


@contextmanager
def own_database() -> Iterator["Database"]:
    """For commands that work on the database itself, and so cannot act on a suite at an address."""
    from perdure.platform.database import Database
    from perdure.platform.settings import Settings

    settings = Settings.load()
    if settings.names_a_server and not settings.database_url:
        raise InvalidInputError(
            "PERDURE_SERVER",
            "this command works on a database, not through a server; set PERDURE_DATABASE_URL to that suite's "
            "database, or unset the address to use the embedded one",
        )
    with closing(Database(settings)) as database:
        yield database


def number(text: str, flag: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InvalidInputError(flag, f'"{text}" is not a number')
    return value


def share(text: str, flag: str) -> float:
    """Read "20%" or "0.2". Whether the value is in range is for the service to say."""
    stripped = text.strip()
    return number(stripped[:-1], flag) / 100 if stripped.endswith("%") else number(stripped, flag)


def assignments(given: Iterable[str], flag: str) -> dict[str, float]:
    """Read repeated NAME=VALUE flags; one flag may hold several, with commas between."""
    values: dict[str, float] = {}
    for item in (part for text in given for part in text.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals:
            raise InvalidInputError(flag, f'"{item}" must read NAME=VALUE, such as temp_c=25')
        if name in values:
            raise InvalidInputError(flag, f"{name} is given twice")
        percent = value.endswith("%") and not name.endswith("percent")
        values[name] = share(value, flag) if percent else number(value.removesuffix("%"), flag)
    return values
