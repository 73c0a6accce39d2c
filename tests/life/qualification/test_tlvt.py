import pytest

from perdure.v1.table_pb2 import DataFile
from tests.support.qualification import (
    EXAMPLES,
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

BASE = changed(example("tlvt-pass"), {"resamples": 50, "matrix.belief": None})
SUPPLEMENTAL = ("path_independence", "cold_start", "low_temperature")
PAIR = "pulse_tests.comparisons[0]"
MPPC = list(BASE.tlvt.pulse_tests.comparisons[0].mppc_asi)


def core(keep):
    """The example's core matrix, with the rows for which `keep(temp_c, power, week)` holds."""
    header, *rows = BASE.tlvt.core.file.content.decode().split()
    return table(header, [[row] for row in rows if keep(*map(float, row.split(",")[1:4]))])


def new_cells(change):
    header, *rows = BASE.tlvt.characterisation.file.content.decode().split()
    fields = [row.split(",") for row in rows]
    return table(header, [(cell, float(capacity) + change(i), *asi) for i, (cell, capacity, *asi) in enumerate(fields)])


def rates(mean):
    """Six cells, whose mean has a standard error of 0.1 / sqrt(2), so that t is ten times a difference."""
    return {"rates_per_year": {"mean": mean, "standard_deviation": 0.1 * 3**0.5, "count": 6}}


# The critical values are Student's t for 7 and 10 degrees of freedom, and the normal 1.645.
SPREAD = 2.365 * (2 * 0.25696 / 8) ** 0.5
LIFE = "cold_start.comparisons[0].cold_start.life_years"
EDGES = [
    edge("cells.capacity_spread", "capacity_spread_percent", 2, 2.1),
    edge("cells.unimodal", "characterisation.file", new_cells(lambda i: 0), new_cells(lambda i: 0.1 * (i % 2))),
    edge("cells.outliers", "characterisation.file", new_cells(lambda i: 0), new_cells(lambda i: 0.1 * (i == 3))),
    edge("cells.pulse_cells", PAIR[:-3], *([{"mppc_asi": MPPC[:n], "hppc_asi": MPPC[::-1][:n]}] for n in (8, 7))),
    edge("cells.pulse_tests", f"{PAIR}.hppc_asi", *([x + SPREAD * share for x in MPPC] for share in (0.99, 1.01))),
    edge("cells.cold_cranking", "cold_cranking_goal_w", 70.5, 70.6),
    edge("core.temperatures", "core.file", *(core(lambda c, p, w, top=top: p or c <= top) for top in (55, 50))),
    edge("core.cycling", "core.file", core(lambda c, p, w: True), core(lambda c, p, w: not p), OPEN),
    edge("core.life", "life_goal_years", 15, 25),
    edge("core.life", "matrix.duration_weeks", 104, 108, OPEN),
    edge("core.cells", "matrix.cells_per_condition", 6, 7),
    edge(
        "supplemental.path_independence",
        "path_independence.cycle_then_calendar",
        rates(2.22),
        rates(2.225),
        also={"path_independence.core_calendar": rates(2)},
    ),
    edge("supplemental.cold_start", LIFE, 4.65 - 1.64 * 0.3256, 4.65 - 1.66 * 0.3256),
    edge(
        "supplemental.low_temperature",
        "low_temperature.at_limit",
        rates(0.48),
        rates(0.482),
        also={"low_temperature.control": rates(0.3)},
    ),
]


@pytest.mark.parametrize(("id", "inside", "outside", "outcome"), EDGES)
def test_each_requirement_on_both_sides_of_its_limit(client, id, inside, outside, outcome):
    base = BASE if id.startswith(("core", "cells.outliers")) else changed(BASE, {"core": None})
    check_edge(client, base, id, inside, outside, outcome)


def test_every_requirement_has_an_edge(client):
    check_edges_cover(client, BASE, EDGES)


def test_the_verdict_turns_at_the_manuals_bound_with_the_joint_estimate_beside_it(client):
    result = client.qualifications.assess(BASE).tlvt
    duty = {0.6: 0.8 / 15, 0.8: 0.15 / 15, 0.95: 0.05 / 15}
    alone = client.estimates.estimate(
        EXAMPLES / "invented-tlvt-core.csv", method="ror", eol_fade=0.25, use={"temp_c": 30}, duty=duty, resamples=50
    )
    assert (result.life_years, result.lower_bound_years) == pytest.approx((alone.life_years, alone.lower_bound_years))
    # The cells were simulated with 22 years at rest, which 2.3.1.1's cycling shortens by a factor of 1.0143.
    assert result.joint.life_years == pytest.approx(22 / 1.0143, rel=0.03)
    for step, verdict in ((-0.001, PASS), (0.001, FAIL)):
        assessment = client.qualifications.assess(changed(BASE, {"life_goal_years": result.lower_bound_years + step}))
        assert assessment.verdict == verdict
        assert bool(warning(assessment, "BOUND_RESTS_ON_SCATTER")) == (verdict == PASS)


@pytest.mark.parametrize("last_week", [8, 80])
def test_an_unfinished_test_that_misses_the_goal_has_no_evidence_yet(client, last_week):
    spec = changed(BASE, {"core.file": core(lambda c, p, week: week <= last_week), "life_goal_years": 40})
    assessment = client.qualifications.assess(spec)
    assert assessment.verdict == outcomes(assessment)["core.life"] == OPEN
    assert requirement(assessment, "core.life").HasField("value") == (last_week == 80)


def test_cells_that_show_no_ageing_have_no_evidence(client):
    rows = [(f"{c}-{i}", c, week, 30) for c in (45, 50, 55) for i in range(3) for week in range(0, 105, 13)]
    assessment = client.qualifications.assess(changed(BASE, {"core.file": table("cell,temp_c,weeks,asi", rows)}))
    assert outcomes(assessment)["core.life"] == OPEN


def test_supplemental_tests_are_required_unless_waived_with_a_reason(client):
    without = changed(BASE, dict.fromkeys((*SUPPLEMENTAL, "cold_cranking_goal_w", "cold_cranking_power_w")))
    assert client.qualifications.assess(without).verdict == OPEN
    waived = client.qualifications.assess(changed(without, {"supplemental_waiver": "Not for cold climates."}))
    assert waived.verdict == PASS
    assert "4.3.2, 4.3.3, 4.3.4" in warning(waived, "SUPPLEMENTAL_TESTS_WAIVED")


def test_the_plan_shares_148_cells_as_figure_a4_should(client):
    manual = {
        "matrix.belief.service_life_years": 15,
        "matrix.belief.rate_ratio": 0.125,
        "matrix.belief.noise.measurement_sd": 0.01,
        "total_cells": 148,
        "core": None,
    }
    plan = client.qualifications.plan(changed(example("tlvt-pass"), manual))
    groups = [group for group in plan.groups if group.id.startswith("core")]
    assert [group.samples for group in groups] == [76, 22, 7, 4, 20, 11, 4, 4]
    assert (len(groups[0].check_up_days), groups[0].end_date) == (27, "2025-12-29")
    assert "13.7 years" in warning(plan, "DESIGN_PREDICTS_FAILURE")


def test_all_problems_come_at_once_by_field(client):
    wrong = {
        "confidence": 90,
        "matrix.temp_c": [45],
        "matrix.belief.eol_fade": 0.2,
        "cold_cranking_goal_w": None,
        "core.file": DataFile(file_name="core.csv", content=b"cell,weeks,asi\na,0,30\na,4,31\n"),
        "low_temperature.control": None,
    }
    found = problems(
        client, changed(example("tlvt-pass"), wrong | {"duty.levels": [{"power_fraction": 1, "time_share": 7}]})
    )
    assert found.keys() == {f"tlvt.{path.removesuffix('.file')}" for path in (*wrong, "duty.levels[0].time_share")}
