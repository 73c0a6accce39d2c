"""The plan: the 60-battery test, the chambers' temperatures and times, and the replacement date."""

import math
from calendar import monthrange
from datetime import date

from perdure.requirements import num
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure.v1.acceleration_pb2 import SolveStressRequest, SpaceStressLevelsRequest
from perdure.v1.qualification_pb2 import QualificationPlan
from perdure.v1.stress_law_pb2 import Exposure
from perdure_life.qualification.checklist import ABOVE, holds
from perdure_life.qualification.fields import given
from perdure_life.qualification.lirb import energy, rules
from perdure_life.qualification.lirb.rules import AMBIENT_C, HOTTEST_C, SET_OF_BATTERIES, SIX_MONTHS_DAYS, YEAR_DAYS
from perdure_life.qualification.schedule import whole
from perdure_life.qualification.workspace import Workspace, blaming


def plan(spec: pb.LirbSpec, work: Workspace) -> QualificationPlan:
    period_days = spec.replacement_period_years * YEAR_DAYS
    details = pb.LirbPlan(
        discharge_resistor_ohm=1000 * spec.charger.charge_voltage_v / spec.charger.charge_current_ma,
        partial_cycles=math.floor(period_days / spec.tbrc_days + 1e-9),
        replacement_date=_replacement_date(spec),
    )
    energy.replan(details, spec, work)
    found = details.activation_energy_j_per_mol
    details.storage.CopyFrom(
        _chamber(rules.STORAGE_YEARS * YEAR_DAYS, given(spec.storage_test, "temperature_c"), found, work)
    )
    details.standby.CopyFrom(_chamber(period_days, given(spec.standby_test, "temperature_c"), found, work))
    details.wclt.CopyFrom(_chamber(spec.wclt_days, given(spec.wclt_test, "temperature_c"), found, work))
    _warn(details, spec, work)
    work.follow("1.6", "The replacement date is that of manufacture, plus two years, plus the period in whole months.")
    work.follow("3.3.1", "R_discharge is the charge voltage over the charge current.")
    work.follow(
        "3.3.3", "The Arrhenius factor against 20 °C, with R = 8.31 J/(mol K), 0 °C = 273 K and years of 365.25 days."
    )
    work.follow(
        "3.9",
        "Each battery's rate is −ln(C/C0)/t. Each extraction gives a least-squares line of ln λ against 1/T, and "
        "from it the test's length, at least six months. The third line gives the energy that counts.",
    )
    return QualificationPlan(groups=[*_energy_groups(details, spec, work), *_other_groups(details, spec)], lirb=details)


def _replacement_date(spec: pb.LirbSpec) -> str:
    if not spec.battery.manufacture_date:
        return ""
    made = date.fromisoformat(spec.battery.manufacture_date)
    months = math.floor(12 * (rules.STORAGE_YEARS + spec.replacement_period_years) + 1e-6)
    year, month = divmod(12 * made.year + made.month - 1 + months, 12)
    return date(year, month + 1, min(made.day, monthrange(year, month + 1)[1])).isoformat()


def _chamber(
    ambient_days: float, chosen_c: float | None, energy_j_per_mol: float, work: Workspace
) -> pb.LirbChamberPlan:
    chamber, highest = pb.LirbChamberPlan(ambient_days=ambient_days), AMBIENT_C
    if holds(ambient_days, ABOVE, SIX_MONTHS_DAYS):
        request = SolveStressRequest(
            model=rules.model(energy_j_per_mol),
            use={"temp_c": AMBIENT_C},
            life=Exposure(days=ambient_days),
            test_time=Exposure(days=SIX_MONTHS_DAYS),
        )
        with blaming("activation_energy"):
            limit = given(work.acceleration.solve_stress(request), "stress_needed")
        chamber.MergeFrom(pb.LirbChamberPlan(six_month_temperature_c=limit))
        highest = HOTTEST_C if limit is None else min(HOTTEST_C, max(AMBIENT_C, math.ceil(limit - 1e-6) - 1))
    chamber.temperature_c = highest if chosen_c is None else chosen_c
    chamber.acceleration_factor = rules.factor(energy_j_per_mol, chamber.temperature_c, work)
    chamber.days = ambient_days / chamber.acceleration_factor
    return chamber


