"""The commands of `perdure lab` for alarms, the emergency stop and the simulator."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.errors import InvalidInputError
from perdure_cli.lab_output import when, word
from perdure_cli.lab_resources import ReasonOption, show_list, show_outcome
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id

app = typer.Typer()


@app.command()
def stop(
    bench: Annotated[str | None, typer.Argument(help="The bench's id.")] = None,
    reason: ReasonOption = "",
    direct: Annotated[
        Path | None,
        typer.Option(help="With no service at all: switch off the instruments of this bench spec from here."),
    ] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """EMERGENCY STOP: open every circuit of a bench, and put its chambers on standby."""
    from perdure.v1.lab_safety_pb2 import EmergencyStopResponse

    if direct:
        failures = _stop_from_spec(direct)
        answer = EmergencyStopResponse(
            confirmed=not failures, unconfirmed=[f"{what}: {why}" for what, why in failures.items()]
        )
        after = "Nothing was recorded, so a service may switch on again: disconnect the cells, or keep it down."
    elif bench:
        with connect(server, project) as client:
            answer = client.lab.emergency_stop(bench, reason)
        after = f"The alarm {bare_id(answer.alarm.name)} holds the bench until it is cleared."
        after += "" if answer.recorded else " It is not stored yet: if the owner still has the database, stop again."
    else:
        raise InvalidInputError("BENCH", "is required, unless --direct names its spec")
    lines = [f"NOT CONFIRMED, switch off by hand: {each}" for each in answer.unconfirmed]
    show_outcome(answer, json, "\n".join([*(lines or ["Every circuit is open, and every chamber stands by."]), after]))
    raise typer.Exit(0 if answer.confirmed else 1)


def _stop_from_spec(spec: Path) -> dict[str, str]:
    from perdure.specs import read_spec
    from perdure.v1.lab_bench_pb2 import CreateBenchRequest
    from perdure_lab.benches.checks import complete_bench
    from perdure_lab.safety.direct_stop import stop_directly

    bench = read_spec(spec, CreateBenchRequest).bench
    complete_bench(bench)
    if bench.HasField("simulation"):
        raise InvalidInputError("--direct", "is for real instruments; stop a simulated bench by its id")
    return stop_directly(bench)


@app.command()
def alarms(
    cleared: Annotated[bool, typer.Option("--all", help="Also those that were cleared.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """List the active alarms."""
    with connect(server, project) as client:
        show_list(
            client.lab.list_alarms(active_only=not cleared),
            json,
            ["Alarm", "Bench", "Raised", "Kind", "Message", "Cleared by"],
            lambda each: [
                bare_id(each.name),
                bare_id(each.bench),
                when(each.raise_time),
                word(each, "kind"),
                each.message,
                each.cleared_by,
            ],
        )


@app.command()
def clear(
    names: Annotated[list[str], typer.Argument(metavar="ALARM...", help="The alarms' ids.")],
    note: Annotated[str, typer.Option(help="Why it is safe to go on.")],
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Clear alarms. The cells that they held are switched on again."""
    with connect(server, project) as client:
        for alarm in names:
            show_outcome(client.lab.clear_alarm(alarm, note), json, f"Cleared {bare_id(alarm)}.")


@app.command()
def simulate(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The loopback port; any free one by default.")] = 0,
) -> None:
    """Run simulated instruments in a process of their own, until Ctrl-C."""
    import threading

    from perdure_cli.commands.serve import wait_for_signal
    from perdure_lab.simulator.remote import SimulatorServer

    stopped = wait_for_signal()
    with SimulatorServer(port) as simulator:
        threading.Thread(target=simulator.serve_forever, daemon=True).start()
        print(f"The simulator is serving on {simulator.address}", flush=True)
        while not stopped.wait(0.5):
            pass
        simulator.shutdown()
