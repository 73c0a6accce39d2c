"""The assessment of a float test: the life shown, its class, the trends and the seismic test."""

import numpy as np

from perdure.models.constants import BAE
from perdure.requirements import num
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_common_pb2 import VERDICT_PASS
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, BELOW, Checklist, holds
from perdure_life.qualification.fields import given
from perdure_life.qualification.lead_acid import capacity, trends
from perdure_life.qualification.lead_acid.plan import (
    BASES,
    CLASSES,
    TOLERANCE_K,
    basis_of,
    class_days,
    needs_seismic,
    temperature_of,
)
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace


def assess(spec: pb.LeadAcidSpec, whole: QualificationPlan, work: Workspace, checks: Checklist) -> Assessment:
    plan, result = whole.lead_acid, pb.LeadAcidResult(cells=capacity.cells(spec, work))
    _lives(result, plan)
    checks.limit("samples", "3", "Cells on test, against the plan", len(result.cells) or None, AT_LEAST, spec.samples)
    coolest = temperature_of(spec) - TOLERANCE_K
    checks.limit("temperature", "3", "Lowest temperature on test", _lowest_c(spec, work), AT_LEAST, coolest, "°C")
    title = f"Days at 80% or more, for {num(spec.required_life_years)} years at {num(spec.service_temperature_c)} °C"
    _reach("life", "2, 5.2", title, plan.test_days, result, work, checks)
    if spec.required_class:
        title = f"Days at 80% or more, for the IEC class of {CLASSES[spec.required_class][0]}"
        _reach("iec_class", "5.1", title, class_days(plan, spec.required_class), result, work, checks)
    _trends(result, spec, plan, work, checks)
    if needs_seismic(spec):
        day = given(spec.evidence, "seismic_day")
        checks.limit("seismic.ageing", "2", "Ageing before the seismic test", day, AT_LEAST, plan.test_days, "days")
        checks.recorded("seismic.outcome", "3", "The aged cells passed the seismic test", spec.evidence.seismic)
    else:
        work.warn("NO_SEISMIC_TEST", "The spec asks for no seismic test, without which IEEE 535 is not met.")
    _notes(result, spec, work)
    sound = checks.verdict("samples", "temperature") == VERDICT_PASS
    return Assessment(lead_acid=result, conclusions=_conclusions(result, spec) if sound else [])


def _lowest_c(spec: pb.LeadAcidSpec, work: Workspace) -> float | None:
    logged = [
        float(x.stresses["temp_c"].min()) for x in capacity.histories(spec.evidence, work) if "temp_c" in x.stresses
    ]
    stated = given(spec.evidence, "lowest_temperature_c")
    return min(logged if stated is None else [*logged, stated], default=None)


def _shown(cell: pb.LeadAcidCell) -> float:
    return cell.end_of_life_days if cell.HasField("end_of_life_days") else cell.capacity.times[-1]


def _lives(result: pb.LeadAcidResult, plan: pb.LeadAcidPlan) -> None:
    result.conversions.extend(plan.conversions)
    if not result.cells:
        return
    result.demonstrated_days = days = min(map(_shown, result.cells))
    result.life_years = days * plan.acceleration_factor / BAE.days_per_year
    ends = [given(cell, name) for cell in result.cells for name in ("end_of_life_days", "extrapolated_days")]
    projected = min((end for end in ends if end is not None), default=None)
    result.MergeFrom(pb.LeadAcidResult(projected_days=projected))
    for conversion in result.conversions:
        conversion.life_years = days * conversion.acceleration_factor / BAE.days_per_year
        if projected is not None:
            conversion.projected_life_years = projected * conversion.acceleration_factor / BAE.days_per_year
    for one in plan.classes:
        if holds(days, AT_LEAST, one.days):
            result.duration_class = one.duration_class


