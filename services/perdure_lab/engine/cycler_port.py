"""The port of a cycler: it reads each channel in its turn, and carries out the orders that follow."""

import math
from operator import attrgetter

from perdure.v1.lab_bench_pb2 import BenchChannel
from perdure_lab.drivers.interface import Cycler, InstrumentError, LinkError, Mode, Output, Sample, SetPoint
from perdure_lab.engine.line import NOW, OPEN_AGAIN, Order
from perdure_lab.engine.port import Port
from perdure_lab.engine.station import Station
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.protocols.program import Schedule

_NOTHING = Sample(None, 0.0, Output.OFF)
_DUE = attrgetter("line.due")


class CyclerPort(Port):
    def __init__(self, around: Surroundings, name: str, driver: Cycler | None) -> None:
        super().__init__(around, name)
        self.driver: Cycler | None = driver
        self.channels: dict[str, BenchChannel] = {}
        self.stations: list[Station] = []
        self._lead_s = 0.0

    def next_due(self) -> float:
        return NOW if self.stopping else min(map(_DUE, self.stations)) if self.stations else math.inf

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
        opening = station.line.is_opening
        try:
            self._serve(station, now)
        except InstrumentError as error:
            self._fail(station, error, opening=opening)

    def _serve(self, station: Station, started_s: float) -> None:
        line, clock, driver = station.line, self._around.clock, self.driver
        if not line.is_opening:
            if line.order is None and station.run.is_unplugged:
                line.due = math.inf
                return
            if station.run.cohort.is_unseen and not station.run.held:
                line.due = started_s + self._around.pace.retry_s / 20
                return
            sample = self._call(driver.read, line.channel.number) if driver else _NOTHING
            if not math.isfinite((sample.voltage_v or 0.0) + sample.current_a + (sample.temperature_c or 0.0)):
                raise InstrumentError("it gave a reading that is not a number")
            if not line.is_opening:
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
            self._identify(driver, station.run.cohort.campaign)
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
            if isinstance(action, SetPoint) and self._must_probe(station, driver, action):
                self._probe(station, driver)
                return
            was_live, line.live = line.live, True
            # No second try: by then the lease might have run out, or an alarm been raised.
            if isinstance(action, Schedule):
                test_name = f"{line.cell_id}-{station.position.step + 1}"
                self._call(driver.start_schedule, line.channel.number, action.name, test_name, again=False)
            else:
                set_point = line.limits.admitting(action, station.position.voltage_v)
                self._call(driver.apply, line.channel.number, set_point, again=False)
            line.live = was_live
            line.switched(action, around.clock.now())
            if was_live:
                self._lead_s += (around.clock.now() - started_s - self._lead_s) / 4
        station.carried_out(order, around.clock.now(), self._lead_s)

    def _must_probe(self, station: Station, driver: Cycler, action: SetPoint) -> bool:
        unknown = not station.line.live and station.position.voltage_v is None
        return unknown and bool(action.value) and Mode.CURRENT in driver.capabilities.modes

    def _probe(self, station: Station, driver: Cycler) -> None:
        """An instrument that measures only when on goes by way of 0 A, so that the cell is checked before its load."""
        line = station.line
        line.live = True
        self._call(driver.apply, line.channel.number, line.limits.resting, again=False)
        line.live = False
        line.switched(line.limits.resting, self._around.clock.now())
        line.due = NOW

    def _fail(self, station: Station, error: InstrumentError, *, opening: bool) -> None:
        """Open the circuits at once or, if that is what failed, again after a while."""
        lost = isinstance(error, LinkError)
        stations = [each for each in (self.stations if lost else [station]) if not each.position.left]
        if not (affected := [each.line for each in stations]):
            return
        for each in stations:
            each.lose_sight()
        if lost:
            message = f"Instrument {self.name} does not answer ({error}). Its outputs may still be on."
            self._around.alarms.sound("LINK_LOST", message, channels=sorted(line.channel.id for line in affected))
        else:
            station.line.sound("INSTRUMENT", str(error))
        for line in affected:
            line.live, line.unreachable, line.order = None, opening, line.order or OPEN_AGAIN
            line.due, line.exact = self._around.clock.now() + self._around.pace.retry_s if opening else NOW, False
        # The others have the next turn, in case it is only this channel that does not answer.
        station.line.due += self._around.pace.retry_s / 100


def _urgency(station: Station) -> tuple[bool, bool, bool, float]:
    """Opening a circuit comes first, then live outputs with the ends of timed steps ahead, then the longest wait."""
    line = station.line
    return not line.is_opening or line.unreachable, not line.live, not line.exact, line.due
