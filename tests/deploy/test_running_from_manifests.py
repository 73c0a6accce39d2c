"""The production overlay as real processes, with mutual TLS and tokens: the whole job, one trace, and faults."""

import itertools
import json
import re
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.request import Request, urlopen

import pytest
import yaml

from perdure.contracts import SERVICES
from perdure.errors import PermissionDeniedError, UnavailableError
from perdure.messages import to_json
from perdure.specs import read_spec
from perdure.v1.common_pb2 import OperationMetadata
from perdure.v1.dataset_pb2 import CreateDatasetRequest
from perdure.v1.estimate_pb2 import EstimateInputs
from perdure.v1.lab_bench_pb2 import CreateBenchRequest
from perdure.v1.lab_campaign_pb2 import CAMPAIGN_STATE_COMPLETE, Campaign
from perdure.v1.lab_cell_pb2 import CreateCellsRequest
from perdure.v1.qualification_pb2 import CreateAssessmentRequest, QualificationSpec
from perdure.v1.qualification_pb2_grpc import QualificationServiceStub
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest
from tests.support.cluster import Cluster
from tests.support.commands import eventually
from tests.support.manifests import DEPLOY
from tests.support.postgres import PASSWORD
from tests.support.tour import finish_campaign

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    replicas = {"life": 2, "lab": 2, "migrate": 2}
    with Cluster(tmp_path_factory.mktemp("cluster"), replicas, PERDURE_OPERATION_LEASE_S="5") as running:
        yield running


@pytest.fixture
def admin(cluster, project):
    cluster.wait_until_ready()
    return cluster.client(project)


def calls_in(pod, method):
    return pod.log.count(f'/{method}"')


def test_plan_campaign_estimate_and_qualification_by_people_with_their_own_roles(cluster, admin, project, examples):
    engineer, operator, approver = (
        cluster.client(project, admin.admin.create_key(role, [role]).token)
        for role in ("engineer", "operator", "approver")
    )
    plan = engineer.statistics.plan(read_spec(examples / "statistics/quick-plan.yaml", CreatePlanRequest))
    assert plan.feasible

    bench = read_spec(examples / "lab/bench.yaml", CreateBenchRequest)
    cells = read_spec(examples / "lab/cells.yaml", CreateCellsRequest)
    with pytest.raises(PermissionDeniedError):
        engineer.lab.create_bench(bench.bench_id, bench.bench)
    admin.lab.create_bench(bench.bench_id, bench.bench)
    operator.lab.create_cells(cells.cell_ids, cells.cell)
    planned = {"name": plan.name, "cells": cells.cell_ids[: plan.total_cells], "parameters": {"charge_c_rate": 1}}
    engineer.lab.create_campaign("planned", Campaign(bench=bench.bench_id, plan=planned))
    campaign = finish_campaign(operator.lab, "planned")
    assert campaign.state == CAMPAIGN_STATE_COMPLETE

    estimate = engineer.estimates.estimate(campaign.results.dataset, eol_fade=0.2, use={"temp_c": 45})
    assert 0 < estimate.lower_bound_years < estimate.life_years
    assessment = engineer.qualifications.assess(examples / "qualification/camdi-pass.yaml")
    with pytest.raises(PermissionDeniedError):
        engineer.qualifications.approve(assessment.name, printed_name="Engineer", meaning="Approved")
    approver.qualifications.approve(assessment.name, printed_name="Quality manager", meaning="Approved")
    assert approver.qualifications.verify(assessment.name).matches
    assert approver.qualifications.report(assessment.name, "pdf").startswith(b"%PDF")

    assert admin.admin.verify_audit_trail().intact
    who = [entry.subject for entry in admin.admin.audit_entries(assessment.name)]
    assert [re.search(r"\((\w+)\)", subject)[1] for subject in who] == ["engineer", "approver"]
    assert "(engineer)" in cluster.pods["acceleration"][0].log
    assert "Receive client connection" in cluster.pods["dask-scheduler"][0].log


def test_the_alert_rules_use_metrics_that_the_services_offer(cluster, admin):
    list(admin.lab.list_benches())
    offered = ""
    for pod in (*cluster.pods["lab"], *cluster.pods["life"]):
        with urlopen(f"http://127.0.0.1:{pod.environment['PERDURE_METRICS_PORT']}/metrics") as page:
            offered += page.read().decode()
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yaml").read_text())["groups"]
    used = {name for group in groups for rule in group["rules"] for name in re.findall(r"perdure_\w+", rule["expr"])}
    assert used <= set(re.findall(r"perdure_\w+", offered))


def test_calls_are_spread_over_the_replicas(cluster, admin):
    before = [calls_in(pod, "ListLifeFits") for pod in cluster.pods["life"]]
    for _ in range(100):
        list(admin.life_fits.list())
    assert all(calls_in(pod, "ListLifeFits") - n >= 30 for pod, n in zip(cluster.pods["life"], before, strict=True))


