"""The damage in a logged series: heat and humidity reading by reading, and fatigue by rainflow counting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import rainflow

from perdure.errors import Problems
from perdure.models.laws.ranges import ANY, HUMIDITY, check_ranges
from perdure.models.mission.damage import Damage, Line, local_humidity
from perdure.models.mission.profile import SWINGS, TEMPERATURES, Array, Log
from perdure.models.notice import Notice

MOST_READINGS = 1_000_000
_BIN_EDGES_K = np.array([0, 1, 2, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 650], dtype=float)


@dataclass(frozen=True)
class Bin:
    from_swing_k: float
    to_swing_k: float
    cycles: float
    fatigue_share: float


def check_log(log: Log, problems: Problems) -> None:
    check_ranges(problems, "log", log, self_heating_k=SWINGS, least_swing_k=SWINGS)
    count = len(log.time_hours)
    if not problems.require(2 <= count <= MOST_READINGS, "log", f"has {count} readings; give 2 to {MOST_READINGS:,}"):
        return
    for name, possible in (("time_hours", ANY), ("temperature_c", TEMPERATURES), ("humidity_percent", HUMIDITY)):
        values = getattr(log, name)
        if values is None:
            continue
        if len(values) != count:
            problems.add(f"log.{name}", f"has {len(values)} values for {count} times")
        elif len(bad := np.flatnonzero(~((values >= possible.low) & (values <= possible.high)))):
            problems.add(f"log.{name}[{bad[0]}]", possible.complaint(values[bad[0]]))
    times = log.time_hours.clip(ANY.low, ANY.high)
    if len(bad := np.flatnonzero(np.diff(times) < 1e-9)):
        problems.add(f"log.time_hours[{bad[0] + 1}]", "is not later than the reading before; sort the log by time")


def repeating_cycles(series: Array) -> tuple[Array, Array]:
    """The swings and counts in one pass of a history that repeats (ASTM E1049, simplified rainflow counting).

    Starting and ending at the highest peak closes every cycle, so the largest swing counts whole in every pass.
    """
    top = int(series.argmax())
    closed = np.concatenate([series[top:], series[: top + 1]])
    closed = closed[np.r_[True, np.diff(closed) != 0]]
    if len(closed) < 3:
        return np.empty(0), np.empty(0)
    slopes = np.sign(np.diff(closed))
    turns = closed[np.r_[True, slopes[1:] != slopes[:-1], True]]
    cycles = np.array([(swing, count) for swing, _, count, _, _ in rainflow.extract_cycles(turns.tolist())])
    return cycles[:, 0], cycles[:, 1]


def _steps(log: Log) -> Array:
    """The hours from each reading to the next. The last joins the first after one usual step."""
    steps = np.diff(log.time_hours)
    return np.append(steps, np.median(steps))


def log_line(log: Log, life_hours: float, damage: Damage) -> tuple[Line, list[Bin]]:
    steps = _steps(log)
    weights = (steps + np.roll(steps, 1)) / 2 / steps.sum()
    passes = life_hours / steps.sum()
    local_c = log.temperature_c + log.self_heating_k
    heat, damp = float(weights @ damage.heat(local_c)), 0.0
    if log.humidity_percent is not None:
        humidity = local_humidity(log.humidity_percent, log.temperature_c, log.self_heating_k)
        damp = float(weights @ damage.humidity(local_c, humidity))
    swings, counts = repeating_cycles(log.temperature_c)
    swings, counts = swings[swings >= log.least_swing_k], counts[swings >= log.least_swing_k]
    fatigue = counts * damage.fatigue(swings)
    line = Line(
        log.name or "log",
        life_hours=life_hours,
        life_cycles=float(counts.sum() * passes),
        local_temperature_c=damage.steady_temperature_c(heat),
        storage_hours=heat * life_hours,
        thermal_cycles=float(fatigue.sum() * passes),
        damp_heat_hours=damp * life_hours,
        harshness=max(heat, damp, float(damage.fatigue(swings).max(initial=0))),
    )
    counted, harm = (np.histogram(swings, _BIN_EDGES_K, weights=values)[0] for values in (counts, fatigue))
    rows = np.column_stack([_BIN_EDGES_K[:-1], _BIN_EDGES_K[1:], counted, harm / (harm.sum() or 1)])
    return line, [Bin(*row) for row in rows[counted > 0].tolist()]


def log_notices(log: Log) -> Iterator[Notice]:
    steps = _steps(log)
    if steps.sum() < 7 * 24 - 1e-6:
        message = f"The log covers {steps.sum():.3g} hours and is repeated for the whole life"
        yield Notice("SHORT_LOG", f"{message}; it misses whatever changes with the week or the season.")
    if (in_gaps := steps[steps > 10 * steps[-1]].sum() / steps.sum()) > 0.05:
        message = f"{in_gaps:.0%} of the log's time lies in gaps of over ten usual steps"
        yield Notice("LOG_GAPS", f"{message}. The readings on either side stand for them, and their cycles are missed.")
