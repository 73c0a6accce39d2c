"""The impedance sweeps among a file's rows."""

import numpy as np

from perdure_lab.formats.limits import MAX_SPECTRUM_POINTS
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.roles import read_header
from perdure_lab.reductions.log import Spectrum


def take_spectra(readings: Readings) -> None:
    """A sweep ends where the rows stop having a frequency, or where the frequency turns back."""
    frequency, real, imaginary = (readings.columns.pop(role, None) for role in ("frequency", "real", "imaginary"))
    modulus, angle = (readings.columns.pop(role, None) for role in ("modulus", "angle"))
    sign = -1 if read_header(readings.headers.get("imaginary", "")).key.startswith("minus") else 1
    if (real is None or imaginary is None) and modulus is not None and angle is not None:
        real, imaginary, sign = modulus * np.cos(np.radians(angle)), modulus * np.sin(np.radians(angle)), 1
    if frequency is None or real is None or imaginary is None:
        return
    rows = np.flatnonzero((frequency > 0) & np.isfinite(real) & np.isfinite(imaginary))
    if len(rows) > MAX_SPECTRUM_POINTS:
        raise readings.error(f"has more than the limit of {MAX_SPECTRUM_POINTS:,} impedance points; export it in parts")
    if not rows.size:
        return
    if len(rows) == len(readings):  # a sweep's mean current is mostly offset, and says nothing of its counters
        for role in [role for role in readings.columns if role.endswith(("_ah", "_wh"))]:
            del readings.columns[role]
    moves = np.sign(np.diff(frequency[rows]))
    ends = np.flatnonzero((moves == -(np.sign(moves.sum()) or -1)) | (np.diff(rows) > 3)) + 1
    readings.spectra = [
        Spectrum(frequency[each], real[each], sign * imaginary[each], readings.line(each[0]), readings.line(each[-1]))
        for each in np.split(rows, ends)
    ]
