"""The life in service by the manual's method, with the joint estimate beside it (4.2)."""

from collections.abc import Mapping

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, fade
from perdure.models.constants import TLVT
from perdure.models.ror.cycling import FREEDOMCAR_DUTY
from perdure.reports.estimate_wording import life_and_bound
from perdure.requirements import num
from perdure.v1 import qualification_tlvt_pb2 as pb
from perdure.v1.ageing_pb2 import DutyLevel, DutyMix, EndOfLife
from perdure.v1.estimate_pb2 import ESTIMATOR_JOINT, ESTIMATOR_ROR, Estimate, EstimateInputs
from perdure.v1.joint_pb2 import JointOptions
from perdure.v1.qualification_common_pb2 import QualificationSeries
from perdure_life.estimates.compute import compute
from perdure_life.estimates.inputs import MOST_STRESSES, ror_options
from perdure_life.qualification.checklist import AT_LEAST, Checklist, holds
from perdure_life.qualification.fields import CELSIUS, Fields, given
from perdure_life.qualification.tlvt import plan
from perdure_life.qualification.workspace import Workspace

_MOST_CONDITIONS = 60
_FEWEST_CHECK_UPS = 4


def check(fields: Fields, work: Workspace) -> None:
    fields.optional(resamples=(20, 2000))
    fields.require(len(fields.message.use) <= MOST_STRESSES, "use", f"may name at most {MOST_STRESSES} stresses")
    fields.in_range(plan.use(fields.message)["temp_c"], "use[temp_c]", CELSIUS)
    for level in fields.part("duty").each("levels", 100):
        level.required(power_fraction=(0.001, 10), time_share=(1e-6, 1))
    with fields.under("ror"):
        ror_options(fields.message.ror)
    if not fields.has("core"):
        return
    with fields.under("core"):
        measured = work.measurements(fields.message.core)
        measured.times("weeks", TLVT)
        if "temp_c" not in measured.data.stresses:
            raise measured.error("needs a column temp_c")
        if len(measured.data.conditions) > _MOST_CONDITIONS:
            raise measured.error(f"has more than {_MOST_CONDITIONS} conditions; give the set points of the stresses")
        for name in set(measured.data.varying_stresses) - {"power_fraction", *plan.use(fields.message)}:
            fields.require(False, "use", f"needs a level for {name}, which varies in the core matrix")


def judge(
    spec: pb.TlvtSpec, planned: pb.TlvtPlan, result: pb.TlvtResult, work: Workspace, checks: Checklist
) -> list[str]:
    """Gives the conclusions."""
    temperatures = cycled = cells = None
    over, conclusions = False, []
    if spec.HasField("core"):
        measured = work.measurements(spec.core)
        data, weeks = measured.data, measured.times("weeks", TLVT)
        resting = [one for one in data.conditions if not one.stresses.get("power_fraction")]
        temperatures, cycled = len({one.stresses["temp_c"] for one in resting}), len(data.conditions) - len(resting)
        for condition in data.conditions:
            times, index = np.unique(weeks[condition.rows], return_inverse=True)
            means = np.bincount(index, data.value[condition.rows]) / np.bincount(index)
            result.condition_means.add(label=_label(condition.stresses), times=times, values=means)
        over = all(_ended(series, spec, data) for series in result.condition_means)
        cells = data.cell_names.size
        if min(len(series.times) for series in result.condition_means) >= _FEWEST_CHECK_UPS:
            conclusions = _estimate(spec, data, bool(cycled), result, work)
        else:
            work.warn("TOO_FEW_CHECK_UPS", f"A life needs {_FEWEST_CHECK_UPS} check-ups at every condition.")
    wanted = sum(one.cells for one in planned.matrix.conditions)
    checks.limit("core.cells", "2.3", "Core matrix: cells, against the plan", cells, AT_LEAST, wanted)
    checks.limit("core.temperatures", "2.2", "Core matrix: calendar temperatures", temperatures, AT_LEAST, 3)
    if duty(spec).levels:
        checks.limit("core.cycling", "2.2", "Core matrix: cycling conditions", cycled, AT_LEAST, 1, can_fail=False)
    bound, title = (
        given(result, "lower_bound_years"),
        f"Life {'in service' if duty(spec).levels else 'at rest'}: lower bound at {num(100 * plan.confidence(spec))}% "
        "confidence",
    )
    # A life with no bound above zero has missed the goal too.
    bound = 0.0 if bound is None and result.HasField("life_years") else bound
    detail = "Not every condition has run its planned length." if bound is not None and not over else ""
    if checks.limit(
        "core.life",
        "1.2, 4.2.4",
        title,
        bound,
        AT_LEAST,
        plan.goal_years(spec),
        "years",
        detail=detail,
        can_pass=over,
        can_fail=over,
    ):
        _second_opinions(spec, result, work)
    return conclusions


