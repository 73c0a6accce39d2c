"""The assessment of a float test: the life shown, its class, the trends and the seismic test."""

from itertools import takewhile

from perdure.models.constants import BAE
from perdure.requirements import num
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_common_pb2 import VERDICT_PASS
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_life.qualification.checklist import AT_LEAST, BELOW, Checklist, holds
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
    _temperature(spec, work, checks)
    title = f"Days at 80% or more, for {num(spec.required_life_years)} years at {num(spec.service_temperature_c)} °C"
    _reach("life", "2, 5.2", title, plan.test_days, result, work, checks)
    if spec.required_class:
        title = f"Days at 80% or more, for the IEC class of {CLASSES[spec.required_class][0]}"
        _reach("iec_class", "5.1", title, class_days(plan, spec.required_class), result, work, checks)
    trends.judge(result, spec, plan, work, checks)
    if needs_seismic(spec):
        day = given(spec.evidence, "seismic_day")
        checks.limit("seismic.ageing", "2", "Ageing before the seismic test", day, AT_LEAST, plan.test_days, "days")
        checks.recorded("seismic.outcome", "3", "The aged cells passed the seismic test", spec.evidence.seismic)
    _notes(result, spec, work)
    sound = checks.verdict("samples", "temperature") == VERDICT_PASS
    scope = [] if needs_seismic(spec) else ["With no seismic test, the verdict is not one by IEEE 535."]
    return Assessment(lead_acid=result, conclusions=(_conclusions(result, spec) if sound else []) + scope)


def _temperature(spec: pb.LeadAcidSpec, work: Workspace, checks: Checklist) -> None:
    evidence = spec.evidence
    seen, sure = ([evidence.lowest_temperature_c], True) if evidence.HasField("lowest_temperature_c") else ([], False)
    if evidence.HasField("capacities"):
        measured = work.measurements(evidence.capacities)
        seen, sure = seen + measured.levels("temp_c"), sure or not measured.averaged("temp_c")
    title, coolest = "Lowest temperature on test", temperature_of(spec) - TOLERANCE_K
    checks.limit("temperature", "3", title, min(seen, default=None), AT_LEAST, coolest, "°C", can_pass=sure)


def _shown(cell: pb.LeadAcidCell) -> float:
    """Its last good check-up before the first bad one."""
    good = takewhile(
        lambda point: holds(point[1], AT_LEAST, capacity.END_PERCENT),
        zip(cell.capacity.times, cell.capacity.values, strict=True),
    )
    return max((day for day, _ in good), default=0)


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
        return
    if not short and (between := [cell.cell for cell in dead if holds(_shown(cell), BELOW, days)]):
        work.warn(
            "END_BETWEEN_CHECK_UPS",
            f"{some(between)} fell below 80% between two check-ups, and may or may not have reached day {num(days)}.",
        )
    elif not short and result.HasField("projected_days") and result.projected_days < days:
        work.warn(
            "TREND_PREDICTS_FAILURE",
            f"A cell is heading for 80% on day {num(result.projected_days)}, before {num(days)}.",
        )


def _notes(result: pb.LeadAcidResult, spec: pb.LeadAcidSpec, work: Workspace) -> None:
    work.follow(
        "4, 5.2",
        "Life ends when the 3-hour capacity falls below 80% of the rating, by a straight line between check-ups. A "
        "re-test after at least 72 h on float replaces the first figure. The shortest-lived cell sets the life. "
        "Only check-ups count towards a pass: an interpolated or extrapolated end is a projection.",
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
