"""What an impedance spectrum says of a cell, and which cells stand out (TLVT 4.1.9)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perdure_lab.reductions.log import Floats, Spectrum

LEAST_CELLS = 4
_OUTLIER_SPREADS = 3.5
_OUTLIER_SHARE = 0.1
_PROMINENCE = 0.05  # of the apex: a smaller dip is noise


@dataclass(frozen=True)
class Impedance:
    """The arc is None where the spectrum shows no apex."""

    series_resistance_ohm: float
    crosses_axis: bool  # else the series resistance is the real part at the highest frequency
    arc_resistance_ohm: float | None
    apex_frequency_hz: float | None
    arc_extrapolated: bool  # the sweep ends before the foot of the arc, which is taken to be symmetric


def _arc(height: Floats) -> tuple[int | None, int | None]:
    """The apex of the interfacial arc, and the valley between it and the diffusion tail."""
    fall = np.maximum.accumulate(height) - height
    foot = len(height) - 1 - int(np.argmax(fall[::-1]))
    apex = int(np.argmax(height[: foot + 1]))
    if apex == 0 or height[apex] <= 0 or fall[foot] < _PROMINENCE * height[apex]:
        return None, None
    closed = foot < len(height) - 1 or height[foot] < 0.2 * height[apex]
    return apex, foot if closed else None


def reduce_spectrum(spectrum: Spectrum) -> Impedance:
    """The series resistance is where the spectrum crosses the real axis; the arc reaches from there to the valley."""
    order = np.argsort(-spectrum.frequency_hz, kind="stable")
    frequency_hz, real, height = spectrum.frequency_hz[order], spectrum.real_ohm[order], -spectrum.imaginary_ohm[order]
    # Cables turn the highest frequencies inductive, and noise the lowest: the crossing precedes the highest point.
    inductive = np.flatnonzero(height[: np.argmax(height)] <= 0)
    if inductive.size:
        start = int(inductive[-1])
        series_ohm = float(np.interp(0, height[start : start + 2], real[start : start + 2]))
    else:
        start = int(np.argmax(np.append(np.diff(height) > 0, True))) if height[0] > 0 else int(np.argmax(height))
        series_ohm = float(real[0 if height[0] > 0 else start])
    real, height = real[start:], height[start:]
    apex, foot = _arc(height)
    if apex is None:
        return Impedance(series_ohm, bool(inductive.size), None, None, False)
    if foot is None:  # the arc is as wide beyond its last point as it is before the point of that height on its rise
        rise = np.maximum.accumulate(height[: apex + 1])
        width_ohm = float(real[-1] + np.interp(height[-1], rise, real[: apex + 1])) - 2 * series_ohm
    else:
        width_ohm = float(real[foot]) - series_ohm
    return Impedance(series_ohm, bool(inductive.size), width_ohm, float(frequency_hz[start + apex]), foot is None)


def stand_out(values: Sequence[float | None]) -> list[bool]:
    """Which values differ from the median by over 10% and by over 3.5 robust standard deviations.

    The manual's three ordinary standard deviations could never flag one cell among ten or fewer.
    """
    known = np.array([value for value in values if value is not None])
    if len(known) < LEAST_CELLS:
        return [False] * len(values)
    median = float(np.median(known))
    limit = max(_OUTLIER_SPREADS * 1.4826 * float(np.median(np.abs(known - median))), _OUTLIER_SHARE * abs(median))
    return [value is not None and abs(value - median) > limit for value in values]
