"""A table with its header found and its notes removed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from perdure.errors import InvalidInputError, suggestion
from perdure.models.notice import Notice
from perdure.tables.column import Column
from perdure.tables.headers import parse_header, snake_case
from perdure.tables.limits import file_error, quoted
from perdure.tables.origin import Origin
from perdure.v1.table_pb2 import ColumnReading, TableReading


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` holds each row's number in the file, and `title` the lines above the header."""

    origin: Origin
    columns: tuple[Column, ...]
    rows: Sequence[int]
    header_row: int
    title: tuple[str, ...]
    form: str
    sha256: str

    @property
    def file_name(self) -> str:
        return self.origin.file_name

    @property
    def notices(self) -> list[Notice]:
        """What to check in the way that the file was read. Reading a column can add to these."""
        return list(self.origin.notices)

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, problem: str, index: int | None = None) -> InvalidInputError:
        return file_error(self.file_name, problem, None if index is None else self.rows[index])

    def find(self, *names: str) -> Column | None:
        """The column that answers to the first of the names that any does, with or without its unit."""
        for name in names:
            key, parsed = snake_case(name), parse_header(name).key
            found = (
                [column for column in self.columns if column.header == name]
                or [column for column in self.columns if column.key in (key, parsed)]
                or [column for column in self.columns if key in (column.name, snake_case(column.header))]
            )
            if len(found) > 1:
                both = " and ".join(quoted(column.header) for column in found[:2])
                raise self.error(f"the columns {both} both answer to {quoted(name)}; rename or remove one")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> Column:
        if (column := self.find(*names)) is None:
            hint = suggestion(snake_case(names[0]), [column.key for column in self.columns[:40]])
            raise self.error(f"has no column {quoted(names[0])}; {hint}")
        return column

    def reading(self, uses: Mapping[Column, ColumnReading] | None = None) -> TableReading:
        """How the file was understood. Columns that `uses` leaves out are listed as ignored."""
        comma = self.origin.decimal == "," or (not self.origin.decimal and self.origin.marks == {","})
        reading = TableReading(
            file_name=self.file_name,
            sha256=self.sha256,
            form=self.form + (", decimal comma" if comma else ""),
            header_row=self.header_row,
            row_count=len(self),
        )
        for column in self.columns:
            use = ColumnReading(name=column.key) if uses is None else uses.get(column, ColumnReading(role="ignored"))
            reading.columns.add(header=column.header).MergeFrom(use)
        return reading
