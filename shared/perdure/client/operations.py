"""Long-running operations."""

from collections.abc import Iterator

from google.longrunning import operations_pb2 as pb
from google.longrunning.operations_pb2_grpc import OperationsStub

from perdure.client.area import Area
from perdure.client.connection import M, Progress, pages


class Operations(Area):
    def get(self, name: str) -> pb.Operation:
        request = pb.GetOperationRequest(name=self._name("operations", name))
        return self._connection.stub(OperationsStub).GetOperation(request)

    def list(self, *, done: bool | None = None) -> Iterator[pb.Operation]:
        chosen = "" if done is None else f"done={str(done).lower()}"
        request = pb.ListOperationsRequest(name=f"projects/{self._connection.project}", filter=chosen)
        return pages(self._connection.stub(OperationsStub).ListOperations, request, "operations")

    def wait(self, name: str, response_type: type[M], progress: Progress | None = None) -> M:
        return self._connection.wait(pb.Operation(name=self._name("operations", name)), response_type, progress)

    def cancel(self, name: str) -> None:
        request = pb.CancelOperationRequest(name=self._name("operations", name))
        self._connection.stub(OperationsStub).CancelOperation(request)
