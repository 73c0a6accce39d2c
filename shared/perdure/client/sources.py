"""The tables that the client takes: a file, or a data frame of polars or pandas."""

from os import PathLike
from typing import Any, Protocol

from perdure.errors import InvalidInputError
from perdure.tables.files import data_file
from perdure.tables.limits import check_size
from perdure.tables.writing import write_plain_csv
from perdure.v1.table_pb2 import DataFile, TableOptions


class Frame(Protocol):
    """A data frame of polars or pandas. Neither library is imported."""

    @property
    def columns(self) -> Any: ...


TableSource = str | PathLike[str] | DataFile | Frame


def as_data_file(source: TableSource, options: TableOptions | None = None) -> DataFile:
    if isinstance(source, DataFile):
        return DataFile(file_name=source.file_name, content=source.content, options=options or source.options)
    if isinstance(source, str | PathLike):
        return data_file(source, options)
    content = write_plain_csv(*_frame_rows(source))
    check_size(len(content), "the data frame")
    exact = TableOptions(encoding="utf-8", delimiter=",", decimal=".", header_row=1)
    exact.MergeFrom(options or TableOptions())
    return DataFile(file_name="data frame", content=content, options=exact)


def _frame_rows(frame: Any) -> tuple[list[str], Any]:
    if hasattr(frame, "iter_rows"):
        return frame.columns, frame.iter_rows()
    if not hasattr(frame, "itertuples"):
        raise InvalidInputError("", f"a {type(frame).__name__} is no table; pass a file's path or a data frame")
    if frame.columns.name:
        frame = frame.rename(columns=lambda name: f"{frame.columns.name} {name}")
    # A pivoted frame has its cells or times in the index. Row numbers left over from a filter mean nothing.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    plain = frame.astype(object).where(frame.notna(), None)
    return [str(name) for name in frame.columns], plain.itertuples(index=False, name=None)
