"""What commands print. Users' text is never read as markup, and cannot steer the terminal."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from google.protobuf.message import Message
    from rich.table import Table

    from perdure.v1.common_pb2 import Warning as WarningMessage

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: object) -> str:
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", str(text))


def bare_id(name: str) -> str:
    """The last part of a resource's name, which commands take in its place."""
    return name.rpartition("/")[2]


def say(text: object = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(plain(text).encode(encoding, "replace").decode(encoding), flush=True)


def show_error(text: str) -> None:
    for line in plain(text).splitlines():
        print(f"error: {line}", file=sys.stderr)


def show_json(message: "Message") -> None:
    from perdure.messages import to_json

    print(to_json(message), flush=True)


def show_warnings(warnings: Iterable["WarningMessage"]) -> None:
    for warning in warnings:
        say(f"warning [{warning.code}]: {warning.message}")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich import box
    from rich.table import Table
    from rich.text import Text

    built = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        built.add_column(Text(plain(header)), overflow="fold")
    for row in rows:
        built.add_row(*(Text(plain(value)) for value in row))
    return built


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 240).print(table(headers, rows))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None] | None]:
    """A progress callback for the client, drawn on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(plain(title), total=1)
        yield lambda fraction, stage: bar.update(task, completed=fraction, description=plain(f"{title}: {stage}"))
