import json
import math
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import grpc
import psycopg
import pytest
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from perdure import Client
from perdure.errors import (
    DeadlineExceededError,
    InvalidInputError,
    ResourceExhaustedError,
    UnavailableError,
    Violation,
)
from perdure.platform.screening import screen
from perdure.platform.settings import Settings
from perdure.status import from_status, to_status
from perdure.v1 import admin_pb2, admin_pb2_grpc, common_pb2
from tests.support.commands import ServerProcess, eventually, run_process
from tests.support.postgres import PASSWORD, TcpPostgres, free_port
from tests.support.toy_jobs import start

SERVING = health_pb2.HealthCheckResponse.SERVING


def is_serving(address, name=""):
    with grpc.insecure_channel(address) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        return check(health_pb2.HealthCheckRequest(service=name), timeout=10).status == SERVING


def test_health_follows_the_database_and_its_password_is_never_shown(serve, connect, tmp_path, caplog):
    with TcpPostgres(tmp_path) as postgres:
        probes = f"127.0.0.1:{free_port()}"
        server = serve(database_url=postgres.url, health_port=probes.partition(":")[2])
        client = connect(server)
        assert is_serving(server.address)
        postgres.stop()
        eventually(lambda: not is_serving(probes))
        assert is_serving(probes, "liveness")
        with pytest.raises(UnavailableError, match="the database is unavailable") as down:
            list(client.operations.list())
        assert PASSWORD not in str(down.value) + caplog.text
        postgres.start()
        eventually(lambda: is_serving(server.address, "perdure.v1.AdminService"))
        assert list(client.operations.list()) == []
        server.stop()


def test_a_plain_grpc_client_gets_the_code_and_the_field(serve):
    with grpc.insecure_channel(serve().address) as channel, pytest.raises(grpc.RpcError) as refused:
        admin_pb2_grpc.AdminServiceStub(channel).CreateApiKey(admin_pb2.CreateApiKeyRequest())
    assert refused.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    details = error_details_pb2.BadRequest()
    rpc_status.from_call(refused.value).details[0].Unpack(details)
    assert [item.field for item in details.field_violations] == ["api_key.display_name", "api_key.roles"]


def test_a_flood_of_problems_is_cut_to_fit_the_trailers():
    status = to_status(InvalidInputError.of(Violation(f"rows[{i}]", "温度" * 500) for i in range(1000)))
    assert status.ByteSize() * 4 / 3 + 3 * len(status.message.encode()) < 8000
    received = from_status(status).violations
    assert received[-1].description == f"and {1001 - len(received)} more problems"


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        (common_pb2.Interval(lower=math.nan), "lower"),
        (common_pb2.Interval(value=-math.inf), "value"),
        (common_pb2.ActivationEnergy(unit=99), "unit"),
        (common_pb2.Provenance(input_sha256={"a": "b\0"}), "input_sha256[a]"),
        (admin_pb2.ListApiKeysResponse(api_keys=[{}, {"roles": [1, 77]}]), "api_keys[1].roles[1]"),
        (admin_pb2.CreateApiKeyRequest(api_key={"expire_time": {"seconds": 2**60}}), "api_key.expire_time"),
    ],
)
def test_screening_names_the_field(request_, field):
    with pytest.raises(InvalidInputError) as refused:
        screen(request_)
    assert refused.value.violations[0].field == field


def test_pages_hold_every_item_once_and_a_token_fits_only_its_list(serve, connect):
    client = connect(serve())
    made = [client.admin.create_key(str(i), ["viewer"]).name for i in range(5)]
    stub, request, pages = client.connection.stub(admin_pb2_grpc.AdminServiceStub), {"page_size": 2}, []
    while not pages or pages[-1].next_page_token:
        pages.append(stub.ListApiKeys(admin_pb2.ListApiKeysRequest(**request)))
        request["page_token"] = pages[-1].next_page_token
    assert [[key.name for key in page.api_keys] for page in pages] == [made[:2], made[2:4], made[4:]]
    for token in (pages[0].next_page_token, "é", "AAAA"):
        with pytest.raises(InvalidInputError, match="page_token"):
            stub.ListAuditEntries(admin_pb2.ListAuditEntriesRequest(page_token=token))


def test_concurrent_repeats_of_a_create_make_one_resource(serve, connect):
    client = connect(serve())
    create = client.connection.stub(admin_pb2_grpc.AdminServiceStub).CreateApiKey
    request = admin_pb2.CreateApiKeyRequest(api_key={"display_name": "k", "roles": [1]}, request_id="one")
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(create, [request] * 8))
    assert len({answer.name for answer in answers}) == len(list(client.admin.list_keys())) == 1
    assert sum(bool(answer.token) for answer in answers) == 1


