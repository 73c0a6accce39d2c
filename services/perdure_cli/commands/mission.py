"""`perdure mission`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.specs import read_spec
from perdure.v1 import mission_pb2 as pb
from perdure_cli import output
from perdure_cli.dataset_output import show_reading
from perdure_cli.law_flags import figure, show_method
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect

app = command_app()


@app.command(no_args_is_help=True)
def mission(
    spec: Annotated[Path, typer.Argument(help="A PlanMissionRequest as YAML.")],
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Turn a mission profile into a sequence of storage, thermal-cycling and damp-heat tests."""
    request = read_spec(spec, pb.PlanMissionRequest)
    with connect(server, project) as client:
        response = client.acceleration.plan_mission(request)
    if as_json:
        output.show_json(response)
        return
    if response.HasField("reading"):
        show_reading(response.reading)
    show_method(response.method)
    _show_sequence(response)
    output.say()
    headers = ["Part of the mission", "Hours", "Cycles", "°C", "% RH", "Storage (h)", "Test cycles", "Damp heat (h)"]
    output.show_table(headers, map(_line, response.lines))
    output.say("°C and % RH are at the electronics. In brackets: the share of that test's damage.")
    if response.rainflow:
        output.say()
        output.show_table(
            ["Swing (K)", "Cycles in the log", "Share of fatigue"],
            (
                [f"{found.from_swing_k:g} to {found.to_swing_k:g}", f"{found.cycles:g}", f"{found.fatigue_share:.1%}"]
                for found in response.rainflow
            ),
        )
    output.show_warnings(response.warnings)


def _show_sequence(response: pb.PlanMissionResponse) -> None:
    tests, main = response.tests, response.sequence
    sequences = {"Length": main}
    if response.HasField("sequence_with_separate"):
        sequences["With the separate lines"] = response.sequence_with_separate
    cycling = f"{tests.cycle_low_c:g} to {tests.cycle_high_c:g} °C, {tests.dwell_minutes:g} min hot"
    damp = f"{tests.damp_heat_temperature_c:g} °C, {tests.damp_heat_humidity_percent:g}% RH"
    steps = [
        ("1. Storage", f"{tests.storage_temperature_c:g} °C", "storage_hours", "h"),
        ("2. Thermal cycling", cycling, "thermal_cycles", "cycles"),
        ("3. Damp heat", damp, "damp_heat_hours", "h"),
    ]

    def length(sequence: pb.MissionSequence, field: str, unit: str) -> str:
        return f"{figure(getattr(sequence, field))} {unit}" if getattr(sequence, field) else "not needed"

    output.show_table(
        ["Test", "Condition", *sequences],
        ([name, at, *(length(found, *measure) for found in sequences.values())] for name, at, *measure in steps),
    )
    output.say(
        f"Storage: {figure(main.gross_storage_hours)} h, less {figure(main.overlap_hours)} h of heat in the other "
        f"tests, leaves {figure(main.storage_balance_hours)} h."
    )


def _line(line: pb.MissionLine) -> list[str]:
    needs = [
        (line.storage_hours, line.heat_share),
        (line.thermal_cycles, line.fatigue_share),
        (line.damp_heat_hours, line.humidity_share),
    ]
    return [
        line.name + (" (separate)" if line.separate else ""),
        *(figure(amount) if amount else "" for amount in (line.life_hours, line.life_cycles)),
        f"{line.local_temperature_c:.1f}" if line.HasField("local_temperature_c") else "",
        f"{line.local_humidity_percent:.1f}" if line.HasField("local_humidity_percent") else "",
        *(f"{figure(amount)} ({share:.0%})" if amount else "" for amount, share in needs),
    ]
