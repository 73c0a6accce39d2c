"""The discharges or pulses of a log that could be check-ups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from perdure.models.notice import Notice
from perdure_lab.reductions.capacity import Discharge, find_discharges
from perdure_lab.reductions.log import CyclerLog
from perdure_lab.reductions.pulses import RELAXED_S, Pulse, PulseSettings, find_pulses
from perdure_lab.reductions.steps import find_steps

Quantity = Literal["capacity_ah", "energy_wh", "resistance_ohm", "asi_ohm_cm2", "power_w"]


@dataclass(frozen=True)
class Rule:
    """What the user says of the check-ups; see `CheckUpOptions`."""

    quantity: Quantity = "capacity_ah"
    current_a: float | None = None
    cutoff_voltage_v: float | None = None
    temperature_c: float | None = None
    step: int | None = None
    pulse: int = 1
    coefficient_k: float | None = None
    pulses: PulseSettings = PulseSettings()  # noqa: RUF009

    @property
    def by_pulse(self) -> bool:
        return self.quantity not in ("capacity_ah", "energy_wh")


@dataclass(frozen=True)
class Candidate:
    """A discharge or pulse. `record` tells apart the logs of a cell that share no clock."""

    record: int
    position: int  # among the discharges of its record
    first_row: int
    last_row: int
    elapsed_s: float
    duration_s: float
    cycle: int
    current_a: float
    extent: float  # the end voltage of a discharge; the length of a pulse
    value: float | None  # None for a pulse that hit a limit
    temperature_c: float | None
    discharge: Discharge | None = None


def find_candidates(log: CyclerLog, rule: Rule, record: int) -> tuple[list[Candidate], tuple[Notice, ...]]:
    steps = find_steps(log)
    measured: Sequence[Pulse | Discharge]
    if rule.by_pulse:
        pulses = find_pulses(log, replace(rule.pulses, least_rest_s=RELAXED_S))
        measured = [pulse for pulse in pulses.pulses if pulse.discharge]
        notices = tuple(notice for notice in pulses.notices if notice.code == "SAMPLING_TOO_SLOW")
    else:
        measured, notices = find_discharges(log, steps), ()
    found = []
    for position in range(len(measured)):
        each = measured[position]
        discharge = each if isinstance(each, Discharge) else None
        # A pulse's first row is the sample before it.
        step = int(np.searchsorted(steps.first_row, each.first_row + rule.by_pulse, "right")) - 1
        if rule.step in (None, steps.number[step]):
            found.append(
                Candidate(
                    record=record,
                    position=position,
                    first_row=each.first_row,
                    last_row=each.last_row,
                    elapsed_s=log.elapsed_s(each.first_row),
                    duration_s=each.duration_s,
                    cycle=int(steps.cycle[step]),
                    current_a=abs(each.current_a),
                    extent=each.end_voltage_v if discharge else each.duration_s,
                    value=None if isinstance(each, Pulse) and each.limit else getattr(each, rule.quantity),
                    temperature_c=each.temperature_c,
                    discharge=discharge,
                )
            )
    return found, notices
