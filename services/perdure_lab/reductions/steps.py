"""The charge and energy of every step and cycle, with the instrument's counter checked against the current."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from perdure.models.notice import Notice
from perdure_lab.reductions.log import SECONDS_PER_HOUR, CyclerLog, Floats, Integers
from perdure_lab.reductions.segments import lead_times_s, rest_threshold_a, step_starts

REST, CHARGE, DISCHARGE, MIXED = 0, 1, -1, 2
COUNTER_TOLERANCE = 0.01  # TLVT Table E-1 asks for capacity and energy within 1%

Amount = Literal["charge_ah", "discharge_ah", "charge_wh", "discharge_wh"]
AMOUNTS: tuple[Amount, ...] = ("charge_ah", "discharge_ah", "charge_wh", "discharge_wh")


@dataclass(frozen=True)
class Steps:
    """One entry for each step. Rows count from 0, and `last_row` is included."""

    first_row: Integers
    last_row: Integers
    number: Integers
    cycle: Integers
    kind: Integers  # REST, CHARGE, DISCHARGE or MIXED
    start_s: Floats
    end_s: Floats
    amounts: dict[Amount, Floats]  # by the instrument's counter where it has one, else as `integrated`
    integrated: dict[Amount, Floats]
    notices: tuple[Notice, ...]

    def __len__(self) -> int:
        return len(self.first_row)

    @property
    def duration_s(self) -> Floats:
        return self.end_s - self.start_s

    @property
    def removed_ah(self) -> Floats:
        """The net charge taken out from the start of the log to the end of each step."""
        return np.cumsum(self.amounts["discharge_ah"] - self.amounts["charge_ah"])


@dataclass(frozen=True)
class Cycles:
    """One entry for each run of steps under one cycle number."""

    number: Integers
    first_row: Integers
    last_row: Integers
    start_s: Floats
    end_s: Floats
    amounts: dict[Amount, Floats]
    integrated: dict[Amount, Floats]

    def __len__(self) -> int:
        return len(self.number)


def _integrate(rate: Floats, intervals_s: Floats, starts: Integers) -> tuple[Floats, Floats]:
    """The positive and the negative part of each step's trapezoid integral, in hours."""
    areas = np.empty(len(rate))
    np.add(rate[1:], rate[:-1], out=areas[1:])
    areas[starts] = 2 * rate[starts]
    areas *= intervals_s
    net = np.add.reduceat(areas, starts)
    positive = np.add.reduceat(np.maximum(areas, 0, out=areas), starts)
    return positive / (2 * SECONDS_PER_HOUR), np.maximum(positive - net, 0) / (2 * SECONDS_PER_HOUR)


def _kinds(charged: Floats, discharged: Floats, duration_s: Floats, last_a: Floats, threshold_a: float) -> Integers:
    moved = charged + discharged
    kinds = np.where(charged > discharged, CHARGE, DISCHARGE)
    kinds[np.minimum(charged, discharged) > 0.02 * moved] = MIXED
    kinds[moved * SECONDS_PER_HOUR <= threshold_a * duration_s] = REST
    instant = duration_s == 0
    kinds[instant] = np.sign(last_a[instant]) * (np.abs(last_a[instant]) > threshold_a)
    return kinds


def _count_cycles(kinds: Integers, moved_ah: Floats) -> Integers:
    """A cycle is a charge and the discharge after it. Pulses start none."""
    large = np.flatnonzero((np.abs(kinds) == 1) & (moved_ah >= 0.05 * moved_ah.max()))
    begins = np.zeros(len(kinds), np.int64)
    begins[large[1:][(kinds[large[1:]] == CHARGE) & (kinds[large[:-1]] == DISCHARGE)]] = 1
    return 1 + np.cumsum(begins)


def last_digit(changes: Floats) -> float:
    """What a counter is rounded to, from the amounts by which it moves; 0 if they show no rounding."""
    moves = np.abs(changes[changes != 0])
    if not (moves := moves[moves > 1e-9 * moves.max(initial=0)]).size:
        return 0.0
    digits = 10.0 ** (np.floor(np.log10(moves.min()) + 1e-6) - np.arange(4))
    return next((float(d) for d in digits if np.abs(moves / d - np.round(moves / d)).max() < 1e-3), 0.0)


