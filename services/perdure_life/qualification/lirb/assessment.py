"""The assessment: the declared values, each test in turn, and what they leave at the replacement date."""

from datetime import date

from perdure.requirements import num
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure.v1.qualification_common_pb2 import VERDICT_PASS
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import given
from perdure_life.qualification.lirb import charger, energy, losses, rules
from perdure_life.qualification.workspace import Workspace

_LOSS_TESTS = ("energy.", "tbrc.", "storage.", "standby.", "verification.")
_HERE = "This report"


def assess(spec: pb.LirbSpec, whole: QualificationPlan, work: Workspace, checks: Checklist) -> Assessment:
    plan, result = whole.lirb, pb.LirbResult(initial_capacity_mah=rules.initial_capacity_mah(spec))
    _declared(spec, work, checks)
    energy.judge(plan, checks)
    losses.judge(result, spec, plan, work, checks)
    losses.pre_test_discharge(result, spec)
    _replacement(result, spec, plan, checks)
    _lifetime(result, spec, checks)
    _worst_case(spec, plan, checks)
    if charge := charger.judge(spec, work, checks):
        result.charge.CopyFrom(charge)
    _documents(result, spec, checks)
    _notes(work)
    conclusions = []
    if checks.verdict() == VERDICT_PASS:
        until = f", until {plan.replacement_date}" if plan.replacement_date else ""
        conclusions.append(
            f"Charged every {num(spec.tbrc_days)} days, the battery supports {num(spec.operating_life_hours)} hours of "
            f"operation over a replacement period of {num(spec.replacement_period_years)} years{until}."
        )
    if result.HasField("pre_test_discharge_mah"):
        state = "" if checks.verdict(*_LOSS_TESTS) == VERDICT_PASS else ", from losses that are not all verified"
        conclusions.append(f"The pre-test discharge is {num(result.pre_test_discharge_mah)} mAh{state} (Table A-C.1).")
    return Assessment(lirb=result, conclusions=conclusions)


def _declared(spec: pb.LirbSpec, work: Workspace, checks: Checklist) -> None:
    title = "Wake-up interval, against a quarter of the time between charges"
    checks.limit("wake_up", "3.1.1", title, spec.wake_up_days, AT_MOST, spec.tbrc_days / 4, "days")
    title = "Worst-case life time, against the time between charges plus a month"
    enough = checks.limit(
        "wclt.margin", "3.1.5", title, spec.wclt_days, AT_LEAST, spec.tbrc_days + rules.MONTH_DAYS, "days"
    )
    if enough and spec.wclt_days <= spec.tbrc_days + 31:
        work.warn(
            "WCLT_AT_THE_LIMIT",
            'The worst-case life time meets the "at least 1 month" of 3.1.5 with a month of 30 days. Table A-C.1 asks '
            "for more than a month, which a reviewer may find unmet.",
        )
    checks.recorded("charge_indication", "3.2", "The beacon shows when it must be charged", spec.charge_indication)
    checks.recorded("self_test", "2.6, 3.7", "The self-test fails outside normal battery mode", spec.self_test_status)


def _replacement(result: pb.LirbResult, spec: pb.LirbSpec, plan: pb.LirbPlan, checks: Checklist) -> None:
    battery, lines, discharge = spec.battery, result.discharge, given(result, "pre_test_discharge_mah")
    left = None if discharge is None else min(battery.nominal_capacity_mah, result.initial_capacity_mah) - discharge
    verified = checks.verdict(*_LOSS_TESTS) == VERDICT_PASS
    checks.limit(
        "replacement.capacity",
        "1.4",
        "Capacity left at the replacement date, against that for the operating life",
        left,
        AT_LEAST,
        battery.required_capacity_mah,
        "mAh",
        detail="" if verified else "A pass needs every test of the losses to pass.",
        can_pass=verified,
    )
    growing = rules.SAFETY_FACTOR * (lines.replacement_period_mah + lines.self_tests_mah + lines.gnss_self_tests_mah)
    if left is not None and growing > 1e-6:
        spare = left - battery.required_capacity_mah
        result.longest_replacement_period_years = max(0, spec.replacement_period_years * (1 + spare / growing))
    marked = battery.marked_replacement_date and date.fromisoformat(battery.marked_replacement_date).isoformat()
    latest = f"; the latest allowed is {plan.replacement_date}" if plan.replacement_date else ""
    checks.met(
        "replacement.date",
        "1.6",
        "The marked replacement date is not later than the computed one",
        marked <= plan.replacement_date if marked else None,
        detail=f"Marked: {marked or 'not stated'}{latest}",
    )


