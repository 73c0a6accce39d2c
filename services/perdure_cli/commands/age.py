"""`perdure age`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.specs import read_spec
from perdure.v1.forward_ageing_pb2 import PredictAgeingRequest
from perdure_cli import output
from perdure_cli.law_flags import figure, show_method
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect

app = command_app()


@app.command(no_args_is_help=True)
def age(
    spec: Annotated[Path, typer.Argument(help="A PredictAgeingRequest as YAML.")],
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Age a cell forward over a daily use profile, from given coefficients."""
    request = read_spec(spec, PredictAgeingRequest)
    with connect(server, project) as client:
        response = client.acceleration.predict_ageing(request)
    if as_json:
        output.show_json(response)
        return
    show_method(response.method)
    output.say(
        f"End of life: {f'{figure(response.life_years)} years' if response.HasField('life_years') else 'not reached'}"
    )
    percentages = ("fade_percent", "calendar_fade_percent", "cycling_fade_percent", "resistance_rise_percent")
    output.show_table(
        ["Days", "Charged (Ah)", "Capacity lost", "by time", "by cycling", "Resistance rise"],
        (
            [figure(state.days), figure(state.charge_ah), *(f"{getattr(state, name):.2f}%" for name in percentages)]
            for state in response.course
        ),
    )
    output.say()
    output.show_table(
        ["Phase", "Hours a day", "Share of calendar loss", "Share of cycling loss"],
        (
            [phase.name, f"{phase.hours_per_day:g}", f"{phase.calendar_share:.0%}", f"{phase.cycling_share:.0%}"]
            for phase in response.phases
        ),
    )
    output.show_warnings(response.warnings)
