"""Quick calls while large simulations run in the same server process.

The server runs as many operations as it takes at once, of each kind of analysis in turn; the joint estimator
is also the planner's work. Meanwhile one client asks in turn for a sample size and for the server's health,
every 10 ms for 10 s. The same calls on the idle server are the baseline.
"""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from benchmarks._figures import Figure
from benchmarks.monte_carlo import SPEC
from perdure import Client
from perdure.platform.settings import Settings
from perdure.specs import read_spec
from perdure.v1 import statistics_common_pb2 as common
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest
from tests.support.commands import ServerProcess

_LOADS = {
    "the manual's tool": (common.SIMULATED_ANALYSIS_KNOWN_FACTORS, 1_000_000),
    "the ror estimator": (common.SIMULATED_ANALYSIS_ROR, 100_000),
    "the joint estimator": (common.SIMULATED_ANALYSIS_JOINT, 100_000),
}


def _p99_ms(calls: dict[str, Callable[[], object]], seconds: float) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in calls}
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for name, call in calls.items():
            started = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - started)
        time.sleep(0.01)
    return {name: 1000 * statistics.quantiles(found, n=100, method="inclusive")[-1] for name, found in times.items()}


def run() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as home,
        ServerProcess("statistics", PERDURE_HOME=home) as server,
        Client(server.address) as client,
        grpc.insecure_channel(server.address) as channel,
    ):
        health: Any = health_pb2_grpc.HealthStub(channel)
        calls: dict[str, Callable[[], object]] = {
            "sample size": lambda: client.statistics.sample_size(confidence=0.9, reliability=0.9),
            "health check": lambda: health.Check(health_pb2.HealthCheckRequest()),
        }
        request = read_spec(SPEC, CreateSimulationRequest)
        client.statistics.simulate(request)
        idle = _p99_ms(calls, 3)
        for load, (request.analysis, trials) in _LOADS.items():
            request.trials = 2
            client.statistics.simulate(request)
            request.trials = trials
            running = [client.statistics.start_simulation(request) for _ in range(Settings().operation_workers)]
            busy = _p99_ms(calls, 10)
            for operation in running:
                assert not client.operations.get(operation.name).done
                client.operations.cancel(operation.name)
            for name, found in busy.items():
                yield Figure(
                    f"p99 of a {name} beside {load}", found, "ms", at_most=100, detail=f"idle {idle[name]:.1f} ms"
                )
