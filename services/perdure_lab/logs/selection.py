"""The samples that a request is about, and the way back from a row to its file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy import Connection

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_lab.formats.limits import MAX_ROWS
from perdure_lab.logs.repository import Stored, get_log, load_samples
from perdure_lab.logs.uploads import MOST_FILES
from perdure_lab.reductions.joining import LineMap, join_logs
from perdure_lab.reductions.log import CyclerLog

RECOMPUTED = "COUNTER_DISAGREES"  # a warning of a stored log that the reductions give again where it bears on them


@dataclass(frozen=True)
class Sources:
    files: Sequence[pb.CyclerLog]
    lines: LineMap

    def rows(self, first_row: int, last_row: int) -> pb.LogRows:
        place = self.lines.place(first_row, last_row)
        file, end = self.files[place.part], self.files[place.end_part]
        return pb.LogRows(
            file_name=file.file_name,
            log=file.name,
            first_row=place.first_line,
            last_row=place.last_line,
            end_file_name="" if end is file else end.file_name,
        )


@dataclass(frozen=True)
class Selected:
    log: CyclerLog
    sources: Sources
    spaced: bool  # the time between the files is known

    @property
    def files(self) -> Sequence[pb.CyclerLog]:
        return self.sources.files

    def rows(self, first_row: int, last_row: int) -> pb.LogRows:
        return self.sources.rows(first_row, last_row)

    def footer(self, title: str, reference: str, notices: Iterable[Notice], *others: pb.CyclerLog) -> dict[str, Any]:
        """The method, warnings and provenance that every reduction carries."""
        mended = [notice for notice in self.log.notices if notice.code != RECOMPUTED]
        return {
            "method": Method(title=title, reference=reference),
            "warnings": messages.warnings(dict.fromkeys([*notices, *mended])),
            "provenance": messages.provenance({file.name: file.reading.sha256 for file in (*self.files, *others)}),
        }


def check_joinable(files: Sequence[pb.CyclerLog]) -> None:
    if (count := sum(file.row_count for file in files)) > MAX_ROWS:
        problem = f"{files[0].file_name} and the files joined to it have {count:,} rows; the limit is {MAX_ROWS:,}"
        raise InvalidInputError("", problem)


def joined_files(files: Sequence[pb.CyclerLog], logs: Sequence[CyclerLog]) -> Selected:
    joined = join_logs(logs, [file.file_name for file in files])
    return Selected(joined.log, Sources(files, joined.lines), joined.spaced)


def _narrowed(log: CyclerLog, selection: pb.LogSelection) -> CyclerLog:
    lines = np.zeros(0) if log.line is None else log.line
    rows = np.flatnonzero((lines >= selection.first_row) & (lines <= (selection.last_row or np.inf)))
    if not rows.size or min(selection.first_row, selection.last_row) < 0:
        raise InvalidInputError("selection", "the log has no sample between first_row and last_row")
    spectra = tuple(each for each in log.spectra if lines[rows].min() <= each.first_row <= lines[rows].max())
    return replace(log.rows(int(rows[0]), int(rows[-1])), spectra=spectra)


def select(tx: Connection, name: str, selection: pb.LogSelection | None = None, field: str = "name") -> Selected:
    selection = selection or pb.LogSelection()
    narrow = bool(selection.first_row or selection.last_row)
    if len(selection.continued_in) > (0 if narrow else MOST_FILES):
        raise InvalidInputError("selection.continued_in", f"takes {MOST_FILES:,} logs at most, and none beside rows")
    stored: list[Stored] = [get_log(tx, name, field)]
    stored += [get_log(tx, other, "selection.continued_in") for other in selection.continued_in]
    files = [each.description for each in stored]
    check_joinable(files)
    logs = [load_samples(tx, each) for each in stored]
    return joined_files(files, [_narrowed(logs[0], selection)] if narrow else logs)
