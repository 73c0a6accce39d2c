"""The sequence for electronics: storage, temperature cycles and damp heat on the same units (3.2)."""

from perdure.requirements import num
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_prompt_pb2 as pb
from perdure.v1.mission_pb2 import MissionSequence, PlanMissionRequest, PlanMissionResponse
from perdure.v1.stress_law_pb2 import CONSTANT_SET_PROMPT
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import CELSIUS, NOT_NEGATIVE, PERCENT, SAMPLES, Fields, given
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace

_STORAGE, _CYCLING, _DAMP_HEAT = (
    pb.PROMPT_STAGE_KIND_STORAGE,
    pb.PROMPT_STAGE_KIND_THERMAL_CYCLING,
    pb.PROMPT_STAGE_KIND_DAMP_HEAT,
)
STAGES = {
    _STORAGE: ("storage", "Temperature storage"),
    _CYCLING: ("thermal_cycling", "Temperature cycles"),
    _DAMP_HEAT: ("damp_heat", "Damp heat"),
}


def _mission(spec: pb.PromptElectronics, work: Workspace) -> PlanMissionResponse:
    request = PlanMissionRequest()
    request.CopyFrom(spec.mission)
    request.constants = CONSTANT_SET_PROMPT
    return work.ask(work.acceleration.plan_mission, request)


def sequence(spec: pb.PromptElectronics, mission: PlanMissionResponse) -> MissionSequence:
    separate = spec.include_separate and mission.HasField("sequence_with_separate")
    return mission.sequence_with_separate if separate else mission.sequence


def _left_out(spec: pb.PromptElectronics, mission: PlanMissionResponse) -> str:
    return some(line.name or "a line" for line in mission.lines if line.separate and not spec.include_separate)


def check(fields: Fields, work: Workspace) -> None:
    fields.required(samples=SAMPLES)
    if fields.needs("mission"):
        mission = fields.part("mission")
        mission.require(
            mission.message.constants in (0, CONSTANT_SET_PROMPT), "constants", "must be PROMPT's; leave it out"
        )
        with mission.under():
            _mission(fields.message, work)
    seen, left = set(), 0
    for stage in fields.each("stages", len(STAGES)):
        kind, units = stage.message.kind, stage.message.samples
        stage.require(
            left <= 0 or units in (0, left), "samples", f"is {units}, but {left} units came out of the stage before"
        )
        left = units - stage.message.failures
        if stage.needs("kind", "give storage, thermal_cycling or damp_heat"):
            stage.require(kind not in seen, "kind", "is given twice")
            seen.add(kind)
            stage.number("hours", NOT_NEGATIVE, required=kind != _CYCLING)
            stage.number("cycles", NOT_NEGATIVE, required=kind == _CYCLING)
            stage.number("low_temperature_c", CELSIUS, required=kind == _CYCLING)
            stage.number("humidity_percent", PERCENT, required=kind == _DAMP_HEAT)
        stage.required(temperature_c=CELSIUS, samples=SAMPLES)
        stage.number("failures", (0, max(stage.message.samples, 1)))


def _needed(spec: pb.PromptElectronics, mission: PlanMissionResponse) -> dict[pb.PromptStageKind.ValueType, float]:
    """The hours or cycles of each stage that is needed at all, in the order of the sequence."""
    needs = sequence(spec, mission)
    lengths = {_STORAGE: needs.storage_hours, _CYCLING: needs.thermal_cycles, _DAMP_HEAT: needs.damp_heat_hours}
    return {kind: length for kind, length in lengths.items() if length > 0}


def _group(kind: pb.PromptStageKind.ValueType, length: float, mission: PlanMissionResponse) -> common.TestGroup:
    tests, (id, title) = mission.tests, STAGES[kind]
    group = common.TestGroup(
        id=f"electronics-{id.replace('_', '-')}", title=f"Electronics: {title.lower()}", clause="3.2.2"
    )
    if kind == _CYCLING:
        group.kind, group.cycles = common.TEST_KIND_TEMPERATURE_CYCLING, int(length)
        group.temperature_c, group.low_temperature_c = tests.cycle_high_c, tests.cycle_low_c
        group.note = f"Dwell for {num(tests.dwell_minutes)} minutes at the upper temperature."
        return group
    group.kind, group.duration_days, group.temperature_c = (
        common.TEST_KIND_CLIMATE_STORAGE,
        length / 24,
        tests.storage_temperature_c,
    )
    if kind == _DAMP_HEAT:
        group.temperature_c, group.humidity_percent = tests.damp_heat_temperature_c, tests.damp_heat_humidity_percent
        group.note = "Apply a bias voltage if that is possible."
    return group


