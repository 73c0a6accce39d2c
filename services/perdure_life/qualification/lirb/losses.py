"""The four losses, from the maker's tests and the test facility's check (3.3.2 to 3.4), and Table A-C.1."""

from statistics import fmean

from perdure.requirements import num
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure_life.qualification.checklist import ABOVE, AT_LEAST, AT_MOST, BELOW, Checklist, holds
from perdure_life.qualification.fields import given, given_or
from perdure_life.qualification.lirb import rules
from perdure_life.qualification.workspace import Workspace, blaming

RATES = {
    "storage_percent": "Irreversible loss in two years of storage",
    "replacement_period_percent": "Irreversible loss over the replacement period",
    "reversible_tbrc_percent": "Maximum reversible loss between charges",
    "irreversible_tbrc_percent": "Maximum irreversible loss between charges",
}
_BETWEEN_CHARGES = ("reversible", "irreversible")


def judge(result: pb.LirbResult, spec: pb.LirbSpec, plan: pb.LirbPlan, work: Workspace, checks: Checklist) -> None:
    """Leaves in the result the rates that the pre-test discharge must use."""
    _tbrc_conditions("tbrc", "3.3.2", "Losses between charges", 10, spec.tbrc_test, spec, plan, work, checks)
    if spec.tbrc_test.batteries:
        result.tbrc.CopyFrom(_tbrc_result(spec.tbrc_test))
        _maxima(result, spec, work)
    for id, rate in (("storage", "storage_percent"), ("standby", "replacement_period_percent")):
        test: pb.LirbAgeingTest = getattr(spec, f"{id}_test")
        _ageing_conditions(id, test, plan, checks)
        if test.aged_capacities_mah:
            loss = 100 * (1 - fmean(test.aged_capacities_mah) / fmean(test.new_capacities_mah))
            setattr(result.measured_losses, rate, loss)
            work.follow(
                "3.3.3 (i), (ii)", "The loss is the new batteries' mean capacity less the aged ones', over the first."
            )
    _makers_rates(result, spec, work)
    _verification(result, spec, plan, work, checks)


def _tbrc_result(test: pb.LirbTbrcTest) -> pb.LirbTbrcResult:
    batteries, voltages = test.batteries, [one.voltage_v for one in test.batteries if one.HasField("voltage_v")]
    return pb.LirbTbrcResult(
        mean_c0_mah=fmean(one.c0_mah for one in batteries),
        mean_c1_mah=fmean(one.c1_mah for one in batteries),
        mean_c2_mah=fmean(one.c2_mah for one in batteries),
        mean_voltage_v=fmean(voltages) if voltages else None,
        reversible_percent=[100 * (one.c2_mah - one.c1_mah) / one.c0_mah for one in batteries],
        irreversible_percent=[100 * (one.c0_mah - one.c2_mah) / one.c0_mah for one in batteries],
    )


def _tbrc_conditions(
    id: str,
    clause: str,
    name: str,
    batch: int,
    test: pb.LirbTbrcTest,
    spec: pb.LirbSpec,
    plan: pb.LirbPlan,
    work: Workspace,
    checks: Checklist,
) -> None:
    accuracy = given(test, "resistor_accuracy_percent")
    checks.limit(f"{id}.resistor", "3.3.1", f"{name}: accuracy of the discharge resistor", accuracy, BELOW, 1, "%")
    checks.limit(f"{id}.batteries", clause, f"{name}: batteries", len(test.batteries) or None, AT_LEAST, batch)
    checks.limit(
        f"{id}.duration", clause, f"{name}: time left alone", given(test, "days"), AT_LEAST, spec.tbrc_days, "days"
    )
    used, wanted = given(test, "discharge_resistor_ohm"), plan.discharge_resistor_ohm
    title = f"{name}: discharge resistor, {num(wanted)} Ω ± 5%"
    checks.within(f"{id}.resistance", "3.3.1", title, used, 0.95 * wanted, 1.05 * wanted, "Ω")
    room = given(test, "temperature_c")
    checks.limit(f"{id}.temperature", clause, f"{name}: room temperature", room, AT_LEAST, rules.AMBIENT_C - 1, "°C")
    if id == "tbrc":
        read = bool(test.batteries) and all(battery.HasField("voltage_v") for battery in test.batteries)
        checks.met("tbrc.voltages", clause, f"{name}: each battery's voltage is recorded", read or None)
    if test.batteries:
        work.depart(
            "3.3.1, 3.3.2", "They give no tolerances. The resistor may be 5% off, and the room as cool as 19 °C."
        )


def _maxima(result: pb.LirbResult, spec: pb.LirbSpec, work: Workspace) -> None:
    coverage, confidence = given_or(spec, "tolerance_coverage", 0.95), given_or(spec, "tolerance_confidence", 0.95)
    for kind in _BETWEEN_CHARGES:
        with blaming("tbrc_test"):
            values = getattr(result.tbrc, f"{kind}_percent")
            bound = work.statistics.tolerance_bound(values, coverage=coverage, confidence=confidence)
        setattr(result.measured_losses, f"{kind}_tbrc_percent", bound.bound)
        work.pass_on(bound.warnings, f"3.3.2, {kind} loss")
    work.follow(
        "3.3.2",
        f"Each maximum is a one-sided normal tolerance bound for {num(100 * coverage)}% of batteries with "
        f"{num(100 * confidence)}% confidence (the mean plus {num(bound.factor)} standard deviations), and never below "
        "the largest loss seen.",
    )
    work.depart(
        "3.3.2", 'The text does not say how a "maximum" follows from the dispersion. A tolerance bound is used.'
    )


