import math

import pytest

from perdure.specs import read_spec
from perdure.v1.mission_pb2 import PlanMissionRequest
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
    warning,
)

PARTS = ("cell", "management", "cycle_test", "storage_test", "electronics")
# Without acceleration in storage or damp heat, so that the limits can be worked out by hand.
MISSION = {
    "life_years": 1,
    "phases": [{"temperature_c": 85, "total_hours": 1000, "humidity_percent": 85}, {"temperature_c": 85}],
    "cycles": [{"total": 160, "swing_k": 105}],
}
STAGE = "electronics.stages"
BASE = changed(
    example("prompt-pass"),
    {
        "management.no_fast_charge": False,
        "management.adaptive_fast_charge": {"passed": True, "reference": "M"},
        "electronics.mission": MISSION,
        f"{STAGE}[0].hours": 7720,
        f"{STAGE}[2].hours": 1000,
    },
)
ITEMS = [field.name for field in BASE.prompt.management.DESCRIPTOR.fields if field.message_type]


def only(part):
    return changed(BASE, {other: None for other in PARTS if other != part})


def cell_edges(test, limit, nominal):
    id, first = f"cell.{test}", f"cell.{test}.cells[0]"
    round_numbers = {f"{first}.initial_capacity_ah": 3, f"{first}.initial_resistance_mohm": 30}
    yield edge(f"{id}.samples", f"{id}.cells", slice(3), slice(2))
    yield edge(f"{id}.temperature", f"{id}.temperature_c", nominal - 2, nominal - 2.1)
    yield edge(f"{id}.temperature", f"{id}.temperature_c", nominal + 2, nominal + 2.1)
    yield edge(
        f"{id}.capacity", f"{first}.final_capacity_ah", 3.001 - 0.03 * limit, 3 - 0.03 * limit, also=round_numbers
    )
    yield edge(
        f"{id}.resistance", f"{first}.final_resistance_mohm", 29.99 + 0.3 * limit, 30 + 0.3 * limit, also=round_numbers
    )
    yield edge(f"{id}.resistance", f"{first}.final_resistance_mohm", 21.5, None, OPEN)


def stages(*order):
    return [
        {
            "kind": kind,
            "hours": 9000,
            "cycles": 200,
            "temperature_c": 85,
            "low_temperature_c": -20,
            "humidity_percent": 85,
            "samples": 5,
        }
        for kind in order
    ]


