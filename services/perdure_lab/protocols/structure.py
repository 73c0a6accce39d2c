"""The checks of a protocol that need no cell."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from perdure.errors import InvalidInputError, Problems
from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.benches.checks import COLDEST_C, HOTTEST_C, within
from perdure_lab.protocols.program import DAY_S, PULSE_S

MAX_STEPS = 2000
MAX_MEASUREMENTS = 5000
MAX_DEPTH = 5
MAX_CHECK_UPS = 1000
MAX_COUNT = 10_000_000
LONGEST_DAYS = 36525.0
_LONGEST_S = LONGEST_DAYS * DAY_S
_LEVELS = ("current_a", "c_rate", "voltage_v", "power_w", "resistance_ohm")
_WITHOUT_END = ("chamber", "loop", "exit_if", "manual", "profile")
_NAME = re.compile(r"[a-z][a-z0-9_]{0,62}")
_PULSE_KINDS = (pb.MEASURE_KIND_RESISTANCE, pb.MEASURE_KIND_POWER)


def phases_of(protocol: pb.Protocol) -> dict[str, Sequence[pb.ProtocolStep]]:
    names = ("initial", "first_reference_test", "reference_test", "preparation", "ageing", "final", "recovery")
    later = {f"switch_over.{name}": getattr(protocol.switch_over, name) for name in ("preparation", "ageing")}
    return {name: getattr(protocol, name) for name in names} | later


def _size(steps: Sequence[pb.ProtocolStep]) -> int:
    return sum(1 + len(step.profile.segments) + _size(step.loop.steps) for step in steps)


def _measurements(steps: Sequence[pb.ProtocolStep]) -> int:
    return sum(len(step.measures) + step.loop.count * _measurements(step.loop.steps) for step in steps)


def step_count(protocol: pb.Protocol) -> int:
    return sum(map(_size, phases_of(protocol).values()))


def check_name(problems: Problems, name: str, field: str) -> None:
    problems.require(
        _NAME.fullmatch(name), field, f'"{name[:70]}" must be of small letters, digits and _, such as capacity_ah'
    )


def check_stresses(problems: Problems, stresses: Mapping[str, float], field: str) -> None:
    if problems.require(len(stresses) <= 16, field, "may hold 16 at most"):
        for name, value in stresses.items():
            check_name(problems, name, field)
            low, high = (0.0, 1.0) if name in ("soc", "dod") else (-1e9, 1e9)
            within(problems, value, low, high, f"{field}[{name}]")


def check_protocol(protocol: pb.Protocol) -> None:
    problems, phases = Problems(), phases_of(protocol)
    size = step_count(protocol)
    if not 0 < size <= MAX_STEPS:
        raise InvalidInputError("", f"has {size:,} steps, but a protocol needs 1 to {MAX_STEPS:,}")
    for name, steps in phases.items():
        _check_steps(problems, steps, name, 0, in_ageing=name.endswith("ageing"), may_leave=name == "recovery")
        if name.endswith(("initial", "test", "final")):
            problems.require(
                _measurements(steps) <= MAX_MEASUREMENTS, name, f"may take {MAX_MEASUREMENTS:,} measurements at most"
            )
        else:
            problems.require(not _measurements(steps), name, "is no test, so its steps take no measures")
    problems.require(len(protocol.method.title + protocol.method.reference) <= 1000, "method", "is too long")
    if protocol.quantity:
        check_name(problems, protocol.quantity, "quantity")
    if protocol.HasField("switch_over"):
        within(problems, protocol.switch_over.at_change, 1e-6, 100, "switch_over.at_change")
        problems.require(protocol.quantity, "quantity", "is required, to say what change is to switch the group over")
    within(problems, protocol.tolerance_k or 1, 0.1, 50, "tolerance_k")
    check_stresses(problems, protocol.stresses, "stresses")
    with problems.under("schedule"):
        check_schedule(protocol.schedule)
    problems.raise_any()


def check_schedule(schedule: pb.ReferenceSchedule) -> None:
    problems = Problems()
    for name in ("interval_days", "duration_days"):
        if value := getattr(schedule, name):
            within(problems, value, 1e-5, LONGEST_DAYS, name)
    within(problems, schedule.interval_cycles, 0, MAX_COUNT, "interval_cycles")
    within(problems, schedule.total_cycles, 0, MAX_COUNT, "total_cycles")
    kinds = sum(map(bool, (schedule.interval_days, schedule.interval_cycles, schedule.days)))
    problems.require(kinds <= 1, "", "give only one of interval_days, interval_cycles and days")
    if schedule.days:
        rising = all(b - a >= 1e-5 for a, b in pairwise([0, *schedule.days])) and schedule.days[-1] <= LONGEST_DAYS
        problems.require(rising, "days", "must rise from above 0, to 100 years at most")
        problems.require(not schedule.duration_days, "duration_days", "is the last of days; leave it out")
    elif kinds:
        problems.require(
            schedule.duration_days or schedule.total_cycles, "", "give duration_days or total_cycles, to end the test"
        )
    problems.raise_any()


def _check_steps(
    problems: Problems, steps: Sequence[pb.ProtocolStep], field: str, depth: int, *, in_ageing: bool, may_leave: bool
) -> None:
    for index, step in enumerate(steps):
        path, action = f"{field}[{index}]", step.WhichOneof("action")
        problems.require(len(step.label) <= 200, f"{path}.label", "is longer than 200 characters")
        if action is None:
            problems.add(path, "does nothing; give it an action, such as rest or c_rate")
        elif action in _WITHOUT_END:
            stray = step.HasField("until") or step.measures
            problems.require(not stray, path, f"a {action} step takes neither until nor measures")
        if action == "loop":
            exits = may_leave or any(each.HasField("exit_if") for each in step.loop.steps)
            within(problems, step.loop.count, 1, MAX_COUNT, f"{path}.loop.count")
            begins = step.loop.steps and not step.loop.steps[0].HasField("exit_if")
            problems.require(begins, f"{path}.loop.steps", "must begin with a step that does something")
            if problems.require(depth < MAX_DEPTH, f"{path}.loop", f"loops nest {MAX_DEPTH} deep at most"):
                _check_steps(
                    problems, step.loop.steps, f"{path}.loop.steps", depth + 1, in_ageing=in_ageing, may_leave=exits
                )
        elif action == "exit_if":
            problems.require(depth, path, "exit_if belongs inside a loop")
            _check_exit(problems, step.exit_if, f"{path}.exit_if")
        elif action == "chamber":
            reason = "cannot be in a recovery or a loop with an exit, since the cells of a chamber move together"
            problems.require(not may_leave, path, reason)
            _check_chamber(problems, step.chamber, f"{path}.chamber")
        elif action == "manual":
            instruction = step.manual.instruction.strip()
            problems.require(
                0 < len(instruction) <= 1000,
                f"{path}.manual.instruction",
                "must say what to do, in 1,000 characters at most",
            )
        elif action:
            with problems.under(path):
                _check_drive(step, action, in_ageing=in_ageing)


def _check_exit(problems: Problems, condition: pb.LoopExit, field: str) -> None:
    if problems.require(condition.WhichOneof("condition"), field, "needs a condition") and condition.HasField(
        "capacities_agree"
    ):
        within(problems, condition.capacities_agree.count, 2, 10, f"{field}.capacities_agree.count")
        within(problems, condition.capacities_agree.spread, 1e-6, 1, f"{field}.capacities_agree.spread")


def _check_chamber(problems: Problems, step: pb.ChamberStep, field: str) -> None:
    within(problems, step.temperature_c, COLDEST_C, HOTTEST_C, f"{field}.temperature_c")
    within(problems, step.humidity_percent, 0, 100, f"{field}.humidity_percent")
    within(problems, step.ramp_k_per_min or 1, 1e-3, 1000, f"{field}.ramp_k_per_min")
    within(problems, step.soak_s, 0, _LONGEST_S, f"{field}.soak_s")


def _check_drive(step: pb.ProtocolStep, action: str, *, in_ageing: bool) -> None:
    problems, until = Problems(), step.until
    within(problems, step.max_c_rate or 1, 1e-6, 1000, "max_c_rate")
    within(problems, step.sample_interval_s or 1, 0.01, DAY_S, "sample_interval_s")
    if action in _LEVELS:
        value = getattr(step, action)
        signed = action in ("current_a", "c_rate", "power_w")
        problems.require(
            1e-9 <= (abs(value) if signed else value) <= 1e9,
            action,
            f"{value:g} is out of range; for no current, use a rest",
        )
    if action == "profile":
        _check_profile(problems, step.profile)
    elif action == "schedule":
        problems.require(0 < len(step.schedule) <= 200, "schedule", "must name a schedule of the instrument")
        only = [field.name for field, _ in until.ListFields()] == ["duration_s"]
        problems.require(only, "until", "a schedule needs duration_s, the longest that it may take, and nothing else")
    elif not _can_end(step, action, in_ageing=in_ageing):
        problems.add("until", _NEEDS.get(action, "has a condition that this step can never meet; check the sign"))
    for field, value in until.ListFields():
        low, high = (
            (COLDEST_C, HOTTEST_C)
            if field.name.endswith("_c")
            else (1e-3 if field.name == "duration_s" else 1e-9, _LONGEST_S)
        )
        within(problems, value, low, high, f"until.{field.name}")
    _check_measures(problems, step, action)
    problems.raise_any()


_NEEDS = {
    "rest": "a rest needs duration_s, drift_below_v_per_h or temperature_below_c; only in ageing may it be endless",
    "voltage_v": "a voltage step needs duration_s, or a current at which to end",
}


def _can_end(step: pb.ProtocolStep, action: str, *, in_ageing: bool) -> bool:
    """A charge or discharge always ends at the edge of the cell's window."""
    given = {field.name for field, _ in step.until.ListFields()}
    if action == "rest":
        return in_ageing or bool(given & {"duration_s", "drift_below_v_per_h", "temperature_below_c"})
    if action == "voltage_v":
        return bool(given & {"duration_s", "current_below_a", "c_rate_below"})
    charging = action != "resistance_ohm" and getattr(step, action) > 0
    right, wrong = ("voltage_above_v", "voltage_below_v")[:: 1 if charging else -1]
    return wrong not in given or bool(given & {right, "duration_s"})


