"""Streamed files: spooled to disk as they come, then read a few at a time."""

import hashlib
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perdure import __version__
from perdure.errors import InvalidInputError, ResourceExhaustedError
from perdure.messages import timestamp, warnings
from perdure.models.notice import Notice
from perdure.platform.runtime import Runtime
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1.table_pb2 import DATE_ORDER_UNSPECIFIED, ColumnReading, TableReading
from perdure_lab.formats.limits import check_size
from perdure_lab.formats.reader import DATE_ORDERS, Export, check_options, read_export
from perdure_lab.reductions.steps import Steps, find_cycles

MOST_FILES = 1000
_MOST_NAME_CHARACTERS = 500
_AT_ONCE = 4
_PATIENCE_S = 120


@dataclass
class Upload:
    path: Path
    file_name: str
    options: pb.CyclerOptions
    size: int = 0
    digest: Any = field(default_factory=hashlib.sha256)

    @property
    def fingerprint(self) -> str:
        """The same for the same bytes, read the same way."""
        return hashlib.sha256(self.digest.digest() + self.options.SerializeToString(deterministic=True)).hexdigest()

    def read(self) -> Export:
        return read_export(self.path, self.file_name, self.options)


class Workroom:
    """A log is held in memory while it is read or reduced, so only a few calls may hold one at a time."""

    def __init__(self, _: Runtime) -> None:
        self._places = threading.Semaphore(_AT_ONCE)

    def __enter__(self) -> None:
        if not self._places.acquire(timeout=_PATIENCE_S):
            raise ResourceExhaustedError("the lab service is busy with other logs; try again")

    def __exit__(self, *_: object) -> None:
        self._places.release()


@contextmanager
def spooled(
    messages: Iterable[pb.InspectCyclerFileRequest | pb.ImportCyclerLogRequest], *, most_files: int
) -> Iterator[list[Upload]]:
    """The files of a stream. Each but the first begins with a message that names it."""
    uploads: list[Upload] = []
    with tempfile.TemporaryDirectory(prefix="perdure-upload-") as folder:
        for message in messages:
            if not uploads or (message.file_name and message.file_name != uploads[-1].file_name and most_files > 1):
                if len(uploads) == most_files:
                    raise InvalidInputError("file_name", f"a test may be split over {most_files:,} files at most")
                options = message.options if not uploads or message.HasField("options") else uploads[-1].options
                check_options(options)
                name = message.file_name[-_MOST_NAME_CHARACTERS:] or "the file"
                uploads.append(Upload(Path(folder, str(len(uploads))), name, options))
            upload, content = uploads[-1], message.content
            upload.size += len(content)
            check_size(max(sum(each.size for each in uploads), message.size_bytes), upload.file_name)
            upload.digest.update(content)
            try:
                with upload.path.open("ab") as file:
                    file.write(content)
            except OSError as error:
                raise ResourceExhaustedError(f"the server cannot spool the upload: {error.strerror}") from None
        yield uploads


def describe(upload: Upload, export: Export, steps: Steps) -> pb.CyclerLog:
    log = export.log
    return pb.CyclerLog(
        file_name=upload.file_name,
        format=export.format,
        row_count=export.row_count,
        step_count=len(steps),
        cycle_count=len(find_cycles(steps)),
        spectrum_count=len(log.spectra),
        duration_s=float(log.time_s[-1] - log.time_s[0]) if len(log) else 0,
        start_time=timestamp(log.start_time),
        date_order=DATE_ORDERS.get(export.date_order, DATE_ORDER_UNSPECIFIED),
        start_time_if_day_first=timestamp(export.possible_starts.get("dmy")),
        start_time_if_month_first=timestamp(export.possible_starts.get("mdy")),
        reading=TableReading(
            file_name=upload.file_name,
            sha256=upload.digest.hexdigest(),
            form=export.form,
            header_row=export.header_row,
            row_count=export.row_count,
            columns=[
                ColumnReading(header=header.replace("\0", ""), role=role) for role, header in export.headers.items()
            ],
        ),
        warnings=warnings(Notice(each.code, each.message.replace("\0", "")) for each in (*log.notices, *steps.notices)),
        software_version=__version__,
    )
