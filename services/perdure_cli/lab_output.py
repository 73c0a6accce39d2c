"""How `perdure lab` shows campaigns, events and tests."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from perdure_cli.output import bare_id, plain, say, show_table, show_warnings, table

if TYPE_CHECKING:
    from google.protobuf.message import Message
    from google.protobuf.timestamp_pb2 import Timestamp
    from rich.console import RenderableType

    from perdure.v1.lab_campaign_pb2 import Campaign
    from perdure.v1.lab_record_pb2 import CampaignEvent, CellProgress, ReferenceTest
    from perdure.v1.lab_safety_pb2 import Alarm


def word(message: "Message", field: str) -> str:
    """An enum field's value in plain words."""
    enum = message.DESCRIPTOR.fields_by_name[field].enum_type
    assert enum
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    number = getattr(message, field)
    return str(enum.values_by_number[number].name).removeprefix(prefix).replace("_", " ").lower() if number else ""


def when(time: "Timestamp") -> str:
    return f"{time.ToDatetime():%Y-%m-%d %H:%M:%S}" if time.seconds else ""


def _number(message: "Message", field: str, form: str) -> str:
    return format(getattr(message, field), form) if message.HasField(field) else ""


def _cell_row(cell: "CellProgress") -> list[object]:
    phase = word(cell, "phase")
    phase += f" {cell.check_up}" if phase == "reference test" else ""
    readings = [_number(cell, *each) for each in (("voltage_v", ".4f"), ("current_a", ".4g"), ("temperature_c", ".1f"))]
    doing = word(cell, "activity") or "not started"
    doing = cell.step if doing == "running" else f"{doing}: {cell.step}" if cell.step else doing
    output = "on" if cell.output_on else "off" if cell.channel else ""
    return [
        cell.cell,
        cell.group,
        cell.channel,
        phase,
        doing,
        output,
        *readings,
        f"{cell.ageing_days:.1f}",
        cell.cycles,
    ]


def _notes(campaign: "Campaign", alarms: Iterable["Alarm"]) -> Iterable[str]:
    results, state = campaign.results, word(campaign, "state")
    if state in ("running", "paused", "aborting") and not campaign.progress.owned:
        yield "NO OWNER: no process controls the bench, so nothing moves and nothing is watched. Run `perdure serve`."
    for alarm in alarms:
        if alarm.bench == campaign.bench:
            yield f"ALARM {bare_id(alarm.name)}: {alarm.message}"
    if waiting := sum(bool(cell.task) for cell in campaign.progress.cells):
        yield f"{waiting} cells wait for an operator: `perdure lab confirm {bare_id(campaign.name)}`."
    if results.HasField("life_years"):
        bound = f", at least {results.lower_bound_years:.3g}" if results.HasField("lower_bound_years") else ""
        yield f"Life: {results.life_years:.3g} years{bound} (estimate {bare_id(results.estimate)})."
    elif results.dataset:
        yield f"Dataset: {bare_id(results.dataset)}."
    if results.end_of_test_met:
        yield f"The end-of-test rule is met. {results.end_of_test_reason}"
    if results.refusal:
        yield results.refusal
    if results.delay:
        yield f"Results are waiting: {results.delay}"


def status(campaign: "Campaign", alarms: Iterable["Alarm"]) -> "RenderableType":
    from rich.console import Group
    from rich.text import Text

    progress = campaign.progress
    title = (
        f"{bare_id(campaign.name)} on {bare_id(campaign.bench)}: {word(campaign, 'state')}, {when(progress.time)} UTC"
    )
    chambers = [
        [
            each.chamber or "room",
            word(each, "phase"),
            each.check_up,
            _number(each, "temperature_c", ".1f"),
            _number(each, "target_temperature_c", "g"),
            f"{each.ageing_days:.1f}",
            when(each.due_time) + " OVERDUE" * each.overdue,
        ]
        for each in progress.chambers
    ]
    headers = ["Cell", "Group", "Channel", "Phase", "Doing", "Output", "V", "A", "°C", "Days", "Cycles"]
    return Group(
        Text(plain(title), style="bold"),
        *(Text(plain(note), style="red" if note[:2].isupper() else "") for note in _notes(campaign, alarms)),
        Text(),
        table(["Chamber", "Phase", "Check-up", "°C", "Target", "Days", "Reference test due"], chambers),
        Text(),
        table(headers, map(_cell_row, progress.cells)),
    )


def show_plan(campaign: "Campaign", *, connections: bool = True) -> None:
    say(f"{bare_id(campaign.name)} on {bare_id(campaign.bench)} should take {campaign.expected_days:.4g} days.")
    rows = [
        [
            group.id,
            group.template or bare_id(group.protocol_name) or group.protocol.method.title or "(its own)",
            len(group.cells),
            _number(group, "temperature_c", "g"),
            group.chamber or "room",
            group.timing.check_up_count,
            f"{group.timing.reference_test_hours:.3g}",
            f"{group.timing.total_days:.4g}",
        ]
        for group in campaign.groups
    ]
    show_table(["Group", "Protocol", "Cells", "°C", "Chamber", "Check-ups", "Hours each", "Days"], rows)
    for group in campaign.groups if connections else ():
        if places := [f"{cell} on {channel}" for cell, channel in zip(group.cells, group.channels, strict=False)]:
            say(f"Connect {group.id}: {', '.join(places)}.")
    show_warnings(campaign.warnings)


def show_event(event: "CampaignEvent") -> None:
    about = " ".join(filter(None, (event.cell, event.chamber)))
    who = "" if event.subject == "lab" else f" ({event.subject})"
    say(f"{event.sequence:>5} {when(event.time)} {word(event, 'kind')}{about and f' [{about}]'}: {event.message}{who}")


def show_tests(tests: list["ReferenceTest"], quantities: list[str]) -> None:
    rows = [
        [
            test.cell,
            test.check_up if word(test, "phase") == "reference test" else word(test, "phase"),
            test.attempt,
            f"{test.ageing_days:.2f}",
            test.cycles,
            *(f"{test.values[name]:.6g}" if name in test.values else "" for name in quantities),
            ", ".join(warning.code for warning in test.warnings) if test.reduced else "not reduced yet",
        ]
        for test in tests
    ]
    show_table(["Cell", "Check-up", "Attempt", "Days", "Cycles", *quantities, "Warnings"], rows)