def _reach(
    id: str, clause: str, title: str, days: float, result: pb.LeadAcidResult, work: Workspace, checks: Checklist
) -> None:
    """It fails only when a cell has died short of the mark. One that is merely not there yet is no evidence."""
    dead = [cell for cell in result.cells if cell.HasField("end_of_life_days")]
    short = [cell.cell for cell in dead if holds(cell.end_of_life_days, BELOW, days)]
    detail = f"Below 80% too early: {some(short)}" if short else ""
    shown = given(result, "demonstrated_days")
    if checks.limit(id, clause, title, shown, AT_LEAST, days, "days", detail=detail, can_fail=bool(short)):
        between = [x.cell for x in dead if not any(days <= day <= x.end_of_life_days for day in x.capacity.times)]
        if between:
            work.warn(
                "PASS_BY_INTERPOLATION",
                f"{some(between)} passed day {num(days)} only by the line between a good check-up and a bad one.",
            )
    elif not short and result.HasField("projected_days") and result.projected_days < days:
        work.warn(
            "TREND_PREDICTS_FAILURE",
            f"A cell is heading for 80% on day {num(result.projected_days)}, before {num(days)}.",
        )


def _trends(
    result: pb.LeadAcidResult, spec: pb.LeadAcidSpec, plan: pb.LeadAcidPlan, work: Workspace, checks: Checklist
) -> None:
    if spec.evidence.HasField("trends"):
        days, current, growth = trends.read(spec.evidence.trends, work)
        result.MergeFrom(
            pb.LeadAcidResult(
                float_current=trends.trend(days, 100 * current / spec.rated_capacity_ah, np.mean),
                pole_growth=trends.trend(days, growth, np.max),
            )
        )
        work.follow("5.3, 5.4", "Each day's mean float current and largest pole growth, with a least-squares line.")
    if spec.HasField("max_pole_growth_mm"):
        values, covered = _within_life(result.pole_growth, plan)
        title, largest = "Pole growth within the required life", max(values, default=None)
        checks.limit("pole_growth", "5.3", title, largest, AT_MOST, spec.max_pole_growth_mm, "mm", can_pass=covered)
    if spec.HasField("max_float_current_ratio"):
        values, covered = _within_life(result.float_current, plan)
        ratio = max(values) / values[0] if len(values) > 1 and values[0] > 1e-9 else None
        title = "Float current over its first value, within the required life"
        checks.limit("float_current", "5.4", title, ratio, AT_MOST, spec.max_float_current_ratio, can_pass=covered)


def _within_life(trend: pb.LeadAcidTrend, plan: pb.LeadAcidPlan) -> tuple[list[float], bool]:
    """The values up to the first reading at or after the required days, and whether there is such a reading."""
    end = next((index for index, day in enumerate(trend.series.times) if holds(day, AT_LEAST, plan.test_days)), None)
    return list(trend.series.values[: None if end is None else end + 1]), end is not None


def _notes(result: pb.LeadAcidResult, spec: pb.LeadAcidSpec, work: Workspace) -> None:
    work.follow(
        "4, 5.2",
        "Life ends when the 3-hour capacity falls below 80% of the rating, by a straight line between check-ups. A "
        "re-test after at least 72 h on float replaces the first figure. The shortest-lived cell sets the life. "
        "Where the end is not reached, it is extrapolated for information only.",
    )
    work.depart(
        "2", "The paper rounds its test days, such as 252 to 250 for 15 years at 23 °C. They are not rounded down here."
    )
    work.depart("1, 5.2", "The abstract converts with 273.15 K and section 5 with 273 K. Section 5 is followed.")
    work.depart(
        "4.3", "The paper counts an extrapolated end of life as observed. Here it is shown, and never passes a test."
    )
    cautious = next(one for one in result.conversions if one.most_cautious)
    if result.life_years >= spec.required_life_years > cautious.life_years:
        work.warn(
            "CAUTIOUS_BASIS_FALLS_SHORT",
            f'By the most cautious conversion, "{BASES[cautious.basis][0]}", the test shows '
            f"{num(cautious.life_years, 3)} "
            f"years and not the required {num(spec.required_life_years)}.",
        )
    if result.cells and not spec.evidence.failure_modes.strip():
        work.warn(
            "NO_TEAR_DOWN", "No tear-down is recorded. The conversion holds only if grid corrosion ends the life (5.1)."
        )


def _conclusions(result: pb.LeadAcidResult, spec: pb.LeadAcidSpec) -> list[str]:
    grade = (
        f"the IEC 60896-22 class of {CLASSES[result.duration_class][0]}" if result.duration_class else "no IEC class"
    )
    return [
        f"Every cell kept 80% for {num(result.demonstrated_days)} days at {num(temperature_of(spec))} °C. That stands "
        f"for {num(result.life_years, 3)} years at {num(spec.service_temperature_c)} °C ({BASES[basis_of(spec)][0]}), "
        f"and reaches {grade}."
    ]
