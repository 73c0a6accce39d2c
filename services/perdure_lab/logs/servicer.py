"""CyclerLogService."""

import tempfile
from collections.abc import Iterator
from itertools import chain

import grpc

from perdure.platform import idempotency
from perdure.platform.runtime import Runtime
from perdure.v1 import cycler_log_pb2 as pb
from perdure_lab.formats import export
from perdure_lab.formats.limits import check_rows
from perdure_lab.logs import repository
from perdure_lab.logs.check_up_dataset import create_dataset
from perdure_lab.logs.inspection import inspect
from perdure_lab.logs.selection import joined_files, select
from perdure_lab.logs.uploads import MOST_FILES, Workroom, describe, spooled
from perdure_lab.reductions.steps import find_steps

_PART_BYTES = 2**20


class CyclerLogServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._workroom = runtime.shared(Workroom)

    def InspectCyclerFile(
        self, requests: Iterator[pb.InspectCyclerFileRequest], _: grpc.ServicerContext
    ) -> pb.CyclerInspection:
        first = next(requests)
        with spooled(chain([first], requests), most_files=MOST_FILES) as uploads, self._workroom:
            files, logs = [], []
            for upload in uploads:
                read = upload.read()
                files.append(describe(upload, read, steps := find_steps(read.log)))
                logs.append(read.log)
                check_rows(sum(map(len, logs)), upload.file_name)
            return inspect(joined_files(files, logs), trace=first.trace, steps=steps if len(logs) == 1 else None)

    def ImportCyclerLog(self, requests: Iterator[pb.ImportCyclerLogRequest], _: grpc.ServicerContext) -> pb.CyclerLog:
        first, database = next(requests), self._runtime.database
        with spooled(chain([first], requests), most_files=1) as (upload,):
            first.ClearField("content")
            with database.transaction() as tx:
                if known := repository.find_log(tx, upload.fingerprint):
                    return idempotency.once(tx, first, pb.CyclerLog, lambda: known.description, upload.fingerprint)
            with self._workroom:
                read = upload.read()
                stored = (upload.fingerprint, read.log, describe(upload, read, find_steps(read.log)), upload.options)
                with database.transaction() as tx:
                    return idempotency.once(
                        tx, first, pb.CyclerLog, lambda: repository.store_log(tx, *stored), upload.fingerprint
                    )

    def GetCyclerLog(self, request: pb.GetCyclerLogRequest, _: grpc.ServicerContext) -> pb.CyclerLog:
        with self._runtime.database.transaction() as tx:
            return repository.get_log(tx, request.name).description

    def ListCyclerLogs(self, request: pb.ListCyclerLogsRequest, _: grpc.ServicerContext) -> pb.ListCyclerLogsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_logs(tx, request)

    def InspectCyclerLog(self, request: pb.InspectCyclerLogRequest, _: grpc.ServicerContext) -> pb.CyclerInspection:
        with self._workroom:
            with self._runtime.database.transaction() as tx:
                selected = select(tx, request.name, request.selection)
            return inspect(selected, trace=request.trace)

    def ExportCyclerLog(
        self, request: pb.ExportCyclerLogRequest, _: grpc.ServicerContext
    ) -> Iterator[pb.ExportCyclerLogResponse]:
        write = export.write_parquet if request.format == pb.LOG_EXPORT_FORMAT_PARQUET else export.write_bdf_csv
        with tempfile.TemporaryFile() as file:  # a slow reader then holds disk, and not memory
            with self._workroom:
                with self._runtime.database.transaction() as tx:
                    selected = select(tx, request.name, request.selection)
                write(selected.log, file)
                del selected
            file.seek(0)
            while part := file.read(_PART_BYTES):
                yield pb.ExportCyclerLogResponse(content=part)

    def CreateCheckUpDataset(
        self, request: pb.CreateCheckUpDatasetRequest, _: grpc.ServicerContext
    ) -> pb.CheckUpDataset:
        with self._workroom:
            return create_dataset(self._runtime, request)
