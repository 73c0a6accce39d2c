"""What is stored: plans, revisions, approvals, and the proof that a record still holds."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from sqlalchemy import exc, text

from perdure import Client
from perdure.errors import FailedPreconditionError, InvalidInputError, NotFoundError, PermissionDeniedError
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.v1.dataset_pb2 import CreateDatasetRequest
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan, QualificationSpec
from perdure_cli.suite import services
from perdure_life.qualification import procedure
from perdure_life.qualification.checklist import AT_LEAST
from perdure_life.qualification.prompt import cycling
from perdure_life.qualification.verification import differences
from tests.support.credentials import IdentityProvider
from tests.support.qualification import FAIL, OPEN, PASS, changed, example, problems

SPEC = example("prompt-fail")
SIGNATURE = {"printed_name": "The reviewer", "meaning": "Reviewed"}


def rewrite(suite, name, column, value):
    """As the database's owner could, with the guard switched off."""
    with suite.runtime.database.transaction() as tx:
        tx.execute(text("SET LOCAL session_replication_role = replica"))
        statement = text(f"UPDATE life.assessments SET {column} = :value WHERE id = :id")
        tx.execute(statement, {"value": value, "id": name.rpartition("/")[2]})


def test_plans_and_assessments_are_stored_once_in_their_project(client, suite):
    area = client.qualifications
    plan, assessment = area.plan(SPEC, request_id="p"), area.assess(SPEC, request_id="a")
    assert area.plan(SPEC, request_id="p") == area.get_plan(plan.name) == plan
    assert area.assess(SPEC, request_id="a") == area.get(assessment.name) == assessment
    assert list(area.list_plans()) == [plan]
    assert [(one.name, one.verdict, one.revision) for one in area.list()] == [(assessment.name, FAIL, 1)]
    with Client(suite.address, project="another") as other:
        for get, name in ((other.qualifications.get, assessment.name), (other.qualifications.get_plan, plan.name)):
            with pytest.raises(NotFoundError):
                get(name.rpartition("/")[2])


def test_an_approval_freezes_and_a_change_is_a_new_revision(client, suite):
    area = client.qualifications
    first = area.assess(SPEC)
    approved = area.approve(first.name, **SIGNATURE, request_id="s")
    assert area.approve(first.name, **SIGNATURE, request_id="s") == approved
    assert (approved.approval.content_sha256, approved.verdict) == (first.content_sha256, FAIL)
    assert approved.approval.approve_time.ToDatetime() > first.create_time.ToDatetime()
    assert not approved.approval.authenticated
    with pytest.raises(FailedPreconditionError, match="frozen"):
        area.approve(first.name, **SIGNATURE)
    for table in ("assessments", "assessment_approvals"):
        with pytest.raises(exc.DBAPIError, match="append-only"), suite.runtime.database.transaction() as tx:
            tx.execute(text(f"DELETE FROM life.{table}"))

    second = area.assess(
        changed(SPEC, {"cycle_test.products": None}), previous=first.name, revision_reason="Wrong units"
    )
    assert (second.revision, second.previous, second.verdict, second.HasField("approval")) == (
        2,
        first.name,
        OPEN,
        False,
    )
    approved.superseded_by = second.name
    assert area.get(first.name) == approved
    actions = [entry.action for entry in client.admin.audit_entries()]
    assert actions == ["assessment.create", "assessment.approve", "assessment.create"]


def test_a_line_of_revisions_never_forks_and_only_its_latest_is_approved(client):
    area = client.qualifications
    first = area.assess(SPEC)
    with ThreadPoolExecutor(3) as pool:
        tries = [pool.submit(area.assess, SPEC, previous=first.name, revision_reason="Again") for _ in range(3)]
    assert sorted(type(one.exception()).__name__ for one in tries) == [*["FailedPreconditionError"] * 2, "NoneType"]
    with pytest.raises(FailedPreconditionError, match="has been revised"):
        area.approve(first.name, **SIGNATURE)
    latest = area.get(first.name).superseded_by
    with pytest.raises(InvalidInputError, match="keeps its procedure"):
        area.assess(example("lead-acid-fail"), previous=latest, revision_reason="Other")
    with pytest.raises(InvalidInputError, match="revision_reason"):
        area.assess(SPEC, previous=latest)
    with pytest.raises(InvalidInputError, match=r"printed_name.*\n.*meaning"):
        area.approve(latest, printed_name=" ", meaning="")


