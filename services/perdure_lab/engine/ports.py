"""The engine's side of each instrument. A port is the only user of its driver, and holds the lock but for its calls."""

import logging
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from operator import attrgetter
from typing import Any, TypeVar

from perdure.v1.lab_bench_pb2 import BenchChannel
from perdure_lab.drivers.interface import Chamber, Cycler, Instrument, InstrumentError, LinkError, Output, Sample
from perdure_lab.engine.cohort import Cohort
from perdure_lab.engine.line import NOW, OPEN_AGAIN, Order
from perdure_lab.engine.station import Station
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.protocols.program import Schedule

log = logging.getLogger(__name__)

T = TypeVar("T")
_NOTHING = Sample(None, 0.0, Output.OFF)
_DUE = attrgetter("line.due")


class Port(ABC):
    """Without a driver it serves samples that have no channel, or cells in the room.

    `stopping` holds what an emergency stop has still to switch off, and `failures` what it could not.
    """

    driver: Instrument | None

    def __init__(self, around: Surroundings, name: str) -> None:
        self.name = name
        self.wakeup = threading.Event()
        self.stopping: list[str] = []
        self.failures: dict[str, str] = {}
        self._around = around

    @abstractmethod
    def next_due(self) -> float: ...

    @abstractmethod
    def serve_next(self, now: float) -> None:
        """Serve the most pressing of the things that are due."""

    @abstractmethod
    def stop_all(self) -> None: ...

    @abstractmethod
    def retry_waiting(self) -> None:
        """The journal has moved on, so an order that waited for it may go."""

    def _call(self, method: Callable[..., T], *arguments: Any, again: bool = True) -> T:
        lock = self._around.lock
        lock.release()
        try:
            try:
                return method(*arguments)
            except LinkError:
                if not again:
                    raise
                return method(*arguments)
        except InstrumentError:
            raise
        except Exception as error:
            # Its text could hold the address or the secret.
            log.error("the driver of %s failed with %s", self.name, type(error).__name__)
            raise InstrumentError(f"its driver failed with {type(error).__name__}") from None
        finally:
            lock.acquire()

    def _stop_one(self, what: str, method: Callable[..., None], *arguments: Any) -> None:
        try:
            self._call(method, *arguments)
            self.failures.pop(what, None)
        except InstrumentError as error:
            # A dead link would make each of the others wait for its time-out too.
            lost = self.stopping if isinstance(error, LinkError) else [what]
            self.failures |= dict.fromkeys(lost, str(error))
            self.stopping = [item for item in self.stopping if item not in lost]
        self.stopping = [item for item in self.stopping if item != what]


class CyclerPort(Port):
    def __init__(self, around: Surroundings, name: str, driver: Cycler | None) -> None:
        super().__init__(around, name)
        self.driver: Cycler | None = driver
        self.channels: dict[str, BenchChannel] = {}
        self.stations: list[Station] = []
        self._lead_s = 0.0

    def next_due(self) -> float:
        return NOW if self.stopping else min(map(_DUE, self.stations), default=math.inf)

    def stop_all(self) -> None:
        live = {station.line.channel.id for station in self.stations if station.line.live is not False}
        self.stopping = [f"channel {name}" for name in sorted(self.channels, key=lambda name: name not in live)]
        self.wakeup.set()

    def retry_waiting(self) -> None:
        for station in self.stations:
            if (order := station.line.order) and order.action is not None:
                station.line.due = NOW
                self.wakeup.set()

    def serve_next(self, now: float) -> None:
        if self.stopping and self.driver:
            what = self.stopping[0]
            self._stop_one(what, self.driver.open_circuit, self.channels[what.removeprefix("channel ")].number)
            return
        due = [station for station in self.stations if station.line.due <= now]
        if not due:
            return
        station = due[0] if len(due) == 1 else min(due, key=_urgency)
        line = station.line
        try:
            self._serve(station, now)
        except InstrumentError as error:
            self._fail(station, error)
            line.due, line.exact = self._around.clock.now() + self._around.pace.retry_s, False

    def _serve(self, station: Station, started_s: float) -> None:
        line, clock, driver = station.line, self._around.clock, self.driver
        if line.order is None or line.order.action is not None:
            if line.order is None and station.run.is_unplugged:
                line.due = math.inf
                return
            sample = self._call(driver.read, line.channel.number) if driver else _NOTHING
            if not math.isfinite((sample.voltage_v or 0.0) + sample.current_a + (sample.temperature_c or 0.0)):
                raise InstrumentError("it gave a reading that is not a number")
            if line.order is None or line.order.action is not None:
                station.observe(sample, clock.now())
        if line.order is not None:
            self._carry_out(station, line.order, started_s)
        elif driver and line.live and driver.capabilities.watchdog and self._around.journal.in_authority():
            self._protect(station, driver)
            self._call(driver.feed_watchdog, line.channel.number)

    def _protect(self, station: Station, driver: Cycler) -> None:
        if not (line := station.line).protected:
            self._call(driver.protect, line.channel.number, line.limits.for_instrument, self._around.pace.watchdog_s)
            line.protected = True

    def _open(self, station: Station) -> None:
        line = station.line
        if self.driver and line.live is not False:
            self._call(self.driver.open_circuit, line.channel.number)
        line.switched(None, self._around.clock.now())

    def _carry_out(self, station: Station, order: Order, started_s: float) -> None:
        line, around, driver, action = station.line, self._around, self.driver, order.action
        if action is None or driver is None:
            self._open(station)
        else:
            if isinstance(action, Schedule) or line.needs_reset:
                self._open(station)
            self._protect(station, driver)
            permitted = around.journal.permits(order.ticket)
            if line.order is not order:
                return
            if not permitted:
                # The step before is over, and must not run on while this one waits.
                self._open(station)
                if line.order is order and not around.journal.permits(order.ticket):
                    line.due, line.exact = around.clock.now() + around.pace.retry_s, False
                return
            was_live, line.live = line.live, None
            # No second try: by then the lease might have run out, or an alarm been raised.
            if isinstance(action, Schedule):
                test_name = f"{line.cell_id}-{station.position.step + 1}"
                self._call(driver.start_schedule, line.channel.number, action.name, test_name, again=False)
            else:
                self._call(driver.apply, line.channel.number, action, again=False)
            line.live = was_live
            line.switched(action, around.clock.now())
            if was_live:
                self._lead_s += (around.clock.now() - started_s - self._lead_s) / 4
        station.carried_out(order, around.clock.now(), self._lead_s)

    def _fail(self, station: Station, error: InstrumentError) -> None:
        lost = isinstance(error, LinkError)
        affected = [each for each in self.stations if not each.position.left] if lost else [station]
        if not lost:
            station.line.sound("INSTRUMENT", str(error))
        elif channels := sorted(each.line.channel.id for each in affected):
            message = f"Instrument {self.name} does not answer ({error}). Its outputs may still be on."
            self._around.alarms.sound("LINK_LOST", message, channels=channels)
        for line in (each.line for each in affected):
            line.live, line.unreachable, line.order = None, True, line.order or OPEN_AGAIN


