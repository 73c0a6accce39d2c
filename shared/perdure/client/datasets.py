"""Datasets."""

from collections.abc import Iterator

from perdure.client.area import Area
from perdure.client.connection import pages
from perdure.client.invoker import Replay
from perdure.client.sources import TableSource, as_data_file
from perdure.v1 import dataset_pb2 as pb
from perdure.v1.dataset_pb2_grpc import DatasetServiceStub
from perdure.v1.table_pb2 import TableOptions

_PART_BYTES = 2**19
_PAGE_SIZE = 1000


class Datasets(Area):
    """Measurements of cells over time. A name may be a full resource name or a bare id."""

    @property
    def _stub(self) -> DatasetServiceStub:
        return self._connection.stub(DatasetServiceStub)

    def upload(
        self,
        source: TableSource,
        *,
        options: pb.DatasetOptions | None = None,
        table_options: TableOptions | None = None,
        display_name: str = "",
        previous: str = "",
        request_id: str = "",
    ) -> pb.Dataset:
        """Store a CSV, TSV or xlsx file or a data frame. `previous` names the dataset that it corrects or extends."""
        file = as_data_file(source, table_options)
        content = file.content

        def parts() -> Iterator[pb.UploadDatasetRequest]:
            yield pb.UploadDatasetRequest(
                request_id=request_id,
                display_name=display_name,
                previous=previous,
                file_name=file.file_name,
                table_options=file.options,
                options=options,
            )
            for start in range(0, len(content), _PART_BYTES):
                yield pb.UploadDatasetRequest(content=content[start : start + _PART_BYTES])

        return self._stub.UploadDataset(Replay(parts))

    def preview(
        self,
        source: TableSource,
        *,
        options: pb.DatasetOptions | None = None,
        table_options: TableOptions | None = None,
    ) -> pb.Dataset:
        """How a table would be understood. Nothing is stored."""
        request = pb.PreviewDatasetRequest(file=as_data_file(source, table_options), options=options)
        return self._stub.PreviewDataset(request)

    def create(self, request: pb.CreateDatasetRequest) -> pb.Dataset:
        """Store typed measurements."""
        return self._stub.CreateDataset(request)

    def get(self, name: str) -> pb.Dataset:
        return self._stub.GetDataset(pb.GetDatasetRequest(name=self._name("datasets", name)))

    def list(self, *, latest_only: bool = False) -> Iterator[pb.Dataset]:
        return pages(self._stub.ListDatasets, pb.ListDatasetsRequest(latest_only=latest_only), "datasets")

    def measurements(self, name: str, *, cell: str = "") -> Iterator[pb.Measurement]:
        """In order of cell and time, each with the file and rows that it came from."""
        request = pb.ListMeasurementsRequest(parent=self._name("datasets", name), page_size=_PAGE_SIZE, cell=cell)
        return pages(self._stub.ListMeasurements, request, "measurements")
