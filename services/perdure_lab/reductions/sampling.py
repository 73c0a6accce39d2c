"""The sampling that TLVT Appendix E (Table E-1) requires, as warnings."""

from collections.abc import Sequence

import numpy as np

from perdure.models.notice import Notice
from perdure_lab.reductions.log import CyclerLog, Floats

Span = tuple[int, int]

OCV_POINTS = 20
_SLACK = 1.2  # a logger set to 1 s is never exactly on time


def check_temperatures(log: CyclerLog, rows: Sequence[int], where: str) -> list[Notice]:
    if all(log.temperature_at(row) is not None for row in rows):
        return []
    return [Notice("TEMPERATURE_NOT_LOGGED", f"TLVT Table E-1 asks for a temperature {where}, and the log lacks one.")]


def check_intervals(log: CyclerLog, spans: Sequence[Span], wanted_s: float, where: str) -> list[Notice]:
    longest = max((np.diff(log.time_s[first : last + 1]).max(initial=0) for first, last in spans), default=0)
    if longest <= _SLACK * wanted_s:
        return []
    return [
        Notice(
            "SAMPLING_TOO_SLOW",
            f"Samples lie up to {longest:.3g} s apart {where}; TLVT Table E-1 asks for one every {wanted_s:g} s.",
        )
    ]


def _integration_doubt(time_s: Floats, rate: Floats) -> float:
    """The most by which the trapezoid rule can miss a rate that is monotonic between samples, as a share."""
    total = abs(float(np.trapezoid(rate, time_s)))
    return float(np.abs(np.diff(rate)) @ np.diff(time_s)) / 2 / total if total > 0 else 1.0


def check_discharges(log: CyclerLog, spans: Sequence[Span]) -> list[Notice]:
    """Capacity and energy must integrate to within 1%, unless the instrument does so itself."""
    notices = check_temperatures(log, [first for first, _ in spans], "at the start of every discharge")
    if log.discharge_ah is not None and log.discharge_wh is not None:
        return notices
    doubt = 0.0
    for first, last in spans:
        rows = slice(first, last + 1)
        time_s, current_a = log.time_s[rows], log.current_a[rows]
        doubt = max(doubt, *(_integration_doubt(time_s, rate) for rate in (current_a, current_a * log.voltage_v[rows])))
    if doubt > 0.01:
        notices.append(
            Notice(
                "SAMPLING_TOO_SLOW",
                f"So few samples leave a discharge's capacity or energy uncertain by up to {doubt:.1%}; "
                "TLVT Table E-1 asks for less than 1%.",
            )
        )
    return notices


def check_pretest(log: CyclerLog, rows: Sequence[int]) -> list[Notice]:
    """A sample about every minute is recommended for the 30 minutes before a profile."""
    times = log.time_s[list(rows)]
    counts = np.searchsorted(log.time_s, times) - np.searchsorted(log.time_s, times - 1800)
    if not (sparse := int((counts < 30 / _SLACK).sum())):
        return []
    return [
        Notice(
            "PRETEST_SPARSE",
            f"{sparse} of {len(rows)} profiles lack a sample about every minute for the 30 minutes before, "
            "which TLVT Table E-1 recommends to show that the cell was stable.",
        )
    ]
