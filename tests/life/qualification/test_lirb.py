import math
from statistics import fmean, stdev

import pytest

from tests.support.qualification import (
    FAIL,
    OPEN,
    changed,
    check_edge,
    check_edges_cover,
    edge,
    example,
    outcomes,
    problems,
    requirement,
    table,
    warning,
)

LEVELS = (20, 30.8, 42.4, 55)
TESTS = ("tbrc_test", "storage_test", "standby_test", "verification_test", "wclt_test", "lifetime_test")


def factor(temp_c, energy=40_000):
    return math.exp(energy / 8.31 * (1 / 293 - 1 / (temp_c + 273)))


def extractions(days=(106, 211, 317), energies=(40_000,) * 3, levels=LEVELS, count=5, unaged=0):
    rows = []
    for day, energy in zip(days, energies, strict=False):
        for temp_c in levels:
            for i in range(count):
                left = 1 if temp_c == levels[0] and i < unaged else math.exp(-4e-5 * factor(temp_c, energy) * day)
                rows += [(f"{day}-{temp_c}-{i}", temp_c, 0, 2000), (f"{day}-{temp_c}-{i}", temp_c, day, 2000 * left)]
    return table("cell,temp_c,days,capacity_mah", rows)


def charge(readings=52, step=1.0, volts=4.2, last=20):
    return table(
        "minutes,current_ma,voltage_v", [(i * step, 2500 if i < readings - 1 else last, volts) for i in range(readings)]
    )


ENERGY = "activation_energy_test.file"
BASE = changed(
    example("lirb-pass"),
    {
        ENERGY: extractions(),
        "charger.log": charge(),
        "storage_test.days": 212,
        "standby_test.days": 317,
        "wclt_test.days": 213,
    },
)
WITHOUT_ENERGY = changed(BASE, {"activation_energy_test": None})
DECLARED = changed(BASE, dict.fromkeys((*TESTS, "activation_energy_test", "charger.log")))


def recorded(id, path):
    return edge(id, f"{path}.passed", True, False)


def tbrc_edges(id, batch):
    yield edge(f"{id}.resistor", f"{id}_test.resistor_accuracy_percent", 0.99, 1)
    yield edge(f"{id}.batteries", f"{id}_test.batteries", slice(batch), slice(batch - 1))
    yield edge(f"{id}.duration", f"{id}_test.days", 180, 179)
    yield edge(f"{id}.resistance", f"{id}_test.discharge_resistor_ohm", 1.05 * 10.5, 1.06 * 10.5)
    yield edge(f"{id}.temperature", f"{id}_test.temperature_c", 19, 18.9)


def ageing_edges(id, days):
    yield edge(f"{id}.temperature", f"{id}_test.temperature_c", 55, 55.1)
    yield edge(f"{id}.duration", f"{id}_test.days", days + 0.01, days - 0.01)
    yield edge(f"{id}.batteries", f"{id}_test.aged_capacities_mah", slice(5), slice(4))


