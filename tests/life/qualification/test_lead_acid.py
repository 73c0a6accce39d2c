import math

import pytest

from perdure.v1 import qualification_lead_acid_pb2 as pb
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
    table,
    warning,
)

CAPACITIES = "evidence.capacities.file"
NEEDED = 15 * 365 / math.exp(15_280 / 1.987 * (1 / 296 - 1 / 335.8))
VERY_LONG = 350 / math.exp(15_280 / 1.987 * (1 / 333 - 1 / 335.8))


def cell(*points):
    return table("cell,days,capacity_ah", [("a", day, 2 * percent) for day, percent in points])


def trends(*rows):
    return table("cell,days,float_current_ma,pole_growth_mm", rows)


def dying_on(day):
    return cell((0, 100), (day, 80), (day + 10, 70))


BASE = changed(
    example("lead-acid-pass"),
    {
        "samples": 1,
        "evidence.retests": None,
        CAPACITIES: cell((0, 100), (300, 90)),
        "max_float_current_ratio": 3,
        "evidence.trends": trends(("a", 0, 440, 0), ("a", 300, 800, 6)),
    },
)
EDGES = [
    edge("samples", "samples", 1, 2),
    edge("temperature", "evidence.lowest_temperature_c", 61.8, 61.7),
    edge("life", CAPACITIES, dying_on(NEEDED + 0.01), dying_on(NEEDED - 0.01)),
    edge("life", CAPACITIES, cell((0, 100), (252, 80)), cell((0, 100), (252, 79.9))),
    edge("life", CAPACITIES, cell((0, 100), (252, 99)), cell((0, 100), (251, 99)), OPEN),
    edge("life", CAPACITIES, *(cell((0, 100), (day, 100), (300, 0)) for day in (252, 250)), OPEN),
    edge("iec_class", CAPACITIES, dying_on(VERY_LONG + 0.01), dying_on(VERY_LONG - 0.01)),
    edge(
        "pole_growth",
        "evidence.trends",
        *(trends(("a", 0, 1, 0), ("a", 300, 1, mm), ("a", 400, 1, 30)) for mm in (20, 20.1)),
    ),
    edge("pole_growth", "evidence.trends", *(trends(("a", 0, 1, 0), ("a", day, 1, 1)) for day in (252, 251)), OPEN),
    edge("float_current", "evidence.trends", *(trends(("a", 0, 100, 0), ("a", 300, ma, 1)) for ma in (300, 301))),
    edge(
        "float_current", "evidence.trends", *(trends(("a", day, 100, 0), ("a", 300, 100, 1)) for day in (25, 26)), OPEN
    ),
    edge("pole_growth", "evidence.trends", *(trends(("a", 300, 1, 3), ("b", 301, 1, mm)) for mm in (20, 35))),
    edge("pole_growth", "evidence.trends", *(trends((name, 300, 1, 3)) for name in "ab"), OPEN),
    edge("seismic.ageing", "evidence.seismic_day", 252, 250),
    edge("seismic.outcome", "evidence.seismic.passed", True, False),
    edge("seismic.outcome", "evidence.seismic.reference", "Q-12", "", OPEN),
]


@pytest.mark.parametrize(("id", "inside", "outside", "outcome"), EDGES)
def test_each_requirement_on_both_sides_of_its_limit(client, id, inside, outside, outcome):
    check_edge(client, BASE, id, inside, outside, outcome)


def test_every_requirement_has_an_edge(client):
    check_edges_cover(client, BASE, EDGES)


def test_15_years_at_23_degrees_take_252_days(client):
    plan = client.qualifications.plan(changed(BASE, {"required_class": None}))
    ageing, seismic = plan.groups
    assert ageing.check_up_days == [0, 50, 100, 150, 200, 250, 252]
    assert (ageing.temperature_c, ageing.end_date, seismic.start_date) == (62.8, "2025-09-15", "2025-09-15")
    assert round(plan.lead_acid.classes[-1].days) == 289
    assert warning(plan, "SECONDARY_SOURCE")


def test_days_for_20_years_at_20_degrees_match_section_5_1(client):
    plan = client.qualifications.plan(changed(BASE, {"required_life_years": 20, "service_temperature_c": 20}))
    conversions = plan.lead_acid.conversions
    assert [round(one.test_days) for one in conversions] == [257, 237, 245, 152, 376]
    assert [one.basis for one in conversions if one.most_cautious] == [pb.LEAD_ACID_BASIS_TEN_KELVIN]


@pytest.mark.parametrize(("days", "at_20", "at_25"), [(450, 35.0, 22.5), (550, 42.7, 27.5), (425, 33.0, 21.3)])
def test_lives_match_section_5_2(client, days, at_20, at_25):
    for service_c, years in ((20, at_20), (25, at_25)):
        spec = changed(BASE, {CAPACITIES: dying_on(days), "service_temperature_c": service_c})
        result = client.qualifications.assess(spec).lead_acid
        assert result.life_years == pytest.approx(years, abs=0.06)
        assert result.conversions[-1].life_years == pytest.approx(days * 2 ** ((62.8 - service_c) / 10) / 365)


