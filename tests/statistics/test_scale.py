"""A real Dask scheduler with two worker processes, all on loopback, and a real server process."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client as DaskClient

from perdure import Client
from perdure.errors import CancelledError
from perdure.v1.common_pb2 import OperationMetadata
from perdure.v1.statistics_common_pb2 import SIMULATED_ANALYSIS_JOINT, SIMULATED_ANALYSIS_ROR
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest, LifeTestSimulation
from tests.support.commands import ServerProcess, eventually
from tests.support.postgres import free_port

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder, self._port = stack, folder, free_port()
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.start()

    def _spawn(self, module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *LOOPBACK]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)}
        process = self._stack.enter_context(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
        self._stack.callback(process.kill)
        return process

    def start(self):
        self.scheduler = self._spawn("dask_scheduler", "--port", str(self._port))
        self.workers = [self._spawn("dask_worker", self.address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with DaskClient(self.address, set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)

    def tasks_by_worker(self):
        with DaskClient(self.address, set_as_default=False) as client:
            return list(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.fixture
def serve(new_database):
    """Starts the statistics service, each time on the same database."""
    settings = {"PERDURE_DATABASE_URL": new_database(), "PERDURE_OPERATION_LEASE_S": "2"}
    with ExitStack() as stack:

        def start(**more):
            server = stack.enter_context(ServerProcess("statistics", **settings, **more))
            return server, stack.enter_context(Client(server.address))

        yield start


@pytest.fixture
def manual(spec):
    request = spec("simulate", CreateSimulationRequest)
    request.trials = 30_000
    return request


def numbers(result):
    result.ClearField("name")
    result.ClearField("create_time")
    return result


def state(client, operation):
    return OperationMetadata.FromString(client.operations.get(operation.name).metadata.value)


def reach(client, operation, share):
    eventually(lambda: state(client, operation).progress > share or client.operations.get(operation.name).done, 120)
    assert not (now := client.operations.get(operation.name)).done, now.error


@pytest.mark.slow
def test_the_numbers_stay_those_of_local_threads_when_a_worker_and_the_service_are_killed(
    client, cluster, serve, manual
):
    server, remote = serve(PERDURE_DASK_SCHEDULER=cluster.address)
    operation = remote.statistics.start_simulation(manual)
    eventually(lambda: min(cluster.tasks_by_worker()) > 0, 120)
    cluster.workers[0].kill()
    reach(remote, operation, 0.2)
    server.kill()
    _, remote = serve(PERDURE_DASK_SCHEDULER=cluster.address)
    found = remote.connection.wait(operation, LifeTestSimulation)
    assert state(remote, operation).attempts >= 2
    assert numbers(found) == numbers(client.statistics.simulate(manual))


@pytest.mark.slow
def test_a_killed_service_goes_on_from_its_checkpoint_with_any_number_of_threads(client, serve, manual):
    manual.trials = 100_000
    server, remote = serve(PERDURE_THREADS="1")
    operation = remote.statistics.start_simulation(manual)
    reach(remote, operation, 0.6)
    server.kill()
    _, remote = serve(PERDURE_THREADS="3")
    seen = []
    found = remote.connection.wait(operation, LifeTestSimulation, lambda done, stage: seen.append((done, stage)))
    assert min(done for done, stage in seen if stage.startswith("simulating")) > 0.3
    assert numbers(found) == numbers(client.statistics.simulate(manual))


@pytest.mark.slow
def test_both_estimators_and_the_planner_give_the_same_numbers_on_the_cluster(client, cluster, serve, manual, spec):
    _, remote = serve(PERDURE_DASK_SCHEDULER=cluster.address)
    for manual.analysis in (SIMULATED_ANALYSIS_ROR, SIMULATED_ANALYSIS_JOINT):
        manual.trials = 12
        assert numbers(remote.statistics.simulate(manual)) == numbers(client.statistics.simulate(manual))
    request = spec("quick-plan", CreatePlanRequest)
    assert numbers(remote.statistics.plan(request)) == numbers(client.statistics.plan(request))


@pytest.mark.slow
def test_a_simulation_outlives_the_whole_cluster_and_can_be_cancelled_without_workers(client, cluster, serve, manual):
    _, remote = serve(PERDURE_DASK_SCHEDULER=cluster.address)
    operation = remote.statistics.start_simulation(manual)
    reach(remote, operation, 0.1)
    for process in (cluster.scheduler, *cluster.workers):
        process.kill()
        process.wait()
    cluster.start()
    assert numbers(remote.connection.wait(operation, LifeTestSimulation)) == numbers(client.statistics.simulate(manual))
    for worker in cluster.workers:
        worker.kill()
    operation = remote.statistics.start_simulation(manual)
    eventually(lambda: state(remote, operation).stage.startswith("simulating"))
    remote.operations.cancel(operation.name)
    with pytest.raises(CancelledError):
        remote.connection.wait(operation, LifeTestSimulation)
