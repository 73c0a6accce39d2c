"""What `perdure qualify` and `perdure assessments` print and write."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from perdure import Client
from perdure.errors import InvalidInputError
from perdure.requirements import BLANK, OUTCOMES, conditions, length, value_and_limit
from perdure.v1.qualification_common_pb2 import VERDICT_PASS
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_cli.output import say, show_table, show_warnings
from perdure_cli.statistics_options import require_folder

_FORMATS: dict[str, Literal["html", "pdf"]] = {".html": "html", ".htm": "html", ".pdf": "pdf"}


def check_reports(paths: Sequence[Path]) -> None:
    for path in paths:
        if path.suffix.lower() not in _FORMATS:
            raise InvalidInputError("", f'the report "{path}" must end in .html or .pdf')
    require_folder(*paths)


def write_reports(client: Client, name: str, paths: Sequence[Path], language: str, *, quiet: bool = False) -> None:
    for path in paths:
        path.write_bytes(client.qualifications.report(name, _FORMATS[path.suffix.lower()], language=language))
        if not quiet:
            say(f"Report: {path}")


def show_plan(plan: QualificationPlan) -> None:
    say(f"Plan: {plan.title}")
    say(plan.standard)
    rows = [[x.id, x.clause, x.title, x.samples, conditions(x), length(x), x.end_date or BLANK] for x in plan.groups]
    show_table(["group", "clause", "test", "samples", "conditions", "length", "ends"], rows)
    for group in plan.groups:
        if group.extractions:
            days = [f"{one.samples} on day {one.day:.0f}{one.date and f' ({one.date})'}" for one in group.extractions]
            say(f"{group.id}: take out {', '.join(days)}")
        elif group.HasField("check_up_interval_days"):
            say(f"{group.id}: check-ups every {group.check_up_interval_days:g} days")
    show_warnings(plan.warnings)
    say(f"Stored as {plan.name}. A plan is not a verdict.")


def approval(assessment: Assessment) -> str:
    if not assessment.HasField("approval"):
        return "Not approved"
    signed = assessment.approval
    identity = signed.subject + ("" if signed.authenticated else "; not authenticated")
    when = f"{signed.approve_time.ToDatetime():%Y-%m-%d %H:%M} UTC"
    return f"Approved by {signed.printed_name} ({identity}) at {when}: {signed.meaning}"


def show_assessment(assessment: Assessment) -> None:
    say(f"{OUTCOMES[assessment.verdict].upper()}: {assessment.title}")
    say(assessment.standard)
    for conclusion in assessment.conclusions:
        say(conclusion)
    show_table(
        ["clause", "requirement", "value", "limit", "outcome"],
        ([x.clause, x.title, *value_and_limit(x, x.unit), OUTCOMES[x.outcome]] for x in assessment.requirements),
    )
    for item in assessment.requirements:
        if item.outcome != VERDICT_PASS and item.detail:
            say(f"{item.title}: {item.detail}")
    show_warnings(assessment.warnings)
    later = assessment.superseded_by and f" Superseded by {assessment.superseded_by}."
    say(f"Stored as {assessment.name}, revision {assessment.revision}. {approval(assessment)}.{later}")
    say(f"Verdict: {OUTCOMES[assessment.verdict].lower()}")
