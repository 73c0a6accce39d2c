"""Counters of charge and energy, however they reset, as sums from the start of the log that never fall."""

import numpy as np

from perdure.tables.limits import quoted
from perdure_lab.formats.readings import Readings, fill_forward
from perdure_lab.reductions.log import SECONDS_PER_HOUR, Flags, Floats, Integers
from perdure_lab.reductions.segments import directions, rest_threshold_a
from perdure_lab.reductions.steps import last_digit

_LARGEST_RATIO = 1.5
_LARGEST_RATIO_OF_INSTRUMENTS = 20.0
_CHUNK_ROWS = 500_000


def _rates(readings: Readings, unit: str, rows: Integers | slice) -> Floats:
    current_a: Floats = readings.columns["current"][rows]
    return current_a if unit == "ah" else current_a * np.abs(readings.columns["voltage"][rows])


def _changes(readings: Readings, role: str, edges: Flags) -> Floats:
    """What a counter adds at each row. It may reset at any change of step, and now and then within one.

    Where it may have, the current decides: the counter either went on, or began at 0, or was set to something else.
    """
    counter, time_s, (name, unit) = readings.columns.pop(role), readings.columns["time"], role.split("_")
    fill_forward(counter, np.isnan(counter))
    if name != "counter":
        np.abs(counter, out=counter)
    changes = np.zeros(len(counter))
    np.subtract(counter[1:], counter[:-1], out=changes[1:])
    resolution = last_digit(changes[:20_000])
    suspect = np.empty(len(counter), np.bool_)
    for first in range(0, len(counter), _CHUNK_ROWS):
        part = slice(first, first + _CHUNK_ROWS)
        suspect[part] = np.abs(changes[part]) > np.abs(counter[part])
    suspect |= changes < 0 if name != "counter" else False
    rows = np.flatnonzero((suspect | edges)[1:]) + 1
    hours = (time_s[rows] - time_s[rows - 1]) / SECONDS_PER_HOUR
    before, now = _rates(readings, unit, rows - 1), _rates(readings, unit, rows)
    if name != "counter":
        before, now = (np.maximum(rate if name == "charge" else -rate, 0) for rate in (before, now))
    expected = np.abs(now) * hours
    # A second's grace: instruments round their times, and switch between two samples.
    most = 2 * np.maximum(np.abs(before), np.abs(now)) * (hours + 1 / SECONDS_PER_HOUR) + 1.5 * resolution
    went_on, began = changes[rows], counter[rows]
    nearer = np.abs(np.abs(began) - expected) < np.abs(np.abs(went_on) - expected)
    reset = nearer & (edges[rows] | (np.abs(went_on) > most))
    chosen = np.where(reset, began, went_on)
    if name != "counter":
        chosen = np.where((went_on < -resolution) & (began < -went_on), began, chosen)
    changes[rows] = np.where(edges[rows] & (np.abs(chosen) > most), np.copysign(expected, began), chosen)
    changes[readings.break_rows()] = 0
    return changes


def _split(readings: Readings, changes: Floats, direction: Integers, edges: Flags) -> tuple[Floats, Floats]:
    """One counter as two. It may be signed, either way round, or count up in both directions."""
    # What a step adds after its last sample shows in the first row of the rest that follows.
    late = np.flatnonzero(edges[1:] & (direction[1:] == 0) & (direction[:-1] != 0)) + 1
    changes[late - 1] += changes[late]
    changes[late] = 0
    up, down = (float(changes.sum(where=direction == sign)) for sign in (1, -1))
    if up * down < 0:
        changes *= np.sign(up)
    else:
        held = direction.copy()
        fill_forward(held, held == 0)
        changes *= held * (-1 if up + down < 0 else 1)
        return changes * (held > 0), np.multiply(changes, -1 * (held < 0), out=changes)
    return np.maximum(changes, 0), np.maximum(np.negative(changes, out=changes), 0, out=changes)


def _total(changes: Floats) -> Floats:
    np.cumsum(changes, out=changes)
    return np.maximum.accumulate(np.maximum(changes, 0, out=changes), out=changes)


def _within_steps(readings: Readings, unit: str, edges: Flags) -> tuple[float, float]:
    """What the counters and the current each give in all, without the doubtful intervals between steps."""
    inner, counted, integrated = ~edges[1:], 0.0, 0.0
    inner[readings.break_rows() - 1] = False
    for first in range(0, len(inner), _CHUNK_ROWS):
        rows, wanted = slice(first, first + _CHUNK_ROWS + 1), inner[first : first + _CHUNK_ROWS]
        rates = _rates(readings, unit, rows)
        areas = (rates[1:] + rates[:-1]) * np.diff(readings.columns["time"][rows]) / (2 * SECONDS_PER_HOUR)
        for name, sign in (("charge", 1), ("discharge", -1)):
            if (counter := readings.columns.get(f"{name}_{unit}")) is not None:
                counted += float(np.diff(counter[rows]) @ wanted)
                integrated += float(np.maximum(sign * areas, 0) @ wanted)
    return counted, integrated