def _urgency(station: Station) -> tuple[bool, bool, float]:
    """Opening a circuit comes first, then the ends of timed steps, then whatever has waited longest."""
    line = station.line
    opening = line.order is not None and line.order.action is None and not line.unreachable
    return not opening, not line.exact, line.due


class ChamberPort(Port):
    def __init__(self, around: Surroundings, name: str, driver: Chamber | None) -> None:
        super().__init__(around, name)
        self.driver: Chamber | None = driver
        self.chamber = ""
        self.range_c = (-math.inf, math.inf)
        self.cohorts: list[Cohort] = []

    def next_due(self) -> float:
        return NOW if self.stopping else min((cohort.serve_s for cohort in self.cohorts), default=math.inf)

    def stop_all(self) -> None:
        self.stopping = [f"chamber {self.chamber}"] if self.chamber else []
        self.wakeup.set()

    def retry_waiting(self) -> None:
        for cohort in self.cohorts:
            if cohort.climate.order and not cohort.climate.unreachable:
                cohort.poke()

    def serve_next(self, now: float) -> None:
        if self.stopping and self.driver:
            self._stop_one(self.stopping[0], self.driver.stand_by)
        elif cohort := next((cohort for cohort in self.cohorts if cohort.serve_s <= now), None):
            clock = self._around.clock
            try:
                self._serve(cohort)
            except InstrumentError as error:
                cohort.lose_sight(clock.now())
                cohort.climate.unreachable = True
                if isinstance(error, LinkError):
                    cohort.climate.sound("LINK_LOST", f"it does not answer ({error})", stop=False)
                else:
                    cohort.climate.sound("INSTRUMENT", str(error))
                cohort.update(clock.now())
                cohort.serve_s = clock.now() + self._around.pace.retry_s

    def _serve(self, cohort: Cohort) -> None:
        clock, climate, driver = self._around.clock, cohort.climate, self.driver
        if driver and climate.order and climate.order.temperature_c is None:
            self._carry_out(cohort, driver)
        sample = self._call(driver.read) if driver else None
        if sample and not math.isfinite(sample.temperature_c + sample.set_point_c + (sample.humidity_percent or 0.0)):
            raise InstrumentError("it gave a reading that is not a number")
        climate.unreachable = False
        cohort.observe(sample, clock.now())
        cohort.update(clock.now())
        if driver:
            self._carry_out(cohort, driver)

    def _carry_out(self, cohort: Cohort, driver: Chamber) -> None:
        climate = cohort.climate
        if (order := climate.order) is None:
            return
        if order.temperature_c is None:
            self._call(driver.stand_by)
        else:
            if not climate.protected:
                low_c = max(self.range_c[0], *(run.line.limits.min_c for run in cohort.runs))
                high_c = min(self.range_c[1], *(run.line.limits.max_c for run in cohort.runs))
                self._call(driver.protect, low_c, high_c)
                climate.protected = True
            if not self._around.journal.permits(order.ticket) or climate.order is not order:
                return
            self._call(driver.hold, order.temperature_c, order.humidity_percent, again=False)
        climate.carried_out(order, self._around.clock.now())
