"""The bench's clock. The engine and the simulator know no other."""

import time
from dataclasses import dataclass
from typing import Protocol

from perdure.v1.lab_bench_pb2 import Bench
from perdure_lab.store.leases import Lease

END_OF_TIME_S = 2.2e11  # in the year 8941; a timestamp cannot lie much later


class Clock(Protocol):
    """`speed` is its seconds for each real one, or 0 if it moves only when told."""

    speed: float

    def now(self) -> float: ...


class RunningClock:
    """Follows the monotonic clock, so that setting the machine's time stretches no step."""

    def __init__(self, start_s: float, speed: float = 1.0) -> None:
        self.speed = speed
        self._start_s = start_s
        self._origin = time.monotonic()

    def now(self) -> float:
        return min(self._start_s + (time.monotonic() - self._origin) * self.speed, END_OF_TIME_S)


class SteppedClock:
    def __init__(self, start_s: float) -> None:
        self.speed = 0.0
        self.time_s = start_s

    def now(self) -> float:
        return self.time_s


def clock_for(bench: Bench, lease: Lease) -> Clock:
    """A simulated clock goes on from where the last owner left it, and has run on if that one was killed."""
    speed = bench.simulation.speed if bench.HasField("simulation") else 1.0
    if speed == 1:
        return RunningClock(max(time.time(), lease.clock_s or 0))
    start_s = (lease.clock_s or float(int(time.time()))) + lease.idle_s * speed
    return RunningClock(start_s, speed) if speed else SteppedClock(start_s)


@dataclass(frozen=True)
class Pace:
    """The times of a bench, on its own clock."""

    reading_s: float
    rest_s: float
    stale_s: float  # how late a reading may be, or how long it may stand still
    watchdog_s: float
    retry_s: float

    @classmethod
    def of(cls, bench: Bench, speed: float) -> "Pace":
        reading_s, rest_s = bench.reading_interval_s, bench.rest_reading_interval_s
        stale_s = max(5 * speed, 3 * reading_s)
        return cls(reading_s, rest_s, stale_s, max(30 * speed, 3 * rest_s), max(speed, 1.0))
