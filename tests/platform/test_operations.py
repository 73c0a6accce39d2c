import sys

import psycopg
import pytest

from perdure import Client
from perdure.errors import (
    AlreadyExistsError,
    CancelledError,
    InvalidInputError,
    NotFoundError,
    PerdureError,
    ResourceExhaustedError,
)
from perdure.v1.common_pb2 import OperationMetadata
from tests.support.commands import ServerProcess, eventually
from tests.support.toy_jobs import start


def reach_the_gate(client, operation):
    eventually(
        lambda: OperationMetadata.FromString(client.operations.get(operation.name).metadata.value).progress == 0.5
    )


def finishes(client):
    return [entry for entry in client.admin.audit_entries() if entry.action == "toy.finish"]


def test_an_operation_shows_progress_and_runs_as_its_caller(serve, connect, tmp_path):
    server = serve()
    client, operation = connect(server), start(server, "gated", tmp_path / "gate")
    stages = set()

    def open_gate(fraction, stage):
        stages.add((fraction, stage))
        if fraction:
            (tmp_path / "gate").touch()

    assert client.operations.wait(operation.name, open_gate).value == "engineer-1: attempts 1 to 1"
    assert {(0.5, "at the gate"), (1.0, "done")} <= stages
    with pytest.raises(NotFoundError):
        connect(server, project="other").operations.get(operation.name.rpartition("/")[2])


def test_a_repeated_request_id_gives_the_first_operation_and_another_request_is_refused(serve, connect, tmp_path):
    server = serve()
    assert start(server, "gated", tmp_path, "id-1").name == start(server, "gated", tmp_path, "id-1").name
    assert len(list(connect(server).operations.list())) == 1
    with pytest.raises(AlreadyExistsError, match="request_id"):
        start(server, "gated", "other", "id-1")


def test_cancelling_frees_the_worker_and_stores_nothing(serve, connect, tmp_path):
    server = serve(operation_workers=1)
    client, operation = connect(server), start(server, "gated", tmp_path / "never")
    reach_the_gate(client, operation)
    client.operations.cancel(operation.name)
    with pytest.raises(CancelledError):
        client.operations.wait(operation.name)
    client.operations.wait(start(server, "gated", tmp_path).name)
    assert len(finishes(client)) == 1


def test_errors_keep_their_field_bugs_stay_private_and_outages_are_retried(serve, connect):
    server = serve()
    wait = connect(server).operations.wait
    with pytest.raises(InvalidInputError) as refused:
        wait(start(server, "failing", "bad input").name)
    assert refused.value.violations[0].field == "cells[2]"
    with pytest.raises(PerdureError, match="unexpected KeyError") as failed:
        wait(start(server, "failing", "bug").name)
    assert "private" not in str(failed.value)
    assert wait(start(server, "failing", "outage").name).value == "attempt 2"


def test_work_that_keeps_killing_its_worker_is_given_up(serve, connect, database_url, tmp_path):
    first = serve()
    operation = start(first, "gated", tmp_path / "never")
    first.stop()
    with psycopg.connect(database_url) as database:
        database.execute("UPDATE platform.operations SET attempts = returns + 8")
    with pytest.raises(PerdureError, match="died 8 times"):
        connect(serve()).operations.wait(operation.name)


def test_the_queue_has_an_end(serve, tmp_path):
    server = serve(max_queued_operations=3)
    for _ in range(3):
        start(server, "gated", tmp_path / "never")
    with pytest.raises(ResourceExhaustedError):
        start(server, "gated", tmp_path / "never")


def test_an_operation_outlives_a_graceful_stop_and_a_kill_and_is_stored_once(serve, connect, database_url, tmp_path):
    first = serve()
    operation = start(first, "gated", tmp_path / "gate")
    reach_the_gate(connect(first), operation)
    first.stop()
    command = [sys.executable, "-m", "tests.support.toy_jobs"]
    environment = {"PERDURE_DATABASE_URL": database_url, "PERDURE_OPERATION_LEASE_S": "2"}
    with ServerProcess(command=command, **environment) as second, Client(second.address) as client:
        eventually(
            lambda: OperationMetadata.FromString(client.operations.get(operation.name).metadata.value).attempts > 1
        )
        second.kill()
    (tmp_path / "gate").touch()
    client = connect(serve())
    assert client.operations.wait(operation.name).value == "engineer-1: attempts 1 to 3"
    assert len(finishes(client)) == 1


def test_a_command_takes_up_only_the_operations_that_it_waits_for(serve, connect, tmp_path):
    first = serve()
    left = start(first, "gated", tmp_path / "gate")
    reach_the_gate(connect(first), left)
    first.stop()
    (tmp_path / "gate").touch()
    command = serve(transient=True, operation_workers=1)
    client = connect(command)
    client.operations.wait(start(command, "gated", tmp_path).name)
    assert [operation.name for operation in client.operations.list(done=False)] == [left.name]
    assert client.operations.wait(left.name).value.endswith("1 to 2")
