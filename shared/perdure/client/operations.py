"""Long-running operations."""

from collections.abc import Iterator

from google.longrunning import operations_pb2 as pb
from google.longrunning.operations_pb2_grpc import OperationsStub
from google.protobuf.message import Message

from perdure import contracts
from perdure.client.area import Area
from perdure.client.connection import Progress, pages
from perdure.messages import unpack


class Operations(Area):
    def get(self, name: str) -> pb.Operation:
        request = pb.GetOperationRequest(name=self._name("operations", name))
        return self._connection.stub(OperationsStub).GetOperation(request)

    def list(self, *, done: bool | None = None) -> Iterator[pb.Operation]:
        chosen = "" if done is None else f"done={str(done).lower()}"
        request = pb.ListOperationsRequest(name=f"projects/{self._connection.project}", filter=chosen)
        return pages(self._connection.stub(OperationsStub).ListOperations, request, "operations")

    def wait(self, name: str, progress: Progress | None = None) -> Message:
        """The operation's answer, of whatever type it is. Interrupting this wait leaves the operation running."""
        contracts.apis()
        return unpack(self._connection.follow(pb.Operation(name=self._name("operations", name)), progress).response)

    def cancel(self, name: str) -> None:
        request = pb.CancelOperationRequest(name=self._name("operations", name))
        self._connection.stub(OperationsStub).CancelOperation(request)