FIRST = "verification_test.batteries[0]"
EDGES = [
    edge("wake_up", "wake_up_days", 45, 45.1),
    edge("wclt.margin", "wclt_days", 210, 209.9),
    recorded("charge_indication", "charge_indication"),
    recorded("self_test", "self_test_status"),
    edge("energy.extractions", ENERGY, extractions(), extractions((106, 211)), OPEN),
    edge("energy.temperatures", ENERGY, extractions(), extractions(levels=LEVELS[1:])),
    edge("energy.batteries", ENERGY, extractions(), extractions(count=4)),
    edge("energy.hottest", ENERGY, extractions(), extractions(levels=(20, 31, 42, 55.1))),
    edge("energy.duration", ENERGY, extractions((106, 211, 316.5)), extractions((106, 211, 316.3))),
    edge("energy.value", ENERGY, extractions(energies=(4e4, 4e4, 100)), extractions(energies=(4e4, 4e4, -100))),
    edge("energy.temperatures", ENERGY, extractions(levels=(20, 45, 50, 55)), extractions(levels=(20, 45, 50.1, 55))),
    edge("energy.rates", ENERGY, extractions(unaged=2), extractions(unaged=3), OPEN),
    edge("tbrc.voltages", "tbrc_test.batteries[4].voltage_v", 4.1, None, OPEN),
    *tbrc_edges("tbrc", 10),
    *tbrc_edges("verification", 5),
    *ageing_edges("storage", 730.5 / factor(44)),
    *ageing_edges("standby", 1826.25 / factor(55)),
    edge("storage.six_months", "storage_test.temperature_c", 47, 47.01),
    edge("standby.six_months", "replacement_period_years", factor(55) / 2 + 0.001, factor(55) / 2 - 0.001),
    edge("standby.cycles", "standby_test.partial_cycles", 10, 9),
    edge(
        "verification.reversible",
        f"{FIRST}.c1_mah",
        1935.1,
        1935,
        also={f"{FIRST}.c0_mah": 2000, f"{FIRST}.c2_mah": 1995},
    ),
    edge("verification.irreversible", f"{FIRST}.c2_mah", 1990.1, 1990, also={f"{FIRST}.c0_mah": 2000}),
    edge("replacement.capacity", "battery.required_capacity_mah", 2000 - 645.48, 2000 - 645.47),
    edge("replacement.date", "battery.marked_replacement_date", "2033-03-31", "2033-04-01"),
    edge("lifetime.discharge", "lifetime_test.pre_test_discharge_mah", 645.48, 645.47),
    edge("lifetime.hours", "lifetime_test.operating_hours", 24, 23.9),
    edge("wclt.beacons", "wclt_test.operating_hours", [30, 30], [30]),
    edge("wclt.temperature", "wclt_test.temperature_c", 55, 55.1),
    edge("wclt.duration", "wclt_test.days", 365 / factor(30) + 0.01, 365 / factor(30) - 0.01),
    edge("wclt.rest", "wclt_test.ambient_rest_hours", 2, 1.9),
    edge("wclt.soak", "wclt_test.cold_soak_hours", 2, 1.9),
    edge("wclt.hours", "wclt_test.operating_hours", [30, 24], [30, 23.9]),
    edge("charger.declared", "charger.end_current_ma", 20, None, OPEN),
    edge("charger.voltage", "charger.log", charge(volts=4.24), charge(volts=4.241)),
    edge("charger.sense_resistor", "charger.sense_resistor_accuracy_percent", 1, 1.1),
    edge("charger.readings", "charger.log", charge(50), charge(49)),
    edge("charger.interval", "charger.log", charge(), charge(step=1.01)),
    edge("charger.charge", "charger.battery_capacity_mah", (2500 * 50.5 + 10) / 60, (2500 * 50.5 + 10) / 60 + 0.1),
    edge("charger.end", "charger.log", charge(last=22), charge(last=22.1)),
    recorded("charger.indication", "charger.indication"),
    edge("documents", "documents.labels", "D-4", " ", OPEN),
]


@pytest.mark.parametrize(("id", "inside", "outside", "outcome"), EDGES)
def test_each_requirement_on_both_sides_of_its_limit(client, id, inside, outside, outcome):
    needs_energy = id.endswith((".duration", ".six_months", ".capacity", ".discharge"))
    check_edge(client, BASE if needs_energy else WITHOUT_ENERGY, id, inside, outside, outcome)


def test_every_requirement_has_an_edge(client):
    check_edges_cover(client, BASE, EDGES)


