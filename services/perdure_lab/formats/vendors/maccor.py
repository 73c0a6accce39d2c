"""Maccor text exports and impedance sweeps. The current may be unsigned, and a time without a unit be in minutes."""

from dataclasses import dataclass, replace

from perdure_lab.formats.delimited import TableFormat
from perdure_lab.formats.layout import Column, Layout, split_line
from perdure_lab.formats.pages import Page
from perdure_lab.formats.source import Source


@dataclass(frozen=True)
class Maccor(TableFormat):
    def layout(self, page: Page, source: Source) -> Layout | None:
        layout = super().layout(page, source)
        if layout is None or "temperature" in layout.columns:
            return layout
        # An auxiliary input has its unit in the next column of every row, and reads about -2500 with no sensor.
        first = next((line for line in page.head[layout.skip :] if line.strip()), "")
        cells = split_line(first, layout.delimiter)
        for index, (header, value, unit) in enumerate(zip(layout.headers, cells, cells[1:], strict=False)):
            if header.lower().startswith("aux") and unit == "C" and len(value.partition(layout.decimal)[0]) <= 3:
                return replace(layout, columns=layout.columns | {"temperature": Column(index, header, "°C")})
        return layout


MACCOR = Maccor(
    mark=r"^today'+s date|^maccor, inc|^rec#?\W.*\b(cyc#|cycle [cp])\W.*\b(es|dpt time)\b",
    names={
        "time": "testtime test",
        "step_time": "steptime steps stepmin steph",
        "clock": "dpttime",
        "voltage": "voltage|volts vdc",
        "cycle": "cycno cyclec cyclep",
        "state": "md",
        "temperature": "evtemp",
    },
)