def test_one_trace_follows_a_request_through_the_gateway_services_sql_and_jobs(cluster, admin, project, examples):
    trace_id = "5e" * 16
    headers = {
        "Content-Type": "application/json",
        "Authorization": f"Bearer {cluster.token}",
        "traceparent": f"00-{trace_id}-{'1' * 16}-01",
    }
    spec = read_spec(examples / "qualification/camdi-pass.yaml", QualificationSpec)
    inputs = {"dataset": admin.datasets.upload(examples / "gen2_55c_asi.csv").name}
    bodies = {
        "QualificationService/CreateAssessment": to_json(
            CreateAssessmentRequest(parent=f"projects/{project}", spec=spec)
        ),
        "EstimateService/CreateEstimate": json.dumps({"parent": f"projects/{project}", "inputs": inputs}),
    }
    context = ssl.create_default_context(cafile=cluster.secrets / "ca.crt")
    for route, body in bodies.items():
        url = f"https://127.0.0.1:{cluster.ports['gateway'][0]}/v1/{route}?wait=true"
        urlopen(Request(url, body.encode(), headers), context=context).close()

    def whole_trace():
        spans = cluster.traces.trace(trace_id)
        known = {span.span_id for _, span in spans} | {b"\x11" * 8}
        ended = sum(span.name == "gateway" for _, span in spans) == 2 and any("operation" in s.name for _, s in spans)
        return ended and all(span.parent_span_id in known for _, span in spans) and spans

    spans = eventually(whole_trace)
    passed = {f"perdure-{name}" for name in ("gateway", "life", "acceleration", "statistics")}
    eventually(lambda: {service for service, _ in cluster.traces.trace(trace_id)} == passed)
    job = next(span for _, span in spans if span.name == "operation estimate")
    assert any(span.name == "INSERT" and span.parent_span_id == job.span_id for _, span in spans)


@contextmanager
def writing(client):
    """Creates datasets and cells without pause. Gives the names that were acknowledged; any error fails the test."""
    acknowledged, stop = {"datasets": [], "cells": []}, threading.Event()
    cell = read_spec(DEPLOY.parent / "examples/lab/cells.yaml", CreateCellsRequest).cell

    def dataset(number):
        points = [{"cell": "a", "time": time, "value": 1 + time * (number + 1)} for time in range(3)]
        fields = {"quantity": "asi", "direction": "AGEING_DIRECTION_RISING", "time_unit": "TIME_UNIT_DAYS"}
        acknowledged["datasets"].append(
            client.datasets.create(CreateDatasetRequest(measurements=points, **fields)).name
        )

    def cells(number):
        acknowledged["cells"].append(client.lab.create_cells([f"cell-{number}"], cell)[0].name)

    def calculations(_):
        assert client.statistics.sample_size(confidence=0.9, reliability=0.9, failures=0).sample_size == 22
        assert client.acceleration.list_laws().laws

    def repeat(call):
        for number in itertools.takewhile(lambda _: not stop.is_set(), range(20_000)):
            call(number)

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(repeat, call) for call in (dataset, cells, calculations)]
        try:
            eventually(lambda: all(acknowledged.values()))
            yield acknowledged
        finally:
            stop.set()
        for writer in writers:
            writer.result()
    assert [item.name for item in client.datasets.list()] == acknowledged["datasets"]
    assert sorted(item.name for item in client.lab.list_cells()) == sorted(acknowledged["cells"])
    assert client.admin.verify_audit_trail().intact


def test_kills_and_a_database_crash_lose_nothing_duplicate_nothing_and_operations_finish(cluster, admin, examples):
    dataset = cluster.client("operations").datasets.upload(examples / "simulated_eight_conditions.csv")
    worker = cluster.client("operations")
    simulation = read_spec(examples / "statistics/simulate.yaml", CreateSimulationRequest)
    simulation.trials = 20_000
    inputs = EstimateInputs(dataset=dataset.name, estimator="ESTIMATOR_ROR", use={"temp_c": 30}, resamples=40_000)
    with writing(admin):
        operations = [worker.statistics.start_simulation(simulation), worker.estimates.start(inputs)]
        eventually(lambda: all(attempts(worker, operation) for operation in operations))
        pods = [pod for name in SERVICES for pod in cluster.pods[name]]
        for pod in pods:
            pod.kill()
        for pod in pods:
            pod.start()
        cluster.wait_until_ready()
        time.sleep(2)
        cluster.postgres.stop(crash=True)
        time.sleep(2)
        cluster.postgres.start()
        cluster.wait_until_ready()
        time.sleep(2)
    answers = [worker.operations.wait(operation.name) for operation in operations]
    assert all(attempts(worker, operation) > 1 for operation in operations)
    assert [item.name for item in (*worker.statistics.list_simulations(), *worker.estimates.list())] == [
        answer.name for answer in answers
    ]


def attempts(client, operation):
    return OperationMetadata.FromString(client.operations.get(operation.name).metadata.value).attempts


def test_two_replicas_roll_without_an_error(cluster, admin):
    with writing(admin):
        for pod in (*cluster.pods["life"], *cluster.pods["lab"]):
            assert pod.stop() == 0
            pod.start()
            cluster.wait_until_ready()


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_a_service_whose_dependency_is_down_names_it_within_the_deadline(cluster, admin, examples, fault):
    request = CreateAssessmentRequest(spec=read_spec(examples / "qualification/camdi-pass.yaml", QualificationSpec))
    create = cluster.client(retry_s=0).connection.stub(QualificationServiceStub).CreateAssessment
    create(request)
    (pod,) = cluster.pods["acceleration"]
    pod.kill() if fault == "killed" else pod.freeze()
    try:
        with pytest.raises(UnavailableError, match="the acceleration service"):
            create(request, timeout=5)
    finally:
        pod.kill()
        pod.start()


def test_no_secret_reached_a_log_or_a_trace(cluster):
    written = "".join(pod.log for pods in cluster.pods.values() for pod in pods) + str(cluster.traces.spans[:20_000])
    assert "perdure.v1" in written
    service_secret = cluster.manifests.secrets["perdure-service"]["PERDURE_SERVICE_SECRET"]
    for secret in (PASSWORD, service_secret, cluster.token[-64:], "pds_", "PRIVATE KEY"):
        assert secret not in written