def test_first_plan_matches_3_9_and_footnote_5(client):
    plan = client.qualifications.plan(DECLARED)
    energy = plan.groups[:4]
    assert round(plan.lirb.first_acceleration_factor, 3) == 5.772
    assert [(group.temperature_c, group.samples) for group in energy] == [(level, 15) for level in LEVELS]
    days = 5 * 365.25 / factor(55)
    assert [one.planned_day for one in plan.lirb.extractions] == pytest.approx([days / 3, 2 * days / 3, days])
    assert [one.day for one in energy[0].extractions] == [106, 211, 317]
    assert [one.date for one in energy[0].extractions] == ["2024-04-23", "2024-08-06", "2024-11-20"]
    assert (plan.lirb.discharge_resistor_ohm, plan.lirb.partial_cycles) == (10.5, 10)
    assert (plan.lirb.storage.temperature_c, plan.lirb.standby.temperature_c) == (47, 55)
    assert warning(plan, "ENERGY_PROVISIONAL")


def test_two_years_at_55_degrees_break_the_rule_of_six_months(client):
    assessment = client.qualifications.assess(changed(DECLARED, {"storage_test.temperature_c": 55}))
    assert "4.2 months" in warning(assessment.plan, "TEST_TOO_SHORT")
    assert "below 47.0 °C" in warning(assessment.plan, "TEST_TOO_SHORT")
    # A lower final energy may still make it legal.
    assert outcomes(assessment)["storage.six_months"] == OPEN


def test_each_extraction_plans_the_next_and_the_third_slope_counts(client):
    energies = (30_000, 50_000, 45_000)
    lengths = [5 * 365.25 / factor(55, energy) for energy in energies]
    expected = {1: [2 / 3 * lengths[0], lengths[0]], 2: [2 / 3 * lengths[0], 338], 3: [2 / 3 * lengths[0], 338]}
    for done in (1, 2, 3):
        plan = client.qualifications.plan(changed(DECLARED, {ENERGY: extractions((106, 330, 345)[:done], energies)}))
        assert [one.planned_day for one in plan.lirb.extractions[1:]] == pytest.approx(expected[done])
        assert [one.test_days for one in plan.lirb.extractions[:done]] == pytest.approx(lengths[:done])
        assert plan.lirb.activation_energy_j_per_mol == pytest.approx(energies[done - 1])
        assert plan.lirb.activation_energy_final == (done == 3)
        assert bool(warning(plan, "EXTRACTION_OVERDUE")) == (done == 2)


def test_the_energy_test_lasts_at_least_six_months(client):
    assert (
        client.qualifications.plan(changed(DECLARED, {"replacement_period_years": 2})).lirb.first_test_days
        == 365.25 / 2
    )


def test_a_battery_without_loss_is_reported_and_not_dropped(client):
    plan = client.qualifications.plan(changed(DECLARED, {ENERGY: extractions(unaged=2)}))
    first = plan.lirb.extractions[0]
    assert "106-20-0, 106-20-1" in warning(plan, "NO_LOSS_SEEN")
    assert [battery.HasField("rate_per_day") for battery in first.batteries].count(False) == 2
    assert (len(first.batteries), first.activation_energy_j_per_mol.value) == (20, pytest.approx(40_000))


@pytest.mark.parametrize(("standby_ma", "total"), [(0, 574.2), (0.01, 645.48)])
def test_table_a_c_1_from_declared_values_which_do_not_pass(client, standby_ma, total):
    assessment = client.qualifications.assess(changed(DECLARED, {"drains.standby_current_ma": standby_ma}))
    lines = assessment.lirb.discharge
    losses = (lines.storage_mah, lines.replacement_period_mah, lines.reversible_tbrc_mah, lines.irreversible_tbrc_mah)
    assert (*losses, lines.self_tests_mah, lines.gnss_self_tests_mah) == pytest.approx((80, 160, 60, 10, 20, 18))
    assert assessment.lirb.pre_test_discharge_mah == pytest.approx(total)
    assert assessment.verdict == outcomes(assessment)["replacement.capacity"] == OPEN
    assert assessment.lirb.longest_replacement_period_years == pytest.approx(5 * (1 + (750 - total) / (1.65 * 198)))


