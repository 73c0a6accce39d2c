"""A factor and a sample size, against an empty gRPC call.

The suite and a bare `grpc.server` each run in a process of their own, on loopback. The bare one has no interceptor,
and answers an empty message with an empty message. The empty call through Perdure is an API of the same shape behind
the suite's dispatcher: admission, identity, role, screening and metrics. Every call is made by a plain stub, with its
request built beforehand; "typed client" adds `perdure.Client`, and builds the request each time. The kinds of call take
turns in rounds of 100, so that a change in the machine's load falls on all alike, and each figure is a median.
"""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import grpc

from benchmarks._figures import Figure
from perdure import Client
from perdure.client.acceleration import law
from perdure.platform.parts import Part, Service
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.acceleration_pb2_grpc import AccelerationServiceStub, add_AccelerationServiceServicer_to_server
from perdure.v1.statistics_demonstration_pb2 import SolveDemonstrationRequest
from perdure.v1.statistics_demonstration_pb2_grpc import DemonstrationServiceStub
from perdure.v1.stress_law_pb2 import AccelerationModel, Exposure, StressPoint
from perdure_acceleration.calculations.servicer import AccelerationServicer
from perdure_statistics.demonstration.wiring import PART as DEMONSTRATION

ROUNDS = 40
CALLS = 100


class EmptyList(AccelerationServicer):
    """The real service, but for `ListLaws`, which does nothing."""

    def ListLaws(self, request: pb.ListLawsRequest, context: grpc.ServicerContext) -> pb.ListLawsResponse:
        return pb.ListLawsResponse()


def _serve_bare(pipe: Connection) -> None:
    server = grpc.server(ThreadPoolExecutor(8))
    add_AccelerationServiceServicer_to_server(EmptyList(None), server)  # type: ignore[arg-type]
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    pipe.send(f"127.0.0.1:{port}")
    pipe.recv()
    server.stop(0)


def _serve_suite(pipe: Connection) -> None:
    acceleration = Part(apis={"perdure.v1.AccelerationService": f"{__name__}:EmptyList"})
    services = [Service("acceleration", [acceleration]), Service("statistics", [DEMONSTRATION])]
    with TemporaryDirectory() as home, Server(Settings(home=Path(home), port=0), services) as server:
        pipe.send(server.address)
        pipe.recv()


@contextmanager
def _served(serve: Callable[[Connection], None]) -> Iterator[str]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=serve, args=(theirs,))
    process.start()
    theirs.close()
    try:
        yield ours.recv()
        ours.send("stop")
        process.join(10)
    finally:
        process.kill()


def _medians_us(calls: dict[str, Callable[[], Any]], rounds: int = ROUNDS, each: int = CALLS) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            for _ in range(each):
                started = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - started)
    return {name: 1e6 * statistics.median(found[each:]) for name, found in times.items()}


def run() -> Iterator[Figure]:
    with ExitStack() as stack:
        bare = AccelerationServiceStub(
            stack.enter_context(grpc.insecure_channel(stack.enter_context(_served(_serve_bare))))
        )
        address = stack.enter_context(_served(_serve_suite))
        channel, client = stack.enter_context(grpc.insecure_channel(address)), stack.enter_context(Client(address))
        ours, demonstration = AccelerationServiceStub(channel), DemonstrationServiceStub(channel)
        arrhenius, use, empty = law("arrhenius", ea="0.7 eV"), {"temp_c": 30}, pb.ListLawsRequest()
        common: dict[str, Any] = {"model": AccelerationModel(laws=[arrhenius]), "use": use}
        one = pb.ComputeFactorsRequest(tests=[StressPoint(stresses={"temp_c": 85})], **common)
        size = SolveDemonstrationRequest(confidence=0.9, reliability=0.9, failures=0)
        found = _medians_us(
            {
                "bare": lambda: bare.ListLaws(empty),
                "empty call through Perdure": lambda: ours.ListLaws(empty),
                "factor": lambda: ours.ComputeFactors(one),
                "sample size": lambda: demonstration.SolveDemonstration(size),
                "factor, typed client": lambda: client.acceleration.factor(arrhenius, use=use, test={"temp_c": 85}),
                "sample size, typed client": lambda: client.statistics.sample_size(
                    confidence=0.9, reliability=0.9, failures=0
                ),
            }
        )
        tests = [StressPoint(stresses={"temp_c": 40 + i / 20}) for i in range(1000)]
        many = pb.ComputeFactorsRequest(tests=tests, life=Exposure(years=10), **common)
        batch = _medians_us({"batch": lambda: ours.ComputeFactors(many)}, rounds=10, each=1)["batch"]
    floor = found.pop("bare")
    yield Figure("empty call to a bare gRPC server", floor, "µs")
    for name, micros in found.items():
        target = 2 if name in ("factor", "sample size") else None
        yield Figure(name, micros / floor, "times the bare call", at_most=target, detail=f"{micros:.0f} µs")
    yield Figure("factor and test time, in a call of 1,000 conditions", batch / 1000, "µs each")