def _warn(plan: pb.LirbPlan, spec: pb.LirbSpec, work: Workspace) -> None:
    if not plan.activation_energy_final:
        work.warn(
            "ENERGY_PROVISIONAL",
            f"The chambers' times rest on {num(plan.activation_energy_j_per_mol)} J/mol until the third extraction of "
            "3.9. A lower final energy lengthens them, and a higher one can break the rule of six months.",
        )
    for name, chamber in (("storage", plan.storage), ("stand-by", plan.standby), ("worst-case life", plan.wclt)):
        at = f"{num(chamber.temperature_c)} °C"
        if holds(chamber.temperature_c, ABOVE, HOTTEST_C):
            work.warn("CHAMBER_TOO_HOT", f"The {name} test is at {at}, and 3.3.3 allows 55 °C.")
        if chamber.HasField("six_month_temperature_c") and not holds(chamber.days, ABOVE, SIX_MONTHS_DAYS):
            work.warn(
                "TEST_TOO_SHORT",
                f"At {at} the {name} test lasts {12 * chamber.days / YEAR_DAYS:.1f} months. For the more than six of "
                f"3.3.3, the chamber must stay below {chamber.six_month_temperature_c:.1f} °C.",
            )
    unseen = spec.drains.standby_current_ma * 24 * (plan.wclt.ambient_days - plan.wclt.days)
    if unseen > 0.01 * spec.battery.nominal_capacity_mah:
        work.warn(
            "STANDBY_DRAIN_NOT_ACCELERATED",
            f"3.5 shortens the time by heat, which need not raise the stand-by current. The test may so leave in the "
            f"battery {num(unseen, 3)} mAh that the real worst-case life time takes.",
        )
    stored = spec.battery.battery_storage_years + spec.battery.beacon_storage_years
    if holds(stored, ABOVE, rules.STORAGE_YEARS):
        work.warn(
            "STORAGE_BEYOND_TWO_YEARS",
            f"The declared storage is {num(stored)} years. Table A-C.1 scales the loss to that; the date of 1.6 "
            "allows two.",
        )


def _resting(plan: pb.LirbPlan, spec: pb.LirbSpec, temperature_c: float, days: float) -> common.TestGroup:
    charger, end_ma = spec.charger, given(spec.charger, "end_current_ma")
    return common.TestGroup(
        kind=common.TEST_KIND_STORAGE,
        temperature_c=temperature_c,
        temperature_tolerance_k=1,
        duration_days=days,
        rated_capacity_ah=spec.battery.nominal_capacity_mah / 1000,
        check_up=common.TestGroupCheckUp(
            temperature_c=AMBIENT_C,
            repeats=1,
            discharge_resistance_ohm=plan.discharge_resistor_ohm,
            charge_current_a=charger.charge_current_ma / 1000,
            charge_end_current_a=end_ma and end_ma / 1000,
            upper_voltage_v=charger.charge_voltage_v,
        ),
    )


def _energy_groups(plan: pb.LirbPlan, spec: pb.LirbSpec, work: Workspace) -> list[common.TestGroup]:
    request = SpaceStressLevelsRequest(
        model=rules.model(rules.FIRST_ENERGY_J_PER_MOL), use={"temp_c": AMBIENT_C}, limit=HOTTEST_C, count=4
    )
    days = [extraction.day or whole(extraction.planned_day) for extraction in plan.extractions]
    groups = []
    for number, level in enumerate(work.acceleration.space_stress_levels(request).levels, 1):
        group = _resting(plan, spec, round(level.stresses["temp_c"], 1), days[-1])
        group.id, group.title, group.clause = f"energy-{number}", f"Activation energy, T{number}", "3.9"
        group.samples, group.soc = len(days) * SET_OF_BATTERIES, 1
        group.check_up_days.append(0)
        group.extractions.extend(common.TestGroupExtraction(day=day, samples=SET_OF_BATTERIES) for day in days)
        group.note = "Plan again after each extraction: its result moves the later ones."
        groups.append(group)
    return groups


def _other_groups(plan: pb.LirbPlan, spec: pb.LirbSpec) -> list[common.TestGroup]:
    groups = []
    for id, title, clause, samples in (
        ("tbrc", "Losses between charges", "3.3.2", 10),
        ("verification", "Their verification by the test facility", "3.4", 5),
    ):
        group = _resting(plan, spec, AMBIENT_C, spec.tbrc_days)
        group.MergeFrom(common.TestGroup(id=id, title=title, clause=clause, samples=samples, soc=1))
        group.check_up_days.extend([0, spec.tbrc_days])
        group.note = (
            "At the end, measure the voltage and the capacity before any charge, then recharge and measure again."
        )
        groups.append(group)
    for id, title, clause, chamber in (
        ("storage", "Irreversible loss in storage", "3.3.3 (i)", plan.storage),
        ("standby", "Irreversible loss in stand-by", "3.3.3 (ii)", plan.standby),
    ):
        group = _resting(plan, spec, chamber.temperature_c, whole(chamber.days))
        group.MergeFrom(common.TestGroup(id=id, title=title, clause=clause, samples=2 * SET_OF_BATTERIES))
        group.extractions.extend(
            common.TestGroupExtraction(day=day, samples=SET_OF_BATTERIES) for day in (0, group.duration_days)
        )
        groups.append(group)
    groups[-2].note = "The batteries that are aged stay as supplied: do not charge or measure them first."
    groups[-1].note = f"After the chamber, do {plan.partial_cycles} partial cycles before the last capacity test."
    groups[-1].soc = 1
    wclt = common.TestGroup(id="wclt", title="Worst-case life time, in beacons", clause="3.5", samples=2, soc=1)
    wclt.temperature_c, wclt.duration_days = plan.wclt.temperature_c, whole(plan.wclt.days)
    groups += [
        wclt,
        common.TestGroup(id="charger", title="The charger", clause="3.6.2", samples=1),
        common.TestGroup(id="lifetime", title="Operating life after the pre-test discharge", clause="2.5", samples=1),
    ]
    for group in groups[-3:]:
        group.kind = common.TEST_KIND_EXTERNAL
    return groups
