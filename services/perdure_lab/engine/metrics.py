"""The lab's Prometheus metrics. They are computed when scraped, so they stay true while the database is down."""

from contextlib import suppress

from prometheus_client import Gauge

from perdure.v1.lab_bench_pb2 import Bench
from perdure_lab.engine.owner import Owner

_LABELS = ("project", "bench")
READING_AGE = Gauge("perdure_lab_last_reading_age_seconds", "Age of the oldest channel's last reading.", _LABELS)
ALARMS = Gauge("perdure_lab_active_alarms", "Alarms that wait for a person.", _LABELS)
OVERDUE = Gauge("perdure_lab_overdue_reference_tests", "Chambers whose reference test should have ended.", _LABELS)


def _reading_age_s(owner: Owner) -> float:
    with owner.engine.lock:
        return owner.engine.oldest_reading_s()


def _overdue(owner: Owner) -> float:
    with owner.engine.lock:
        now = owner.engine.clock.now()
        return sum(now > (cohort.position.overdue_s or now) for cohort in owner.engine.cohorts())


class BenchGauges:
    """Every replica counts a bench's alarms; only its owner has the other two series."""

    def __init__(self) -> None:
        self._shown: dict[tuple[str, ...], tuple[int, Owner | None]] = {}

    def update(self, bench: Bench, stored_alarms: int, owner: Owner | None) -> None:
        labels = tuple(bench.name.split("/")[1::2])
        before = self._shown.get(labels)
        if before == (stored_alarms, owner):
            return
        self._shown[labels] = (stored_alarms, owner)
        ALARMS.labels(*labels).set_function(lambda: len(owner.engine.alarms.active) if owner else stored_alarms)
        if owner:
            READING_AGE.labels(*labels).set_function(lambda: _reading_age_s(owner))
            OVERDUE.labels(*labels).set_function(lambda: _overdue(owner))
        elif before and before[1]:
            _remove(labels, READING_AGE, OVERDUE)

    def clear(self) -> None:
        for labels in self._shown:
            _remove(labels, READING_AGE, ALARMS, OVERDUE)


def _remove(labels: tuple[str, ...], *gauges: Gauge) -> None:
    for gauge in gauges:
        with suppress(KeyError):
            gauge.remove(*labels)
