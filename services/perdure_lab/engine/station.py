"""Where a cell's run meets its line: each reading and each accepted command, holds, and the takeover after a crash."""

import math

from perdure.v1.lab_record_pb2 import DEVIATION_KIND_UNWATCHED, CampaignDeviation, DeviationKind
from perdure_lab.drivers.interface import Capabilities, Output, Sample
from perdure_lab.engine.cell_run import CellRun
from perdure_lab.engine.line import NOW, OPEN_AGAIN, Order
from perdure_lab.engine.positions import Mark
from perdure_lab.engine.step_watch import StepWatch
from perdure_lab.protocols.program import DAY_S, HOUR_S, PULSE_S, Drive, Schedule
from perdure_lab.protocols.regime import TESTS, Phase

_IDLE_SAMPLE_S = 600.0


class Station:
    def __init__(self, run: CellRun, capabilities: Capabilities) -> None:
        self.run = run
        self.line = run.line
        self.position = run.position
        self._around = run.cohort.around
        self._has_watchdog = capabilities.watchdog
        self._taking_over = True
        self._stays_on = False
        self._unwatched: tuple[Drive, float, float] | None = None  # the step, since when, at what current
        self._pulse: tuple[float, Mark | None] | None = None
        if self.position.left or (self.position.phase is Phase.UNSPECIFIED and not self.position.leaving):
            self.line.due = math.inf
        elif self.position.task or self.position.leaving:
            run.command(self._around.clock.now())

    def observe(self, sample: Sample, now: float) -> None:
        run, line, position = self.run, self.line, self.position
        temperature_c = run.cohort.temperature_c if sample.temperature_c is None else sample.temperature_c
        if self._taking_over and line.order is None:
            self._reconcile(sample, temperature_c, now)
        elif not line.is_safe(sample, temperature_c, now):
            self._note(sample, temperature_c, now)
            line.record(sample, temperature_c, now)
            # It was held already, if no order came of the alarm. Should the output be on even so, try again.
            if line.order is None:
                line.due, line.exact = now + self._around.pace.reading_s, False
                line.order = OPEN_AGAIN if line.live is None else None
        elif watch := run.watch:
            self._note(sample, temperature_c, now)
            position.stays_on = self._stays_on and sample.output is Output.ON
            self._follow(watch, sample, temperature_c, now)
        else:
            self._note(sample, temperature_c, now)
            if line.order or now - line.recorded_s >= _IDLE_SAMPLE_S:
                line.record(sample, temperature_c, now)
            line.due, line.exact = now + self._around.pace.rest_s, False

    def _note(self, sample: Sample, temperature_c: float | None, now: float) -> None:
        position = self.position
        position.read_s, position.temperature_c = now, temperature_c
        position.voltage_v, position.current_a = sample.voltage_v, sample.current_a

    def _follow(self, watch: StepWatch, sample: Sample, temperature_c: float | None, now: float) -> None:
        line, step = self.line, watch.step
        watch.take(sample, now)
        ended = watch.has_ended(sample, temperature_c, now)
        if ended or watch.sample_is_due(line.recorded_s, now):
            line.record(sample, temperature_c, now)
        if ended:
            mark = self.run.complete_step(step, now)
            if watch.whole and step.duration_s <= PULSE_S and not step.at_rest and watch.time_is_up(now):
                self._pulse = (watch.origin_s + step.duration_s, mark)
        elif watch.is_timed_out():
            self.position.elapsed_s = 0.0
            line.sound("STEP_TIMEOUT", f'"{step.label}" has not ended after {step.timeout_s / HOUR_S:.3g} h')
        else:
            line.due = watch.next_reading_s(now, 0.0 if watch.first else max(now - line.due, 0.0))
            line.exact = line.due == watch.end_s

    def carried_out(self, order: Order, now: float, lead_s: float) -> None:
        """The instrument has accepted the order, which a newer one may have replaced meanwhile."""
        run, line, position = self.run, self.line, self.position
        self._time_pulse(now)
        self._regain_sight(now)
        if line.order is not order:
            return
        line.order, line.exact = None, False
        line.due = now + self._around.pace.reading_s if order is OPEN_AGAIN else NOW
        self._taking_over, run.changed = False, True
        position.step += 1
        if position.leaving:
            self.depart(now)
        elif isinstance(run.leaf, Drive) and not run.held:
            self._watch(run.leaf, now, lead_s)
        else:
            run.offer_task(now)

    def _watch(self, step: Drive, now: float, lead_s: float) -> None:
        self.run.watch = StepWatch(step, self.position, self._around.pace, now, lead_s)
        upcoming = self.run.next_actions()
        self.line.foresee(upcoming, now)
        self._stays_on = None not in upcoming and not isinstance(step.action, Schedule)

    def _time_pulse(self, now: float) -> None:
        if self._pulse:
            (planned_s, mark), self._pulse, position = self._pulse, None, self.position
            error_s = now - planned_s
            position.pulses += 1
            position.timing_error_sum_s += abs(error_s)
            position.worst_timing_error_s = max(position.worst_timing_error_s, abs(error_s))
            if mark is not None:
                mark["timing_error_s"] = error_s

    def depart(self, now: float, remark: str = "") -> None:
        position = self.position
        if not position.left:
            position.left, self.line.due, self.line.order, self.run.changed = True, math.inf, None, True
            how = position.leaving.lower()
            after = f"after {position.ageing_s / DAY_S:.1f} days at condition and {position.cycles} cycles{remark}"
            self.run.event("CELL_LEFT", f"It left the test, {how}, {after}.", now)
            self._around.journal.open.departures.append((self.run.key, f"Left its campaign, {how}, {after}"))
            self.run.cohort.poke()

    def hold(self, held: bool, now: float, *, on_record: bool = True) -> None:
        """Open the circuit, or carry on. The hold of a shutdown is not on record: the next owner logs an outage."""
        run, position = self.run, self.position
        if position.leaving or (held == run.held and (held or position.held_since_s is None)):
            return
        run.cohort.accrue(now)
        run.held, self._pulse = held, None
        if held:
            if on_record and position.held_since_s is None:
                position.held_since_s, position.held_equivalent_s = now, 0.0
            run.command(now)
            return
        since_s, position.held_since_s, self.line.fresh_s = position.held_since_s, None, now
        if since_s is not None:
            held_s, equivalent_s = now - since_s, position.held_equivalent_s
            deviation = CampaignDeviation(
                kind=DeviationKind.Value("DEVIATION_KIND_HOLD"), duration_s=held_s, equivalent_ageing_s=equivalent_s
            )
            run.event("DEVIATION", f"It was held on open circuit for {held_s / HOUR_S:.3g} h.", now, deviation)
        run.resume("a pause or an alarm", now)
        run.cohort.poke()

    def lose_sight(self) -> None:
        """The instrument does not answer, so the step that was under way runs on."""
        if self._unwatched is None and self.line.live and (watch := self.run.watch):
            self._unwatched = (watch.step, self.position.read_s or self.line.fresh_s, self.position.current_a or 0.0)

    def _regain_sight(self, now: float) -> None:
        if self._unwatched:
            (step, since_s, current_a), self._unwatched = self._unwatched, None
            gap_s = min(now - since_s, self._around.pace.watchdog_s if self._has_watchdog else math.inf)
            if not self._credit(step, current_a, gap_s, now) and gap_s > self._around.pace.stale_s:
                self._report_unwatched(step, current_a, gap_s, now, "")

    def _credit(self, step: Drive, current_a: float, gap_s: float, now: float) -> bool:
        """Count what a step did unwatched, and say whether that took it past its end."""
        position, moved_ah = self.position, current_a * gap_s / HOUR_S
        position.elapsed_s += gap_s
        position.moved_ah += moved_ah
        position.net_ah += moved_ah if step.in_profile else 0.0
        past = position.elapsed_s >= step.duration_s or abs(position.moved_ah) >= step.charge_ah
        if past and not step.at_rest:
            self._report_unwatched(step, current_a, gap_s, now, ", past its end: check the cell's state of charge")
        return past

    def _report_unwatched(self, step: Drive, current_a: float, gap_s: float, now: float, outcome: str) -> None:
        message = f'"{step.label}" ran on unwatched for {gap_s:.0f} s at about {current_a:.3g} A{outcome}.'
        self.run.event("DEVIATION", message, now, CampaignDeviation(kind=DEVIATION_KIND_UNWATCHED, duration_s=gap_s))

    def _reconcile(self, sample: Sample, temperature_c: float | None, now: float) -> None:
        """The first reading of a new owner: compare the instrument with what was stored, and carry on."""
        run, line, position = self.run, self.line, self.position
        self._taking_over = False
        gap_s = now - (position.read_s or now)
        was_a, leaf = position.current_a or 0.0, run.leaf
        by_watchdog = sample.suspended and self._has_watchdog and gap_s >= self._around.pace.watchdog_s
        if sample.output is Output.FAULT and by_watchdog:
            sample = sample._replace(output=Output.OFF)
            line.needs_reset = True
        self._note(sample, temperature_c, now)
        line.record(sample, temperature_c, now)
        if not line.is_safe(sample, temperature_c, now):
            return
        if position.stays_on and sample.output is Output.OFF and not by_watchdog:
            # Somebody had a reason that never reached the database, such as an emergency stop.
            line.sound("INSTRUMENT", "its output was switched off while the bench had no owner")
            return
        if isinstance(leaf, Drive) and leaf.action and position.phase not in TESTS and position.output_on:
            if isinstance(leaf.action, Schedule) and sample.output in (Output.ON, Output.FINISHED):
                position.elapsed_s += gap_s
                line.switched(leaf.action, now)
                self._watch(leaf, now, 0.0)
                return
            if sample.output is Output.ON and self._credit(leaf, (was_a + sample.current_a) / 2, gap_s, now):
                run.complete_step(leaf, now)
                return
        run.resume("a change of owner", now)
