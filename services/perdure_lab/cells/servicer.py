"""CellService."""

import grpc

from perdure.platform.idempotency import once
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_cell_pb2 as pb
from perdure.v1.lab_cell_pb2_grpc import CellServiceServicer
from perdure_lab.cells import repository
from perdure_lab.cells.removal import remove


class CellServicer(CellServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateCells(self, request: pb.CreateCellsRequest, context: grpc.ServicerContext) -> pb.CreateCellsResponse:
        with self._runtime.database.transaction() as tx:
            return once(tx, request, pb.CreateCellsResponse, lambda: repository.create(tx, request))

    def GetCell(self, request: pb.GetCellRequest, context: grpc.ServicerContext) -> pb.Cell:
        with self._runtime.database.transaction() as tx:
            return repository.get(tx, request.name)

    def ListCells(self, request: pb.ListCellsRequest, context: grpc.ServicerContext) -> pb.ListCellsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_page(tx, request)

    def CheckCell(self, request: pb.CheckCellRequest, context: grpc.ServicerContext) -> pb.Cell:
        with self._runtime.database.transaction() as tx:
            return once(tx, request, pb.Cell, lambda: repository.record_check(tx, request))

    def PullCell(self, request: pb.PullCellRequest, context: grpc.ServicerContext) -> pb.Cell:
        return remove(self._runtime, request)

    def FailCell(self, request: pb.FailCellRequest, context: grpc.ServicerContext) -> pb.Cell:
        return remove(self._runtime, request)