def test_the_approver_is_the_caller_and_needs_the_role(new_database):
    with ExitStack() as stack:
        stack.callback((provider := IdentityProvider()).close)
        settings = Settings(database_url=new_database(), port=0, service_secret="s" * 32, **provider.settings)
        server = stack.enter_context(Server(settings, services(["life"])))
        engineer, approver = (
            stack.enter_context(
                Client(server.address, token=provider.token(f"default:{role}", sub=role))
            ).qualifications
            for role in ("engineer", "approver")
        )
        name = engineer.assess(SPEC).name
        with pytest.raises(PermissionDeniedError):
            engineer.approve(name, **SIGNATURE)
        approved = approver.approve(name, **SIGNATURE)
    assert approved.creator.endswith("engineer")
    assert approved.approval.subject.endswith("approver")
    assert (approved.approval.printed_name, approved.approval.authenticated) == ("The reviewer", True)


def test_verify_finds_a_computation_that_has_changed(client, monkeypatch):
    name = client.qualifications.assess(SPEC).name
    assert client.qualifications.verify(name).matches
    monkeypatch.setattr(cycling, "whole", lambda value: round(value) + 2)
    found = client.qualifications.verify(name)
    assert not found.matches
    assert "requirements[0].limit: 400.0 is stored, and 401.0 computed" in found.differences


@pytest.mark.parametrize(("error", "matches"), [(1e-7, True), (1e-5, False)])
def test_verify_allows_for_the_last_digits_of_another_processor(error, matches):
    assert (not list(differences({"life": [15.0]}, {"life": [15 * (1 + error)]}))) == matches


@pytest.mark.parametrize("column", ["spec", "result"])
def test_an_altered_record_fails_verification_and_is_never_shown_or_signed(client, suite, column):
    assessment = client.qualifications.assess(SPEC)
    assessment.verdict = PASS
    altered = assessment if column == "result" else changed(SPEC, {"cycle_test.limit_percent": 60})
    rewrite(suite, assessment.name, column, altered.SerializeToString())
    found = client.qualifications.verify(assessment.name)
    assert not found.matches
    assert "altered" in found.differences[0]
    assert len(found.differences) > 1
    area = client.qualifications
    for refused in (area.get, area.report, lambda name: area.approve(name, **SIGNATURE)):
        with pytest.raises(FailedPreconditionError, match="altered"):
            refused(assessment.name)


def _judge_torque(spec, plan, work, checks):
    if "torque_nm" in spec.values:
        checks.limit("torque", "1", "Torque", spec.values["torque_nm"], AT_LEAST, 5, "N m")
    return Assessment()


TORQUE = procedure.Procedure(
    "A house rule", lambda fields, work: None, lambda spec, work: QualificationPlan(), _judge_torque
)


def test_another_package_adds_a_procedure(client, monkeypatch, tmp_path):
    (info := tmp_path / "house-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: house\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[perdure.procedures]\nhouse = {__name__}:TORQUE\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(procedure, "PROCEDURES", procedure.Registry("perdure.procedures", "procedure", {}))
    for values, verdict in (({"torque_nm": 5}, PASS), ({"torque_nm": 4}, FAIL), ({}, OPEN)):
        assessment = client.qualifications.assess(
            QualificationSpec(title="t", extension={"name": "house", "values": values})
        )
        assert (assessment.procedure, assessment.verdict) == ("house", verdict)
        assert client.qualifications.report(assessment.name, "pdf").startswith(b"%PDF")
    assert (
        'did you mean "house"'
        in problems(client, QualificationSpec(title="t", extension={"name": "hose"}))["extension.name"]
    )
    assert "names no procedure" in problems(client, QualificationSpec(title="t"))[""]


def test_simulated_data_are_named_first_among_the_conclusions(client):
    request = CreateDatasetRequest(
        quantity="capacity_ah",
        time_unit="TIME_UNIT_DAYS",
        measurements=[{"cell": "a", "time": day, "value": 200 - day / 50} for day in (0, 300)],
        warnings=[{"code": "SIMULATED_DATA", "message": "From the simulator."}],
    )
    evidence = {"capacities": {"dataset": client.datasets.create(request).name}}
    assessment = client.qualifications.assess(changed(example("lead-acid-fail"), {"evidence": evidence}))
    assert "simulated" in assessment.conclusions[0]
