"""The core matrix, its cells and the supplemental groups (2.2 to 2.4)."""

from perdure.requirements import num
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_tlvt_pb2 as pb
from perdure.v1.qualification_pb2 import QualificationPlan
from perdure.v1.statistics_common_pb2 import MatrixCondition, MatrixDesign
from perdure.v1.statistics_design_pb2 import AllocateCellsRequest, CoreMatrix
from perdure_life.qualification import schedule
from perdure_life.qualification.fields import YEARS, Fields, given, given_or
from perdure_life.qualification.workspace import Workspace, blaming

_FEWEST_CELLS = 4


def goal_years(spec: pb.TlvtSpec) -> float:
    return given_or(spec, "life_goal_years", 15)


def confidence(spec: pb.TlvtSpec) -> float:
    return given_or(spec, "confidence", 0.9)


def eol_fade(spec: pb.TlvtSpec) -> float:
    return given_or(spec, "eol_fade", 0.25)


def use(spec: pb.TlvtSpec) -> dict[str, float]:
    return {"temp_c": 30.0} | dict(spec.use)


def duration_weeks(spec: pb.TlvtSpec) -> float:
    return given_or(spec.matrix, "duration_weeks", 104)


def interval_weeks(spec: pb.TlvtSpec) -> float:
    return given_or(spec, "check_up_interval_weeks", 4)


def check(fields: Fields, work: Workspace) -> None:
    spec: pb.TlvtSpec = fields.message
    fields.optional(life_goal_years=YEARS, confidence=(0.5, 0.9999), eol_fade=(0.01, 0.99), total_cells=(1, 100_000))
    fields.number("check_up_interval_weeks", (0.1, 520))
    if not fields.needs("matrix", "give at least its layout"):
        return
    matrix, believed = fields.part("matrix"), spec.matrix.belief
    matrix.optional(duration_weeks=(1, 5200))
    with matrix.under():
        work.ask(work.statistics.build_matrix, spec.matrix)
    if not matrix.has("belief"):
        fields.require(not spec.total_cells, "total_cells", "needs matrix.belief, by which the cells are shared out")
        return
    belief = matrix.part("belief")
    same_end = given_or(believed, "eol_fade", eol_fade(spec)) == eol_fade(spec)
    belief.require(same_end, "eol_fade", f"contradicts the spec's eol_fade of {eol_fade(spec):g}")
    same_use = given_or(believed, "use_temp_c", 30) == use(spec)["temp_c"]
    belief.require(same_use, "use_temp_c", f"contradicts the spec's use at {use(spec)['temp_c']:g} °C")


def design(spec: pb.TlvtSpec, matrix: CoreMatrix) -> AllocateCellsRequest:
    """The core matrix with the belief that it was planned under."""
    return AllocateCellsRequest(
        belief=spec.matrix.belief,
        design=MatrixDesign(
            conditions=matrix.conditions,
            checkup_interval_weeks=interval_weeks(spec),
            duration_weeks=duration_weeks(spec),
        ),
        min_cells_per_condition=min(_FEWEST_CELLS, *(condition.cells for condition in matrix.conditions)),
        confidence=confidence(spec),
    )


def plan(spec: pb.TlvtSpec, work: Workspace) -> QualificationPlan:
    details = pb.TlvtPlan(matrix=work.ask(work.statistics.build_matrix, spec.matrix))
    matrix = details.matrix
    work.pass_on(matrix.warnings, "Matrix")
    work.follow("2.2, 2.4", "The core matrix and the supplemental groups follow the manual's tables.")
    if spec.matrix.HasField("belief"):
        _allocate(details, spec, work)
    groups = [_group(f"core-{number}", "3.2", one, spec) for number, one in enumerate(matrix.conditions, 1)]
    for number, extra in enumerate([] if spec.supplemental_waiver.strip() else matrix.supplemental_groups, 1):
        group = _group(f"supplemental-{number}", "3.3", extra.condition, spec)
        # A switch of regime, a cold crank or a full HPPC is more than the group's fields can say.
        group.kind, group.note = common.TEST_KIND_EXTERNAL, extra.procedure
        groups.append(group)
    return QualificationPlan(groups=groups, tlvt=details)


def _allocate(details: pb.TlvtPlan, spec: pb.TlvtSpec, work: Workspace) -> None:
    request, matrix = design(spec, details.matrix), details.matrix
    if spec.total_cells:
        request.total_cells, request.min_cells_per_condition = spec.total_cells, _FEWEST_CELLS
    with blaming("matrix"):
        details.allocation.CopyFrom(allocation := work.statistics.allocate_cells(request))
    work.pass_on(allocation.warnings, "Allocation")
    expected = allocation.given.lower_bound_years
    if spec.total_cells:
        work.follow(
            "2.3.1", "The cells are shared so that the calendar life is known best, with at least 4 at each condition."
        )
        expected = allocation.lower_bound_years
        for condition, allocated in zip(matrix.conditions, allocation.conditions, strict=True):
            matrix.total_cells += allocated.condition.cells - condition.cells
            condition.cells = allocated.condition.cells
    if expected < goal_years(spec) and not spec.HasField("core"):
        work.warn(
            "DESIGN_PREDICTS_FAILURE",
            f"Even if the belief is true, this matrix is expected to bound the life at {num(expected, 3)} years, "
            f"below the goal of {num(goal_years(spec))} (2.3.2).",
        )


def _group(id: str, clause: str, condition: MatrixCondition, spec: pb.TlvtSpec) -> common.TestGroup:
    days, interval = 7 * duration_weeks(spec), 7 * interval_weeks(spec)
    return common.TestGroup(
        id=id,
        title=condition.label,
        clause=clause,
        kind=common.TEST_KIND_PULSE_CYCLING if condition.power_fraction else common.TEST_KIND_STORAGE,
        samples=condition.cells,
        temperature_c=given(condition, "temp_c"),
        soc=given(condition, "soc"),
        power_fraction=condition.power_fraction or None,
        duration_days=days,
        check_up_days=schedule.check_up_days(days, interval, "check_up_interval_weeks"),
        check_up_interval_days=interval,
        check_up=common.TestGroupCheckUp(temperature_c=use(spec)["temp_c"]),
        note="Each check-up is an MPPC test, at the test temperature and at the reference one.",
    )
