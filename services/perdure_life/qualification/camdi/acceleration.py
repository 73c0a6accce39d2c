"""From the pilot's lives to Ea or m, the factor and the test time, with the doubt on them (5.3.4, 5.4.4, Annex A)."""

from collections.abc import Sequence

from perdure.client.acceleration import law
from perdure.messages import activation_temperature_k
from perdure.models.constants import CAMDI
from perdure.requirements import num
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure.v1.common_pb2 import Interval
from perdure.v1.law_fit_pb2 import FitLawRequest, LawObservation
from perdure.v1.stress_law_pb2 import CONSTANT_SET_CAMDI, AccelerationModel, StressLaw
from perdure_life.qualification.camdi import pilot
from perdure_life.qualification.camdi.selection import (
    HOURS_PER_YEAR,
    STORAGE,
    AcceleratedSpec,
    Test,
    working_current_ma,
)
from perdure_life.qualification.workspace import Workspace, blaming

_FAR_EXTRAPOLATION = 5
_SMALL_MARGIN = 0.8


def parameter(plan: pb.CamdiTestPlan) -> Interval | None:
    """Ea or m, if it is known."""
    return next((getattr(plan, name) for name in ("activation_energy_ev", "exponent") if plan.HasField(name)), None)


def accelerate(plan: pb.CamdiTestPlan, test: Test, spec: pb.CamdiSpec, work: Workspace) -> None:
    """Fills in as much of the plan as the declared values or the pilot allow."""
    part: AcceleratedSpec = getattr(spec, test.name)
    plan.use_stress = spec.storage.temperature_c if test is STORAGE else working_current_ma(spec, spec.rate_cycle)
    plan.curves.extend(pilot.curves(part.pilot, test, spec, work))
    with blaming(test.name):
        model = _fit(plan, test, part, work) if plan.curves else _declared(plan, test, part, work)
        if model is None:
            return
        use, harsh = {test.stress: plan.use_stress}, {test.stress: plan.test_stress}
        found = work.acceleration.factor(model, use=use, test=harsh)
    plan.acceleration_factor = found.acceleration_factor
    for warning in found.warnings:
        if warning.code in ("LARGE_FACTOR", "STRESS_BEYOND_USUAL_RANGE"):
            _warn(work, test, warning.code, warning.message, "加速因子或试验应力超出通常范围，请确认失效机理未改变。")
    plan.test_hours = part.life_years * HOURS_PER_YEAR / plan.acceleration_factor
    if plan.acceleration_factor <= 1:
        _warn(
            work, test, "NO_ACCELERATION", "its stress is no harsher than that of use.", "试验应力不高于实际使用应力。"
        )
    if plan.curves:
        _compare_with_pilot(plan, test, work)
        _doubt(plan, test, part, work)


def _warn(work: Workspace, test: Test, code: str, english: str, chinese: str) -> None:
    work.warn(code, work.say(f"{test.english}: {english}", f"{test.chinese}：{chinese}"))


def _model(one: StressLaw) -> AccelerationModel:
    return AccelerationModel(laws=[one], constants=CONSTANT_SET_CAMDI)


def _declared(plan: pb.CamdiTestPlan, test: Test, part: AcceleratedSpec, work: Workspace) -> AccelerationModel | None:
    if isinstance(part, pb.CamdiStorageTest) and part.HasField("activation_energy"):
        plan.slope_k = activation_temperature_k(part.activation_energy, "activation_energy", CAMDI)
        plan.activation_energy_ev.value = plan.slope_k * CAMDI.boltzmann_ev_per_k
        plan.test_stress, given = part.test_temperature_c, law("arrhenius", ea=part.activation_energy)
    elif isinstance(part, pb.CamdiRateCycleTest) and part.HasField("exponent"):
        plan.exponent.value, plan.test_stress = part.exponent, part.test_current_ma
        given = law("inverse-power", stress=test.stress, exponent=part.exponent)
    else:
        english = f"its stress and length follow from {test.parameter}, so the pilot of {test.annex} comes first."
        _warn(
            work,
            test,
            "PILOT_NEEDED",
            english,
            f"试验应力和时间取决于 {test.parameter}，须先完成 {test.annex} 的预试验。",
        )
        return None
    english = f"{test.parameter} is declared and not found by {test.annex}, so its doubt is unknown."
    chinese = f"{test.parameter} 为声明值，未按 {test.annex} 确定，其不确定度未知。"
    _warn(work, test, "PARAMETER_DECLARED", english, chinese)
    return _model(given)


def _fit(plan: pb.CamdiTestPlan, test: Test, part: AcceleratedSpec, work: Workspace) -> AccelerationModel | None:
    kept = [curve for curve in plan.curves if not curve.discard_reason]
    _describe_curves(plan.curves, test, work)
    if len(kept) < 2:
        english = f"fewer than two of the pilot's curves are kept, so {test.parameter} cannot be found."
        _warn(work, test, "PILOT_UNUSABLE", english, f"预试验保留的曲线少于两条，无法确定 {test.parameter}。")
        return None
    fit = work.acceleration.fit_law(
        FitLawRequest(
            model=_model(law("arrhenius") if test is STORAGE else law("inverse-power", stress=test.stress)),
            observations=[LawObservation(stresses={test.stress: one.stress}, life=one.life_hours) for one in kept],
            confidence=2 * part.target.confidence - 1,
        )
    )
    estimate = plan.activation_energy_ev if test is STORAGE else plan.exponent
    estimate.CopyFrom(fit.parameters[0].estimate)
    if test is STORAGE:
        plan.slope_k = fit.activation_energy.kelvin.value
    if fit.groups[0].HasField("prefactor"):
        plan.prefactor = fit.groups[0].prefactor
    if estimate.value < 1e-9:
        english = "the pilot's lives do not shorten with stress, so the model does not hold."
        _warn(work, test, "PILOT_UNUSABLE", english, "预试验的寿命未随应力升高而缩短，加速模型不成立。")
        return None
    plan.test_stress, plan.pilot_life_hours = kept[-1].stress, kept[-1].life_hours
    return fit.model