def _ended(means: QualificationSeries, spec: pb.TlvtSpec, data: AgeingData) -> bool:
    """A condition ends at the planned time, or when its cells have reached end of life (3.2.3)."""
    first, last = means.values[0], means.values[-1]
    worn = first > 0 and last > 0 and fade(np.array(last / first), data.direction) >= plan.eol_fade(spec)
    return bool(worn) or holds(means.times[-1], AT_LEAST, plan.duration_weeks(spec))


def _label(levels: Mapping[str, float]) -> str:
    short = {"temp_c": "{:g} °C", "power_fraction": "power {:.0%}", "soc": "SOC {:.0%}"}
    return ", ".join(short[name].format(x) if name in short else f"{name} {x:g}" for name, x in levels.items())


def duty(spec: pb.TlvtSpec) -> DutyMix:
    if spec.HasField("duty"):
        return spec.duty
    return DutyMix(levels=[DutyLevel(power_fraction=power, time_share=share) for power, share in FREEDOMCAR_DUTY])


def _estimate(spec: pb.TlvtSpec, data: AgeingData, cycled: bool, result: pb.TlvtResult, work: Workspace) -> list[str]:
    inputs = EstimateInputs(
        end_of_life=EndOfLife(fade=plan.eol_fade(spec)),
        use=plan.use(spec),
        duty=duty(spec) if cycled else None,
        confidence=plan.confidence(spec),
        seed=spec.seed,
    )
    manual = EstimateInputs(estimator=ESTIMATOR_ROR, ror=spec.ror, resamples=spec.resamples or 1000)
    joint = EstimateInputs(estimator=ESTIMATOR_JOINT, joint=JointOptions(skip_back_test=True))
    manual.MergeFrom(inputs)
    joint.MergeFrom(inputs)
    try:
        result.ror.CopyFrom(compute(data, manual))
    except InvalidInputError as error:
        if any(violation.field.startswith(("use", "duty", "ror")) for violation in error.violations):
            raise
        # Cells that show no ageing yet are missing evidence, and not a wrong spec.
        work.warn("NO_LIFE_ESTIMATE", f"The manual's method gives no life from these data: {error}")
        return []
    work.seed = spec.seed
    result.MergeFrom(
        pb.TlvtResult(
            life_years=given(result.ror, "life_years"), lower_bound_years=given(result.ror, "lower_bound_years")
        )
    )
    work.pass_on(result.ror.warnings, "The manual's method")
    _notes(manual.resamples, work)
    conclusions = [_sentence("By the manual's method", result.ror, cycled)]
    try:
        result.joint.CopyFrom(compute(data, joint))
    except InvalidInputError as error:
        work.warn("NO_JOINT_ESTIMATE", f"The joint fit gives no estimate to compare with: {error}")
        return conclusions
    work.pass_on(result.joint.warnings, "The joint fit")
    return [*conclusions, _sentence("By the joint fit, which does not enter the verdict", result.joint, cycled)]


def _sentence(method: str, estimate: Estimate, cycled: bool) -> str:
    life, bound = life_and_bound(estimate)
    return f"{method}, the life {'in service' if cycled else 'at rest'} is {life}; its lower bound is {bound}."


def _second_opinions(spec: pb.TlvtSpec, result: pb.TlvtResult, work: Workspace) -> None:
    goal = plan.goal_years(spec)
    if result.joint.HasField("lower_bound_years") and result.joint.lower_bound_years < goal:
        bound = num(result.joint.lower_bound_years, 3)
        work.warn(
            "ESTIMATES_DISAGREE",
            f"The manual's method meets the goal, and the joint fit's bound of {bound} years does not.",
        )
    if result.ror.ror.propagated_lower_bound < goal:
        work.warn(
            "BOUND_RESTS_ON_SCATTER",
            "The manual's bound takes its error from the scatter of a few lives about a line. With the lives' own "
            f"bootstrap errors it is {num(result.ror.ror.propagated_lower_bound, 3)} years, below the goal.",
        )


def _notes(resamples: int, work: Workspace) -> None:
    work.follow("4.2.1", f"Each life on test by robust orthogonal regression, with {resamples:,} bootstrap resamples.")
    work.follow(
        "4.2.2 to 4.2.4",
        "A weighted Arrhenius line, the cycling factor, and a bound by Student's t. A year has 52 weeks.",
    )
    work.follow(
        "4.2", "For comparison: one mixed-effects fit of every measurement, which is not a method of the manual."
    )
    work.depart(
        "4.2.2", "Its standard error rests on the scatter about the line. The one from the bootstrap is shown too."
    )
    work.depart(
        "4.2.3", "Its table divides by observed calendar lives, and its formula by fitted ones. Both are shown."
    )
    work.depart(
        "A-2.3", "It takes the bound from the calendar life, and 4.2.4 from the life in service. 4.2.4 is followed."
    )
