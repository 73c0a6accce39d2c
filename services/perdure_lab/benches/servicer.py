"""BenchService."""

import grpc

from perdure.platform.idempotency import once
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_bench_pb2 as pb
from perdure.v1.lab_bench_pb2_grpc import BenchServiceServicer
from perdure_lab.benches import repository


class BenchServicer(BenchServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateBench(self, request: pb.CreateBenchRequest, context: grpc.ServicerContext) -> pb.Bench:
        with self._runtime.database.transaction() as tx:
            return once(tx, request, pb.Bench, lambda: repository.create(tx, request))

    def UpdateBench(self, request: pb.UpdateBenchRequest, context: grpc.ServicerContext) -> pb.Bench:
        with self._runtime.database.transaction() as tx:
            return repository.update(tx, request)

    def GetBench(self, request: pb.GetBenchRequest, context: grpc.ServicerContext) -> pb.Bench:
        with self._runtime.database.transaction() as tx:
            return repository.get(tx, request.name)

    def ListBenches(self, request: pb.ListBenchesRequest, context: grpc.ServicerContext) -> pb.ListBenchesResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_page(tx, request)
