"""Neware BTS as text or xlsx: flat, or nested as cycles that hold steps that hold records."""

from dataclasses import dataclass, replace

import polars as pl

from perdure_lab.formats.delimited import TableFormat
from perdure_lab.formats.layout import Column, Layout, split_line
from perdure_lab.formats.pages import Page
from perdure_lab.formats.roles import candidates, read_header
from perdure_lab.formats.source import Source
from perdure_lab.formats.table_pass import Splitter, split_fields

_NAMES = {
    "time": "!totaltime|cumulativetime|testtime|总时间|测试时间|累计时间",
    "charge_ah": "capacitancechg",
    "discharge_ah": "capacitancedchg",
}
_RECORD = r"(datapoint|record ?(id|index|number|no)|数据序号|记录序号)"


@dataclass(frozen=True)
class NewareNested(TableFormat):
    """The three header lines begin with no, one and two empty fields, and so do the lines that they describe."""

    def layout(self, page: Page, source: Source) -> Layout | None:
        layout = super().layout(page, source)
        if layout is None or layout.header_row < 3:
            return layout
        cycle, step = (split_line(page.head[layout.header_row - above], layout.delimiter) for above in (3, 2))
        columns = {"cycle": Column(0, cycle[0], ""), "step": Column(1, "".join(step[1:2]), "")}
        for index in candidates([read_header(cell) for cell in step], "state", self.names)[:1]:
            columns["state"] = Column(index, step[index], "")
        return replace(layout, columns=layout.columns | columns)

    def splitter(self, layout: Layout, page: Page) -> Splitter:
        cycle_header = split_line(page.head[max(layout.header_row - 3, 0)], layout.delimiter)
        cycle_width = max((index for index, cell in enumerate(cycle_header) if cell), default=0)
        carried: dict[str, str | None] = {role: None for role in ("cycle", "step", "state") if role in layout.columns}
        fields = {role: column.index for role, column in layout.columns.items()} | {"first": 0, "second": 1}
        # A cycle's line goes on with the fields of its first step.
        fields |= {f"first_{role}": fields[role] + cycle_width for role in carried if role != "cycle"}

        def split(block: bytes, first_line: int) -> pl.DataFrame:
            is_cycle, is_step = (pl.col(name).str.strip_chars().fill_null("") != "" for name in ("first", "second"))
            held = {
                role: pl.when(is_cycle)
                .then(role if role == "cycle" else f"first_{role}")
                .when(is_step & (role != "cycle"))
                .then(role)
                .forward_fill()
                .fill_null(pl.lit(value, pl.String))
                for role, value in carried.items()
            }
            frame = split_fields(block, first_line, layout, fields).with_columns(**held)
            carried.update({role: frame[role][-1] for role in carried})
            return frame.filter(~is_cycle & ~is_step)

        return split


NEWARE = TableFormat(mark=rf"{_RECORD}.*(step type|step name|step id|status|工步|步次)", names=_NAMES)
NEWARE_NESTED = NewareNested(mark=rf"^[,;\t][^\n]*(step|工步)[^\n]*\n[,;\t]{{2}} ?{_RECORD}", names=_NAMES)
