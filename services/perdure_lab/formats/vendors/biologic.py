"""BioLogic EC-Lab and BT-Lab text exports, with or without their preamble."""

import re
from dataclasses import dataclass

import numpy as np

from perdure_lab.formats.delimited import TableFormat
from perdure_lab.formats.layout import Layout, layout_at
from perdure_lab.formats.pages import Page
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source
from perdure_lab.reductions.log import SECONDS_PER_HOUR

NAMES = {
    "step_time": "!",  # some techniques never reset it
    "current": "!i",
    "voltage": "ecell ewe",
    "temperature": "!temperature|t",
    "step": "!ns",
    "phase": "!mode",
    "state": "!",
    "counter_ah": "!qqo qchargedischarge",
    "counter_wh": "!absenergy energy",
    "half_cycle": "halfcycle",
    "charge_step": "dq",
}


def complete(readings: Readings) -> Readings:
    """Add what EC-Lab computes only when it exports: the mean current, and the cycle."""
    columns = readings.columns
    charge_step, half_cycle = columns.pop("charge_step", None), columns.pop("half_cycle", None)
    if "current" not in columns:
        columns["current"] = np.zeros(len(readings))  # open circuit
        if charge_step is not None and "time" in columns:
            intervals_s = np.diff(columns["time"], prepend=0)
            moved = SECONDS_PER_HOUR * np.nan_to_num(charge_step)
            np.divide(moved, intervals_s, out=columns["current"], where=intervals_s > 1e-9)
        elif "counter_ah" in columns or "charge_ah" in columns:
            raise readings.error("has a charge but no current; export it again with I/mA or <I>/mA")
    if half_cycle is not None:
        columns["phase"] = columns.get("phase", 0) + 8 * half_cycle
        if "cycle" not in columns:
            columns["cycle"] = half_cycle // 2
    readings.signed = readings.counted = True
    return readings


@dataclass(frozen=True)
class BioLogic(TableFormat):
    def layout(self, page: Page, source: Source) -> Layout | None:
        stated = re.match(r"Nb header lines ?: *(\d{1,6})", "".join(page.head[1:2]))
        if stated and 0 < int(stated[1]) <= len(page.head) and not source.options.table.header_row:
            return layout_at(page.head, int(stated[1]) - 1, self.names, source) or super().layout(page, source)
        return super().layout(page, source)

    def read(self, source: Source) -> Readings:
        readings = complete(super().read(source))
        # EC-Lab writes the month first in every locale, unless the date has dots.
        readings.date_order = "" if "." in "".join(readings.dates[:1]) else "mdy"
        return readings


BIOLOGIC = BioLogic(mark=r"^(ec|bt)-lab ascii|\b(ewe|ecell)>?/m?v\b|re\(z\)/ohm", names=NAMES)
