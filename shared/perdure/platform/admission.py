"""Limits on load. Beyond them a call is refused at once, and never queued."""

import threading
import time
from typing import Self

from perdure.errors import ResourceExhaustedError
from perdure.platform.calls import Caller
from perdure.platform.settings import Settings

_MAX_BUCKETS = 10_000


class Admission:
    """Entered for the length of each call. Each caller has a token bucket that holds one second's calls."""

    def __init__(self, settings: Settings) -> None:
        self._max_calls = settings.max_calls
        self._rate = settings.max_calls_per_second
        self._lock = threading.Lock()
        self._running = 0
        self._buckets: dict[str, tuple[float, float]] = {}

    def __enter__(self) -> Self:
        with self._lock:
            if self._running >= self._max_calls:
                raise ResourceExhaustedError(f"the service is at its limit of {self._max_calls} calls; try again")
            self._running += 1
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1

    def charge(self, caller: Caller) -> None:
        now, burst = time.monotonic(), max(self._rate, 1)
        with self._lock:
            if len(self._buckets) > _MAX_BUCKETS:
                self._buckets.clear()
            tokens, then = self._buckets.get(caller.subject, (burst, now))
            tokens = min(tokens + (now - then) * self._rate, burst)
            if tokens < 1:
                raise ResourceExhaustedError(f"a caller may make {self._rate:g} calls a second; slow down")
            self._buckets[caller.subject] = (tokens - 1, now)
