"""The pilot's curves of mean loss over time, and the test for which to discard (Annex A)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import numpy as np

from perdure.models.constants import CAMDI
from perdure.requirements import num
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure_life.qualification.camdi.selection import STORAGE, Test, loss_limit_mah
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, holds
from perdure_life.qualification.fields import CELSIUS, POSITIVE, given, given_or
from perdure_life.qualification.measurements import History
from perdure_life.qualification.workspace import Workspace

MOST_GROUPS = 20
MIN_R_SQUARED = 0.9
MAX_EXPONENT_RATIO = 1.5
_LIFE_HOURS = (1e-3, 1e9)


def level(stress: float) -> float:
    """A stress without the last bits that a conversion of units leaves."""
    return float(f"{stress:.9g}")


def stress_of(group: pb.CamdiPilotGroup) -> float:
    return level(group.discharge_current_ma or group.temperature_c)


def measured_groups(
    pilot: pb.CamdiPilot, test: Test, spec: pb.CamdiSpec, work: Workspace
) -> dict[float, list[History]]:
    """The pilot's cells by their stress, in °C or mA."""
    measured = work.measurements(pilot.measurements)
    rated = spec.cell.rated_capacity_mah if spec.cell.rated_capacity_mah > 0 else 1
    scales = {"temp_c": 1.0} if test is STORAGE else {"current_a": 1000, "c_rate": rated}
    column = next((name for name in scales if name in measured.data.stresses), None)
    if column is None:
        raise measured.error(f"needs a column {'temp_c' if test is STORAGE else 'current_ma or c_rate'}")
    groups = defaultdict(list)
    for history in measured.capacities("mAh", "hours", CAMDI):
        stress = history.stress(column) * scales[column]
        groups[level(stress if test is STORAGE else abs(stress))].append(history)
    low, high = CELSIUS if test is STORAGE else POSITIVE
    if len(groups) > MOST_GROUPS or min(groups) < low or max(groups) > high:
        raise measured.error(f"{column} must hold the set points of at most {MOST_GROUPS} groups under test")
    return dict(sorted(groups.items()))


def curves(pilot: pb.CamdiPilot, test: Test, spec: pb.CamdiSpec, work: Workspace) -> list[pb.CamdiCurve]:
    """Each group's curve, judged; none if the pilot is only planned."""
    if pilot.HasField("measurements"):
        found = [_fitted(*group, test, spec, work) for group in measured_groups(pilot, test, spec, work).items()]
    else:
        found = [_given(group, spec) for group in sorted(pilot.groups, key=stress_of) if group.HasField("exponent")]
    reasons = {stress_of(group): group.discard_reason for group in pilot.groups}
    least_fit = given_or(pilot, "min_r_squared", MIN_R_SQUARED)
    for curve in found:
        curve.discard_reason = reasons.get(curve.stress) or _own_fault(curve, least_fit, work)
    _discard_other_trends([curve for curve in found if not curve.discard_reason], pilot, work)
    return found


def _given(group: pb.CamdiPilotGroup, spec: pb.CamdiSpec) -> pb.CamdiCurve:
    limit = loss_limit_mah(spec, spec.cell.rated_capacity_mah)
    return pb.CamdiCurve(
        stress=stress_of(group),
        cells=group.cells,
        coefficient_mah=group.coefficient_mah,
        exponent=group.exponent,
        r_squared=given(group, "r_squared"),
        duration_hours=given(group, "duration_hours"),
        life_hours=_life(math.log(group.coefficient_mah), group.exponent, limit),
    )


def _fitted(stress: float, cells: Sequence[History], test: Test, spec: pb.CamdiSpec, work: Workspace) -> pb.CamdiCurve:
    # A mean over only the cells that are still on test would hide the worst ones.
    hours = min(cells, key=lambda cell: cell.times[-1]).times[1:]
    loss = np.mean([np.interp(hours, cell.times, cell.values[0] - cell.values) for cell in cells], axis=0)
    curve = pb.CamdiCurve(stress=stress, cells=len(cells), duration_hours=hours[-1] if hours.size else 0)
    curve.mean_loss.times.extend(hours)
    curve.mean_loss.values.extend(loss)
    lost = loss > 0
    if left_out := int((~lost).sum()):
        at = f"{num(stress)} {test.stress_unit}"
        work.warn(
            "PILOT_POINTS_WITHOUT_LOSS",
            work.say(
                f"The pilot group at {at} shows no mean loss at {left_out} of its check-ups, which its curve leaves "
                "out.",
                f"{at} 预试验组有 {left_out} 次测量的平均容量损失不为正，未参与曲线拟合。",
            ),
        )
    x, y = np.log(hours[lost]), np.log(loss[lost])
    if x.size >= 3 and np.ptp(x) > 1e-6 and np.ptp(y) > 1e-9:
        curve.exponent, intercept = np.polyfit(x, y, 1)
        curve.coefficient_mah = math.exp(min(intercept, 700))
        curve.r_squared = np.corrcoef(x, y)[0, 1] ** 2
        limit = loss_limit_mah(spec, float(np.mean([cell.values[0] for cell in cells])))
        if life := _life(intercept, curve.exponent, limit):
            curve.life_hours = life
    return curve


def _life(log_coefficient: float, exponent: float, limit_mah: float) -> float | None:
    if exponent <= 0:
        return None
    log_life = (math.log(limit_mah) - log_coefficient) / exponent
    return math.exp(log_life) if math.log(_LIFE_HOURS[0]) < log_life < math.log(_LIFE_HOURS[1]) else None


def _own_fault(curve: pb.CamdiCurve, least_fit: float, work: Workspace) -> str:
    if not curve.HasField("exponent"):
        return work.say("Fewer than three check-ups show a growing loss.", "容量损失增长的测量点少于三个。")
    if not curve.HasField("life_hours"):
        return work.say("The curve gives no life at the limit of loss.", "由该曲线得不到达到容量损失阈值的寿命。")
    if curve.HasField("r_squared") and not holds(curve.r_squared, AT_LEAST, least_fit):
        fit, least = num(curve.r_squared), num(least_fit)
        return work.say(f"R² is {fit}, below {least}.", f"R² 为 {fit}，低于 {least}。")
    return ""


def _discard_other_trends(sound: Sequence[pb.CamdiCurve], pilot: pb.CamdiPilot, work: Workspace) -> None:
    """Acceleration only rescales time, so curves of one mechanism share their exponent."""
    if not sound:
        return
    widest = given_or(pilot, "max_exponent_ratio", MAX_EXPONENT_RATIO)
    # Of two curves neither is the odd one, so each is held against the other.
    exponents = [curve.exponent for curve in sound]
    references = exponents[::-1] if len(sound) == 2 else [median(exponents)] * len(sound)
    for curve, reference in zip(sound, references, strict=True):
        if not holds(max(curve.exponent / reference, reference / curve.exponent), AT_MOST, widest):
            own, other, factor = num(curve.exponent, 3), num(reference, 3), num(widest)
            curve.discard_reason = work.say(
                f"Its exponent, {own}, is not within a factor of {factor} of the others' {other}.",
                f"其时间指数 {own} 与其余曲线的 {other} 相差超过 {factor} 倍。",
            )
