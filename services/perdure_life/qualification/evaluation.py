"""From a spec to its plan and its assessment, under any procedure. Nothing is stored here."""

import hashlib
from collections.abc import Iterator
from datetime import date
from typing import Any

from google.protobuf.message import Message

from perdure.errors import InvalidInputError, Problems
from perdure.messages import provenance
from perdure.platform.idempotency import fingerprint
from perdure.platform.runtime import Runtime
from perdure.platform.screening import screen
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan, QualificationSpec
from perdure.v1.table_pb2 import DataFile
from perdure_life.qualification import schedule
from perdure_life.qualification.checklist import Checklist
from perdure_life.qualification.fields import Fields
from perdure_life.qualification.procedure import choose
from perdure_life.qualification.workspace import Workspace

LONGEST_TITLE = 200


def make_plan(spec: QualificationSpec, runtime: Runtime) -> QualificationPlan:
    return _plan(spec, Workspace(runtime))


def make_assessment(spec: QualificationSpec, runtime: Runtime) -> tuple[Assessment, dict[str, str]]:
    """The assessment, and the Chinese of its sentences where the procedure has that."""
    work, checks, problems = Workspace(runtime), Checklist(), Problems()
    plan = _plan(spec, work)
    field, name, procedure = choose(spec)
    with problems.under(field):
        assessment = procedure.assess(getattr(spec, field), plan, work, checks)
    problems.raise_any()
    if any(warning.code == "SIMULATED_DATA" for warning in work.warnings):
        english = "The measurements are simulated. They show nothing about a real product."
        assessment.conclusions.insert(0, work.say(english, "测量数据为仿真数据，不能说明真实产品的性能。"))
    assessment.MergeFrom(
        Assessment(
            verdict=checks.verdict(),
            title=plan.title,
            procedure=name,
            standard=procedure.standard,
            requirements=checks.requirements,
            plan=plan,
            methods=work.methods,
            departures=work.departures,
            warnings=work.warnings,
            provenance=provenance(work.input_sha256, work.seed),
        )
    )
    _refuse_overflow(assessment)
    return assessment, work.translations


def _plan(spec: QualificationSpec, work: Workspace) -> QualificationPlan:
    start = _check(spec, work)
    field, name, procedure = choose(spec)
    _hash_inputs(spec, work)
    problems = Problems()
    with problems.under(field):
        plan = procedure.plan(getattr(spec, field), work)
        for group in plan.groups:
            schedule.feasible(group.duration_days, "")
    problems.raise_any()
    if start:
        schedule.add_dates(plan.groups, start)
    plan.MergeFrom(
        QualificationPlan(
            title=spec.title,
            procedure=name,
            standard=procedure.standard,
            methods=work.methods,
            warnings=work.warnings,
            provenance=provenance(work.input_sha256),
        )
    )
    _refuse_overflow(plan)
    return plan


def _check(spec: QualificationSpec, work: Workspace) -> date | None:
    """Raises every problem of the spec at once, or gives its start date."""
    problems = Problems()
    fields = Fields(spec, problems)
    fields.require(spec.title.strip(), "title", "is required")
    fields.require(len(spec.title) <= LONGEST_TITLE, "title", f"is longer than {LONGEST_TITLE} characters")
    fields.texts()
    start = fields.date("start_date")
    with fields.under():
        field, _, procedure = choose(spec)
        procedure.check(fields.part(field), work)
    problems.raise_any()
    return start


def _hash_inputs(spec: QualificationSpec, work: Workspace) -> None:
    work.input_sha256["spec"] = fingerprint(spec)
    for file in _files(spec):
        digest, name = hashlib.sha256(file.content).hexdigest(), file.file_name or "file"
        # Files from two folders may share a name.
        if work.input_sha256.setdefault(name, digest) != digest:
            work.input_sha256[f"{name} ({digest[:8]})"] = digest


def _files(message: Any) -> Iterator[DataFile]:
    if isinstance(message, DataFile):
        yield message
    for field, value in message.ListFields():
        if not field.message_type:
            continue
        if field.message_type.GetOptions().map_entry:
            value = [value[key] for key in sorted(value)]
        for item in value if field.is_repeated else [value]:
            if isinstance(item, Message):
                yield from _files(item)


def _refuse_overflow(result: Message) -> None:
    try:
        screen(result)
    except InvalidInputError as error:
        where = error.violations[0].field
        raise InvalidInputError("", f"the values give no finite {where}; check their sizes and units") from None
