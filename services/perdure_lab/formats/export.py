"""A log as a file in the Battery Data Format. It holds numbers only, so no cell of it can become a formula."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from perdure_lab.reductions.log import CyclerLog
from perdure_lab.reductions.steps import find_steps

_BATCH_ROWS = 100_000
_LABELS = {
    "time_s": "Test Time / s",
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "step": "Step ID",
    "step_time_s": "Step Time / s",
    "temperature_c": "Temperature T1 / degC",
    "charge_ah": "Charging Capacity / Ah",
    "discharge_ah": "Discharging Capacity / Ah",
    "charge_wh": "Charging Energy / Wh",
    "discharge_wh": "Discharging Energy / Wh",
}
_IMPEDANCE = {
    "frequency_hz": "Frequency / Hz",
    "real_ohm": "Real Impedance / ohm",
    "imaginary_ohm": "Imaginary Impedance / ohm",
}


def _impedance(log: CyclerLog) -> dict[str, np.ndarray]:
    points = {
        label: np.concatenate([getattr(each, name) for each in log.spectra]) for name, label in _IMPEDANCE.items()
    }
    if not len(log) or log.line is None:
        return points if not len(log) else {}
    columns = {label: np.full(len(log), np.nan) for label in points}
    for spectrum in log.spectra:
        rows = np.flatnonzero((log.line >= spectrum.first_row) & (log.line <= spectrum.last_row))
        for name, label in _IMPEDANCE.items():
            columns[label][rows[: len(spectrum.real_ohm)]] = getattr(spectrum, name)[: len(rows)]
    return columns


def bdf_frame(log: CyclerLog) -> pl.DataFrame:
    """The columns of the Battery Data Format, under its preferred labels."""
    own, columns = log.columns(), {}
    if len(log):
        columns = {label: own[name] for name, label in _LABELS.items() if name in own}
        steps = find_steps(log)
        lengths = steps.last_row - steps.first_row + 1
        columns["Cycle Count / 1"] = np.repeat(steps.cycle.astype(np.int32), lengths)
        columns["Step Count / 1"] = np.repeat(np.arange(1, len(steps) + 1, dtype=np.int32), lengths)
        if log.start_time:
            columns["Unix Time / s"] = unix_s = log.time_s + log.start_time.timestamp()
            for row, seconds in log.pauses:
                unix_s[row:] += seconds
    return pl.DataFrame(columns | (_impedance(log) if log.spectra else {}), nan_to_null=True)


def bdf_csv_parts(log: CyclerLog) -> Iterator[bytes]:
    for index, part in enumerate(bdf_frame(log).iter_slices(_BATCH_ROWS)):
        yield part.write_csv(include_header=not index).encode()


def write_bdf_csv(log: CyclerLog, file: IO[bytes]) -> None:
    file.writelines(bdf_csv_parts(log))


def write_parquet(log: CyclerLog, file: IO[bytes]) -> None:
    bdf_frame(log).write_parquet(file)