def _lifetime(result: pb.LirbResult, spec: pb.LirbSpec, checks: Checklist) -> None:
    test, verified = spec.lifetime_test, checks.verdict(*_LOSS_TESTS) == VERDICT_PASS
    taken, needed = given(test, "pre_test_discharge_mah"), given(result, "pre_test_discharge_mah")
    title = "Operating life: charge taken out beforehand"
    checks.limit("lifetime.discharge", "2.5", title, taken, AT_LEAST, needed, "mAh", can_pass=verified)
    title, hours = "Operating life at minimum temperature", given(test, "operating_hours")
    checks.limit("lifetime.hours", "2.5", title, hours, AT_LEAST, spec.operating_life_hours, "h")


def _worst_case(spec: pb.LirbSpec, plan: pb.LirbPlan, checks: Checklist) -> None:
    test, final, name = spec.wclt_test, plan.activation_energy_final, "Worst-case life"
    hours, temperature = test.operating_hours, given(test, "temperature_c")
    checks.limit("wclt.beacons", "3.5", f"{name}: beacons", len(hours) or None, AT_LEAST, 2)
    checks.limit("wclt.temperature", "3.5", f"{name}: chamber temperature", temperature, AT_MOST, rules.HOTTEST_C, "°C")
    title, days, over = f"{name}: time in the chamber", given(test, "days"), final and bool(hours)
    checks.limit("wclt.duration", "3.5", title, days, AT_LEAST, plan.wclt.days, "days", can_pass=final, can_fail=over)
    checks.limit("wclt.rest", "3.5", f"{name}: rest at ambient", given(test, "ambient_rest_hours"), AT_LEAST, 2, "h")
    checks.limit("wclt.soak", "3.5", f"{name}: soak in the cold", given(test, "cold_soak_hours"), AT_LEAST, 2, "h")
    title = f"{name}: shortest operating life"
    checks.limit("wclt.hours", "3.5", title, min(hours, default=None), AT_LEAST, spec.operating_life_hours, "h")


def _documents(result: pb.LirbResult, spec: pb.LirbSpec, checks: Checklist) -> None:
    listed, form = spec.documents, spec.application
    texts = (
        form.chemistry,
        form.cell_model,
        form.cell_manufacturer,
        form.pack,
        form.charge_indication,
        form.oscillator_type,
    )
    filled = all(text.strip() for text in texts) and form.HasField("self_test_after_charge")

    def report(location: str, done: object) -> str:
        return location.strip() or (_HERE if done else "")

    for clause, description, location in (
        ("Appendix A", "Supplementary application form", report("", filled)),
        ("C/S T.007, 5(g)", "Technical data sheet of the battery", listed.data_sheet),
        ("C/S T.007, 5(g)", "Electrical diagram of the battery pack", listed.pack_diagram),
        ("Appendix C", "The charger, its working cycle and its indication", listed.charger_description),
        ("2.5", "Pre-test discharge, as in Table A-C.1", report("", result.HasField("pre_test_discharge_mah"))),
        ("3.3.2", "Test report: losses between charges", report(listed.tbrc_report, spec.tbrc_test.batteries)),
        (
            "3.3.3 (i)",
            "Test report: loss in storage",
            report(listed.storage_report, spec.storage_test.aged_capacities_mah),
        ),
        (
            "3.3.3 (ii)",
            "Test report: loss in stand-by",
            report(listed.standby_report, spec.standby_test.aged_capacities_mah),
        ),
        ("3.5", "Test report: worst-case life time", report(listed.wclt_report, spec.wclt_test.operating_hours)),
        ("3.6.2", "Test report: the charger", report(listed.charger_report, result.HasField("charge"))),
        ("3.1.5", "Worst-case life time in the user manual", listed.manual_wclt),
        ("3.2", "Charge indication in the user manual", listed.manual_charge_indication),
        ("1.6", "Labels: time between charges and replacement date", listed.labels),
        ("3.6.1", "The charger meets national safety and EMC rules", listed.charger_compliance),
    ):
        result.checklist.add(clause=clause, description=description, location=location.strip())
    submitted = sum(bool(item.location) for item in result.checklist)
    title = "Items of Table A-B.1 submitted"
    checks.limit("documents", "2.3", title, submitted, AT_LEAST, len(result.checklist), can_fail=False)


def _notes(work: Workspace) -> None:
    work.follow(
        "1.4, 2.5",
        "Table A-C.1, with the highest of the declared, the measured and the test facility's rates. The capacity left "
        "is the lower of the nominal and the initial one, less the pre-test discharge.",
    )
    for clause, description in (
        ("1.4", "It leaves self-tests outside the factor of 1.65. They are put inside, as 2.5 and Table A-C.1 do."),
        ("3.1.5", "It asks for at least a month, and Table A-C.1 for more. The clause is followed, with 30 days."),
        ("3.9", "The text calls the slope Ea. It is −Ea/R. A battery with no loss has no logarithm, and is reported."),
        (
            "Table A-C.1",
            "It lists the stand-by current and never uses it, though 2.5 (ii) does. It is a line of L_OTH.",
        ),
        ("Table A-C.1", "Its formula for L_IRR-BRP lacks the division by 100, which is made."),
    ):
        work.depart(clause, description)
