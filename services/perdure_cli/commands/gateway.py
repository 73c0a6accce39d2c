"""`perdure gateway`."""

from typing import Annotated

import typer

from perdure_cli.commands.serve import AllowUnauthenticatedOption, HostOption, wait_for_signal
from perdure_cli.main import command_app

app = command_app()


@app.command()
def gateway(
    server: Annotated[
        str | None, typer.Option(help="The suite's HOST:PORT; that of `perdure serve` by default.")
    ] = None,
    host: HostOption = None,
    port: Annotated[int | None, typer.Option(help="The port; 8080 by default, and 0 for any free one.")] = None,
    allow_unauthenticated: AllowUnauthenticatedOption = False,
) -> None:
    """Serve every RPC of a running suite as POST /v1/SERVICE/METHOD, with JSON in and out."""
    from perdure.platform import logs
    from perdure.platform.settings import Settings
    from perdure_cli.gateway.server import serving

    settings = Settings.load(
        server=server, host=host, gateway_port=port, allow_unauthenticated=allow_unauthenticated or None
    )
    logs.configure(settings.log_level)
    stop = wait_for_signal()
    with serving(settings) as url:
        print(f"The gateway is serving on {url}", flush=True)
        while not stop.wait(0.5):
            pass
