"""One cell's way through its protocol."""

import dataclasses
import math
from typing import TYPE_CHECKING

from google.protobuf.json_format import MessageToDict

from perdure.v1.lab_protocol_pb2 import MEASURE_KIND_CAPACITY, LoopExit
from perdure.v1.lab_record_pb2 import CampaignDeviation, CampaignPhase, DeviationKind, ReferenceTest
from perdure_lab.drivers.interface import SetPoint
from perdure_lab.engine.journal import FinishedTest
from perdure_lab.engine.line import Line
from perdure_lab.engine.positions import CellPosition, Mark
from perdure_lab.engine.step_watch import StepWatch
from perdure_lab.protocols import cursor
from perdure_lab.protocols.program import DAY_S, HOUR_S, Action, Drive, Leaf, Loop, Manual, Move, Program, Schedule
from perdure_lab.protocols.regime import TESTS, Phase, Regime
from perdure_lab.store.events import stamp

if TYPE_CHECKING:
    from perdure_lab.engine.cohort import Cohort

_SHORTEST_BALANCE_S = 0.5
_LONGEST_BALANCE_S = 3600.0
_KEPT_CAPACITIES = 10


class CellRun:
    """`leaf` is the step that it is at, or None between programs. `watch` is set while that step is under way."""

    def __init__(
        self, key: int, line: Line, regime: Regime, position: CellPosition, cohort: "Cohort", rated_ah: float
    ) -> None:
        self.key = key
        self.line = line
        self.regime = regime
        self.position = position
        self.cohort = cohort
        self.held = False
        self.changed = True
        self.watch: StepWatch | None = None
        self.reduced_check_up = -1
        self._rated_ah = rated_ah
        self._journal = cohort.around.journal
        self._program = self._choose_program()
        self.leaf = self._leaf() if position.path else None

    @property
    def is_done(self) -> bool:
        return self.leaf is None

    @property
    def is_unplugged(self) -> bool:
        """An operator may have the cell in hand, so that a reading would mean nothing."""
        return self.position.left or bool(self.position.task and self.line.live is False)

    @property
    def activity(self) -> str:
        if self.position.left:
            return self.position.leaving
        if self.position.task:
            return "MANUAL"
        return "HELD" if self.held else "RUNNING" if isinstance(self.leaf, Drive) else "WAITING"

    def event(self, kind: str, message: str, now: float, deviation: CampaignDeviation | None = None) -> None:
        self._journal.event(self.cohort.campaign, kind, message, now, cell=self.line.cell_id, deviation=deviation)

    def enter(self, phase: Phase, check_up: int, switched: bool, now: float) -> None:
        position = self.position
        position.phase, position.check_up, position.switched, position.attempt = phase, check_up, switched, 1
        self._rewind(now)

    def _choose_program(self) -> Program:
        position = self.position
        program = self.regime.program(position.phase, position.check_up, switched=position.switched)
        return (
            self.regime.repeated(program)
            if position.attempt > 1 and position.phase is Phase.REFERENCE_TEST
            else program
        )

    def _rewind(self, now: float) -> None:
        position, self._program = self.position, self._choose_program()
        position.strayed = False
        position.path, position.moves, position.net_ah, position.touched = [], 0, 0.0, False
        position.marks, position.capacities_ah, position.first_sequence = [], [], self.line.sequence + 1
        self.advance(now)

    def _leaf(self) -> Leaf:
        leaf = cursor.leaf_at(self._program, self.position.path or [])
        if isinstance(leaf, Drive) and leaf.balances and isinstance(leaf.action, SetPoint):
            net_ah, current_a = self.position.net_ah, leaf.action.value
            duration_s = min(abs(net_ah) / current_a * HOUR_S + self.position.elapsed_s, _LONGEST_BALANCE_S)
            action = leaf.action._replace(value=-math.copysign(current_a, net_ah))
            return dataclasses.replace(leaf, action=action, duration_s=duration_s)
        return leaf

    def advance(self, now: float) -> None:
        """Go on to the next step."""
        position = self.position
        position.elapsed_s, position.moved_ah, position.task = 0.0, 0.0, ""
        while True:
            position.path = cursor.following(self._program, position.path or [], self._holds, self._exhausted)
            if position.path is None and position.phase is Phase.AGEING:
                position.cycles += 1
                if position.cycles < self.cohort.due.cycles:
                    continue
            if position.path is None:
                self.cohort.accrue(now)
                self._finish(now)
            self.leaf = leaf = self._leaf() if position.path else None
            # What is too little to balance now is carried over to the next run of the profile.
            if not (isinstance(leaf, Drive) and leaf.balances and leaf.duration_s < _SHORTEST_BALANCE_S):
                break
        position.label = leaf.label if leaf else ""
        if isinstance(leaf, Manual):
            position.tasks += 1
        self.command(now)

    def _holds(self, condition: LoopExit) -> bool:
        return cursor.exit_holds(condition, self.position.capacities_ah, self._rated_ah, self.position.voltage_v)

    def _exhausted(self, loop: Loop) -> None:
        message = f"{loop.label} ran {loop.count} times without meeting its exit."
        deviation = CampaignDeviation(kind=DeviationKind.Value("DEVIATION_KIND_LOOP_EXHAUSTED"))
        self.event("DEVIATION", message, self.cohort.around.clock.now(), deviation)

    def command(self, now: float) -> None:
        """Ask for the output that the present step, or a hold, calls for."""
        driving = isinstance(self.leaf, Drive) and not self.held
        self.watch, self.changed = None, True
        self.line.ask(self.leaf.action if driving and isinstance(self.leaf, Drive) else None, now)
        if driving:
            self.position.touched = True
        else:
            self.cohort.poke()

    def next_actions(self) -> list[Action]:
        """What may follow the present step, whichever way the loops' exits go."""
        actions: list[Action] = []
        for outcome in (False, True):
            path = self.position.path
            for _ in range(2):
                path = cursor.following(self._program, path or [], lambda _, outcome=outcome: outcome)  # type: ignore[misc]
                if path is None and self.position.phase is Phase.AGEING:
                    if self.position.cycles + 1 >= self.cohort.due.cycles:
                        actions.append(None)
                    path = cursor.following(self._program, [], lambda _: False)
                leaf = cursor.leaf_at(self._program, path) if path else None
                actions.append(leaf.action if isinstance(leaf, Drive) else None)
                if not (isinstance(leaf, Drive) and leaf.balances and isinstance(leaf.action, SetPoint)):
                    break
                actions.append(leaf.action._replace(value=-leaf.action.value))
        return actions

    def complete_step(self, step: Drive, now: float) -> Mark | None:
        position, mark = self.position, None
        if step.measures and position.phase in TESTS:
            measures = [MessageToDict(measure, preserving_proto_field_name=True) for measure in step.measures]
            mark = Mark(step=position.step, measures=measures, schedule=isinstance(step.action, Schedule))
            position.marks.append(mark)
        if any(measure.kind == MEASURE_KIND_CAPACITY for measure in step.measures):
            position.capacities_ah = [*position.capacities_ah, abs(position.moved_ah)][-_KEPT_CAPACITIES:]
        self.advance(now)
        return mark

    def _finish(self, now: float) -> None:
        position = self.position
        if position.phase not in TESTS or not self._program:
            return
        test = ReferenceTest(
            cell=self.line.cell_id,
            group=self.regime.group.id,
            phase=CampaignPhase.Value(f"CAMPAIGN_PHASE_{position.phase}"),
            check_up=position.check_up,
            attempt=position.attempt,
            end_time=stamp(now),
            ageing_days=position.ageing_s / DAY_S,
            equivalent_days=position.equivalent_s / DAY_S,
            cycles=position.cycles,
            first_sequence=position.first_sequence,
            last_sequence=self.line.sequence,
        )
        if position.strayed:
            test.warnings.add(code="OUT_OF_TOLERANCE", message="The chamber was out of tolerance during the test.")
        self._journal.open.tests.append(FinishedTest(self.cohort.campaign, self.key, test, position.marks))
        position.marks = []

    def pass_move(self, now: float) -> None:
        assert isinstance(self.leaf, Move)
        self.position.moves += 1
        self.advance(now)

    def offer_task(self, now: float) -> None:
        """Call for the operator, now that the circuit is open."""
        if isinstance(self.leaf, Manual) and not self.position.task:
            self.position.task = f"{self.line.cell_id}/{self.position.tasks}"
            self.event("MANUAL_STEP_WAITING", self.leaf.label, now)

    def complete_task(self, task: str | None, values: dict[str, float], now: float) -> None:
        if task and task == self.position.task:
            if self.position.phase in TESTS:
                self.position.marks += [Mark(quantity=name, value=value) for name, value in values.items()]
            self.advance(now)

    def resume(self, reason: str, now: float) -> None:
        """Carry on after an interruption. A test starts again, unless it had not begun or only waits for a person."""
        position = self.position
        if position.phase in TESTS and position.touched and self.leaf and not isinstance(self.leaf, Manual):
            position.attempt += 1
            message = f"Its test was interrupted by {reason}, and starts again as attempt {position.attempt}."
            self.event(
                "DEVIATION", message, now, CampaignDeviation(kind=DeviationKind.Value("DEVIATION_KIND_TEST_REPEATED"))
            )
            self._rewind(now)
            return
        if isinstance(self.leaf, Drive) and isinstance(self.leaf.action, Schedule):
            position.elapsed_s = 0.0
        self.command(now)

    def stop(self, now: float) -> None:
        """Drop the rest of the phase's program."""
        self.leaf, self.position.path, self.position.label, self.position.task = None, None, "", ""
        self.command(now)

    def leave(self, how: str, now: float) -> None:
        if not self.position.leaving:
            self.cohort.accrue(now)
            self.position.leaving = how
            self.stop(now)
