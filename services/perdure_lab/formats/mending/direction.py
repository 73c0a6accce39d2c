"""The sign of the current: discharge is made negative, whatever the file's habit."""

import numpy as np

from perdure_lab.formats.readings import Readings
from perdure_lab.reductions.log import CyclerLog, Floats, Integers
from perdure_lab.reductions.segments import directions, rest_threshold_a, step_starts

_MOST_STEPS = 200_000
_MOST_TURNS = 500
_SWING = 0.25  # of the voltage range


def _by_state(readings: Readings, state: Integers, direction: Integers, source: str) -> bool:
    """Turn the current round where it mostly contradicts the state. Returns whether the state settles the sign."""
    current_a = readings.columns["current"]
    votes = {wanted: int(direction[state == wanted].sum(dtype=np.int64)) * wanted for wanted in (1, -1)}
    wrong = [wanted for wanted, vote in votes.items() if vote < 0]
    if len(wrong) == 2 or (wrong and not votes[-wrong[0]] and direction.min() < 0 < direction.max()):
        np.negative(current_a, out=current_a)
        readings.note("CURRENT_REVERSED", f"By {source}, discharge is positive in this file; it was made negative.")
    elif wrong:
        np.negative(current_a, out=current_a, where=(state == wrong[0]) & (direction == -wrong[0]))
        readings.note("CURRENT_UNSIGNED", f"The current has no sign; it was taken from {source}.")
    return any(votes.values())


def _counter_states(readings: Readings, starts: Integers) -> Integers | None:
    """For each row, which of the two counters rises in its step."""
    if not {"charge_ah", "discharge_ah"} <= readings.columns.keys():
        return None
    rises = []
    for role in ("charge_ah", "discharge_ah"):
        change = np.diff(np.abs(readings.columns[role]), prepend=0)
        change[starts] = 0
        rises.append(np.add.reduceat(np.fmax(change, 0, out=change), starts))
    state = (rises[0] > 10 * rises[1]).astype(np.int8) - (rises[1] > 10 * rises[0]).astype(np.int8)
    return np.repeat(state, np.diff(starts, append=len(readings)))


def _answers_against(current_a: Floats, voltage_v: Floats, threshold_a: float) -> bool:
    """Whether the voltage falls where the current rises, which no cell's does."""
    change_a = np.diff(current_a)
    jumps = np.flatnonzero(np.abs(change_a) > max(0.2 * np.abs(change_a).max(initial=0), threshold_a))
    after = np.minimum(jumps + 2, len(voltage_v) - 1)  # the voltage may be sampled before the current
    votes = np.sign(change_a[jumps]) * np.sign(voltage_v[jumps + 1] + voltage_v[after] - 2 * voltage_v[jumps])
    return bool(votes.sum() < -0.5 * len(votes))


def _turns(voltage_v: Floats, first: int, end: int, swing_v: float) -> list[int]:
    """Where a step of steady current turns from charge to discharge: after each extreme of its voltage."""
    found, spans = list[int](), [(first, end)]
    while spans and len(found) <= _MOST_TURNS:
        first, end = spans.pop()
        part = voltage_v[first:end]
        for row in (int(np.argmax(part)), int(np.argmin(part))):
            if min(np.ptp(part[: row + 1]), np.ptp(part[row:])) > swing_v:
                found.append(first + row + 1)
                spans += [(first, first + row + 1), (first + row + 1, end)]
                break
    return found


def _by_voltage(readings: Readings, direction: Integers, starts: Integers) -> None:
    """Give each step of a current that has one sign only the direction in which it moves the voltage."""
    current_a, voltage_v = readings.columns["current"], readings.columns["voltage"]
    if len(starts) > _MOST_STEPS:
        raise readings.error(
            "has a current of one sign, in too many steps to tell their direction; pass --current-sign"
        )
    range_v = float(np.ptp(voltage_v))
    edges = [*starts.tolist(), len(current_a)]
    for first, end in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        if end - first > 10 and direction[first] and np.std(current_a[first:end]) < 0.05 * abs(current_a[first]):
            edges += _turns(voltage_v, first, end, max(_SWING * range_v, 0.05 * abs(voltage_v[first])))
            if len(edges) > len(starts) + _MOST_TURNS:
                raise readings.error("has a current without a sign, and no rests or steps to tell it by; add the state")
    edges.sort()
    wanted, sign = np.zeros(len(current_a), np.int8), 0
    for first, end in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        if not direction[first:end].any():
            sign = 0
            continue
        # Out of a rest the whole change counts. Between two loads the jump misleads, and a flat voltage is a hold.
        change_v = voltage_v[end - 1] - voltage_v[(first + end) // 2 if sign else max(first - 1, 0)]
        if abs(change_v) > (0.02 * range_v if sign else 0):
            sign = int(np.sign(change_v))
        wanted[first:end] = sign
    against = wanted * direction < 0
    if not against.any():
        return
    if against.sum() > 0.99 * np.count_nonzero(direction):
        np.negative(current_a, out=current_a)
        _note_reversed(readings)
    else:
        np.negative(current_a, out=current_a, where=against)
        message = "The current has no sign; it was taken from the way the voltage moves in each step. Check the steps"
        readings.note("CURRENT_UNSIGNED", f"{message}, or pass --current-sign if the sign is right as it stands.")


def _note_reversed(readings: Readings) -> None:
    message = "The voltage falls while the current is positive, so that is discharge; it was made negative."
    readings.note("CURRENT_REVERSED", f"{message} --current-sign overrules this.")


def mend_direction(readings: Readings) -> None:
    """By the state column; or else by the counters; or else by the voltage."""
    columns = readings.columns
    current_a, state = columns["current"], columns.pop("state", None)
    threshold_a = rest_threshold_a(current_a)
    direction = directions(current_a, threshold_a)
    if not direction.any() or (state is not None and _by_state(readings, state, direction, "the state column")):
        return
    both = direction.min() < 0 < direction.max()
    if readings.signed and both:
        return
    log = CyclerLog(columns["time"], current_a, columns["voltage"], new_step=readings.step_changes())
    starts = step_starts(log)
    if (state := _counter_states(readings, starts)) is not None and _by_state(
        readings, state, direction, "the counters"
    ):
        return
    if readings.signed:
        return
    if not both:
        _by_voltage(readings, direction, starts)
    elif _answers_against(current_a, columns["voltage"], threshold_a):
        np.negative(current_a, out=current_a)
        _note_reversed(readings)