def _check_profile(problems: Problems, profile: pb.ProfileStep) -> None:
    problems.require(profile.segments, "profile.segments", "is empty")
    within(problems, profile.repeats, 0, MAX_COUNT, "profile.repeats")
    within(problems, profile.balance_c_rate or 1, 1e-6, 1000, "profile.balance_c_rate")
    for index, segment in enumerate(profile.segments):
        within(problems, segment.duration_s, 1e-3, DAY_S, f"profile.segments[{index}].duration_s")
        within(problems, abs(segment.power_w) or 1, 1e-9, 1e9, f"profile.segments[{index}].power_w")


def _check_measures(problems: Problems, step: pb.ProtocolStep, action: str) -> None:
    problems.require(len(step.measures) <= 8, "measures", "may hold 8 at most")
    for index, measure in enumerate(step.measures[:8]):
        field = f"measures[{index}]"
        check_name(problems, measure.quantity, f"{field}.quantity")
        problems.require(measure.kind, f"{field}.kind", "is required")
        within(problems, measure.average_last, 0, 100, f"{field}.average_last")
        within(problems, measure.reference_temperature_c, COLDEST_C, HOTTEST_C, f"{field}.reference_temperature_c")
        if measure.kind in _PULSE_KINDS and action != "schedule":
            is_pulse = action != "rest" and 0 < step.until.duration_s <= PULSE_S
            problems.require(is_pulse, f"{field}.kind", f"needs a pulse: a current for {PULSE_S:g} s at most")