def test_a_deadline_also_ends_the_statement(serve, connect, database_url):
    client = connect(serve())
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'platform.api_keys'::regclass"
    with psycopg.connect(database_url) as blocker:
        blocker.execute("LOCK platform.api_keys")
        with pytest.raises(DeadlineExceededError):
            client.connection.stub(admin_pb2_grpc.AdminServiceStub).ListApiKeys(admin_pb2.ListApiKeysRequest(), 0.5)
        eventually(lambda: blocker.execute(waiting).fetchone() == (0,), 10)


def test_overload_is_refused_while_health_is_still_answered(serve, connect, tmp_path):
    server = serve(max_calls=2)
    client, operation = connect(server), start(server, "gated", tmp_path / "gate")

    def is_refused():
        try:
            client.operations.get(operation.name)
        except ResourceExhaustedError:
            return True

    with grpc.insecure_channel(server.address) as channel:
        wait = operations_pb2_grpc.OperationsStub(channel).WaitOperation.future
        calls = [wait(operations_pb2.WaitOperationRequest(name=operation.name)) for _ in range(6)]
        eventually(lambda: sum(call.done() for call in calls) == 4)
        assert is_refused()
        assert is_serving(server.address)
        (tmp_path / "gate").touch()
        assert sorted(call.code().name for call in calls) == ["OK"] * 2 + ["RESOURCE_EXHAUSTED"] * 4


def test_calls_that_hold_every_connection_leave_background_work_its_own(serve, connect, database_url):
    server = serve(database_connections=2)
    client = connect(server)
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'platform.api_keys'::regclass"
    with ThreadPoolExecutor(4) as pool, psycopg.connect(database_url) as blocker:
        blocker.execute("LOCK platform.api_keys")
        for _ in range(4):
            pool.submit(list, client.admin.list_keys())
        eventually(lambda: blocker.execute(waiting).fetchone() == (2,))
        with server.runtime.database.transaction() as tx:
            assert tx.exec_driver_sql(waiting).scalar() == 2


def test_a_caller_over_its_rate_is_refused(serve, connect):
    client = connect(serve(max_calls_per_second=0.01))
    assert list(client.admin.list_keys()) == []
    with pytest.raises(ResourceExhaustedError, match="calls a second"):
        list(client.admin.list_keys())


def test_a_message_over_the_limit_is_refused_without_retries(serve):
    with Client(serve(max_message_bytes=2**20).address, retry_s=3600) as client, pytest.raises(ResourceExhaustedError):
        client.admin.create_key("x" * 2**21, ["viewer"])


def test_the_client_waits_for_a_server_that_comes_late(serve):
    port = free_port()
    with Client(f"127.0.0.1:{port}", retry_s=60) as client, ThreadPoolExecutor(1) as pool:
        key = pool.submit(client.admin.create_key, "late", ["viewer"])
        time.sleep(0.2)
        serve(port=port)
        assert key.result().token


def test_calls_are_spread_over_the_addresses_of_one_name(serve, new_database):
    servers = [serve(database_url=new_database()) for _ in range(2)]
    with Client("ipv4:" + ",".join(server.address for server in servers)) as client:
        for number in range(20):
            client.admin.create_key(str(number), ["viewer"])
    for server in servers:
        with Client(server.address) as client:
            assert len(list(client.admin.list_keys())) >= 5


def test_a_port_in_use_is_an_error(serve):
    with pytest.raises(UnavailableError, match="in use"):
        serve(port=serve().address.partition(":")[2])


def test_listening_beyond_loopback_needs_authentication_or_the_flag(serve):
    assert Settings().host == "127.0.0.1"
    with pytest.raises(InvalidInputError, match="--allow-unauthenticated"):
        serve(host="0.0.0.0")


def test_serve_runs_one_service_with_json_logs_and_metrics_and_stops_on_sigterm(database_url):
    port = free_port()
    environment = {"PERDURE_DATABASE_URL": database_url, "PERDURE_METRICS_PORT": str(port)}
    with ServerProcess("acceleration", **environment) as server, grpc.insecure_channel(server.address) as channel:
        list_keys = admin_pb2_grpc.AdminServiceStub(channel).ListApiKeys
        list_keys(admin_pb2.ListApiKeysRequest(), metadata=[("x-request-id", "ticket-7")])
        with urlopen(f"http://127.0.0.1:{port}/metrics") as page:
            metrics = page.read().decode()
        assert 'perdure_calls_total{code="OK",method="perdure.v1.AdminService/ListApiKeys"} 1.0' in metrics
        assert server.stop() == 0
        lines = [json.loads(line) for line in server.log.splitlines()]
    assert lines[0]["services"] == ["acceleration"]
    assert (lines[1]["call_id"], lines[1]["code"], lines[1]["project"]) == ("ticket-7", "OK", "default")


@pytest.mark.parametrize(
    ("variable", "value"), [("PERDURE_PORT", "hunter2"), ("PERDURE_DATABASE_URL", "mysql:/root:hunter2@db")]
)
def test_a_bad_setting_is_named_and_its_value_is_not(variable, value):
    result = run_process("migrate", **{variable: value})
    assert result.code == 2
    assert result.err.startswith(f"error: {variable}: ")
    assert "hunter2" not in result.err