PRODUCT = "cycle_test.products[0]"
BATTERY = "storage_test.batteries[0]"
EDGES = [
    *cell_edges("cycling", 1, 35),
    *cell_edges("storage", 2, 50),
    edge("cell.cycling.cycles", "cell.cycling.cycles", 25, 24, OPEN),
    edge("cell.cycling.rate", "cell.cycling.c_rate", 0.5, 0.49),
    edge("cell.storage.days", "cell.storage.days", 20, 19.9, OPEN),
    edge("cell.storage.soc", "cell.storage.soc", 1, 0.99),
    edge("cell.storage.capacity", "cell.storage.days", 20, 19.9, OPEN),
    *(edge(f"management.{item}", f"management.{item}.passed", True, False) for item in ITEMS),
    edge("management.data_logging", "management.data_logging", {"passed": True, "reference": "M"}, None, OPEN),
    edge("cycle_test.length", "cycle_test.test_cycles", 200, 199),
    edge("cycle_test.samples", "cycle_test.products", slice(2), slice(1)),
    edge("cycle_test.cycles", f"{PRODUCT}.readings", {"0": 100, "400": 90}, {"0": 100, "399": 90}, OPEN),
    edge("cycle_test.breakdowns", f"{PRODUCT}.breakdown_cycle", 401, 400),
    edge("cycle_test.remaining", f"{PRODUCT}.readings", {"0": 50, "400": 40, "500": 1}, {"0": 50, "400": 39.9}),
    edge("storage_test.temperature", "storage_test.temperature_c", 42, 42.1),
    edge("storage_test.temperature", "storage_test.temperature_c", 38, 37.9),
    edge("storage_test.temperature", "storage_test.temperature_c", 40, None, OPEN),
    edge("storage_test.humidity", "storage_test.humidity_percent", 40, 39),
    edge("storage_test.samples", "storage_test.batteries", slice(2), slice(1), OPEN),
    edge("storage_test.days", "storage_test.stored_days", 120, 119, OPEN),
    edge("storage_test.recovery", "storage_test.recovery_hours", 12, 11.9),
    edge("storage_test.loss", f"{BATTERY}.recovered_capacity_ah", 1.818, 1.817),
    edge("storage_test.loss", f"{BATTERY}.recovered_capacity_ah", 2, None, OPEN),
    edge("electronics.storage.length", f"{STAGE}[0].hours", 8760 - 1000 - 160 / 4, 7719.9, OPEN),
    edge("electronics.storage.temperature", f"{STAGE}[0].temperature_c", 85, 84.9),
    edge("electronics.thermal_cycling.length", f"{STAGE}[1].cycles", 160, 159, OPEN),
    edge("electronics.thermal_cycling.temperature", f"{STAGE}[1].temperature_c", 85, 84.9),
    edge("electronics.thermal_cycling.lower_temperature", f"{STAGE}[1].low_temperature_c", -20, -19.9),
    edge("electronics.damp_heat.length", f"{STAGE}[2].hours", 1000, 999.9, OPEN),
    edge("electronics.damp_heat.temperature", f"{STAGE}[2].temperature_c", 85, 84.9),
    edge("electronics.damp_heat.humidity", f"{STAGE}[2].humidity_percent", 85, 84.9),
    edge("electronics.order", STAGE, stages(1, 2, 3), stages(1, 3, 2)),
    edge("electronics.order", STAGE, stages(1, 2, 3), stages(1, 2), OPEN),
    edge("electronics.samples", "electronics.samples", 5, 6),
    edge(
        "electronics.separate_loads",
        "electronics.separate_loads",
        {"passed": True, "reference": "E"},
        None,
        OPEN,
        {"electronics.mission.cycles[0].separate": True},
    ),
    edge("electronics.failures", f"{STAGE}[2].failures", 0, 1),
    edge("electronics.failures", f"{STAGE}[1].failures", 0, None, OPEN),
    edge("electronics.failures", f"{STAGE}[1].reference", "E", "", OPEN),
]
TABLE_6 = [(17, 16), (11, 15), (21, 22), (18, 19), (21, 20), (15, 16), (11, 11)]
TABLE_7 = [
    (16, 1, 18, -2),
    (10, 7, 10, 4),
    (13, 7, 15, 9),
    (6, 2, 10, 3),
    (15, 10, 5, -1),
    (65, 15, 22, 11),
    (7, 0, 9, 2),
    (11, 2, 12, 4),
]


@pytest.mark.parametrize(("id", "inside", "outside", "outcome"), EDGES)
def test_each_requirement_on_both_sides_of_its_limit(client, id, inside, outside, outcome):
    check_edge(client, only(id.partition(".")[0]), id, inside, outside, outcome)


def test_every_requirement_has_an_edge(client):
    check_edges_cover(client, BASE, EDGES)
    assert len(ITEMS) == 8 + 7


@pytest.mark.parametrize("losses", TABLE_6)
def test_table_6_against_a_limit_of_80_percent(client, losses):
    products = [{"id": f"batch {i}", "readings": {"0": 2, "400": 2 - loss / 50}} for i, loss in enumerate(losses)]
    assessment = client.qualifications.assess(changed(only("cycle_test"), {"cycle_test.products": products}))
    assert [product.loss_percent for product in assessment.prompt.products] == pytest.approx(losses)
    assert assessment.verdict == (PASS if max(losses) <= 20 else FAIL)


