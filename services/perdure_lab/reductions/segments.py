"""Where a log's steps begin, by the instrument's numbering or by the current alone."""

import numpy as np

from perdure_lab.reductions.log import CyclerLog, Flags, Floats, Integers

_REST_SHARE = 5e-4  # of the peak current: below C/100 even in a log with 10C pulses
_MOST_NOISE_SHARE = 0.02
_LEVEL_JUMP = 0.15


def rest_threshold_a(current_a: Floats) -> float:
    """The largest current that still counts as none: a small share of the peak, or the noise around zero."""
    if not len(current_a):
        return 0.0
    peak = float(max(current_a.max(), -current_a.min()))
    spread = np.abs(current_a[:: len(current_a) // 100_000 + 1])
    if len(spread) > 20 and 0 < (third := float(np.partition(spread, -3)[-3])) < peak / 100:
        peak = third  # one wild sample must not turn every step into a rest
    sample = current_a[:500_000]
    near_zero = np.abs(sample) < _MOST_NOISE_SHARE * peak
    jitter = np.abs(np.diff(sample))[near_zero[1:] & near_zero[:-1]]
    noise = 6 * float(np.median(jitter)) if len(jitter) >= 10 else 0.0
    return min(max(_REST_SHARE * peak, noise), _MOST_NOISE_SHARE * peak)


def directions(current_a: Floats, threshold_a: float) -> Integers:
    """1 for each sample on charge, -1 on discharge and 0 at rest."""
    return (current_a > threshold_a).astype(np.int8) - (current_a < -threshold_a).astype(np.int8)


def _current_changes(current_a: Floats) -> Flags:
    """Between which samples the current turns, stops, starts, or jumps from one steady level to another."""
    direction = directions(current_a, rest_threshold_a(current_a))
    changes: Flags = direction[1:] != direction[:-1]
    if len(current_a) >= 4:
        move = np.abs(np.diff(current_a))
        jumps = np.flatnonzero(move[1:-1] > _LEVEL_JUMP * np.abs(current_a[1:-2])) + 1
        steady = np.maximum(move[jumps - 1], move[jumps + 1]) < 0.2 * move[jumps]
        changes[jumps[steady & (direction[jumps] != 0)]] = True
    return changes


def step_starts(log: CyclerLog, *, by_current: bool = False) -> Integers:
    """The first row of each step. `by_current` also splits the instrument's steps, as a pulse profile needs."""
    if not len(log):
        return np.zeros(0, np.int64)
    changes = np.zeros(len(log) - 1, np.bool_)
    for numbers in (log.step, log.cycle):
        if numbers is not None:
            changes |= numbers[1:] != numbers[:-1]
    if log.step_time_s is not None:
        changes |= log.step_time_s[1:] < log.step_time_s[:-1]
    if log.new_step is not None:
        changes |= log.new_step[1:]
    if by_current or log.step is None:
        changes |= _current_changes(log.current_a)
    changes[np.array(log.breaks, np.int64) - 1] = True
    return np.concatenate(([0], np.flatnonzero(changes) + 1))


def lead_times_s(log: CyclerLog, starts: Integers, intervals_s: Floats) -> Floats:
    """How long each step had run at its first sample. `intervals_s` is each sample's time since the one before."""
    gaps = intervals_s[starts]
    inner = intervals_s.copy()
    inner[starts] = 0
    # Cyclers record the end of each step, so the gap after it belongs to the next: but not a gap far longer than
    # the sampling on either side, during which nothing was recorded.
    longest = np.maximum.reduceat(inner, starts)
    longest = np.where(longest > 0, longest, inner[np.maximum(starts - 1, 0)])
    leads = np.where(gaps <= 2 * longest, gaps, 0.0)
    unrecorded = np.isin(starts, (0, *log.breaks))
    leads[unrecorded] = 0
    if log.step_time_s is not None:
        stated = np.maximum(log.step_time_s[starts].astype(np.float64), 0)
        leads = np.where(np.isnan(stated), leads, np.minimum(gaps, stated))
        leads = np.where(unrecorded & (stated <= 2 * longest), stated, np.where(unrecorded, 0.0, leads))
    return leads
