"""Bitrode VisuaLCN. Its standard export is also recognised without a header, by the shape of its rows."""

from dataclasses import dataclass

from perdure_lab.formats.delimited import TableFormat
from perdure_lab.formats.layout import Layout, named_layout
from perdure_lab.formats.pages import Page
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source

_STANDARD = (
    "Exclude,Time(s),Cycle,Loop,Loop,Loop,Step,StepTime(s),Current(A),Voltage(V),Power(W),Capacity(Ah),Energy(Wh),Mode"
)
_ROW = r"^(no|yes)([,;\t])([-\d.,:e]+\2){12}(rest|chrg|dchg)\b"


@dataclass(frozen=True)
class Bitrode(TableFormat):
    def layout(self, page: Page, source: Source) -> Layout | None:
        layout = super().layout(page, source)
        if layout is None and source.mentions(_ROW):
            return named_layout(page.head, _STANDARD.split(","), self.names, source)
        return layout

    def read(self, source: Source) -> Readings:
        readings = super().read(source)
        if not readings.header_row and not source.options.table.columns:
            readings.note("HEADER_ASSUMED", "The file has no header; its rows have Bitrode's standard columns.")
        return readings


BITRODE = Bitrode(mark=rf"^exclude\W.*\bloop|\bloop counter\b|{_ROW}", signed=True)
