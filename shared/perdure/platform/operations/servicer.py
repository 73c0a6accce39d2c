"""`google.longrunning.Operations`. Any service answers for the operations of all."""

import grpc
from google.longrunning import operations_pb2 as pb
from google.protobuf.empty_pb2 import Empty
from sqlalchemy import ColumnElement, select

from perdure.errors import CancelledError, FailedPreconditionError, InvalidInputError
from perdure.platform import audit
from perdure.platform.calls import current_call
from perdure.platform.names import resource_id, resource_name
from perdure.platform.operations import records
from perdure.platform.paging import page
from perdure.platform.runtime import Runtime
from perdure.platform.tables import operations

_LONGEST_WAIT_S = 60.0
_FILTERS: dict[str, list[ColumnElement[bool]]] = {
    "": [],
    "done=true": [operations.c.done],
    "done=false": [~operations.c.done],
}


class OperationsServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def GetOperation(self, request: pb.GetOperationRequest, context: grpc.ServicerContext) -> pb.Operation:
        with self._runtime.database.transaction() as tx:
            return records.to_proto(records.get(tx, resource_id(request.name, "operations")))

    def WaitOperation(self, request: pb.WaitOperationRequest, context: grpc.ServicerContext) -> pb.Operation:
        asked = request.timeout.ToNanoseconds() / 1e9 if request.HasField("timeout") else _LONGEST_WAIT_S
        allowed = 0.8 * (current_call().remaining_s() or _LONGEST_WAIT_S)
        return self._runtime.operations.wait(
            resource_id(request.name, "operations"), min(asked, allowed, _LONGEST_WAIT_S)
        )

    def ListOperations(
        self, request: pb.ListOperationsRequest, context: grpc.ServicerContext
    ) -> pb.ListOperationsResponse:
        chosen = _FILTERS.get(request.filter.replace(" ", ""))
        if chosen is None:
            raise InvalidInputError("filter", 'must be empty, "done=true" or "done=false"')
        # A list leaves the answers out, since each may be megabytes; GetOperation has them.
        columns = [column for column in records.VISIBLE if column.name != "response"]
        query = select(*columns).where(operations.c.project == current_call().project, *chosen)
        with self._runtime.database.transaction() as tx:
            rows, token = page(tx, query, operations.c.id, request)
        return pb.ListOperationsResponse(operations=map(records.to_proto, rows), next_page_token=token)

    def CancelOperation(self, request: pb.CancelOperationRequest, context: grpc.ServicerContext) -> Empty:
        with self._runtime.database.transaction() as tx:
            found = records.get(tx, resource_id(request.name, "operations"))["id"]
            if records.end(tx, found, CancelledError("the operation was cancelled")):
                audit.record(tx, "operation.cancel", resource_name("operations", found))
        return Empty()

    def DeleteOperation(self, request: pb.DeleteOperationRequest, context: grpc.ServicerContext) -> Empty:
        with self._runtime.database.transaction() as tx:
            row = records.get(tx, resource_id(request.name, "operations"))
            if not row["done"]:
                raise FailedPreconditionError("the operation is still running; cancel it first")
            tx.execute(operations.delete().where(operations.c.id == row["id"]))
            audit.record(tx, "operation.delete", resource_name("operations", row["id"]))
        return Empty()
