"""What a benchmark reports, and how it times."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """A measured value, with its target if it has one. `detail` gives what it was measured beside."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    def __str__(self) -> str:
        limits = [f"{sign} {x:g}" for sign, x in ((">=", self.at_least), ("<=", self.at_most)) if x is not None]
        low = self.at_least is not None and not self.value >= self.at_least
        high = self.at_most is not None and not self.value <= self.at_most
        verdict = f"  [target {' and '.join(limits)}: {'MISSED' if low or high else 'met'}]" if limits else ""
        return f"{self.name}: {self.value:.4g} {self.unit}".rstrip() + verdict + (self.detail and f"  ({self.detail})")


def median_seconds(work: Callable[[], object], repeats: int = 5, *, warm_up: bool = True) -> float:
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)
