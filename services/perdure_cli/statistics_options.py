"""What `perdure sample-size`, `plan` and `stats` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from perdure.errors import InvalidInputError
from perdure_cli.output import say, show_json, show_warnings

if TYPE_CHECKING:
    from google.protobuf.message import Message

M = TypeVar("M", bound="Message")

ReportOption = Annotated[Path | None, typer.Option("--report", help="Write the plan's report to this HTML file.")]
PlotOption = Annotated[Path | None, typer.Option("--plot", help="Write the plot of cells against months, as SVG.")]
TrialsOption = Annotated[int | None, typer.Option("--trials", min=1, max=2**31 - 1, help="The simulated tests.")]
SeedOption = Annotated[int | None, typer.Option("--seed", min=0, max=2**32 - 1, help="The random seed.")]


def override(request: M, **flags: Any) -> M:
    """A flag that was given replaces the spec's field of its name."""
    for name, value in flags.items():
        if value is not None:
            setattr(request, name, value)
    return request


def require_folder(*outputs: Path | None) -> None:
    """Fail before the work, not after it."""
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            raise InvalidInputError(str(path), "must name a file in a folder that exists")


def present(answer: Any, show: Callable[[Any], None], as_json: bool) -> None:
    if as_json:
        show_json(answer)
        return
    show(answer)
    say(f"Method: {answer.method.title}{f' ({answer.method.reference})' if answer.method.reference else ''}")
    show_warnings(answer.warnings)
