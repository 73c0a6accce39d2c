"""From a mission to the sequence of storage, cycling and damp-heat tests (PROMPT D3.4, 3.2.3 and 3.2.4)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from perdure.errors import InvalidInputError, Problems
from perdure.models.laws.law import ENERGY, TEMPERATURE
from perdure.models.laws.ranges import Range, check_ranges
from perdure.models.mission.damage import Damage, Line, local_humidity
from perdure.models.mission.logged import Bin, check_log, log_line, log_notices
from perdure.models.mission.profile import MOST_LINES, Cycle, Log, Phase
from perdure.models.notice import Notice

_LONGEST_TEST = 1e9


@dataclass(frozen=True)
class Mission:
    life_years: float
    phases: Sequence[Phase] = ()
    cycles: Sequence[Cycle] = ()
    log: Log | None = None


@dataclass(frozen=True)
class TestSequence:
    gross_storage_hours: float
    thermal_cycles: int
    damp_heat_hours: float
    overlap_hours: float

    @property
    def storage_balance_hours(self) -> float:
        return self.gross_storage_hours - self.overlap_hours

    @property
    def storage_hours(self) -> float:
        return max(self.storage_balance_hours, 0)


@dataclass(frozen=True)
class MissionPlan:
    sequence: TestSequence
    sequence_with_separate: TestSequence | None
    lines: list[Line]
    rainflow: list[Bin]
    notices: list[Notice]


def plan_mission(mission: Mission, damage: Damage) -> MissionPlan:
    _check(mission, damage)
    days = mission.life_years * damage.mechanisms.constants.days_per_year
    hours = [(phase.hours_per_day or 0) * days + (phase.total_hours or 0) for phase in mission.phases]
    taken = sum(spent for spent, phase in zip(hours, mission.phases, strict=True) if not phase.separate)
    if (most := max(taken, *hours, 0)) > 24 * days * (1 + 1e-9):
        raise InvalidInputError("phases", f"they take {most / days:.4g} hours of each day; they may not exceed 24")
    rest = max(24 * days - taken, 0)
    lines = [
        _phase_line(phase, phase.name or f"phase {i + 1}", rest if phase.takes_the_rest else hours[i], damage)
        for i, phase in enumerate(mission.phases)
    ]
    lines += [
        _cycle_line(cycle, cycle.name or f"cycle {i + 1}", days, damage) for i, cycle in enumerate(mission.cycles)
    ]
    bins: list[Bin] = []
    notices: list[Notice] = []
    if mission.log:
        if rest < 1e-9 * days:
            raise InvalidInputError("log", "the phases fill the day, and leave no time for the log to stand for")
        line, bins = log_line(mission.log, rest, damage)
        lines.append(line)
        notices += log_notices(mission.log)
    elif rest > 1e-6 * days and not any(phase.takes_the_rest for phase in mission.phases):
        message = f"{rest / days:.3g} hours of each day are in no phase, and count as doing no harm"
        notices.append(Notice("TIME_NOT_COVERED", f"{message}. A phase without hours takes the rest."))
    main = [line for line in lines if not line.separate]
    whole = _sequence(lines, damage) if len(main) < len(lines) else None
    return MissionPlan(_sequence(main, damage), whole, lines, bins, [*notices, *_notices(lines, damage)])


def _check(mission: Mission, damage: Damage) -> None:
    problems = Problems()
    check_ranges(problems, "", mission, life_years=Range(1e-3, 1000, "give the life to cover, from 0.001 to 1000"))
    problems.require(mission.phases or mission.cycles or mission.log, "phases", "give phases, cycles or a log")
    lists: dict[str, Sequence[Phase | Cycle]] = {"phases": mission.phases, "cycles": mission.cycles}
    for field, parts in lists.items():
        if problems.require(len(parts) <= MOST_LINES, field, f"has {len(parts)} entries; give at most {MOST_LINES}"):
            for i, part in enumerate(parts):
                part.check(problems, f"{field}[{i}]")
    open_ended = [i for i, phase in enumerate(mission.phases) if phase.takes_the_rest]
    if extra := open_ended[0 if mission.log else 1 :]:
        other = "the log" if mission.log else "an earlier phase"
        problems.add(f"phases[{extra[0]}]", f"{other} takes the rest of the time; give hours_per_day or total_hours")
    if mission.log:
        check_log(mission.log, problems)
    damage.tests.check(problems)
    damage.mechanisms.check(problems)
    problems.raise_any()


def _phase_line(phase: Phase, name: str, hours: float, damage: Damage) -> Line:
    assert phase.temperature_c is not None
    local_c = phase.temperature_c + phase.self_heating_k
    heat, damp, humidity = float(damage.heat(local_c)), 0.0, None
    if phase.humidity_percent is not None:
        local = local_humidity(phase.humidity_percent, phase.temperature_c, phase.self_heating_k)
        damp, humidity = float(damage.humidity(local_c, local)), float(local)
    return Line(name, phase.separate, hours, 0, local_c, humidity, heat * hours, 0, damp * hours, max(heat, damp))


def _cycle_line(cycle: Cycle, name: str, days: float, damage: Damage) -> Line:
    count, fatigue = (cycle.per_day or 0) * days + (cycle.total or 0), float(damage.fatigue(cycle.swing_k))
    return Line(name, cycle.separate, life_cycles=count, thermal_cycles=count * fatigue, harshness=fatigue)


def _sequence(lines: Sequence[Line], damage: Damage) -> TestSequence:
    """The report subtracts hours as they are, since its three tests share 85 °C. Otherwise Arrhenius converts them."""
    storage, damp_heat = sum(line.storage_hours for line in lines), sum(line.damp_heat_hours for line in lines)
    cycles, tests = sum(line.thermal_cycles for line in lines), damage.tests
    if max(storage, damp_heat, cycles) > _LONGEST_TEST:
        raise InvalidInputError("tests", "they would take over a billion hours or cycles; make them harsher than use")
    whole_cycles = math.ceil(cycles * (1 - 1e-12))
    dwell = whole_cycles * tests.dwell_minutes / 60
    overlap = damp_heat * damage.heat(tests.damp_heat_temperature_c) + dwell * damage.heat(tests.cycle_high_c)
    return TestSequence(storage, whole_cycles, damp_heat, float(overlap))


def _notices(lines: Sequence[Line], damage: Damage) -> Iterator[Notice]:
    def names(chosen: Sequence[Line]) -> str:
        return ", ".join(f'"{line.name}"' for line in chosen[:5]) + (" and more" if chosen[5:] else "")

    if harsh := [line for line in lines if line.harshness > 1 + 1e-9]:
        yield Notice("FACTOR_BELOW_ONE", f"The tests are milder than {names(harsh)}, and do not accelerate it.")
    if apart := [line for line in lines if line.separate]:
        yield Notice("LINES_LEFT_OUT", f"The sequence leaves out {names(apart)}: add that, or test it separately.")
    tests, mechanisms = damage.tests, damage.mechanisms
    hottest = max(tests.storage_temperature_c, tests.cycle_high_c, tests.damp_heat_temperature_c)
    temperatures = [hottest, *(line.local_temperature_c for line in lines if line.local_temperature_c is not None)]
    if unusual := [value for value in temperatures if value not in TEMPERATURE.usual]:
        message = f"{unusual[0]:.4g} °C is outside {TEMPERATURE.usual}, where these laws are usually used."
        yield Notice("STRESS_BEYOND_USUAL_RANGE", message)
    if mechanisms.heat_activation_k not in ENERGY.usual or mechanisms.humidity_activation_k not in ENERGY.usual:
        yield Notice("PARAMETER_BEYOND_USUAL_RANGE", "An activation energy is outside the usual 0.1 to 2 eV.")
