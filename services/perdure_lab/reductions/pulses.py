"""Pulses found in a log, with their resistance, ASI and power capability (TLVT 3.1.2.2, 3.1.3.2 and 4.1.4).

The equations are those of the USABC Battery Test Manual for Electric Vehicles, Rev. 3, section 4.4.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from perdure.errors import Problems
from perdure.models.notice import Notice
from perdure_lab.reductions import sampling
from perdure_lab.reductions.log import CyclerLog, Floats
from perdure_lab.reductions.steps import DISCHARGE, Steps, find_rests, find_steps

Limit = Literal["", "voltage", "tapered", "short"]

MOST_PULSES = 20_000
RELAXED_S = 600.0  # a rest this long gives an open-circuit voltage
_TAPER = 0.02
_AT_LIMIT_V = 0.002


@dataclass(frozen=True)
class PulseSettings:
    """What a log does not say. ASI needs the area, and each power needs its voltage limit."""

    area_cm2: float | None = None
    min_voltage_v: float | None = None
    max_voltage_v: float | None = None
    at_s: float | None = None  # read each pulse this long after its start, instead of at its end
    longest_s: float = 60.0  # anything longer is no pulse
    least_rest_s: float = 0.0  # nor is a step after a shorter rest
    size_factor: float = 1.0  # the battery size factor, which multiplies the powers

    def __post_init__(self) -> None:
        problems = Problems()
        for name in ("area_cm2", "min_voltage_v", "max_voltage_v", "at_s", "longest_s", "size_factor"):
            value = getattr(self, name)
            problems.require(value is None or 1e-6 <= value <= 1e9, name, "must lie between 1e-6 and 1e9")
        problems.require(self.least_rest_s >= 0, "least_rest_s", "must not be negative")
        if self.min_voltage_v is not None and self.max_voltage_v is not None:
            problems.require(self.min_voltage_v < self.max_voltage_v, "min_voltage_v", "must be below max_voltage_v")
        problems.raise_any()


@dataclass(frozen=True)
class Pulse:
    """One pulse. `first_row` is the sample at rest just before it, `last_row` its last; both count from 0."""

    first_row: int
    last_row: int
    discharge: bool  # else a regen pulse
    start_s: float
    duration_s: float
    rest_before_s: float
    current_a: float
    rest_voltage_v: float
    end_voltage_v: float
    resistance_ohm: float
    removed_ah: float  # the net charge taken out before it, since the cell was fullest
    ocv_v: float
    temperature_c: float | None
    limit: Limit  # why it is not of full length and amplitude; such a pulse gets no ASI or power
    asi_ohm_cm2: float | None = None
    power_w: float | None = None


@dataclass(frozen=True)
class Pulses:
    pulses: tuple[Pulse, ...]
    notices: tuple[Notice, ...]

    def usable(self, *, discharge: bool = True) -> list[Pulse]:
        """The pulses of one direction that hit no limit, in order of time."""
        return [pulse for pulse in self.pulses if pulse.discharge == discharge and not pulse.limit]


def _limit(current_a: Floats, voltage_v: Floats, settings: PulseSettings) -> Limit:
    low, high = settings.min_voltage_v, settings.max_voltage_v
    if current_a[-1] < 0 and low is not None and voltage_v.min() <= low + _AT_LIMIT_V:
        return "voltage"
    if current_a[-1] > 0 and high is not None and voltage_v.max() >= high - _AT_LIMIT_V:
        return "voltage"

    def fell(values: Floats) -> bool:
        return bool(abs(values[-1]) < (1 - _TAPER) * np.median(np.abs(values[: (len(values) + 3) // 4 + 1])))

    # The current of a constant-power regen pulse falls too, but its power holds.
    return "tapered" if fell(current_a) and fell(current_a * voltage_v) else ""


def _measure(
    log: CyclerLog, steps: Steps, step: int, rest_s: float, removed_ah: float, settings: PulseSettings
) -> Pulse:
    before, last = int(steps.first_row[step]) - 1, int(steps.last_row[step])
    start_s, duration_s = float(steps.start_s[step]), float(steps.end_s[step] - steps.start_s[step])
    time_s, current_a, voltage_v = (each[before + 1 : last + 1] for each in (log.time_s, log.current_a, log.voltage_v))
    end_a, end_v = float(current_a[-1]), float(voltage_v[-1])
    if settings.at_s is not None and settings.at_s < duration_s:
        end_a, end_v = (float(np.interp(start_s + settings.at_s, time_s, each)) for each in (current_a, voltage_v))
        read = int(np.searchsorted(time_s, start_s + settings.at_s - 1e-6)) + 1
        current_a, voltage_v = current_a[:read], voltage_v[:read]
    limit = _limit(current_a, voltage_v, settings)
    if not limit and (settings.at_s is not None and duration_s < 0.95 * settings.at_s):
        limit = "short"
    rest_v, change_a = float(log.voltage_v[before]), abs(end_a - float(log.current_a[before]))
    return Pulse(
        first_row=before,
        last_row=last,
        discharge=bool(steps.kind[step] == DISCHARGE),
        start_s=start_s,
        duration_s=duration_s,
        rest_before_s=rest_s,
        current_a=end_a,
        rest_voltage_v=rest_v,
        end_voltage_v=end_v,
        resistance_ohm=abs(end_v - rest_v) / change_a if change_a > 0 else 0.0,
        removed_ah=removed_ah,
        ocv_v=rest_v,
        temperature_c=log.temperature_at(before),
        limit=limit,
    )


def _flag_short(log: CyclerLog, pulses: list[Pulse]) -> list[Pulse]:
    """Flag a pulse that ended before others of its current did, where the log's voltage or the log itself ends."""
    currents, durations = np.array([[pulse.current_a, pulse.duration_s] for pulse in pulses]).T
    lowest_v, highest_v = float(log.voltage_v.min()), float(log.voltage_v.max())
    flagged = []

    @cache
    def usual_s(current_a: float) -> float:
        alike = durations[np.abs(currents - current_a) <= 0.06 * abs(current_a)]
        return float(np.quantile(alike, 0.5, method="higher"))

    for pulse in pulses:
        at_edge = abs(pulse.end_voltage_v - (lowest_v if pulse.discharge else highest_v)) <= 0.005 * abs(highest_v)
        short = False
        if not pulse.limit and (at_edge or pulse.last_row == len(log) - 1):
            short = pulse.duration_s < 0.9 * usual_s(float(f"{pulse.current_a:.3g}"))
        flagged.append(replace(pulse, limit="short") if short else pulse)
    return flagged


