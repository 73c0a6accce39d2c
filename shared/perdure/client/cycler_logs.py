"""Cycler exports: inspect, import, reduce, export, and make datasets of them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from perdure.client.area import Area
from perdure.client.connection import Progress, pages
from perdure.client.export_folders import read_folder
from perdure.client.invoker import Replay
from perdure.client.sources import TableSource
from perdure.errors import InvalidInputError
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1 import log_reduction_pb2 as reductions
from perdure.v1.cycler_log_pb2_grpc import CyclerLogServiceStub
from perdure.v1.log_reduction_pb2 import PulseOptions
from perdure.v1.log_reduction_pb2_grpc import LogReductionServiceStub
from perdure.v1.table_pb2 import TableOptions

FilePath = str | PathLike[str]
Logs = pb.CyclerLog | FilePath | Sequence[pb.CyclerLog | FilePath]
"""A stored log, its name, or a file to import; or several of those, if one test is split over them."""

_PART_BYTES = 2**20


def _parts(path: Path, message: Callable[..., Any], progress: Progress | None, **first: Any) -> Iterator[Any]:
    with path.open("rb") as file:
        size, sent = max(path.stat().st_size, 1), 0
        yield message(**first, size_bytes=size)
        while content := file.read(_PART_BYTES):
            yield message(content=content)
            sent += len(content)
            if progress:
                progress(min(sent / size, 1), "sending" if sent < size else "reading")


def _text(path: PathLike[str] | str) -> str:
    """A file name as valid UTF-8, which one from an old share may not be."""
    return str(path).encode(errors="replace").decode()


class CyclerLogs(Area):
    """Wherever a log is asked for, a file will do: it is imported first, which adds nothing if it was before."""

    @property
    def _stub(self) -> CyclerLogServiceStub:
        return self._connection.stub(CyclerLogServiceStub)

    @property
    def _reduce(self) -> LogReductionServiceStub:
        return self._connection.stub(LogReductionServiceStub)

    def inspect(
        self,
        *paths: FilePath,
        options: pb.CyclerOptions | None = None,
        trace: bool = False,
        progress: Progress | None = None,
    ) -> pb.CyclerInspection:
        """What a file holds, or the files of one test together. Nothing is stored."""
        names = [Path(path).name for path in paths]
        names = names if len(set(names)) == len(names) else list(map(str, paths))

        def parts() -> Iterator[pb.InspectCyclerFileRequest]:
            for path, name in zip(paths, names, strict=True):
                first = {"file_name": _text(name), "options": options, "trace": trace}
                yield from _parts(Path(path), pb.InspectCyclerFileRequest, progress, **first)

        return self._stub.InspectCyclerFile(Replay(parts))

    def upload(
        self,
        path: FilePath,
        *,
        options: pb.CyclerOptions | None = None,
        file_name: str = "",
        request_id: str = "",
        progress: Progress | None = None,
    ) -> pb.CyclerLog:
        """Import a file. The same bytes with the same options give the stored log."""
        first = {"request_id": request_id, "file_name": _text(file_name or Path(path).name), "options": options}
        return self._stub.ImportCyclerLog(
            Replay(lambda: _parts(Path(path), pb.ImportCyclerLogRequest, progress, **first))
        )

    def get(self, name: str) -> pb.CyclerLog:
        return self._stub.GetCyclerLog(pb.GetCyclerLogRequest(name=self._name("cyclerLogs", name)))

    def list(self) -> Iterator[pb.CyclerLog]:
        return pages(self._stub.ListCyclerLogs, pb.ListCyclerLogsRequest(), "cycler_logs")

    def resolve(self, log: pb.CyclerLog | FilePath, options: pb.CyclerOptions | None = None) -> str:
        """The name of a log, after importing it if it is a file."""
        if isinstance(log, pb.CyclerLog):
            return log.name
        if (
            re.fullmatch(r"(projects/[^/]+/cyclerLogs/)?[0-9a-f]{22}|projects/.+/cyclerLogs/.+", str(log))
            and not Path(log).exists()
        ):
            return self._name("cyclerLogs", str(log))
        return self.upload(log, options=options).name

    def _about(self, logs: Logs, rows: tuple[int, int] | None) -> dict[str, Any]:
        several = [logs] if isinstance(logs, pb.CyclerLog | str | PathLike) else logs
        if not several:
            raise InvalidInputError("logs", "name a log or a file")
        name, *others = map(self.resolve, several)
        first, last = rows or (0, 0)
        return {"name": name, "selection": pb.LogSelection(continued_in=others, first_row=first, last_row=last)}

    def show(self, logs: Logs, *, rows: tuple[int, int] | None = None, trace: bool = False) -> pb.CyclerInspection:
        """What a stored log holds. `rows` are the first and last row of its file to use, here as everywhere."""
        return self._stub.InspectCyclerLog(pb.InspectCyclerLogRequest(**self._about(logs, rows), trace=trace))

    def export(self, logs: Logs, target: FilePath, *, rows: tuple[int, int] | None = None) -> None:
        """Write the Battery Data Format: as Parquet if `target` ends in .parquet, and else as CSV."""
        path = Path(target)
        kind = pb.LOG_EXPORT_FORMAT_PARQUET if path.suffix.lower() == ".parquet" else pb.LOG_EXPORT_FORMAT_CSV
        parts = self._stub.ExportCyclerLog(pb.ExportCyclerLogRequest(**self._about(logs, rows), format=kind))
        unfinished = path.with_name(f".{path.name}.part")
        try:
            with unfinished.open("wb") as file:
                file.writelines(part.content for part in parts)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    # The reductions. Further keywords are the fields of each request, or of its `PulseOptions`.

    def capacity(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, **fields: Any
    ) -> reductions.ReduceCapacityResponse:
        return self._reduce.ReduceCapacity(reductions.ReduceCapacityRequest(**self._about(logs, rows), **fields))

    def pulses(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, **options: Any
    ) -> reductions.ReducePulsesResponse:
        request = reductions.ReducePulsesRequest(**self._about(logs, rows), options=PulseOptions(**options))
        return self._reduce.ReducePulses(request)

    def lumped(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, **options: Any
    ) -> reductions.FitLumpedModelResponse:
        request = reductions.FitLumpedModelRequest(**self._about(logs, rows), options=PulseOptions(**options))
        return self._reduce.FitLumpedModel(request)

    def cold_crank(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, **options: Any
    ) -> reductions.ReduceColdCrankResponse:
        request = reductions.ReduceColdCrankRequest(**self._about(logs, rows), options=PulseOptions(**options))
        return self._reduce.ReduceColdCrank(request)

    def ocv(self, logs: Logs, *, rows: tuple[int, int] | None = None, **fields: Any) -> reductions.ReduceOcvResponse:
        return self._reduce.ReduceOcv(reductions.ReduceOcvRequest(**self._about(logs, rows), **fields))

    def self_discharge(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, ocv_log: pb.CyclerLog | FilePath | None = None
    ) -> reductions.ReduceSelfDischargeResponse:
        curve = self.resolve(ocv_log) if ocv_log else ""
        return self._reduce.ReduceSelfDischarge(
            reductions.ReduceSelfDischargeRequest(**self._about(logs, rows), ocv_log=curve)
        )

    def correct_temperature(
        self,
        logs: Logs,
        *,
        rows: tuple[int, int] | None = None,
        other_log: pb.CyclerLog | FilePath | None = None,
        coefficient_k: float | None = None,
        reference_temperature_c: float | None = None,
        **options: Any,
    ) -> reductions.CorrectPulseTemperatureResponse:
        request = reductions.CorrectPulseTemperatureRequest(
            **self._about(logs, rows),
            options=PulseOptions(**options),
            other_log=self.resolve(other_log) if other_log else "",
            coefficient_k=coefficient_k,
            reference_temperature_c=reference_temperature_c,
        )
        return self._reduce.CorrectPulseTemperature(request)

    def impedance(
        self, log: pb.CyclerLog | FilePath, *others: pb.CyclerLog | FilePath
    ) -> reductions.ReduceImpedanceResponse:
        """The spectra of one log, or of several cells' logs side by side."""
        request = reductions.ReduceImpedanceRequest(name=self.resolve(log), other_logs=map(self.resolve, others))
        return self._reduce.ReduceImpedance(request)

    def resistor_discharge(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, **fields: Any
    ) -> reductions.ReduceResistorDischargeResponse:
        return self._reduce.ReduceResistorDischarge(
            reductions.ReduceResistorDischargeRequest(**self._about(logs, rows), **fields)
        )

    def charger(
        self, logs: Logs, *, rows: tuple[int, int] | None = None, **fields: Any
    ) -> reductions.ReduceChargerLogResponse:
        return self._reduce.ReduceChargerLog(reductions.ReduceChargerLogRequest(**self._about(logs, rows), **fields))

    def dataset_from_folder(
        self,
        folder: FilePath,
        conditions: TableSource | None = None,
        *,
        options: pb.CheckUpOptions | None = None,
        cycler_options: pb.CyclerOptions | None = None,
        conditions_options: TableOptions | None = None,
        display_name: str = "",
        previous: str = "",
        progress: Progress | None = None,
    ) -> pb.CheckUpDataset:
        """Import every export below a folder, and make a dataset of their check-ups.

        `conditions` is by default the folder's own conditions.csv or conditions.xlsx.
        """
        root = Path(folder)
        table, paths = read_folder(root, conditions, conditions_options)
        request = pb.CreateCheckUpDatasetRequest(
            display_name=display_name or _text(root.resolve().name),
            previous=previous,
            conditions=table,
            files=list(self._import_all(root, paths, cycler_options, progress)),
            options=options,
        )
        return self._stub.CreateCheckUpDataset(request)

    def _import_all(
        self, root: Path, paths: Sequence[Path], options: pb.CyclerOptions | None, progress: Progress | None
    ) -> Iterable[pb.CheckUpFile]:
        for index, path in enumerate(paths):
            name = _text(path.relative_to(root).as_posix())
            if progress:
                progress(index / len(paths), name)
            try:
                yield pb.CheckUpFile(file_name=name, log=self.upload(path, options=options, file_name=name).name)
            except InvalidInputError as error:
                if any(violation.field for violation in error.violations):
                    raise  # an option is wrong, not the file
                yield pb.CheckUpFile(file_name=name, problem=str(error))
