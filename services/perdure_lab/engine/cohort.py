"""The cells that share a chamber. They move together, and take their reference tests together."""

import math
from collections.abc import Callable

from perdure.v1.lab_campaign_pb2 import CampaignGroup
from perdure.v1.lab_protocol_pb2 import ReferenceSchedule
from perdure_lab.drivers.interface import ChamberSample
from perdure_lab.engine.ageing_account import AgeingAccount
from perdure_lab.engine.cell_run import CellRun
from perdure_lab.engine.climate import Climate
from perdure_lab.engine.line import NOW
from perdure_lab.engine.positions import CohortPosition
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.protocols.program import DAY_S, HOUR_S, Move
from perdure_lab.protocols.regime import TESTS, Phase, due_at, is_over

_TICK_S = 1e-3


class Cohort:
    """`group` is any of its groups, since they agree on condition and schedule. `judged` says that a rule may act on
    the results of a reference test, so that the next interval must wait for them."""

    def __init__(
        self,
        around: Surroundings,
        campaign: int,
        group: CampaignGroup,
        position: CohortPosition,
        activation_k: float,
    ) -> None:
        self.around = around
        self.campaign = campaign
        self.position = position
        self.climate = Climate(around, group.chamber, group.tolerance_k, position)
        self.runs: list[CellRun] = []
        self.due = due_at(group.schedule, position.check_up + 1)
        self.serve_s = NOW
        self.fresh_s = around.clock.now()
        self.temperature_c: float | None = None
        self.judged = False
        self.finishing = False
        self.switched: set[str] = set()
        self.changed = True
        self.wake: Callable[[], object] = lambda: None
        self._group = group
        self._counted_s: float | None = None
        condition_c = group.temperature_c if group.chamber else None
        self._account = AgeingAccount(around.journal, campaign, group.chamber, position, condition_c, activation_k)

    @property
    def present(self) -> list[CellRun]:
        return [run for run in self.runs if not run.position.leaving]

    @property
    def is_unseen(self) -> bool:
        """Whether this owner has yet to read the chamber, which may have been stopped for a reason."""
        return bool(self.climate.chamber) and self._counted_s is None

    @property
    def is_closed(self) -> bool:
        return self.position.phase is Phase.DONE and self.climate.order is None

    def poke(self) -> None:
        self.serve_s = NOW
        self.wake()

    def reschedule(self, schedule: ReferenceSchedule, now: float) -> None:
        """A reference test that is now in the past falls due at once."""
        if schedule != self._group.schedule:
            self.accrue(now)
            self._group.schedule.CopyFrom(schedule)
            if self.position.phase is Phase.AGEING:
                self.position.due_s = self.position.overdue_s = None
                self._set_due(now)
            self.poke()

    def accrue(self, now: float) -> None:
        """Count the time up to now. Call it before anything that changes how time counts."""
        if self._counted_s is None or (passed_s := now - self._counted_s) <= 0:
            return
        position, present, in_tolerance = self.position, self.present, self.climate.in_tolerance
        self._counted_s = position.read_s = now
        held, settled = any(run.held for run in present), position.move is None or position.arrived
        if position.move is not None and settled and in_tolerance and not held:
            position.soaked_s += passed_s
        if position.phase is Phase.AGEING and settled:
            self._account.accrue(passed_s, [run for run in present if run.leaf], at_condition=in_tolerance, now=now)
        elif held:
            self._account.delay(passed_s, present)
        elif position.phase in TESTS and position.move is None and position.target_c is not None and not in_tolerance:
            self._account.stray([run for run in present if run.watch], now)

    def observe(self, sample: ChamberSample | None, now: float) -> None:
        """Take a reading of the chamber; None for cells in the room."""
        position, temperature_c = self.position, sample.temperature_c if sample else None
        if self._counted_s is None:
            if position.read_s is not None and position.phase is not Phase.DONE:
                self._account.outage(now - position.read_s, temperature_c, self.present, now)
            self._counted_s = position.read_s = now
        self.accrue(now)
        self.fresh_s, self.temperature_c = now, temperature_c
        if sample and position.phase is not Phase.DONE:
            self.climate.observe(sample, now)
            for run in self.present:
                if problem := run.line.limits.thermal_breach(temperature_c):
                    self.climate.sound("LIMIT_BREACH", f"for cell {run.line.cell_id}, {problem}")
                    break

    def lose_sight(self, now: float) -> None:
        self.accrue(now)
        self.climate.in_tolerance, self.temperature_c = False, None

    def update(self, now: float) -> None:
        """Do whatever has come due, and set when to be served next."""
        position, pace = self.position, self.around.pace
        self.serve_s = now + pace.rest_s
        while position.phase is not Phase.DONE:
            present = self.present
            if not present:
                self._close(now)
            elif self._counted_s is None or any(run.held for run in present):
                # A held cell keeps the others from their reference test, but not from ageing.
                self.climate.pause_move()
                return
            elif position.phase is Phase.AGEING and (self.finishing or self._left_s(now) <= _TICK_S):
                self._next_phase(present, now)
            elif busy := [run for run in present if not run.is_done]:
                self._steer(busy, now)
                if not self.climate.in_tolerance and position.phase is Phase.AGEING:
                    self.serve_s = min(self.serve_s, now + pace.reading_s)
                if position.phase is Phase.AGEING and (self.climate.in_tolerance or self._group.schedule.by_calendar):
                    self.serve_s = min(self.serve_s, now + self._left_s(now))
                return
            elif self._awaits_results(present):
                return
            else:
                self._next_phase(present, now)
        if self.is_closed:
            self.serve_s = math.inf

    def _days(self, now: float) -> float:
        position = self.position
        by_calendar = self._group.schedule.by_calendar and position.started_s is not None
        return (now - (position.started_s or 0) if by_calendar else position.ageing_s) / DAY_S

    def _left_s(self, now: float) -> float:
        return (self.due.days - self._days(now)) * DAY_S

    def _steer(self, busy: list[CellRun], now: float) -> None:
        """Move the chamber once every cell waits for it. A cell that repeats its test is served first."""
        position = self.position
        number = min(run.position.moves for run in busy)
        first = [run for run in busy if run.position.moves == number]
        move = first[0].leaf
        if not isinstance(move, Move) or not all(isinstance(run.leaf, Move) for run in busy):
            position.move = None
            return
        if any(run.line.live is not False for run in busy):
            self.serve_s = now + min(self.around.pace.reading_s, 1.0)
            return
        if position.move != number:
            self.climate.begin_move(number, move)
            self.changed = True
        if self.climate.steer(move, now):
            position.move, self.changed = None, True
            for run in first:
                run.pass_move(now)
        elif position.arrived and self.climate.in_tolerance:
            self.serve_s = min(self.serve_s, now + move.soak_s - position.soaked_s)
        else:
            self.serve_s = now + self.around.pace.reading_s

    def _awaits_results(self, present: list[CellRun]) -> bool:
        position = self.position
        if position.phase is not Phase.REFERENCE_TEST:
            return False
        if position.rounds <= position.check_up:
            position.rounds, position.due_s, position.overdue_s = position.check_up + 1, None, None
            self.around.journal.end_round(self.campaign)
        tested = [run for run in present if run.regime.program(Phase.REFERENCE_TEST, position.check_up)]
        position.judging = self.judged and any(run.reduced_check_up < position.check_up for run in tested)
        self.changed = True
        return position.judging

    def _next_phase(self, present: list[CellRun], now: float) -> None:
        position = self.position
        match position.phase:
            case Phase.UNSPECIFIED:
                self._enter(Phase.INITIAL, now)
            case Phase.INITIAL:
                self._enter(Phase.REFERENCE_TEST, now)
            case Phase.REFERENCE_TEST:
                for run in present:
                    if position.check_up >= max(run.regime.group.check_ups, default=math.inf):
                        run.leave("FINISHED", now)
                cycles = min(run.position.cycles for run in present)
                over = self.finishing or is_over(self._group.schedule, position.check_up, self._days(now), cycles)
                self._enter(Phase.FINAL if over else Phase.PREPARATION, now)
            case Phase.PREPARATION:
                self._enter(Phase.HEAT_UP, now)
            case Phase.HEAT_UP:
                self._start_interval(now)
            case Phase.AGEING:
                self._account.close_excursion(now)
                position.check_up += 1
                self._expect(now)
                self._enter(Phase.REFERENCE_TEST, now)
            case _:
                for run in present:
                    run.leave("FINISHED", now)

    def _start_interval(self, now: float) -> None:
        self.position.started_s = self.position.started_s or now
        self._set_due(now)
        self._enter(Phase.AGEING, now)

    def _set_due(self, now: float) -> None:
        self.due = due_at(self._group.schedule, self.position.check_up + 1)
        if math.isfinite(self.due.days):
            self._expect(now + self._left_s(now))

    def _expect(self, due_s: float) -> None:
        """A reference test is overdue if it has not ended a day and twice its own length after it fell due."""
        position = self.position
        if position.due_s is None:
            longest_h = max(run.regime.group.timing.reference_test_hours for run in self.runs)
            position.due_s, position.overdue_s = due_s, due_s + DAY_S + 2 * longest_h * HOUR_S

    def _enter(self, phase: Phase, now: float) -> None:
        position = self.position
        position.phase, position.move, self.changed = phase, None, True
        for run in (present := self.present):
            run.enter(phase, position.check_up, run.regime.group.id in self.switched, now)
        if phase not in (Phase.PREPARATION, Phase.HEAT_UP) and not all(run.is_done for run in present):
            message = {
                Phase.REFERENCE_TEST: f"Reference test {position.check_up} begins.",
                Phase.AGEING: f"Interval {position.check_up + 1} of ageing begins.",
            }.get(phase, f"The {phase.lower()} steps begin.")
            self.around.journal.event(self.campaign, "PHASE_STARTED", message, now, chamber=self.climate.chamber)

    def _close(self, now: float) -> None:
        position = self.position
        self._account.close_excursion(now)
        position.phase, position.move, position.judging, self.changed = Phase.DONE, None, False, True
        position.target_c = position.due_s = position.overdue_s = None
        self.climate.stop(True, now)