def _ocv_v(pulse: Pulse, rows: Floats, removed_ah: Floats, voltage_v: Floats) -> float | None:
    """Interpolate between the relaxed voltages around a pulse: a short rest does not bring the cell to its OCV."""
    anchor = int(np.searchsorted(rows, pulse.first_row, side="right")) - 1
    if anchor < 0:
        return None
    moved_ah = pulse.removed_ah - removed_ah[anchor]
    if rows[anchor] == pulse.first_row:
        return pulse.rest_voltage_v
    others = [other for other in (anchor + 1, anchor - 1) if 0 <= other < len(rows)]
    others = [other for other in others if abs(removed_ah[other] - removed_ah[anchor]) > abs(moved_ah) / 2]
    if not others:
        return None
    other = min(others, key=lambda each: abs(removed_ah[each] - pulse.removed_ah))
    slope = (voltage_v[other] - voltage_v[anchor]) / (removed_ah[other] - removed_ah[anchor])
    return float(voltage_v[anchor] + slope * moved_ah)


def _rate(pulse: Pulse, settings: PulseSettings) -> Pulse:
    if pulse.limit or pulse.resistance_ohm < 1e-12:
        return pulse
    limit_v = settings.min_voltage_v if pulse.discharge else settings.max_voltage_v
    power_w = None
    if limit_v is not None:
        headroom_v = pulse.ocv_v - limit_v if pulse.discharge else limit_v - pulse.ocv_v
        power_w = settings.size_factor * limit_v * max(headroom_v, 0) / pulse.resistance_ohm
    asi = None if settings.area_cm2 is None else pulse.resistance_ohm * settings.area_cm2
    return replace(pulse, asi_ohm_cm2=asi, power_w=power_w)


