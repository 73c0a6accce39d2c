"""DatasetService."""

from collections.abc import Iterator

import grpc

from perdure.errors import InvalidInputError
from perdure.platform import idempotency
from perdure.platform.runtime import Runtime
from perdure.tables import read_data_file, read_table
from perdure.tables.limits import check_size
from perdure.v1 import dataset_pb2 as pb
from perdure_life.datasets import repository
from perdure_life.datasets.reading import read_dataset, typed_dataset


class DatasetServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def UploadDataset(self, requests: Iterator[pb.UploadDatasetRequest], context: grpc.ServicerContext) -> pb.Dataset:
        first, content = _receive(requests)
        table = read_table(content, first.file_name, first.table_options)
        draft = read_dataset(table, first.options)
        title = first.display_name or table.file_name
        with self._runtime.database.transaction() as tx:
            return idempotency.once(
                tx, first, pb.Dataset, lambda: repository.store(tx, draft, title, first.previous), table.sha256
            )

    def CreateDataset(self, request: pb.CreateDatasetRequest, context: grpc.ServicerContext) -> pb.Dataset:
        draft = typed_dataset(request)
        with self._runtime.database.transaction() as tx:
            return idempotency.once(
                tx, request, pb.Dataset, lambda: repository.store(tx, draft, request.display_name, request.previous)
            )

    def PreviewDataset(self, request: pb.PreviewDatasetRequest, context: grpc.ServicerContext) -> pb.Dataset:
        return read_dataset(read_data_file(request.file), request.options).describe()

    def GetDataset(self, request: pb.GetDatasetRequest, context: grpc.ServicerContext) -> pb.Dataset:
        with self._runtime.database.transaction() as tx:
            return repository.get_dataset(tx, request.name)

    def ListDatasets(self, request: pb.ListDatasetsRequest, context: grpc.ServicerContext) -> pb.ListDatasetsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_datasets(tx, request)

    def ListMeasurements(
        self, request: pb.ListMeasurementsRequest, context: grpc.ServicerContext
    ) -> pb.ListMeasurementsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_measurements(tx, request)


def _receive(requests: Iterator[pb.UploadDatasetRequest]) -> tuple[pb.UploadDatasetRequest, bytes]:
    """The first message without its content, and the whole file. One that is too large is refused as it arrives."""
    first = next(requests)
    content = bytearray(first.content)
    first.ClearField("content")
    for part in requests:
        if any(field.name != "content" for field, _ in part.ListFields()):
            raise InvalidInputError("", "only the first message of an upload may carry more than `content`")
        content += part.content
        check_size(len(content), first.file_name[:255])
    return first, bytes(content)
