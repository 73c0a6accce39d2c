"""`perdure lab`."""

from typing import TYPE_CHECKING, Annotated

import typer

from perdure.errors import FailedPreconditionError, InvalidInputError
from perdure_cli import lab_records, lab_resources, lab_safety
from perdure_cli.lab_output import show_plan, word
from perdure_cli.lab_records import CampaignArgument
from perdure_cli.lab_resources import ReasonOption, SpecArgument, show_outcome
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, assignments, connect, number
from perdure_cli.output import bare_id, say, show_json

if TYPE_CHECKING:
    from perdure.v1.lab_campaign_pb2 import Campaign

app = command_app(
    "Run campaigns on benches of instruments. Only `perdure serve` runs them: name it with --server or PERDURE_SERVER."
)
app.add_typer(lab_resources.app)


def _show_state(campaign: "Campaign", as_json: bool) -> None:
    state = word(campaign, "state")
    text = f"{bare_id(campaign.name)} is {state}."
    if state != "running" and (live := [cell.cell for cell in campaign.progress.cells if cell.output_on]):
        text += f" NOT YET CONFIRMED OFF: {', '.join(live)}."
    if state in ("paused", "aborting") and not campaign.progress.owned:
        text += " No process owns its bench; that takes a running `perdure serve`."
    if state == "aborting" and campaign.progress.active_alarms:
        text += " Switch off by hand what does not answer, then clear its alarm."
    show_outcome(campaign, as_json, text)


@app.command()
def create(
    spec: SpecArgument,
    check: Annotated[bool, typer.Option("--check", help="Only check and time it; store and book nothing.")] = False,
    plan: Annotated[str | None, typer.Option(help="The stored plan's name, in place of that in the spec.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Check, time and book a campaign. Nothing is switched on."""
    from perdure.specs import read_spec
    from perdure.v1.lab_campaign_pb2 import CreateCampaignRequest

    request = read_spec(spec, CreateCampaignRequest)
    if plan:
        request.campaign.plan.name = plan
    check = check or request.validate_only
    with connect(server, project) as client:
        campaign = client.lab.create_campaign(request.campaign_id, request.campaign, validate_only=check)
    if json:
        show_json(campaign)
        return
    show_plan(campaign)
    say("Nothing was stored." if check else f"It is ready: `perdure lab start {bare_id(campaign.name)}`.")


@app.command()
def start(
    campaign: CampaignArgument, server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False
) -> None:
    """Start a campaign, once its cells are connected."""
    with connect(server, project) as client:
        _show_state(client.lab.start(campaign), json)


@app.command()
def pause(
    campaign: CampaignArgument,
    reason: ReasonOption = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Open a campaign's circuits and stop its clocks. The chambers stay as they are."""
    with connect(server, project) as client:
        _show_state(client.lab.pause(campaign, reason), json)


@app.command()
def resume(
    campaign: CampaignArgument, server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False
) -> None:
    """Carry on after a pause."""
    with connect(server, project) as client:
        _show_state(client.lab.resume(campaign), json)


@app.command()
def abort(
    campaign: CampaignArgument,
    reason: ReasonOption,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """End a campaign for good, and free its cells, channels and chambers."""
    with connect(server, project) as client:
        _show_state(client.lab.abort(campaign, reason), json)


@app.command()
def reschedule(
    campaign: CampaignArgument,
    reason: ReasonOption,
    days: Annotated[str | None, typer.Option(help="Every reference test after the first, such as 60,130,200.")] = None,
    interval_days: Annotated[float, typer.Option(help="Or the days between them.")] = 0,
    interval_cycles: Annotated[int, typer.Option(min=0, max=10**9, help="Or the cycles between them.")] = 0,
    duration_days: Annotated[float, typer.Option(help="The days that end the test.")] = 0,
    total_cycles: Annotated[int, typer.Option(min=0, max=10**9, help="The cycles that end the test.")] = 0,
    by_calendar: Annotated[bool, typer.Option("--by-calendar", help="Count the days on the calendar.")] = False,
    group: Annotated[list[str] | None, typer.Option(help="Only this group, with those in its chamber.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Replace a campaign's schedule. The new one counts from the start of the test."""
    from perdure.v1.lab_protocol_pb2 import ReferenceSchedule

    if not (days or duration_days or total_cycles):
        raise InvalidInputError("--days", "give this, --duration-days or --total-cycles, to say when the test ends")
    schedule = ReferenceSchedule(
        days=[number(day, "--days") for day in days.split(",")] if days else [],
        interval_days=interval_days,
        interval_cycles=interval_cycles,
        duration_days=duration_days,
        total_cycles=total_cycles,
        by_calendar=by_calendar,
    )
    with connect(server, project) as client:
        changed = client.lab.reschedule(campaign, schedule, reason, groups=group or ())
    show_outcome(changed, json, f"{bare_id(changed.name)} should now take {changed.expected_days:.4g} days in all.")


@app.command()
def confirm(
    campaign: CampaignArgument,
    cells: Annotated[
        list[str] | None, typer.Argument(help="By default every cell that waits, if all for the same.")
    ] = None,
    note: Annotated[str, typer.Option(help="What was done or found.")] = "",
    value: Annotated[list[str] | None, typer.Option(help="A measurement of one cell, as NAME=VALUE.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Confirm a manual step. The cells must be connected again, since they carry on at once."""
    with connect(server, project) as client:
        waiting = {cell.cell: cell for cell in client.lab.get_campaign(campaign).progress.cells if cell.task}
        if idle := [cell for cell in cells or () if cell not in waiting]:
            raise FailedPreconditionError(f"{idle[0]} is not waiting for an operator")
        if not waiting:
            raise FailedPreconditionError("no cell is waiting for an operator")
        if not cells and len({cell.step for cell in waiting.values()}) > 1:
            raise InvalidInputError("CELLS", "the cells wait for different things; name those that are done")
        tasks = [waiting[cell].task for cell in cells or waiting]
        done = client.lab.complete_manual_steps(campaign, tasks, note=note, values=assignments(value or (), "--value"))
    show_outcome(done, json, f"Confirmed for {', '.join(cells or waiting)}.")


app.add_typer(lab_records.app)
app.add_typer(lab_safety.app)
