import math

import pytest
from scipy import stats

from perdure.v1 import qualification_camdi_pb2 as pb
from perdure.v1.dataset_pb2 import DatasetOptions
from tests.support.qualification import (
    FAIL,
    OPEN,
    PASS,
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

ANNEX_B = example("camdi-plan")
ENDS = {"storage": 22_370, "rate_cycle": 35_191, "high_voltage": 1000}


def cells(test, count=22, *, end=None, initial=305, loss=40):
    """The last cell has the given end, initial capacity and loss; the others are sound."""
    rows = [row for i in range(1, count) for row in ((f"c{i}", 0, 305), (f"c{i}", ENDS[test], 265))]
    rows += [("last", 0, initial), ("last", end or ENDS[test], initial - loss)]
    return table(f"cell,{'cycles' if test == 'high_voltage' else 'hours'},capacity_mah", rows)


def annex_b_as_run():
    spec = changed(
        ANNEX_B,
        {
            "storage.evidence": {"temperature_c": 55, "soc": 1, "inspection_record": "S"},
            **{
                f"{test}.evidence": {
                    "temperature_c": 37,
                    "inspection_record": "R",
                    "charge_current_ma": 150,
                    "discharge_current_ma": current,
                    "lower_voltage_v": volts,
                    "upper_voltage_v": 4.1,
                }
                for test, current, volts in (("rate_cycle", 60, 2.7), ("high_voltage", 1.5, 3.9))
            },
            **{f"{test}.evidence.capacities.file": cells(test) for test in ENDS},
        },
    )
    spec.camdi.accuracy.CopyFrom(example("camdi-pass").camdi.accuracy)
    spec.camdi.capacity_method.CopyFrom(example("camdi-pass").camdi.capacity_method)
    return spec


BASE = annex_b_as_run()


def only(test):
    currents = {"storage": [0.002], "rate_cycle": [1.5], "high_voltage": [1.5]}[test]
    return changed(
        BASE,
        {other: None for other in ENDS if other != test}
        | {"device.typical_currents_ma": currents, "device.frequent_charging": False},
    )


def curves(stress, *groups):
    """Pilot groups from a stress, a life to 60 mAh and an exponent."""
    return [
        {stress: level, "cells": 5, "coefficient_mah": 60 / life**power, "exponent": power}
        for level, life, power in groups
    ]


def demonstration_edges(test):
    file, nominal = f"{test}.evidence.capacities.file", 55 if test == "storage" else 37
    yield edge(f"{test}.samples", file, cells(test, 22), cells(test, 21))
    yield edge(f"{test}.initial_capacity", file, cells(test, initial=300), cells(test, initial=299.9))
    yield edge(f"{test}.duration", file, cells(test), cells(test, end=ENDS[test] - 1), OPEN)
    yield edge(f"{test}.failures", file, cells(test, loss=60), cells(test, loss=60.1))
    yield edge(f"{test}.temperature", f"{test}.evidence.temperature_c", nominal - 2, nominal - 2.1)
    if test != "storage":
        current = 60 if test == "rate_cycle" else 1.5
        yield edge(
            f"{test}.discharge_current", f"{test}.evidence.discharge_current_ma", 0.99 * current, 0.989 * current
        )
        yield edge(f"{test}.charge_current", f"{test}.evidence.charge_current_ma", 151.5, 151.6)
        volts = 2.7 if test == "rate_cycle" else 3.9
        yield edge(f"{test}.lower_voltage", f"{test}.evidence.lower_voltage_v", 1.005 * volts, 1.006 * volts)
        yield edge(f"{test}.upper_voltage", f"{test}.evidence.upper_voltage_v", 0.995 * 4.1, 0.994 * 4.1)


def pilot_edges(test, stress, levels):
    groups, a, b, c = f"{test}.pilot.groups", *levels
    yield edge(f"{test}.pilot_groups", groups, slice(3), slice(2), OPEN)
    yield edge(f"{test}.pilot_cells", f"{groups}[1].cells", 5, 4)
    yield edge(
        f"{test}.pilot_kept", f"{groups}[0].r_squared", 0.9, 0.89, OPEN, {f"{groups}[1].discard_reason": "swollen"}
    )
    falling, flat = (curves(stress, (a, 9e4 + step, 0.5), (b, 9e4, 0.5), (c, 9e4 - step, 0.5)) for step in (100, 0))
    yield edge(f"{test}.parameter", groups, falling, flat)


EDGES = [
    edge("accuracy.voltage", "accuracy.voltage_percent", 0.5, 0.51),
    edge("accuracy.current", "accuracy.current_percent", 1, 1.01),
    edge("accuracy.temperature", "accuracy.temperature_k", 2, 2.01),
    edge("accuracy.time", "accuracy.time_percent", 0.1, 0.11),
    edge("accuracy.capacity", "accuracy.capacity_percent", 1, 1.01),
    edge("capacity_method.temperature", "capacity_method.temperature_c", 35, 34.9),
    edge("capacity_method.temperature", "capacity_method.temperature_c", 39, 39.1),
    edge("capacity_method.humidity", "capacity_method.humidity_percent", 15, 14.9),
    edge("capacity_method.humidity", "capacity_method.humidity_percent", 90, 90.1),
    edge("capacity_method.pressure", "capacity_method.pressure_kpa", 70, 69.9),
    edge("capacity_method.pressure", "capacity_method.pressure_kpa", 150, 150.1),
    edge("capacity_method.rest_before_charge", "capacity_method.rest_before_charge_hours", 3, 2.9),
    edge("capacity_method.charge", "capacity_method.charge_end_c_rate", 0.02, 0.021),
    edge("capacity_method.rest_before_discharge", "capacity_method.rest_before_discharge_minutes", 30, 29),
    edge("capacity_method.discharges", "capacity_method.discharges", 3, 2),
    *(one for test in ENDS for one in demonstration_edges(test)),
    *pilot_edges("storage", "temperature_c", (25, 37, 55)),
    *pilot_edges("rate_cycle", "discharge_current_ma", (6, 30, 60)),
    edge(
        "storage.pilot_hot",
        "storage.pilot.groups[2].temperature_c",
        37.1,
        37,
        also={"storage.pilot.groups[1].temperature_c": 30},
    ),
    edge("storage.soc", "storage.evidence.soc", 0.99, 0.989),
    edge("storage.load", "storage.evidence.load_ma", 0.00198, 0.00197, also={"storage.load_ma": 0.002}),
    edge(
        "rate_cycle.parameter_source",
        "rate_cycle.parameter_source",
        "Report 3",
        "",
        OPEN,
        {"rate_cycle.pilot": None, "rate_cycle.exponent": 0.25, "rate_cycle.test_current_ma": 60},
    ),
    edge("storage.highest_stress", "cell.max_storage_temperature_c", 55, 54.9),
    edge("rate_cycle.pilot_lowest", "rate_cycle.pilot.groups[0].discharge_current_ma", 1.6, 1.5),
    edge("rate_cycle.highest_stress", "rate_cycle.pilot.groups[2].discharge_current_ma", 300, 301),
    edge("high_voltage.depth", "high_voltage.depth_percent", 10, 9.9),
    edge("high_voltage.depth", "high_voltage.depth_percent", 20, 20.1),
]
SELECTION = [pytest.param(f"selection.{test}", {}, {test: None}, OPEN, id=test) for test in ENDS]


@pytest.mark.parametrize(("id", "inside", "outside", "outcome"), EDGES + SELECTION)
def test_each_requirement_on_both_sides_of_its_limit(client, id, inside, outside, outcome):
    part = id.partition(".")[0]
    base = BASE if part == "selection" else only(part if part in ENDS else "high_voltage")
    check_edge(client, base, id, inside, outside, outcome)


def test_every_requirement_has_an_edge(client):
    check_edges_cover(client, BASE, EDGES + SELECTION)


def test_storage_plan_matches_annex_b3(client):
    plan = client.qualifications.plan(ANNEX_B)
    storage = plan.camdi.storage
    assert plan.camdi.selected_tests == ["storage", "rate_cycle", "high_voltage"]
    assert [group.samples for group in plan.groups] == [22, 22, 22]
    assert [curve.life_hours for curve in storage.curves] == pytest.approx([178_721, 107_729, 17_590], abs=1)
    assert not any(curve.discard_reason for curve in storage.curves)
    assert storage.slope_k == pytest.approx(7711.2, abs=0.05)
    assert storage.activation_energy_ev.value == pytest.approx(0.6645, abs=5e-5)
    assert storage.activation_energy_ev.standard_error == pytest.approx(0.153, abs=5e-4)
    assert storage.prefactor == pytest.approx(1.238e-6, rel=1e-3)
    assert (storage.test_stress, round(storage.acceleration_factor, 3)) == (55, 3.916)
    assert storage.test_hours == pytest.approx(22_370, abs=1)
    group = plan.groups[0]
    assert (group.temperature_c, group.soc, group.check_up.repeats) == (55, 1, 3)
    assert group.check_up_days[:2] == [0, 30]
    assert group.check_up_days[-2:] == [930, math.ceil(22_370 / 24)]
    assert (group.start_date, group.check_up_dates[1], group.end_date) == ("2027-01-04", "2027-02-03", "2029-07-25")


def test_cycle_plans_match_annex_b4_and_b5(client):
    plan = client.qualifications.plan(ANNEX_B)
    rate, (_, cycling, window) = plan.camdi.rate_cycle, plan.groups
    assert [curve.life_hours for curve in rate.curves] == pytest.approx([22_550, 16_512, 12_430], abs=1)
    assert (round(rate.exponent.value, 4), round(rate.acceleration_factor, 3)) == (0.2472, 2.489)
    # The annex fits the lives as it prints them, of which the first is 1 h too long.
    printed = curves("discharge_current_ma", (6, 22_551, 0.6), (30, 16_512, 0.6), (60, 12_430, 0.6))
    as_printed = client.qualifications.plan(changed(ANNEX_B, {"rate_cycle.pilot.groups": printed})).camdi.rate_cycle
    assert (round(as_printed.prefactor), round(as_printed.test_hours)) == (35_828, 35_189)
    assert rate.test_hours == pytest.approx(35_189, abs=2)
    assert (cycling.discharge_current_a, cycling.charge_current_a, cycling.temperature_c) == (-0.06, 0.15, 37)
    assert (window.cycles, window.lower_voltage_v, window.upper_voltage_v) == (1000, 3.9, 4.1)
    assert window.discharge_current_a == -0.3 / 200


def test_a_declared_exponent_gives_the_printed_factor_of_b43(client):
    declared = {"rate_cycle.pilot": None, "rate_cycle.exponent": 0.247, "rate_cycle.test_current_ma": 60}
    plan = client.qualifications.plan(changed(ANNEX_B, declared))
    assert round(plan.camdi.rate_cycle.acceleration_factor, 3) == 2.487
    assert plan.camdi.rate_cycle.test_hours == pytest.approx(35_224, rel=2e-4)
    assert "Rate-cycle" in warning(plan, "PARAMETER_DECLARED")


def test_a_declared_energy_that_makes_the_test_very_short_is_flagged(client):
    energy = {"value": 2.9, "unit": "ENERGY_UNIT_EV"}
    declared = {"storage.pilot": None, "storage.activation_energy": energy, "storage.test_temperature_c": 60}
    plan = client.qualifications.plan(changed(only("storage"), declared))
    assert plan.camdi.storage.acceleration_factor == pytest.approx(math.exp(2.9 / 8.617385e-5 * (1 / 310 - 1 / 333)))
    assert warning(plan, "LARGE_FACTOR")


def test_annex_b_passes_as_run_and_keeps_the_warning_that_its_pilots_predict_failure(client):
    assessment = client.qualifications.assess(BASE)
    assert assessment.verdict == PASS
    assert [text.split(" last ")[1][:13] for text in assessment.conclusions] == [
        "10 years of s",
        "10 years of c",
        "1,000 cycles ",
    ]
    text = warning(assessment, "PILOT_PREDICTS_FAILURE")
    assert all(hours in text for hours in ("22,370 h", "17,590 h", "35,190 h", "12,430 h"))
    shorter = client.qualifications.plan(changed(only("storage"), {"storage.life_years": 6}))
    assert not warning(shorter, "PILOT_PREDICTS_FAILURE")
    assert f"{100 * 0.494 * (0.6 * 22_370) ** 0.491 / 60:.1f}%" in warning(shorter, "PILOT_MARGIN_SMALL")


def test_doubt_on_ea_is_carried_to_the_claim(client):
    line = stats.linregress([1 / 298, 1 / 310, 1 / 328], [math.log(life) for life in (178_721, 107_729, 17_590)])
    lowest = line.slope - stats.t.ppf(0.9, 1) * line.stderr
    years = 10 * math.exp((lowest - line.slope) * (1 / 310 - 1 / 328))
    plan = client.qualifications.plan(ANNEX_B)
    worst, _, estimate = plan.camdi.storage.doubt
    assert (worst.life_years, estimate.life_years) == pytest.approx((years, 10), rel=1e-4)
    assert f"{years:.3g} years" in warning(plan, "PARAMETER_IN_DOUBT")


@pytest.mark.parametrize(
    ("target", "formula", "binomial"), [((0.9, 0.9, 1), 37, 38), ((0.95, 0.9, 2), 60, 61), ((0.95, 0.95, 0), 59, 59)]
)
def test_formula_1_is_flagged_where_it_falls_short_of_the_binomial(client, target, formula, binomial):
    fields = dict(zip(("confidence", "reliability", "allowed_failures"), target, strict=True))
    plan = client.qualifications.plan(changed(only("high_voltage"), {"high_voltage.target": fields}))
    assert (plan.groups[0].samples, plan.camdi.high_voltage.binomial_samples) == (formula, binomial)
    assert bool(warning(plan, "CHI_SQUARE_FALLS_SHORT")) == (formula < binomial)


@pytest.mark.parametrize(("current", "test"), [(30 / 8760, "storage"), (30.1 / 8760, "rate_cycle")])
def test_table_1_turns_at_the_self_discharge_current(client, current, test):
    plan = client.qualifications.plan(changed(only("storage"), {"device.typical_currents_ma": [current]}))
    assert plan.camdi.selected_tests == [test]


@pytest.mark.parametrize(("power", "hottest_kept"), [(0.75, 55), (0.751, 45)])
def test_a_curve_of_another_trend_is_discarded_and_no_longer_sets_the_temperature(client, power, hottest_kept):
    groups = curves("temperature_c", (25, 4e5, 0.5), (37, 2e5, 0.5), (45, 1e5, 0.5), (55, 4e4, power))
    plan = client.qualifications.plan(changed(only("storage"), {"storage.pilot.groups": groups}))
    assert plan.groups[0].temperature_c == hottest_kept
    assert bool(warning(plan, "CURVE_DISCARDED")) == (hottest_kept == 45)


@pytest.mark.parametrize(("column", "levels"), [("current_ma", (6, 30, 60)), ("c_rate", (0.02, 0.1, 0.2))])
def test_measured_pilot_cells_give_back_table_b4(client, column, levels):
    laws = zip(levels, ((0.113, 0.626), (0.162, 0.609), (0.126, 0.654)), strict=True)
    rows = [
        (f"{level}-{i}", level, 37, hours, 300 + i - (0.8 + i / 10) * a * hours**b)
        for level, (a, b) in laws
        for i in range(5)
        for hours in (0, 720, 1440, 2880, 5040)
    ]
    file = table(f"cell,{column},temp_c,hours,capacity_mah", rows)
    spec = changed(only("rate_cycle"), {"rate_cycle.pilot": None, "rate_cycle.pilot.measurements.file": file})
    assessment = client.qualifications.assess(spec)
    assert assessment.plan.camdi.rate_cycle.test_hours == pytest.approx(35_189, abs=2)
    assert outcomes(assessment)["rate_cycle.pilot_temperature"] == PASS
    file.content = file.content.replace(b",37,", b",39.1,")
    warm = client.qualifications.assess(changed(spec, {"rate_cycle.pilot.measurements.file": file}))
    assert outcomes(warm)["rate_cycle.pilot_temperature"] == FAIL


def test_without_a_pilot_the_plan_is_the_pilot_and_nothing_passes(client):
    assessment = client.qualifications.assess(changed(BASE, {"storage.pilot": None, "rate_cycle.pilot": None}))
    groups = assessment.plan.groups
    assert [(group.temperature_c, group.samples) for group in groups[:3]] == [(25, 5), (37, 5), (55, 5)]
    currents = [-1000 * group.discharge_current_a for group in groups[3:6]]
    assert 1.5 < currents[0] < currents[1] < currents[2] == pytest.approx(300)
    assert assessment.verdict == outcomes(assessment)["storage.failures"] == OPEN


@pytest.mark.parametrize("mode", pb.CamdiFailureMode.keys()[1:])
def test_each_failure_of_5_2_fails_the_test_before_it_has_ended(client, mode):
    seen = {
        "storage.evidence.failures": [{"cell": "c3", "mode": mode, "hours": 100}],
        "storage.evidence.capacities": None,
    }
    assert outcomes(client.qualifications.assess(changed(only("storage"), seen)))["storage.failures"] == FAIL


@pytest.mark.parametrize(("hours", "outcome"), [(22_400, FAIL), (22_401, PASS)])
def test_a_failure_counts_up_to_the_check_up_that_ends_the_test(client, hours, outcome):
    late = {
        "storage.evidence.capacities.file": cells("storage", end=22_400),
        "storage.evidence.failures": [{"cell": "last", "mode": "CAMDI_FAILURE_MODE_SWELLING", "hours": hours}],
    }
    assert client.qualifications.assess(changed(only("storage"), late)).verdict == outcome


@pytest.mark.parametrize(("failed", "outcome"), [(["last"], PASS), (["last", "c1"], FAIL)])
def test_allowed_failures_pass_and_a_cell_counts_once(client, failed, outcome):
    changes = {
        "storage.target.allowed_failures": 1,
        "storage.evidence.capacities.file": cells("storage", 37, end=9000, loss=70),
        "storage.evidence.failures": [{"cell": cell, "mode": "CAMDI_FAILURE_MODE_LEAKAGE"} for cell in failed],
    }
    assert client.qualifications.assess(changed(only("storage"), changes)).verdict == outcome


@pytest.mark.parametrize(
    "missing",
    [{"storage.evidence.inspection_record": " "}, {"storage.evidence.capacities.file": cells("storage", end=20_000)}],
)
def test_no_failure_so_far_is_not_a_pass(client, missing):
    assessment = client.qualifications.assess(changed(only("storage"), missing))
    assert (requirement(assessment, "storage.failures").value, assessment.verdict) == (0, OPEN)
    assert not assessment.conclusions


@pytest.mark.parametrize(("loss", "outcome"), [(64, PASS), (64.1, FAIL)])
def test_a_limit_in_percent_goes_by_each_cells_own_capacity(client, loss, outcome):
    changes = {
        "max_loss_percent": 20,
        "high_voltage.evidence.capacities.file": cells("high_voltage", initial=320, loss=loss),
    }
    assessment = client.qualifications.assess(changed(only("high_voltage"), changes))
    assert outcomes(assessment)["high_voltage.failures"] == outcome


def test_three_discharges_in_a_table_are_averaged_and_count_before_the_declared_number(client):
    rows = [("a", 0, 0.304, 0.305, 0.309), ("a", 1000, 0.27, 0.26, 0.25)]
    for count, outcome in ((3, PASS), (2, FAIL)):
        header = ",".join(["cell,cycles", *(f"capacity_{i + 1}_ah" for i in range(count))])
        file = table(header, [row[: 2 + count] for row in rows])
        assessment = client.qualifications.assess(
            changed(only("high_voltage"), {"high_voltage.evidence.capacities.file": file})
        )
        assert outcomes(assessment)["capacity_method.discharges"] == outcome
        assert assessment.camdi.high_voltage[0].loss.values[-1] == pytest.approx({3: 46, 2: 39.5}[count])


def test_a_stored_dataset_serves_as_evidence_and_its_own_temperature_counts(client, tmp_path):
    (path := tmp_path / "cells.csv").write_bytes(cells("storage").content)
    dataset = client.datasets.upload(path, options=DatasetOptions(condition={"temp_c": 50}))
    assessment = client.qualifications.assess(
        changed(only("storage"), {"storage.evidence.capacities": {"dataset": dataset.name}})
    )
    assert assessment.provenance.input_sha256[dataset.name] == dataset.content_sha256
    assert [id for id, outcome in outcomes(assessment).items() if outcome != PASS] == ["storage.temperature"]
    assert client.qualifications.verify(assessment.name).matches


def test_one_test_is_chosen_from_a_table_of_several(client):
    rows = [
        (f"{c}-{i}", c, day, 4 * day, 305 - loss * day / 250)
        for c, loss in ((37, 40), (55, 70))
        for i in range(22)
        for day in (0, 250)
    ]
    source = "high_voltage.evidence.capacities"
    changes = {
        source: {"where": {"temp_c": 37}, "throughput_as_cycles": True},
        f"{source}.file": table("cell,temp_c,days,cycles,capacity_mah", rows),
    }
    spec = changed(only("high_voltage"), changes)
    assessment = client.qualifications.assess(spec)
    assert (outcomes(assessment)["high_voltage.failures"], len(assessment.camdi.high_voltage)) == (PASS, 22)
    assert "55-0, 55-1" in warning(assessment, "CELLS_LEFT_OUT")
    assert "are 37, 55" in problems(client, changed(spec, {f"{source}.where": {"temp_c": 40}}))[f"camdi.{source}.where"]


def test_all_problems_come_at_once_by_field(client):
    wrong = {
        "/title": "",
        "/start_date": "2027-02-30",
        "cell.end_of_discharge_voltage_v": 4.2,
        "max_loss_mah": 300,
        "storage.life_years": None,
        "storage.target.confidence": 90,
        "storage.activation_energy": {"value": 0.7, "unit": "ENERGY_UNIT_EV"},
        "storage.evidence.capacities.file": table("cell,hours,capacity_mah", [("a", 720, 300), ("a", 1440, 299)]),
        "rate_cycle.pilot.groups[1].exponent": None,
        "rate_cycle.discharge_current_ma": 0.001,
        "rate_cycle.evidence.failures": [{"cell": "nobody", "cycles": 3}],
        "high_voltage.evidence.capacities.file": cells("storage"),
    }
    found = problems(client, changed(BASE, wrong))
    assert {field.removeprefix("camdi.") for field in found} == {
        *("title", "start_date", "cell.end_of_discharge_voltage_v", "max_loss_mah", "storage.life_years"),
        *("storage.target.confidence", "storage.activation_energy", "storage.evidence.capacities"),
        *(f"rate_cycle.evidence.failures[0].{name}" for name in ("cell", "mode", "cycles")),
        *("rate_cycle.discharge_current_ma", "rate_cycle.pilot.groups[1].exponent", "high_voltage.evidence.capacities"),
    }
    assert "time 0" in found["camdi.storage.evidence.capacities"]
    assert not list(client.qualifications.list())


def with_column(file, name, level):
    header, *rows = file.content.decode().split()
    return table(f"{header},{name}", [(row, level(row)) for row in rows])


def test_choosing_a_temperature_keeps_a_cell_within_its_tolerance(client):
    file = with_column(cells("storage", 23, loss=200), "temp_c", lambda row: 55.2 if "last" in row else 55)
    changes = {"storage.evidence.capacities": {"where": {"temp_c": 55}}, "storage.evidence.capacities.file": file}
    assert outcomes(client.qualifications.assess(changed(only("storage"), changes)))["storage.failures"] == FAIL


@pytest.mark.parametrize(
    ("id", "column", "level"),
    [
        ("storage.soc", "soc", 0.2),
        ("rate_cycle.discharge_current", "current_ma", 6),
        ("rate_cycle.discharge_current", "c_rate", 0.02),
    ],
)
def test_a_declared_condition_cannot_overrule_the_table(client, id, column, level):
    test = id.partition(".")[0]
    file = with_column(cells(test), column, lambda row: level)
    assert (
        outcomes(client.qualifications.assess(changed(only(test), {f"{test}.evidence.capacities.file": file})))[id]
        == FAIL
    )


def test_a_claim_names_a_declared_parameter_and_gaps_are_flagged(client):
    declared = {"pilot": None, "exponent": 0.25, "test_current_ma": 60, "parameter_source": "Report 3"}
    assessment = client.qualifications.assess(
        changed(
            BASE,
            {f"rate_cycle.{name}": x for name, x in declared.items()} | {"storage.pilot.groups[0].r_squared": None},
        )
    )
    assert "100% SOC" in assessment.conclusions[0]
    assert "if the declared m = 0.25 holds" in assessment.conclusions[1]
    assert "High-voltage test: up to 1,262 days" in warning(assessment, "CHECK_UP_MISSED")
    assert warning(assessment, "FIT_NOT_CHECKED")