def _ageing_conditions(id: str, test: pb.LirbAgeingTest, plan: pb.LirbPlan, checks: Checklist) -> None:
    clause, name = ("3.3.3 (i)", "Loss in storage") if id == "storage" else ("3.3.3 (ii)", "Loss in stand-by")
    chamber, final, over = getattr(plan, id), plan.activation_energy_final, bool(test.aged_capacities_mah)
    temperature, waiting = given(test, "temperature_c"), "" if final else "The activation energy is not final."
    checks.limit(
        f"{id}.temperature", "3.3.3", f"{name}: chamber temperature", temperature, AT_MOST, rules.HOTTEST_C, "°C"
    )
    checks.limit(
        f"{id}.six_months",
        "3.3.3",
        f"{name}: the temperature gives a test of more than six months",
        None if temperature is None else chamber.days,
        ABOVE,
        rules.SIX_MONTHS_DAYS,
        "days",
        detail=waiting,
        can_pass=final,
        can_fail=final,
    )
    title, days = f"{name}: time in the chamber", given(test, "days")
    checks.limit(
        f"{id}.duration", clause, title, days, AT_LEAST, chamber.days, "days", can_pass=final, can_fail=final and over
    )
    fewest = min(len(test.new_capacities_mah), len(test.aged_capacities_mah)) or None
    checks.limit(f"{id}.batteries", clause, f"{name}: batteries in each set", fewest, AT_LEAST, rules.SET_OF_BATTERIES)
    if id == "standby":
        cycles = test.partial_cycles if over else None
        checks.limit("standby.cycles", clause, f"{name}: partial cycles", cycles, AT_LEAST, plan.partial_cycles)


def _makers_rates(result: pb.LirbResult, spec: pb.LirbSpec, work: Workspace) -> None:
    for rate, title in RATES.items():
        declared, measured = given(spec.declared_losses, rate), given(result.measured_losses, rate)
        if known := [value for value in (declared, measured) if value is not None]:
            setattr(result.losses, rate, max(*known, 0))
        if declared is not None and measured is not None and holds(measured, ABOVE, declared):
            work.warn(
                "DECLARED_LOSS_TOO_LOW",
                f"{title}: {num(declared)}% is declared and {num(measured)}% measured. The forms use the measured one.",
            )
        if measured is not None and measured < 0:
            work.warn("CAPACITY_GAINED", f"{title} is measured as {num(measured)}%. A gain earns no credit.")


def _verification(
    result: pb.LirbResult, spec: pb.LirbSpec, plan: pb.LirbPlan, work: Workspace, checks: Checklist
) -> None:
    test = spec.verification_test
    _tbrc_conditions("verification", "3.4", "Verification", 5, test, spec, plan, work, checks)
    if test.batteries:
        result.verification.CopyFrom(_tbrc_result(test))
    for kind, item in zip(_BETWEEN_CHARGES, ("(i)", "(ii)"), strict=True):
        rate, largest = f"{kind}_tbrc_percent", max(getattr(result.verification, f"{kind}_percent"), default=None)
        title, makers = f"Verification: largest {kind} loss, against the maker's maximum", given(result.losses, rate)
        checks.limit(f"verification.{kind}", f"3.4 {item}", title, largest, BELOW, makers, "%")
        if largest is not None:
            setattr(result.losses, rate, max(largest, makers or 0))


def pre_test_discharge(result: pb.LirbResult, spec: pb.LirbSpec) -> None:
    """Table A-C.1, as far as the rates are known."""
    drains, battery, lines = spec.drains, spec.battery, result.discharge
    lines.maximum_storage_years = max(rules.STORAGE_YEARS, battery.battery_storage_years + battery.beacon_storage_years)
    lost = []
    for rate in RATES:
        if (percent := given(result.losses, rate)) is not None:
            scale = lines.maximum_storage_years / rules.STORAGE_YEARS if rate == "storage_percent" else 1
            lost.append(battery.nominal_capacity_mah * scale * percent / 100)
            setattr(lines, rate.replace("_percent", "_mah"), lost[-1])
    lines.self_tests_mah = drains.self_tests * drains.self_test_current_ma * drains.self_test_s / 3600
    lines.gnss_self_tests_mah = (
        drains.gnss_self_tests * drains.gnss_self_test_current_ma * drains.gnss_self_test_s / 3600
    )
    lines.standby_mah = drains.standby_current_ma * spec.tbrc_days * 24
    lines.other_mah = drains.other_losses_mah + lines.standby_mah
    if len(lost) == len(RATES):
        drawn = lines.self_tests_mah + lines.gnss_self_tests_mah + lines.other_mah
        result.pre_test_discharge_mah = rules.SAFETY_FACTOR * (sum(lost) + drawn)