def test_table_6_breakdowns_fail_at_any_limit(client):
    products = [{"id": str(cycle), "readings": {"0": 2, "200": 1.9}, "breakdown_cycle": cycle} for cycle in (304, 249)]
    spec = changed(only("cycle_test"), {"cycle_test.products": products, "cycle_test.limit_percent": 60})
    assessment = client.qualifications.assess(spec)
    assert [(one.reached_cycles, one.HasField("loss_percent")) for one in assessment.prompt.products] == [
        (304, False),
        (249, False),
    ]
    assert (assessment.verdict, outcomes(assessment)["cycle_test.remaining"]) == (FAIL, OPEN)


def test_table_7_before_and_after_recovery(client):
    pairs = [
        (str(i), charger, row[2 * charger : 2 * charger + 2])
        for i, row in enumerate(TABLE_7)
        for charger in (False, True)
    ]
    batteries = [
        {
            "id": id,
            "in_charger": charger,
            "initial_capacity_ah": 2,
            "stored_capacity_ah": 2 - a / 50,
            "recovered_capacity_ah": 2 - b / 50,
        }
        for id, charger, (a, b) in pairs
    ]
    assessment = client.qualifications.assess(changed(only("storage_test"), {"storage_test.batteries": batteries}))
    found = [
        (round(one.loss_percent, 9), round(one.recovered_loss_percent, 9)) for one in assessment.prompt.storage_losses
    ]
    assert found == [pair for *_, pair in pairs]
    assert (assessment.verdict, assessment.plan.prompt.storage_equivalent_days) == (FAIL, pytest.approx(480))
    assert warning(assessment, "CAPACITY_GAINED").startswith("0, 4 ")


def test_the_washing_machine_of_table_9_needs_no_storage_test(client, examples):
    spec = changed(only("electronics"), {STAGE: None})
    spec.prompt.electronics.mission.CopyFrom(
        read_spec(examples / "acceleration" / "washing-machine.yaml", PlanMissionRequest)
    )
    plan = client.qualifications.plan(spec)
    cycles, damp_heat = plan.groups
    assert (cycles.cycles, damp_heat.follows) == (math.ceil(1840 * (67 / 105) ** 2.5), cycles.id)
    assert 24 * damp_heat.duration_days == pytest.approx(471.7, abs=0.05)
    assert "running" in warning(plan, "SEPARATE_LOADS_NOT_COVERED")
    assert len(client.qualifications.plan(changed(spec, {"electronics.include_separate": True})).groups) == 3


def test_declared_parts_without_results_have_no_evidence_and_the_scope_is_stated(client):
    spec = changed(
        BASE,
        {
            "cell.cycling": None,
            "cell.storage": None,
            "management": {"single_cell": True},
            STAGE: None,
            "cycle_test": None,
            "storage_test": None,
        },
    )
    assessment = client.qualifications.assess(spec)
    assert set(outcomes(assessment).values()) == {OPEN}
    assert "management.cell_balancing" not in outcomes(assessment)
    assert "nothing of the cycle test" in assessment.conclusions[0]


def test_all_problems_come_at_once_by_field(client):
    wrong = {
        "cell.cycling.cells[0].initial_capacity_ah": None,
        "cycle_test.limit_percent": 85,
        "cycle_test.measure": None,
        f"{PRODUCT}.readings": {"100": 5},
        "cycle_test.products[1].breakdown_cycle": 50,
        "storage_test.max_loss_percent": None,
        "storage_test.days": 1,
        f"{STAGE}[2].samples": 4,
        "electronics.mission.life_years": -1,
        f"{STAGE}[0].failures": 6,
    }
    found = problems(client, changed(BASE, wrong | {"management.no_fast_charge": True}))
    assert found.keys() == {f"prompt.{path}" for path in (*wrong, "management.adaptive_fast_charge")}
    assert "at least one" in problems(client, changed(BASE, dict.fromkeys(PARTS)))["prompt"]