def find_pulses(log: CyclerLog, settings: PulseSettings | None = None, *, interval_s: float = 1.0) -> Pulses:
    """Every short step that follows a rest. `interval_s` is the sampling that the procedure requires."""
    settings = settings or PulseSettings()
    steps = find_steps(log, by_current=True)
    rest_firsts, rest_lasts, rests_s = find_rests(steps)
    # The current, because a counter is often too coarse for a pulse.
    removed = np.cumsum(steps.integrated["discharge_ah"] - steps.integrated["charge_ah"])
    depth_ah = removed - np.minimum(np.minimum.accumulate(removed), 0)
    durations, breaks = steps.duration_s, set(log.breaks)
    found = [
        (step, float(rest_s))
        for step, rest_s in zip(rest_lasts + 1, rests_s, strict=True)
        if step < len(steps)
        and abs(steps.kind[step]) == 1
        and 0 < durations[step] <= settings.longest_s
        and steps.first_row[step] not in breaks
        and (rest_s >= settings.least_rest_s or (step == rest_lasts[0] + 1 and rest_firsts[0] == 0))
    ]
    if not found:
        return Pulses((), (Notice("NO_PULSES", f"No step of up to {settings.longest_s:g} s follows a rest."),))
    problems = Problems()
    problems.require(len(found) <= MOST_PULSES, "rows", f"hold {len(found):,} pulses; take {MOST_PULSES:,} at most")
    problems.raise_any()
    pulses = _flag_short(
        log, [_measure(log, steps, step, rest_s, float(depth_ah[step - 1]), settings) for step, rest_s in found]
    )
    relaxed = rest_lasts[(rests_s >= RELAXED_S) | (rest_firsts == 0)]
    curve = (steps.last_row[relaxed].astype(np.float64), depth_ah[relaxed], log.voltage_v[steps.last_row[relaxed]])
    ocvs = [_ocv_v(pulse, *curve) for pulse in pulses]
    pulses = [
        _rate(pulse if ocv is None else replace(pulse, ocv_v=ocv), settings)
        for pulse, ocv in zip(pulses, ocvs, strict=True)
    ]
    unrelaxed = sum(ocv is None and pulse.power_w is not None for pulse, ocv in zip(pulses, ocvs, strict=True))
    return Pulses(tuple(pulses), tuple(_notices(log, pulses, unrelaxed, interval_s)))


def _notices(log: CyclerLog, pulses: list[Pulse], unrelaxed: int, interval_s: float) -> list[Notice]:
    notices = []
    if limited := [str(number) for number, pulse in enumerate(pulses, 1) if pulse.limit]:
        notices.append(
            Notice(
                "PULSE_LIMITED",
                f"{len(limited)} of {len(pulses)} pulses hit a limit or ended early, and get no ASI or power "
                f"(number {', '.join(limited[:10])}).",
            )
        )
    if unrelaxed:
        notices.append(
            Notice(
                "OCV_NOT_RELAXED",
                f"The log has too few long rests to interpolate the OCV of {unrelaxed} pulses; "
                "their power rests on the voltage just before them.",
            )
        )
    notices += sampling.check_intervals(log, [(p.first_row + 1, p.last_row) for p in pulses], interval_s, "in a pulse")
    notices += sampling.check_temperatures(log, [pulse.first_row for pulse in pulses], "just before each pulse")
    return notices + sampling.check_pretest(log, [p.first_row for p in pulses if p.rest_before_s >= RELAXED_S])
