"""The `perdure` command: its list of commands, and its exit codes."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from perdure import __version__
from perdure.errors import InvalidInputError, NotFoundError, PerdureError

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_NOT_QUALIFIED = 3

# A command's module is imported only when it runs, which keeps `perdure --help` quick.
COMMANDS = {
    "estimate": "Estimate life, with a lower bound, from ageing data.",
    "fit-life": "Fit a life distribution and stress laws to times to failure.",
    "factor": "Compute acceleration factors, test times and stresses.",
    "fit-law": "Fit a stress law's parameters to lives or rates.",
    "mission": "Turn a mission profile into accelerated tests.",
    "age": "Age a cell forward over a use profile, from given coefficients.",
    "sample-size": "Size a reliability demonstration test.",
    "plan": "Find the cheapest test that proves a life goal.",
    "stats": "Design matrices, allocate cells, simulate tests and test hypotheses.",
    "inspect": "Show what a cycler export holds.",
    "logs": "Import, reduce and export cycler logs, and make datasets of them.",
    "qualify": "Plan or assess a qualification by a standard's procedure.",
    "assessments": "List, approve, verify and report stored assessments.",
    "lab": "Run campaigns on benches of instruments.",
    "datasets": "Upload, list and show datasets.",
    "estimates": "List, show and report stored estimates.",
    "operations": "List and cancel long-running work.",
    "serve": "Run the services.",
    "gateway": "Serve the API as JSON over HTTP.",
    "migrate": "Bring the database up to this release.",
    "backup": "Write the database to a file.",
    "restore": "Fill an empty database from a backup.",
    "keys": "Create, list and revoke API keys.",
    "audit": "List and verify the audit trail.",
}
_LONG_LIVED = {"serve", "gateway", "lab"}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return TyperCommand(cmd_name, short_help=COMMANDS[cmd_name]) if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        module = import_module(f"perdure_cli.commands.{str(name).replace('-', '_')}")
        return name, typer.main.get_command(module.app), rest


def command_app(description: str | None = None) -> typer.Typer:
    """The `app` of a command's module. With one function it is that command; with several, a group of them."""
    return typer.Typer(
        help=description,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


app = command_app()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"perdure {__version__}")
        raise typer.Exit


@app.callback(cls=_Commands)
def _options(
    server: Annotated[str | None, typer.Option(help="Call the suite at HOST:PORT, and start nothing.")] = None,
    project: Annotated[str | None, typer.Option(help="The project to work in.")] = None,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Accelerated life testing of batteries and electronics: plan, run, read, estimate, qualify."""
    given = {"PERDURE_SERVER": server, "PERDURE_PROJECT": project}
    os.environ.update({name: value for name, value in given.items() if value})


def main(arguments: list[str] | None = None) -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if arguments is None and not _LONG_LIVED & {*sys.argv}:
        # Collections during the imports and at exit would take a third of a short command's time. In a server,
        # putting them off would mean growing memory and long pauses.
        gc.set_threshold(100_000, 20, 20)
        atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="perdure")
    except (PerdureError, OSError) as error:
        from perdure_cli.output import show_error

        bad_path = isinstance(error, OSError) and error.filename is not None
        show_error(f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and bad_path else str(error))
        sys.exit(EXIT_BAD_INPUT if bad_path or isinstance(error, InvalidInputError | NotFoundError) else EXIT_FAILURE)
