"""The two capacity measurements of C/S IP (LIRB): discharge into a resistor (3.3.1) and the charger's log (3.6.2)."""

from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions.log import SECONDS_PER_HOUR, CyclerLog
from perdure_lab.reductions.segments import rest_threshold_a

LEAST_CHARGER_SAMPLES = 50
LONGEST_CHARGER_INTERVAL_S = 60.0
_EMPTY_SHARE = 0.65  # of the full voltage: the protection circuit opens at about 2.5 V of 4.2 V


@dataclass(frozen=True)
class ResistorDischarge:
    capacity_ah: float
    energy_wh: float
    duration_s: float
    initial_current_a: float
    end_voltage_v: float
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class ChargerLog:
    """`passed` says whether every condition of 3.6.2 b) that a log can show is met; it is None without a capacity."""

    charge_ah: float
    sample_count: int
    longest_interval_s: float
    max_current_a: float
    end_voltage_v: float
    passed: bool | None
    notices: tuple[Notice, ...]


def _positive(value: float | None, field: str) -> None:
    if value is not None and not 1e-9 <= value <= 1e9:
        raise InvalidInputError(field, "must lie between 1e-9 and 1e9")


def resistor_discharge(
    log: CyclerLog, resistance_ohm: float, *, max_charge_current_a: float | None = None
) -> ResistorDischarge:
    """C = (1/R) Σ (V(t + δt) + V(t)) / 2 · δt, over the whole log, from its voltage alone."""
    _positive(resistance_ohm, "resistance_ohm")
    _positive(max_charge_current_a, "max_charge_current_a")
    if len(log) < 2:
        raise InvalidInputError("rows", "must hold at least two voltages")
    full_v, end_v = float(log.voltage_v.max()), float(log.voltage_v[-1])
    initial_a, notices = full_v / resistance_ohm, []
    if end_v > _EMPTY_SHARE * full_v:
        message = f"The log ends at {end_v:.3g} V; LIRB 3.3.1 discharges until the voltage goes down to zero."
        notices.append(Notice("NOT_FULLY_DISCHARGED", message))
    if max_charge_current_a is not None and abs(initial_a / max_charge_current_a - 1) > 0.05:
        message = (
            f"The resistor draws {initial_a:.3g} A at first; LIRB 3.3.1 asks for the charger's maximum of "
            f"{max_charge_current_a:.3g} A, which needs {full_v / max_charge_current_a:.3g} Ω."
        )
        notices.append(Notice("RESISTOR_MISMATCH", message))
    scale = resistance_ohm * SECONDS_PER_HOUR
    return ResistorDischarge(
        float(np.trapezoid(log.voltage_v, log.time_s)) / scale,
        float(np.trapezoid(log.voltage_v**2, log.time_s)) / scale,
        float(log.time_s[-1] - log.time_s[0]),
        initial_a,
        end_v,
        tuple(notices),
    )


def charger_log(log: CyclerLog, *, capacity_ah: float | None = None) -> ChargerLog:
    """The charge applied, which must reach the capacity of 3.3.1, from 50 or more values at most a minute apart."""
    _positive(capacity_ah, "capacity_ah")
    charging = np.flatnonzero(log.current_a > rest_threshold_a(log.current_a))
    if len(charging) < 2:
        raise InvalidInputError("rows", "hold no charge; a charge current is positive")
    charge = log.rows(int(charging[0]), int(charging[-1]))
    charge_ah = float(np.trapezoid(charge.current_a, charge.time_s)) / SECONDS_PER_HOUR
    longest_s = float(np.diff(charge.time_s).max())
    faults = []
    if len(charge) < LEAST_CHARGER_SAMPLES:
        faults.append(Notice("TOO_FEW_SAMPLES", f"The charge has {len(charge)} values; LIRB 3.6.2 asks for 50."))
    if longest_s > LONGEST_CHARGER_INTERVAL_S + 1e-6:
        message = f"Values lie up to {longest_s:.4g} s apart; LIRB 3.6.2 allows 1 minute."
        faults.append(Notice("SAMPLING_TOO_SLOW", message))
    if capacity_ah is not None and charge_ah < capacity_ah:
        message = (
            f"The charger applied {1000 * charge_ah:.5g} mAh, less than the {1000 * capacity_ah:.5g} mAh measured."
        )
        faults.append(Notice("CHARGE_BELOW_CAPACITY", message))
    passed = None if capacity_ah is None and not faults else not faults
    extremes = (float(charge.current_a.max()), float(charge.voltage_v[-1]))
    return ChargerLog(charge_ah, len(charge), longest_s, *extremes, passed, tuple(faults))
