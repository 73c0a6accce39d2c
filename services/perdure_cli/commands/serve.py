"""`perdure serve`."""

import signal
import threading
from typing import Annotated

import typer

from perdure_cli.main import command_app

app = command_app()

HostOption = Annotated[str | None, typer.Option("--host", help="The address to listen on; loopback by default.")]
AllowUnauthenticatedOption = Annotated[
    bool, typer.Option("--allow-unauthenticated", help="Listen beyond loopback although no token is asked for.")
]


def wait_for_signal() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


@app.command()
def serve(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SERVICE]...", help="acceleration, statistics, life or lab; all by default."),
    ] = None,
    host: HostOption = None,
    port: Annotated[int | None, typer.Option(help="The port; 50051 by default, and 0 for any free one.")] = None,
    allow_unauthenticated: AllowUnauthenticatedOption = False,
) -> None:
    """Run the services in one process, until SIGTERM or Ctrl-C."""
    from perdure.platform import logs
    from perdure.platform.server import Server
    from perdure.platform.settings import Settings
    from perdure_cli.suite import services

    settings = Settings.load(host=host, port=port, allow_unauthenticated=allow_unauthenticated or None)
    logs.configure(settings.log_level)
    stop = wait_for_signal()
    with Server(settings, services(names or ())) as server:
        print(f"Perdure is serving on {server.address}", flush=True)
        while not stop.wait(0.5):
            pass