def _is_near(ratio: float, wanted: float) -> bool:
    return 0.8 < ratio / wanted < 1.25


def _reconcile(readings: Readings, unit: str, role: str, ratio: float) -> bool:
    """Explain a counter that is `ratio` times the integral by a unit that the file leaves open."""
    columns, header = readings.columns, quoted(readings.headers.get(role, role))
    open_units = readings.unitless & {role, "current", "time"}
    if role in open_units and _is_near(ratio, 1000):
        for name in {f"charge_{unit}", f"discharge_{unit}"} & columns.keys():
            columns[name] /= 1000
        readings.note("UNIT_FOUND", f"Column {header} is in m{unit.capitalize()}, as the current shows.")
        return True
    if unit == "wh" or role in open_units:
        return False
    for other, name, factor in (
        ("current", "mA", 1e-3),
        ("time", "min", 60),
        ("time", "h", 3600),
        ("time", "ms", 1e-3),
    ):
        if other in open_units and _is_near(ratio, factor):
            if factor < 1 and {"current", "time"} <= open_units:
                flags = f"{readings.unit_flag('current', 'mA')} or {readings.unit_flag('time', 'ms')}"
                raise readings.error(f"column {header} shows that the current is in mA or the time in ms; pass {flags}")
            for scaled in {other, *(["step_time"] if other == "time" else [])} & columns.keys():
                columns[scaled] *= factor
            readings.unitless -= open_units
            message = f"Column {quoted(readings.headers.get(other, other))} is in {name}, as {header} shows."
            readings.note("UNIT_FOUND", message)
            return True
    return False


def scale_by_counter(readings: Readings) -> None:
    """Settle a unit of time or current that the file leaves open, by how fast a counter with a known unit moves."""
    columns = readings.columns
    roles = [role for role in ("charge_ah", "discharge_ah", "counter_ah") if role in columns]
    if not roles or not readings.unitless & {"current", "time"} or roles[0] in readings.unitless:
        return
    rows = slice(0, 500_000)
    counted = sum(np.abs(np.diff(columns[role][rows])) for role in roles)
    expected = np.abs(columns["current"][rows][1:]) * np.diff(columns["time"][rows]) / SECONDS_PER_HOUR
    usable = (expected > 0) & np.isfinite(counted) & ~readings.step_changes()[rows][1:]
    if usable.sum() < 3:
        return
    ratios = counted[usable] / expected[usable]  # type: ignore[index]
    ratio = float(np.median(ratios) or np.mean(ratios))
    if _is_near(ratio, 1):
        readings.unitless -= {"current", "time"}
    else:
        _reconcile(readings, "ah", roles[0], ratio)


def mend_counters(readings: Readings) -> None:
    """Leave only `charge_*` and `discharge_*`. A counter that the current flatly contradicts is dropped."""
    columns = readings.columns
    direction = directions(columns["current"], rest_threshold_a(columns["current"]))
    largest = _LARGEST_RATIO_OF_INSTRUMENTS if readings.counted else _LARGEST_RATIO
    edges = readings.step_changes()
    if "step_time" in columns:  # from here on it only shows where steps begin, and memory is tightest now
        columns["step_time"] = columns["step_time"].astype(np.float32)
    edges[1:] |= direction[1:] != direction[:-1]
    for unit in ("ah", "wh"):
        roles = [f"{name}_{unit}" for name in ("charge", "discharge", "counter") if f"{name}_{unit}" in columns]
        if not roles:
            continue
        if roles[-1].startswith("counter"):
            parts = _split(readings, _changes(readings, roles[-1], edges), direction, edges)
            columns[f"charge_{unit}"], columns[f"discharge_{unit}"] = map(_total, parts)
        else:
            for role in roles:
                columns[role] = _total(_changes(readings, role, edges))
        counted, integrated = _within_steps(readings, unit, edges)
        ratio = counted / integrated if integrated > 0 else 1.0
        if 1 / largest < ratio < largest or (
            roles[0] in readings.unitless and _reconcile(readings, unit, roles[0], ratio)
        ):
            continue
        for name in ("charge", "discharge"):
            columns.pop(f"{name}_{unit}", None)
        message = (
            f"Column {quoted(readings.headers.get(roles[-1], unit))} sums to {counted:.4g} {unit.capitalize()}, but "
            f"the current gives {integrated:.4g}; the current is used. Check the units of both, and of the time."
        )
        readings.note("COUNTER_IGNORED", message)
        for role in roles:
            readings.headers.pop(role, None)
