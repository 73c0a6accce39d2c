"""Stored plans, assessments and approvals."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp
from sqlalchemy import Column, Connection, LargeBinary, MetaData, RowMapping, Select, Table, Text, func, select

from perdure.errors import FailedPreconditionError, InvalidInputError, NotFoundError
from perdure.messages import timestamp
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.columns import ProtoJson
from perdure.platform.names import new_id, resource_id, resource_name
from perdure.v1.qualification_common_pb2 import Verdict
from perdure.v1.qualification_pb2 import Assessment, AssessmentApproval, QualificationPlan, QualificationSpec

PLANS = "qualificationPlans"
ASSESSMENTS = "assessments"
_SUMMARY = ("name", "verdict", "title", "procedure", "standard", "revision", "previous", "create_time", "creator")

_metadata = MetaData(schema="life")
_plans = Table(
    "qualification_plans",
    _metadata,
    Column("project", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("spec", LargeBinary),
    Column("plan", ProtoJson(QualificationPlan)),
)
# An approval signs bytes, so what is hashed is kept as bytes: JSONB would rewrite its numbers.
_assessments = Table(
    "assessments",
    _metadata,
    Column("project", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("previous", Text),
    Column("summary", ProtoJson(Assessment)),
    Column("spec", LargeBinary),
    Column("result", LargeBinary),
    Column("translations", LargeBinary),
    Column("content_sha256", Text),
)
_approvals = Table(
    "assessment_approvals",
    _metadata,
    Column("project", Text, primary_key=True),
    Column("assessment", Text, primary_key=True),
    Column("approval", ProtoJson(AssessmentApproval)),
)


@dataclass(frozen=True)
class Record:
    """An assessment with what it was made from. It is `intact` if all of that still has its hash."""

    assessment: Assessment
    spec: QualificationSpec
    translations: Mapping[str, str]
    intact: bool


def _now(tx: Connection) -> Timestamp | None:
    return timestamp(tx.scalar(select(func.clock_timestamp())))


def _content_hash(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _summary(assessment: Assessment) -> Assessment:
    return Assessment(**{name: getattr(assessment, name) for name in _SUMMARY})


def add_plan(tx: Connection, spec: QualificationSpec, plan: QualificationPlan) -> QualificationPlan:
    call, id = current_call(), new_id()
    plan.MergeFrom(QualificationPlan(name=resource_name(PLANS, id), create_time=_now(tx), creator=call.caller.subject))
    tx.execute(_plans.insert().values(project=call.project, id=id, spec=spec.SerializeToString(), plan=plan))
    audit.record(tx, "qualification_plan.create", plan.name, plan.procedure)
    return plan


def _plans_of_project() -> Select[*tuple[Any, ...]]:
    return select(_plans.c.plan, _plans.c.id).where(_plans.c.project == current_call().project)


def get_plan(tx: Connection, name: str) -> QualificationPlan:
    plan: QualificationPlan | None = tx.scalar(_plans_of_project().where(_plans.c.id == resource_id(name, PLANS)))
    if plan is None:
        raise NotFoundError(f'there is no qualification plan "{name}"')
    return plan


def list_plans(tx: Connection, request: paging.PageRequest) -> tuple[list[QualificationPlan], str]:
    rows, token = paging.page(tx, _plans_of_project(), _plans.c.id, request)
    return [row["plan"] for row in rows], token


def add_assessment(
    tx: Connection, spec: QualificationSpec, assessment: Assessment, translations: Mapping[str, str], previous: str
) -> Assessment:
    call, id, previous_id = current_call(), new_id(), None
    assessment.revision = 1
    if previous:
        earlier = _latest(tx, previous, "previous").assessment
        if earlier.procedure != assessment.procedure:
            raise InvalidInputError("previous", f"follows {earlier.procedure}; a revision keeps its procedure")
        assessment.previous, assessment.revision = earlier.name, earlier.revision + 1
        previous_id = resource_id(earlier.name, ASSESSMENTS)
    name = resource_name(ASSESSMENTS, id)
    assessment.MergeFrom(Assessment(name=name, create_time=_now(tx), creator=call.caller.subject))
    content = {
        "spec": spec.SerializeToString(deterministic=True),
        "result": assessment.SerializeToString(deterministic=True),
        "translations": json.dumps(translations, sort_keys=True).encode(),
    }
    assessment.content_sha256 = digest = _content_hash(*content.values())
    row = {"project": call.project, "id": id, "previous": previous_id, "summary": _summary(assessment)}
    tx.execute(_assessments.insert().values(**row, **content, content_sha256=digest))
    audit.record(tx, "assessment.create", name, f"{Verdict.Name(assessment.verdict)}, SHA-256 {digest}")
    return assessment


def _assessments_of_project(*columns: Any) -> Select[*tuple[Any, ...]]:
    own, later = _assessments.c, _assessments.alias("later")
    joined = _assessments.outerjoin(
        _approvals, (_approvals.c.project == own.project) & (_approvals.c.assessment == own.id)
    ).outerjoin(later, (later.c.project == own.project) & (later.c.previous == own.id))
    state = (own.id, own.summary, own.content_sha256, _approvals.c.approval, later.c.id.label("superseded_by"))
    return select(*state, *columns).select_from(joined).where(own.project == current_call().project)


def _with_state(assessment: Assessment, row: RowMapping) -> Assessment:
    later = row["superseded_by"] and resource_name(ASSESSMENTS, row["superseded_by"])
    assessment.MergeFrom(
        Assessment(content_sha256=row["content_sha256"], approval=row["approval"], superseded_by=later)
    )
    return assessment


def get_record(tx: Connection, name: str, field: str = "name") -> Record:
    own = _assessments.c
    query = _assessments_of_project(own.spec, own.result, own.translations)
    row = tx.execute(query.where(own.id == resource_id(name, ASSESSMENTS, field))).mappings().first()
    if row is None:
        raise NotFoundError(f'there is no assessment "{name}"')
    assessment = _with_state(Assessment.FromString(row["result"]), row)
    hashes = {row["content_sha256"], _content_hash(row["spec"], row["result"], row["translations"])}
    if row["approval"] is not None:
        hashes.add(row["approval"].content_sha256)
    intact = len(hashes) == 1 and row["summary"] == _summary(assessment)
    return Record(assessment, QualificationSpec.FromString(row["spec"]), json.loads(row["translations"]), intact)


def list_assessments(tx: Connection, request: paging.PageRequest) -> tuple[list[Assessment], str]:
    rows, token = paging.page(tx, _assessments_of_project(), _assessments.c.id, request)
    return [_with_state(row["summary"], row) for row in rows], token


def _latest(tx: Connection, name: str, field: str) -> Record:
    """The record, locked against a concurrent approval or revision, provided that it is the last of its line."""
    own, id = _assessments.c, resource_id(name, ASSESSMENTS, field)
    tx.execute(select(own.id).where(own.project == current_call().project, own.id == id).with_for_update())
    record = get_record(tx, name, field)
    if later := record.assessment.superseded_by:
        raise FailedPreconditionError(f'"{name}" has been revised; go on from "{later}"')
    return record


def require_intact(record: Record) -> Record:
    if not record.intact:
        raise FailedPreconditionError(f'"{record.assessment.name}" has been altered since it was stored; verify it')
    return record


def approve(tx: Connection, name: str, printed_name: str, meaning: str) -> Assessment:
    call, assessment = current_call(), require_intact(_latest(tx, name, "name")).assessment
    if assessment.HasField("approval"):
        signer = assessment.approval.printed_name
        raise FailedPreconditionError(f'"{name}" was approved by {signer} and is frozen; a change is a new revision')
    approval = AssessmentApproval(
        printed_name=printed_name,
        meaning=meaning,
        approve_time=_now(tx),
        subject=call.caller.subject,
        authenticated=call.caller.authenticated,
        content_sha256=assessment.content_sha256,
    )
    id = resource_id(name, ASSESSMENTS)
    tx.execute(_approvals.insert().values(project=call.project, assessment=id, approval=approval))
    detail = f"{printed_name}: {meaning}; SHA-256 {assessment.content_sha256}"
    audit.record(tx, "assessment.approve", assessment.name, detail)
    assessment.approval.CopyFrom(approval)
    return assessment
