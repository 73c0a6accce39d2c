"""Limits on load. Beyond them a call is refused at once, and never queued."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from perdure.errors import ResourceExhaustedError
from perdure.platform.calls import Caller
from perdure.platform.settings import Settings

_MAX_BUCKETS = 10_000


class Admission:
    """Streams may last for years, so they get only half of the places. A caller's bucket holds one second's calls."""

    def __init__(self, settings: Settings) -> None:
        self._max_calls = settings.max_calls
        self._max_streams = (settings.max_calls + 1) // 2
        self._rate = settings.max_calls_per_second
        self._lock = threading.Lock()
        self._calls = self._streams = 0
        self._buckets: dict[str, tuple[float, float]] = {}

    @contextmanager
    def admit(self, caller: Caller, *, stream: bool) -> Iterator[None]:
        with self._lock:
            if self._calls >= self._max_calls:
                raise ResourceExhaustedError(f"the service is at its limit of {self._max_calls} calls; try again")
            if stream and self._streams >= self._max_streams:
                raise ResourceExhaustedError(f"the service is at its limit of {self._max_streams} streams; try again")
            self._charge(caller)
            self._calls += 1
            self._streams += stream
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                self._streams -= stream

    def _charge(self, caller: Caller) -> None:
        now, burst = time.monotonic(), max(self._rate, 1)
        if len(self._buckets) > _MAX_BUCKETS:
            self._buckets.clear()
        tokens, then = self._buckets.get(caller.subject, (burst, now))
        tokens = min(tokens + (now - then) * self._rate, burst)
        if tokens < 1:
            raise ResourceExhaustedError(f"a caller may make {self._rate:g} calls a second; slow down")
        self._buckets[caller.subject] = (tokens - 1, now)
