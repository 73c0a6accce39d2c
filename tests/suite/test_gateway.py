import base64
import json
import socket
import ssl
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from perdure import contracts
from perdure.platform.settings import Settings
from perdure_cli.gateway.server import serving
from tests.support.credentials import Authority

SAMPLE_SIZE = "DemonstrationService/SolveDemonstration"
NINETY_NINETY = {"confidence": 0.9, "reliability": 0.9, "failures": 0}


def post(gateway, route, body, token=None, **headers):
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {}) | headers
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    try:
        response = urlopen(Request(f"{gateway}/v1/{route}", content, headers))
    except HTTPError as refusal:
        response = refusal
    with response:
        lines = [json.loads(line) for line in response]
    return response.status, lines if "ndjson" in response.headers["Content-Type"] else lines[0]


@pytest.fixture
def token(provider):
    return provider.token("default:engineer")


def test_every_rpc_has_a_route_and_refuses_a_caller_with_no_token(gateway):
    for method in (method for api in contracts.apis() for method in api.methods):
        status, body = post(gateway, f"{method.containing_service.name}/{method.name}", {})
        assert (status, body["error"]["status"]) == (401, "UNAUTHENTICATED"), method.full_name


def test_an_answer_uses_the_contracts_field_names(gateway, token):
    status, body = post(gateway, SAMPLE_SIZE, NINETY_NINETY, token)
    assert (status, body["sample_size"]) == (200, 22)


@pytest.mark.parametrize(
    ("route", "body", "status", "message"),
    [
        (SAMPLE_SIZE, {"confidense": 0.9}, 400, 'SolveDemonstrationRequest; did you mean "confidence"?'),
        (
            "AccelerationService/ComputeFactors",
            {"model": {"laws": [{}, {"ea": 1}]}},
            400,
            "model.laws[1].ea: is not a field",
        ),
        (SAMPLE_SIZE, NINETY_NINETY | {"reliability": 90}, 400, "reliability: "),
        (SAMPLE_SIZE, {"confidence": "high"}, 400, "confidence"),
        (SAMPLE_SIZE, {"confidence": "NaN"}, 400, "confidence: is nan"),
        (SAMPLE_SIZE, {"method": "GUESS"}, 400, "method"),
        (SAMPLE_SIZE, b'{"failures": 0, "failures": 1}', 400, "failures: is given twice"),
        (SAMPLE_SIZE, b'{"failures": ', 400, "not JSON"),
        (SAMPLE_SIZE, b"[" * 100_000, 400, "not JSON"),
        (SAMPLE_SIZE, b"\xff\xfe\xfd", 400, "not JSON"),
        (SAMPLE_SIZE, [], 400, "JSON object"),
        (f"{SAMPLE_SIZE}?timeout=3", {}, 400, "timeout: is not an option"),
        ("DatasetService/GetDataset", {"name": "projects/default/datasets/none"}, 404, "datasets/none"),
        ("DatasetService/ListDatasets", {"parent": "projects/other"}, 403, "needs the role viewer"),
        ("DatasetService/ListDataset", {}, 404, 'did you mean "/v1/DatasetService/ListDatasets"?'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_are_those_of_grpc(gateway, token, route, body, status, message):
    found, answer = post(gateway, route, body, token)
    assert found == status
    assert message in answer["error"]["message"]


def test_streams_go_both_ways_and_an_operation_can_be_awaited(gateway, token, examples):
    table = next((examples / "cycler_exports").glob("A*.csv")).read_bytes()
    halves = [base64.b64encode(part).decode() for part in (table[:999], table[999:])]
    parts = [{"file_name": "cell.csv", "content": halves[0]}, {"content": halves[1]}]
    _, log = post(gateway, "CyclerLogService/ImportCyclerLog", parts, token)
    _, chunks = post(gateway, "CyclerLogService/ExportCyclerLog", {"name": log["name"]}, token)
    exported = b"".join(base64.b64decode(chunk["content"]) for chunk in chunks)
    assert exported.count(b"\n") == log["row_count"] + 1 > 100
    lives = [
        {"stresses": {"temp_c": t}, "life_years": y, "standard_error_years": 0.1}
        for t, y in ((45, 4), (55, 2), (60, 1.4))
    ]
    request = {"inputs": {"lives_on_test": lives, "use": {"temp_c": 45}}}
    _, operation = post(gateway, "EstimateService/CreateEstimate", request, token)
    _, ended = post(gateway, "Operations/WaitOperation", {"name": operation["name"]}, token)
    _, estimate = post(gateway, "EstimateService/CreateEstimate?wait=true", request, token)
    assert estimate["life_years"] == ended["response"]["life_years"] == pytest.approx(4, rel=0.01)


def test_a_web_page_cannot_use_the_gateway_of_a_suite_without_tokens(suite):
    with serving(Settings(server=suite.address, gateway_port=0, max_calls=2)) as url:
        assert post(url, SAMPLE_SIZE, NINETY_NINETY)[0] == 200
        assert post(url, SAMPLE_SIZE, NINETY_NINETY, **{"Content-Type": "text/plain"})[0] == 400
        status, body = post(url, SAMPLE_SIZE, NINETY_NINETY, "any", Host="page.invalid")
        assert (status, body["error"]["status"]) == (400, "FAILED_PRECONDITION")


def test_a_silent_client_holds_up_nobody_and_mutual_tls_is_enforced(suite, tmp_path):
    files = Authority(tmp_path).issue()
    context = ssl.create_default_context(cafile=files["tls_ca_file"])
    with serving(
        Settings(server=suite.address, gateway_port=0, max_calls=16, tls_require_client_cert=True, **files)
    ) as url:
        with pytest.raises(OSError):  # noqa: PT011
            urlopen(f"{url}/healthz", context=context)
        context.load_cert_chain(files["tls_cert_file"], files["tls_key_file"])
        with ExitStack() as silent:
            for _ in range(8):
                silent.enter_context(socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))))
            assert silent.enter_context(urlopen(f"{url}/healthz", context=context, timeout=30)).status == 200


def test_any_host_name_will_do_where_tokens_are_asked(gateway, token):
    assert post(gateway, SAMPLE_SIZE, NINETY_NINETY, token, Host="perdure.invalid")[0] == 200
