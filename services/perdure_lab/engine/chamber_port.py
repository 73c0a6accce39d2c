"""The port of a chamber's controller."""

import math
from operator import attrgetter

from perdure_lab.drivers.interface import Chamber, InstrumentError, LinkError
from perdure_lab.engine.cohort import Cohort
from perdure_lab.engine.line import NOW
from perdure_lab.engine.port import Port
from perdure_lab.engine.surroundings import Surroundings

_SERVE_S = attrgetter("serve_s")


class ChamberPort(Port):
    def __init__(self, around: Surroundings, name: str, driver: Chamber | None) -> None:
        super().__init__(around, name)
        self.driver: Chamber | None = driver
        self.chamber = ""
        self.range_c = (-math.inf, math.inf)
        self.cohorts: list[Cohort] = []

    def next_due(self) -> float:
        return NOW if self.stopping else min(map(_SERVE_S, self.cohorts)) if self.cohorts else math.inf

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
        if cohort.is_closed:
            cohort.serve_s = math.inf
            return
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
            self._identify(driver, cohort.campaign)
            if not climate.protected:
                low_c = max(self.range_c[0], *(run.line.limits.min_c for run in cohort.runs))
                high_c = min(self.range_c[1], *(run.line.limits.max_c for run in cohort.runs))
                self._call(driver.protect, low_c, high_c)
                climate.protected = True
            if not self._around.journal.permits(order.ticket) or climate.order is not order:
                return
            self._call(driver.hold, order.temperature_c, order.humidity_percent, again=False)
        climate.carried_out(order, self._around.clock.now())