def _check_counter(name: Amount, counter: Floats, counted: Floats, integrated: Floats) -> list[Notice]:
    larger = np.maximum(counted, integrated)
    gap = np.abs(counted - integrated)
    off = np.flatnonzero(
        (gap > COUNTER_TOLERANCE * larger + last_digit(np.diff(counter[:20_000]))) & (larger > 0.05 * larger.max())
    )
    if not off.size:
        return []
    worst = off[np.argmax(gap[off])]
    direction, unit = name.split("_")
    unit, source = ("Ah", "current") if unit == "ah" else ("Wh", "power")
    return [
        Notice(
            "COUNTER_DISAGREES",
            f"The instrument's {direction} counter and the integrated {source} differ by more than 1% in {off.size} "
            f"of {len(counted)} steps, most in step {worst + 1} of the log: {counted[worst]:.6g} against "
            f"{integrated[worst]:.6g} {unit}. The counter is reported; check the sampling, rounding and units.",
        )
    ]


def find_steps(log: CyclerLog, *, by_current: bool = False) -> Steps:
    """Split a log into steps, and total each. `by_current` also splits a step wherever its current changes."""
    starts = step_starts(log, by_current=by_current)
    if not len(log):
        none = np.zeros(0)
        empty: dict[Amount, Floats] = dict.fromkeys(AMOUNTS, none)
        return Steps(starts, starts, starts, starts, starts, none, none, empty, empty, ())
    lasts = np.append(starts[1:], len(log)) - 1
    intervals = np.zeros(len(log))
    np.subtract(log.time_s[1:], log.time_s[:-1], out=intervals[1:])
    leads = intervals[starts] = lead_times_s(log, starts, intervals)
    power_w = np.abs(log.voltage_v, dtype=np.float64)
    power_w *= log.current_a
    totals = (*_integrate(log.current_a, intervals, starts), *_integrate(power_w, intervals, starts))
    integrated = dict(zip(AMOUNTS, totals, strict=True))
    amounts, notices = dict(integrated), []
    # No counter reading precedes the first sample, or the first after a break.
    unrecorded = np.isin(starts, (0, *log.breaks)) * leads * log.current_a[starts] / SECONDS_PER_HOUR
    for name in AMOUNTS:
        if (counter := getattr(log, name)) is not None:
            lead = np.maximum(unrecorded if name.startswith("charge") else -unrecorded, 0)
            lead *= 1 if name.endswith("ah") else np.abs(log.voltage_v[starts])
            amounts[name] = np.maximum(np.diff(counter[lasts], prepend=counter[0]), 0) + lead
            if name.endswith("ah"):
                notices += _check_counter(name, counter, amounts[name], integrated[name])
    start_s, end_s = log.time_s[starts] - leads, log.time_s[lasts]
    kinds = _kinds(totals[0], totals[1], end_s - start_s, log.current_a[lasts], rest_threshold_a(log.current_a))
    numbers = np.arange(1, len(starts) + 1) if log.step is None else log.step[starts]
    cycles = _count_cycles(kinds, totals[0] + totals[1]) if log.cycle is None else log.cycle[starts]
    return Steps(starts, lasts, numbers, cycles, kinds, start_s, end_s, amounts, integrated, tuple(notices))


def runs(values: Integers) -> tuple[Integers, Integers]:
    """The first and last index of each run of equal values."""
    if not len(values):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    firsts = np.concatenate(([0], np.flatnonzero(values[1:] != values[:-1]) + 1))
    return firsts, np.append(firsts[1:], len(values)) - 1


def find_rests(steps: Steps) -> tuple[Integers, Integers, Floats]:
    """The first step, the last step and the length in seconds of each run of rests."""
    firsts, lasts = runs(steps.kind)
    resting = steps.kind[firsts] == REST
    return firsts[resting], lasts[resting], steps.end_s[lasts[resting]] - steps.start_s[firsts[resting]]


def find_cycles(steps: Steps) -> Cycles:
    firsts, lasts = runs(steps.cycle)

    def summed(by_step: dict[Amount, Floats]) -> dict[Amount, Floats]:
        return {name: np.add.reduceat(values, firsts) if len(firsts) else values for name, values in by_step.items()}

    return Cycles(
        steps.cycle[firsts],
        steps.first_row[firsts],
        steps.last_row[lasts],
        steps.start_s[firsts],
        steps.end_s[lasts],
        summed(steps.amounts),
        summed(steps.integrated),
    )