def test_longer_storage_scales_its_loss_and_an_unknown_rate_leaves_no_total(client):
    changes = {"battery.beacon_storage_years": 2.5, "declared_losses.reversible_tbrc_percent": None}
    result = client.qualifications.assess(changed(DECLARED, changes)).lirb
    assert result.discharge.storage_mah == pytest.approx(120)
    assert not result.HasField("pre_test_discharge_mah")


def test_measured_losses_and_the_tolerance_bound_replace_lower_declared_ones(client):
    assessment = client.qualifications.assess(changed(BASE, {"declared_losses": {"storage_percent": 1}}))
    reversible = [100 * (one.c2_mah - one.c1_mah) / one.c0_mah for one in BASE.lirb.tbrc_test.batteries]
    # 2.911 is the tabled one-sided factor for 10 values, 95% coverage and 95% confidence.
    assert assessment.lirb.losses.reversible_tbrc_percent == pytest.approx(
        fmean(reversible) + 2.911 * stdev(reversible), abs=1e-4
    )
    assert assessment.lirb.losses.storage_percent == pytest.approx(100 * (1 - 1975.8 / 2040))
    assert "1% is declared" in warning(assessment, "DECLARED_LOSS_TOO_LOW")


def test_the_test_facilitys_higher_loss_enters_the_discharge(client):
    assessment = client.qualifications.assess(changed(BASE, {FIRST + ".c0_mah": 2040, FIRST + ".c1_mah": 2036 - 102}))
    assert requirement(assessment, "verification.reversible").limit == 3
    assert assessment.lirb.pre_test_discharge_mah == pytest.approx(645.48 + 1.65 * 40)


@pytest.mark.parametrize(("made", "years", "due"), [("2024-02-29", 5, "2031-02-28"), ("2025-08-31", 4.5, "2032-02-29")])
def test_replacement_date_of_1_6(client, made, years, due):
    changes = {"battery.manufacture_date": made, "replacement_period_years": years}
    assert client.qualifications.plan(changed(DECLARED, changes)).lirb.replacement_date == due


def test_chamber_times_never_pass_on_a_provisional_energy(client):
    found = outcomes(client.qualifications.assess(changed(BASE, {ENERGY: extractions((106, 211))})))
    assert {found[id] for id in ("storage.duration", "standby.six_months", "wclt.duration", "lifetime.discharge")} == {
        OPEN
    }


def test_all_problems_come_at_once_by_field(client):
    wrong = {
        "battery.required_capacity_mah": 2500,
        "battery.marked_replacement_date": "2020-01-01",
        "tbrc_days": 4000,
        "charger.battery_capacity_mah": 100,
        "drains.self_test_s": None,
        "activation_energy": {"value": 40, "unit": "ENERGY_UNIT_J_PER_MOL"},
        "tbrc_test.batteries[3].c1_mah": None,
        "storage_test.days": None,
        "charger.log": table("minutes,current_ma,voltage_v", [(0, 400, 4), (2, 400, 4), (1, 400, 4)]),
        ENERGY: extractions((50, 100, 200, 300), (40_000,) * 4),
    }
    found = problems(client, changed(BASE, wrong))
    assert found.keys() == {f"lirb.{path.removesuffix('.file')}" for path in wrong}
    assert "row 4" in found["lirb.charger.log"]


def test_a_declared_initial_capacity_cannot_overrule_a_lower_measured_one(client):
    weak = {"storage_test.new_capacities_mah": [1430] * 5, "storage_test.aged_capacities_mah": [1400] * 5}
    assessment = client.qualifications.assess(changed(BASE, weak | {"battery.initial_capacity_mah": 2000}))
    left = requirement(assessment, "replacement.capacity")
    assert (left.value, left.outcome) == (pytest.approx(1430 - 645.48), FAIL)


def test_an_extraction_far_from_its_day_is_flagged(client):
    assert "day 10," in warning(
        client.qualifications.plan(changed(DECLARED, {ENERGY: extractions((10,))})), "EXTRACTION_OFF_PLAN"
    )
