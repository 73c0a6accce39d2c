"""The commands of `perdure lab` that show what a campaign has recorded."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perdure.errors import InvalidInputError, NotFoundError
from perdure_cli import lab_output
from perdure_cli.lab_output import when, word
from perdure_cli.lab_resources import show_list
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id, say, show_json

if TYPE_CHECKING:
    from rich.console import RenderableType

    from perdure.client.lab import Lab

CampaignArgument = Annotated[str, typer.Argument(help="The campaign's id.")]
# The labels of the Battery Data Format, so that `perdure inspect` and `perdure logs` read the file.
_COLUMNS = {
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "temperature_c": "Temperature T1 / degC",
    "step": "Step Count / 1",
    "unix_time_s": "Unix Time / s",
}

app = typer.Typer()


@app.command()
def campaigns(server: ServerOption = None, project: ProjectOption = None, json: JsonOption = False) -> None:
    """List the campaigns."""
    with connect(server, project) as client:
        show_list(
            client.lab.list_campaigns(),
            json,
            ["Campaign", "Bench", "State", "Started", "Expected days", "Title"],
            lambda each: [
                bare_id(each.name),
                bare_id(each.bench),
                word(each, "state"),
                when(each.start_time),
                f"{each.expected_days:.4g}",
                each.display_name,
            ],
        )


@app.command()
def status(
    campaign: Annotated[str | None, typer.Argument(help="By default every campaign that has not ended.")] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Print the table once, as when the output is no terminal.")
    ] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Show a live table of chambers, cells and alarms, until Ctrl-C or the campaign's end."""
    from rich.console import Console
    from rich.live import Live

    from perdure.client.lab import ENDED

    with connect(server, project) as client:
        lab = client.lab
        names = [campaign] if campaign else [each.name for each in lab.list_campaigns() if each.state not in ENDED]
        if json:
            for name in names:
                show_json(lab.get_campaign(name))
            return
        view, ended = _view(lab, names)
        if once or ended or not sys.stdout.isatty():
            Console(width=None if sys.stdout.isatty() else 240).print(view)
            return
        with Live(view, auto_refresh=False) as live:
            while not ended:
                time.sleep(1)
                view, ended = _view(lab, names)
                live.update(view, refresh=True)


def _view(lab: "Lab", names: list[str]) -> tuple["RenderableType", bool]:
    from rich.console import Group

    from perdure.client.lab import ENDED

    found, alarms = [lab.get_campaign(name) for name in names], list(lab.list_alarms(active_only=True))
    parts = [lab_output.status(campaign, alarms) for campaign in found]
    ended = all(campaign.state in ENDED and not campaign.results.pending for campaign in found)
    return Group(*parts or ["No campaign is under way; `perdure lab campaigns` lists those that have ended."]), ended


@app.command()
def events(
    campaign: CampaignArgument,
    follow: Annotated[bool, typer.Option("--follow", help="Go on with new events until the campaign ends.")] = False,
    after: Annotated[int, typer.Option(min=0, max=2**62, help="The last sequence already seen.")] = 0,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Show a campaign's log."""
    with connect(server, project) as client:
        for event in (
            client.lab.follow_events(campaign, after_sequence=after) if follow else client.lab.events(campaign)
        ):
            if event.sequence > after:
                (show_json if json else lab_output.show_event)(event)


@app.command("tests")
def reference_tests(
    campaign: CampaignArgument,
    quantity: Annotated[
        list[str] | None, typer.Option(help="A quantity to show; by default the campaign's own.")
    ] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    json: JsonOption = False,
) -> None:
    """Show the results of a campaign's reference tests."""
    with connect(server, project) as client:
        found, own = list(client.lab.reference_tests(campaign)), client.lab.get_campaign(campaign).analysis.quantity
    if json:
        for test in found:
            show_json(test)
        return
    every = sorted({name for test in found for name in test.values})
    shown = quantity or ([own] if own and len(every) > 4 else every)
    lab_output.show_tests(found, shown)
    if others := [name for name in every if name not in shown]:
        say(f"Also measured (--quantity): {', '.join(others)}.")


@app.command()
def readings(
    cell: Annotated[str, typer.Argument(help="The cell's id.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write, in the Battery Data Format.")],
    campaign: Annotated[
        str | None, typer.Option(help="The campaign; without one, the readings that were pushed.")
    ] = None,
    check_up: Annotated[int | None, typer.Option(help="Only this reference test.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
) -> None:
    """Write a cell's readings to a file that `perdure inspect` and `perdure logs` read."""
    import csv

    with connect(server, project) as client:
        lab, cell, first, last = client.lab, bare_id(cell), 1, 2**63
        source = lab.get_campaign(campaign).name if campaign else lab.get_cell(cell).name
        if check_up is not None:
            if not campaign:
                raise InvalidInputError("--check-up", "needs --campaign")
            taken = (test for test in lab.reference_tests(campaign) if word(test, "phase") == "reference test")
            if not (test := next((test for test in taken if (test.cell, test.check_up) == (cell, check_up)), None)):
                raise NotFoundError(f'the cell "{cell}" has not finished the reference test {check_up}')
            first, last = test.first_sequence, test.last_sequence
        count, start_s = 0, None
        with out.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["Test Time / s", *_COLUMNS.values()])
            for batch in lab.stream_readings(
                source, cells=[cell] if campaign else [], after_sequence={cell: first - 1}
            ):
                start_s = batch.unix_time_s[0] if start_s is None else start_s
                kept = sum(sequence <= last for sequence in batch.sequence)
                columns = [getattr(batch, name)[:kept] or [""] * kept for name in _COLUMNS]
                writer.writerows(zip((f"{time_s - start_s:.6f}" for time_s in columns[-1]), *columns, strict=True))
                count += kept
                if batch.sequence[-1] >= last:
                    break
    say(f"Wrote {count:,} readings to {out}.")
