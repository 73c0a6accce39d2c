"""Everything that one group's cell is to do: a program for each phase, and when the reference tests fall due."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from perdure.v1.lab_campaign_pb2 import CampaignGroup
from perdure.v1.lab_cell_pb2 import Cell
from perdure.v1.lab_protocol_pb2 import ProtocolStep, ReferenceSchedule
from perdure_lab.drivers.interface import Capabilities
from perdure_lab.protocols.compiler import Compiler
from perdure_lab.protocols.program import HOUR_S, Drive, Loop, Manual, Move, Program, leaves

DEFAULT_TOLERANCE_K = 2.0
HUMIDITY_TOLERANCE_PERCENT = 5.0
_STAND = Drive("stand", None, HOUR_S, at_rest=True)


class Phase(StrEnum):
    UNSPECIFIED = "UNSPECIFIED"
    INITIAL = "INITIAL"
    REFERENCE_TEST = "REFERENCE_TEST"
    PREPARATION = "PREPARATION"
    HEAT_UP = "HEAT_UP"
    AGEING = "AGEING"
    FINAL = "FINAL"
    DONE = "DONE"


TESTS = (Phase.INITIAL, Phase.REFERENCE_TEST, Phase.FINAL)
"""The phases that measure. One that is interrupted starts again."""


class Regime:
    def __init__(self, group: CampaignGroup, cell: Cell, capabilities: Capabilities) -> None:
        self.group = group
        condition = None
        if group.HasField("temperature_c"):
            humidity = group.humidity_percent if group.HasField("humidity_percent") else None
            condition = Move(
                f"chamber to {group.temperature_c:g} °C", group.temperature_c, humidity, group.ramp_k_per_min
            )
        compiler, protocol = Compiler(cell, capabilities, condition), group.protocol

        def test(steps: Sequence[ProtocolStep]) -> Program:
            """A test begins with a chamber step, so that a repeat finds the chamber as the first attempt did."""
            program = compiler.compile(steps)
            first = next((leaf for leaf in leaves(program) if not isinstance(leaf, Manual)), None)
            if not (condition and isinstance(first, Drive)):
                return program
            start = next(index for index, node in enumerate(program) if not isinstance(node, Manual))
            return (*program[:start], condition, *program[start:])

        reference = test(protocol.reference_test)
        self._first = test(protocol.first_reference_test) or reference
        self._programs: dict[Phase, Program] = {
            Phase.INITIAL: test(protocol.initial),
            Phase.REFERENCE_TEST: reference,
            Phase.PREPARATION: compiler.compile(protocol.preparation),
            Phase.HEAT_UP: (condition,) if condition else (),
            Phase.AGEING: compiler.compile(protocol.ageing) or (_STAND,),
            Phase.FINAL: test(protocol.final),
        }
        self._recovery = compiler.compile(protocol.recovery)
        self._switched = self._programs | {
            Phase.PREPARATION: compiler.compile(protocol.switch_over.preparation),
            Phase.AGEING: compiler.compile(protocol.switch_over.ageing) or (_STAND,),
        }

    def takes(self, check_up: int) -> bool:
        return not self.group.check_ups or check_up in self.group.check_ups

    def program(self, phase: Phase, check_up: int, *, switched: bool = False) -> Program:
        """`check_up` is the present reference test, or the last one."""
        if phase is Phase.REFERENCE_TEST and not self.takes(check_up):
            return ()
        if phase is Phase.PREPARATION and check_up and not self.takes(check_up):
            return ()
        if phase is Phase.REFERENCE_TEST and not check_up:
            return self._first
        return (self._switched if switched else self._programs).get(phase, ())

    def repeated(self, test: Program) -> Program:
        """A reference test as it is run again."""
        start = next((index + 1 for index, node in enumerate(test) if isinstance(node, Move)), 0)
        return (*test[:start], *self._recovery, *test[start:])

    def programs(self) -> dict[str, Program]:
        """Every program that may be run, by a name for people."""
        named = {phase.lower().replace("_", " "): program for phase, program in self._programs.items()}
        named["first reference test"] = self._first
        if self._recovery:
            named["repeated reference test"] = self.repeated(self._programs[Phase.REFERENCE_TEST])
        if self.group.protocol.HasField("switch_over"):
            named["switched preparation"] = self._switched[Phase.PREPARATION]
            named["switched ageing"] = self._switched[Phase.AGEING]
        return named


def moves_of(program: Program) -> tuple[object, ...]:
    """The chamber steps alone, with their loops. Cells can share a chamber where these are equal."""
    found: list[object] = []
    for node in program:
        if isinstance(node, Move):
            found.append((node.temperature_c, node.humidity_percent, node.ramp_k_per_min, node.soak_s))
        elif isinstance(node, Loop) and (inner := moves_of(node.steps)):
            found.append((node.count, inner))
    return tuple(found)


@dataclass(frozen=True)
class Due:
    """The days of ageing or the cycles at which a reference test is due, whichever comes first."""

    days: float
    cycles: float


def due_at(schedule: ReferenceSchedule, check_up: int) -> Due:
    if schedule.days:
        days = schedule.days[min(check_up, len(schedule.days)) - 1]
    else:
        days = min(check_up * schedule.interval_days or math.inf, schedule.duration_days or math.inf)
    return Due(days, min(check_up * schedule.interval_cycles or math.inf, schedule.total_cycles or math.inf))


def is_over(schedule: ReferenceSchedule, check_up: int, days: float, cycles: float) -> bool:
    """Whether no interval follows this reference test."""
    if schedule.days and check_up >= len(schedule.days):
        return True
    if schedule.total_cycles and cycles >= schedule.total_cycles:
        return True
    if schedule.duration_days and days >= schedule.duration_days - 1e-6:
        return True
    return not (schedule.days or schedule.duration_days or schedule.total_cycles)