def _describe_curves(curves: Sequence[pb.CamdiCurve], test: Test, work: Workspace) -> None:
    for curve in curves:
        if reason := curve.discard_reason:
            at, chinese = f"{num(curve.stress)} {test.stress_unit}", work.translations.get(reason, reason)
            _warn(
                work,
                test,
                "CURVE_DISCARDED",
                f"the curve at {at} is discarded. {reason}",
                f"舍弃 {at} 的曲线。{chinese}",
            )
    if any(not curve.discard_reason and not curve.HasField("r_squared") for curve in curves):
        english = "a pilot curve comes without its R², so its fit is not tested."
        _warn(work, test, "FIT_NOT_CHECKED", english, "有预试验曲线未给出 R²，其拟合优度未经检验。")
    kept = [curve for curve in curves if not curve.discard_reason and curve.duration_hours]
    reach = max((curve.life_hours / curve.duration_hours for curve in kept), default=0)
    if reach > _FAR_EXTRAPOLATION:
        english = (
            f"a pilot life is extrapolated to {num(reach, 2)} times the pilot's length, which a late knee would undo."
        )
        chinese = f"预试验寿命外推至试验时长的 {num(reach, 2)} 倍；若后期衰减加快，外推不成立。"
        _warn(work, test, "PILOT_EXTRAPOLATED", english, chinese)


def _compare_with_pilot(plan: pb.CamdiTestPlan, test: Test, work: Workspace) -> None:
    exponent = next(curve.exponent for curve in plan.curves if curve.stress == plan.test_stress)
    used_up = min(plan.test_hours / plan.pilot_life_hours, 1) ** exponent
    if _SMALL_MARGIN < used_up < 1:
        percent = num(100 * used_up, 3)
        english = (
            f"by the pilot, the average cell ends it at {percent}% of the limit of loss, so the worst may well fail."
        )
        chinese = f"按预试验，试验结束时平均容量损失将达到阈值的 {percent}%，个别电池很可能失效。"
        _warn(work, test, "PILOT_MARGIN_SMALL", english, chinese)
    if plan.test_hours >= plan.pilot_life_hours:
        needed, life, at = (
            num(plan.test_hours),
            num(plan.pilot_life_hours),
            f"{num(plan.test_stress)} {test.stress_unit}",
        )
        _warn(
            work,
            test,
            "PILOT_PREDICTS_FAILURE",
            f"it must run {needed} h at {at}, but the pilot's average cell reaches the limit of loss there after "
            f"{life} h. The pilot predicts that this test fails.",
            f"须在 {at} 下试验 {needed} h，而预试验电池在该应力下平均 {life} h 即达到容量损失阈值。"
            "预试验预示本试验不通过。",
        )


def _doubt(plan: pb.CamdiTestPlan, test: Test, part: AcceleratedSpec, work: Workspace) -> None:
    estimate, name = parameter(plan), test.parameter
    if estimate is None or not estimate.HasField("lower"):
        english = f"two curves fix {name} exactly, so nothing shows its doubt. Run another group."
        _warn(work, test, "DOUBT_UNKNOWN", english, f"仅由两条曲线确定 {name}，无法估计其不确定度，建议增加试验组。")
        return
    percent = num(100 * part.target.confidence)
    cases = {
        work.say(f"Lower bound at {percent}% confidence", f"置信度 {percent}% 的下限"): estimate.lower,
        work.say("One standard error lower", "低一个标准误"): estimate.value - estimate.standard_error,
        work.say("Estimate", "估计值"): estimate.value,
    }
    for label, value in cases.items():
        # Under both laws the logarithm of the factor is proportional to the parameter. Below 0 the stress does nothing.
        factor = plan.acceleration_factor ** (max(value, 0) / estimate.value)
        plan.doubt.add(
            label=label,
            parameter=max(value, 0),
            acceleration_factor=factor,
            test_hours=part.life_years * HOURS_PER_YEAR / factor,
            life_years=plan.test_hours * factor / HOURS_PER_YEAR,
        )
    worst, claim = plan.doubt[0], num(part.life_years)
    if worst.life_years < 0.9 * part.life_years:
        bound, life = f"{num(worst.parameter, 3)}{' eV' if test is STORAGE else ''}", num(worst.life_years, 3)
        _warn(
            work,
            test,
            "PARAMETER_IN_DOUBT",
            f"the standard takes {name} as exact. At its {percent}% lower bound, {bound}, a pass shows {life} years "
            f"and not {claim}.",
            f"标准将 {name} 视为准确值。若取其置信度 {percent}% 的下限 {bound}，试验通过只能证明 {life} 年，而非 "
            f"{claim} 年。",
        )