@pytest.mark.parametrize(
    ("temperature_c", "days"), [(40, [500, 750, 1100, 1700]), (55, [150, 250, 350, 500]), (60, [105, 175, 250, 350])]
)
def test_the_iec_table_is_used_as_it_stands_at_its_own_temperatures(client, temperature_c, days):
    spec = changed(BASE, {"test_temperature_c": temperature_c, CAPACITIES: cell((0, 100), (days[2] - 1, 90))})
    assessment = client.qualifications.assess(spec)
    assert [one.days for one in assessment.plan.lead_acid.classes] == days
    assert assessment.lead_acid.duration_class == pb.LEAD_ACID_CLASS_MEDIUM


@pytest.mark.parametrize(("hours", "second", "outcome"), [(72, 160, PASS), (71.9, 160, FAIL), (72, 159, FAIL)])
def test_a_retest_counts_after_72_hours_on_float(client, hours, second, outcome):
    changes = {
        CAPACITIES: cell((0, 100), (200, 75), (300, 90)),
        "evidence.retests": [{"cell": "a", "day": 200, "capacity_ah": second, "float_hours": hours}],
    }
    assessment = client.qualifications.assess(changed(BASE, changes))
    assert assessment.verdict == outcome
    assert assessment.lead_acid.cells[0].replaced_percent == [75] * (hours == 72)
    assert bool(warning(assessment, "RETEST_ALLOWED")) == (hours < 72)


def test_an_extrapolated_end_is_shown_and_never_passes(client):
    assessment = client.qualifications.assess(
        changed(BASE, {CAPACITIES: cell((0, 104), (150, 104), (200, 100), (250, 90))})
    )
    assert (assessment.lead_acid.demonstrated_days, assessment.lead_acid.projected_days) == pytest.approx((250, 300))
    assert outcomes(assessment)["life"] == OPEN
    steady = client.qualifications.assess(changed(BASE, {CAPACITIES: cell((0, 100), (250, 100), (300, 101))}))
    assert not steady.lead_acid.HasField("projected_days")


def test_warnings_on_the_cautious_basis_the_trend_and_valve_regulated_cells(client):
    assert "13 years" in warning(client.qualifications.assess(BASE), "CAUTIOUS_BASIS_FALLS_SHORT")
    cautious = client.qualifications.assess(changed(BASE, {"basis": "LEAD_ACID_BASIS_TEN_KELVIN"}))
    assert outcomes(cautious)["life"] == OPEN
    changes = {"design": "LEAD_ACID_DESIGN_VALVE_REGULATED", CAPACITIES: cell((0, 100), (100, 100), (150, 90))}
    assessment = client.qualifications.assess(changed(BASE, changes))
    assert "day 200" in warning(assessment, "TREND_PREDICTS_FAILURE")
    assert warning(client.qualifications.plan(changed(BASE, {"test_temperature_c": 63})), "HOTTER_THAN_THE_SOURCE")
    assert "vented cells only" in warning(assessment, "VALVE_REGULATED")


def test_trends_give_the_factor_of_section_5_4(client):
    rows = [("a", 0, 430, 0), ("b", 0, 450, 0), ("a", 250, 886, 4), ("b", 250, "", 5)]
    result = client.qualifications.assess(changed(BASE, {"evidence.trends": trends(*rows)})).lead_acid
    assert (result.float_current.series.values, round(result.float_current.ratio, 2)) == ([220, 443], 2.01)
    assert result.pole_growth.change_per_100_days == pytest.approx(2)


def test_all_problems_come_at_once_by_field(client):
    wrong = {"design": None, "float_voltage_v": 13.5, "service_temperature_c": 70, "evidence.seismic_day": None}
    retests = [{"cell": name, "day": 7, "capacity_ah": 1, "float_hours": 72} for name in "ab"]
    found = problems(client, changed(BASE, wrong | {"evidence.retests": retests}))
    assert found.keys() == {
        f"lead_acid.{path}" for path in (*wrong, "evidence.retests[0].day", "evidence.retests[1].cell")
    }


def test_the_end_of_life_is_interpolated_and_only_the_last_good_check_up_is_claimed(client):
    result = client.qualifications.assess(changed(BASE, {CAPACITIES: cell((0, 100), (300, 90), (350, 50))})).lead_acid
    assert (result.demonstrated_days, result.cells[0].end_of_life_days, result.projected_days) == (300, 312.5, 312.5)


def test_a_mean_temperature_is_no_evidence_of_the_lowest(client):
    file = table(
        "cell,days,temp_c,capacity_ah",
        [("a", 0, 62.8, 200), ("a", 100, 60.5, 200), ("a", 200, 63, 200), ("a", 300, 63, 200)],
    )
    spec = changed(BASE, {CAPACITIES: file, "evidence.lowest_temperature_c": None})
    assert outcomes(client.qualifications.assess(spec))["temperature"] == OPEN


@pytest.mark.parametrize(("seismic", "days"), [(True, 252), (False, 155)])
def test_a_bolder_basis_never_shortens_a_test_by_ieee_535(client, seismic, days):
    assessment = client.qualifications.assess(
        changed(BASE, {"basis": "LEAD_ACID_BASIS_CATELLA", "seismic_required": seismic})
    )
    assert round(assessment.plan.lead_acid.test_days) == days
    assert ("not one by IEEE 535" in assessment.conclusions[-1]) != seismic
