"""What a log holds, step by step and cycle by cycle."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from perdure import messages
from perdure.models.notice import Notice
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_lab.logs.selection import RECOMPUTED, Selected
from perdure_lab.reductions import steps as kinds
from perdure_lab.reductions.log import SECONDS_PER_HOUR, CyclerLog
from perdure_lab.reductions.steps import Cycles, Steps, find_cycles, find_steps

MOST_STEPS = 200_000
MOST_CYCLES = 100_000
_TRACE_BINS = 2000
_KINDS = {
    kinds.REST: pb.CYCLER_STEP_KIND_REST,
    kinds.CHARGE: pb.CYCLER_STEP_KIND_CHARGE,
    kinds.DISCHARGE: pb.CYCLER_STEP_KIND_DISCHARGE,
    kinds.MIXED: pb.CYCLER_STEP_KIND_MIXED,
}


def _entries(log: CyclerLog, spans: Steps | Cycles, most: int, **own: np.ndarray) -> Iterator[dict[str, Any]]:
    lines = np.arange(1, len(log) + 1) if log.line is None else log.line
    columns = own | {
        "discharge_capacity_ah": spans.amounts["discharge_ah"],
        "charge_capacity_ah": spans.amounts["charge_ah"],
        "discharge_energy_wh": spans.amounts["discharge_wh"],
        "charge_energy_wh": spans.amounts["charge_wh"],
        "integrated_discharge_ah": spans.integrated["discharge_ah"],
        "integrated_charge_ah": spans.integrated["charge_ah"],
        "first_row": lines[spans.first_row],
        "last_row": lines[spans.last_row],
        "start_time_s": spans.start_s,
        "duration_s": spans.end_s - spans.start_s,
    }
    for values in zip(*(column[:most].tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))


def _steps(log: CyclerLog, steps: Steps) -> Iterator[pb.CyclerStep]:
    net_ah = steps.integrated["charge_ah"] - steps.integrated["discharge_ah"]
    mean_a = log.current_a[steps.last_row].copy()
    np.divide(SECONDS_PER_HOUR * net_ah, steps.duration_s, out=mean_a, where=steps.duration_s > 1e-9)
    own = {"step": steps.number, "cycle": steps.cycle, "mean_current_a": mean_a}
    own |= {"start_voltage_v": log.voltage_v[steps.first_row], "end_voltage_v": log.voltage_v[steps.last_row]}
    for index, entry in enumerate(_entries(log, steps, MOST_STEPS, **own)):
        temperature_c = log.temperature_at(int(steps.first_row[index]))
        yield pb.CyclerStep(kind=_KINDS[steps.kind[index]], temperature_c=temperature_c, **entry)


def _trace(log: CyclerLog) -> pb.CyclerTrace:
    rows = np.arange(min(len(log), 4 * _TRACE_BINS))
    if len(log) > len(rows):
        edges = np.unique(np.searchsorted(log.time_s, np.linspace(log.time_s[0], log.time_s[-1], _TRACE_BINS)))
        extremes = [
            first + int(pick(values[first:end]))
            for first, end in zip(edges, [*edges[1:], len(log)], strict=True)
            for values in (log.voltage_v, log.current_a)
            for pick in (np.argmin, np.argmax)
        ]
        rows = np.unique([*extremes, *edges, *(edges[1:] - 1), len(log) - 1])
    return pb.CyclerTrace(time_s=log.time_s[rows], current_a=log.current_a[rows], voltage_v=log.voltage_v[rows])


def inspect(selected: Selected, *, trace: bool, steps: Steps | None = None) -> pb.CyclerInspection:
    log = selected.log
    steps = find_steps(log) if steps is None else steps
    cycles = find_cycles(steps)
    notices = [*(notice for notice in log.notices if notice.code != RECOMPUTED), *steps.notices]
    if len(steps) > MOST_STEPS or len(cycles) > MOST_CYCLES:
        message = f"The log has {len(steps):,} steps and {len(cycles):,} cycles; select rows to see the later ones."
        notices.append(Notice("LIST_CUT_SHORT", message))
    order = dict.fromkeys([*selected.sources.lines.parts, *range(len(selected.files))])
    return pb.CyclerInspection(
        row_count=len(log) or sum(len(spectrum.frequency_hz) for spectrum in log.spectra),
        format=selected.files[0].format,
        files=[selected.files[index] for index in order],
        steps=_steps(log, steps),
        cycles=(pb.CyclerCycle(**entry) for entry in _entries(log, cycles, MOST_CYCLES, cycle=cycles.number)),
        spectra=[pb.ImpedanceSpectrum(**vars(spectrum)) for spectrum in log.spectra],
        trace=_trace(log) if trace else None,
        warnings=messages.warnings(notices),
        method=Method(title="The instrument's counters, checked against the trapezoid integral of the current"),
    )