def plan(spec: pb.PromptElectronics, details: pb.PromptPlan, work: Workspace) -> list[common.TestGroup]:
    details.mission.CopyFrom(mission := _mission(spec, work))
    work.pass_on(mission.warnings, "Mission")
    work.follow(
        "3.2.1, 3.2.3",
        "Arrhenius for heat, Peck for humidity and Coffin-Manson for temperature cycles, with 0 °C = 273 K and years "
        "of 8,760 h. The hot time of the other two tests is taken off the storage test.",
    )
    if names := _left_out(spec, mission):
        work.warn("SEPARATE_LOADS_NOT_COVERED", f"The sequence leaves out {names}, which must be tested apart (3.2.3).")
    groups: list[common.TestGroup] = []
    for kind, length in _needed(spec, mission).items():
        group = _group(kind, length, mission)
        group.samples, group.follows = spec.samples, groups[-1].id if groups else ""
        groups.append(group)
    return groups


def judge(spec: pb.PromptElectronics, details: pb.PromptPlan, work: Workspace, checks: Checklist) -> None:
    done, needed = {stage.kind: stage for stage in spec.stages}, _needed(spec, details.mission)
    complete = bool(done)
    for kind, length in needed.items():
        complete &= _stage(kind, done.get(kind), _group(kind, length, details.mission), length, checks)
    in_order = list(done) == sorted(done)
    title = "Electronics: storage, then temperature cycles, then damp heat"
    checks.met(
        "electronics.order",
        "3.2.2",
        title,
        None if in_order and not (done and needed.keys() <= done.keys()) else in_order,
    )
    fewest = spec.stages[0].samples if spec.stages else None
    failures = [stage.failures for stage in spec.stages if stage.HasField("failures")]
    complete &= checks.limit(
        "electronics.samples", "3.2.2", "Electronics: units through the sequence", fewest, AT_LEAST, spec.samples
    )
    checked = all(stage.HasField("failures") and stage.reference.strip() for stage in spec.stages)
    records = "; ".join(dict.fromkeys(stage.reference.strip() for stage in spec.stages if stage.reference.strip()))
    checks.limit(
        "electronics.failures",
        "3.2",
        "Electronics: units that failed",
        sum(failures) if failures else None,
        AT_MOST,
        0,
        detail=(f"Record: {records}" if checked else "Each stage needs its failures and their record.") if done else "",
        can_pass=complete and checked,
    )
    if names := _left_out(spec, details.mission):
        checks.recorded(
            "electronics.separate_loads", "3.2.3", f"Electronics: tested apart for {names}", spec.separate_loads
        )
    work.depart("3.2", "It sets no criterion. The sequence is passed if no unit fails in it.")
    work.depart("3.2.3", "The daily swing and a machine's running, which Table 9 leaves out, are lines of the mission.")


def _stage(
    kind: pb.PromptStageKind.ValueType,
    stage: pb.PromptStage | None,
    wanted: common.TestGroup,
    length: float,
    checks: Checklist,
) -> bool:
    key, name = STAGES[kind]
    id, stage = f"electronics.{key}", stage or pb.PromptStage()
    field, unit = ("cycles", "cycles") if kind == _CYCLING else ("hours", "h")
    results = [
        checks.limit(
            f"{id}.length", "3.2.3", f"{name}: length", given(stage, field), AT_LEAST, length, unit, can_fail=False
        )
    ]
    for field, title, sense, unit in (
        ("temperature_c", "temperature", AT_LEAST, "°C"),
        ("low_temperature_c", "lower temperature", AT_MOST, "°C"),
        ("humidity_percent", "humidity", AT_LEAST, "%"),
    ):
        if (limit := given(wanted, field)) is not None:
            name_id = f"{id}.{title.replace(' ', '_')}"
            results.append(checks.limit(name_id, "3.2.2", f"{name}: {title}", given(stage, field), sense, limit, unit))
    return all(results)
