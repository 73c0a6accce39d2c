"""Mission profiles, against PROMPT D3.4's Tables 9 and 10, ASTM E1049's example, and direct sums."""

import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.models.mission.logged import repeating_cycles
from perdure.specs import read_spec
from perdure.v1.mission_pb2 import PlanMissionRequest
from perdure.v1.table_pb2 import DataFile

ROOM = {"temperature_c": 23, "humidity_percent": 55}


def heat(temp_c, test_c=85):
    return np.exp(0.7 / 8.617333262e-5 * (1 / (test_c + 273.15) - 1 / (temp_c + 273.15)))


@pytest.fixture
def plan(service):
    return lambda **fields: service.plan_mission(PlanMissionRequest(**{"life_years": 10} | fields))


def figures(sequence):
    return sequence.damp_heat_hours, sequence.thermal_cycles, sequence.storage_balance_hours


def codes(response):
    return [warning.code for warning in response.warnings]


def test_the_washing_machine_example_matches_table_9(service, examples):
    found = service.plan_mission(read_spec(examples / "acceleration/washing-machine.yaml", PlanMissionRequest))
    assert figures(found.sequence) == (pytest.approx(471.7, abs=0.05), 599, pytest.approx(-150, abs=0.5))
    assert found.sequence.storage_hours == 0
    cellar, running, _, daily = found.lines
    assert (cellar.life_hours, running.storage_hours) == pytest.approx((87_600, 2760))
    assert running.heat_share == pytest.approx(2760 / (2760 + 471.7), abs=1e-4)
    assert daily.thermal_cycles == pytest.approx(10.2, abs=0.05)
    assert figures(found.sequence_with_separate) == (pytest.approx(471.7, abs=0.05), 609, pytest.approx(2760 - 609 / 4))
    assert codes(found) == ["LINES_LEFT_OUT"]


def test_the_shack_matches_table_9(plan):
    shack, washes = {"temperature_c": 30, "humidity_percent": 80}, {"total": 1840, "swing_k": 55}
    found = plan(phases=[shack], cycles=[washes], constants="CONSTANT_SET_PROMPT")
    assert figures(found.sequence) == (pytest.approx(1209.7, abs=0.05), 366, pytest.approx(124, abs=0.5))


@pytest.mark.parametrize(("climate", "expected"), [((30, 80), (907, 1159, 4029)), ((23, 55), (175, 224, 2634))])
def test_the_television_matches_table_10(service, examples, climate, expected):
    request = read_spec(examples / "acceleration/television.yaml", PlanMissionRequest)
    for phase in request.phases:
        phase.temperature_c, phase.humidity_percent = climate
    assert figures(service.plan_mission(request).sequence) == pytest.approx((expected[0], 478, expected[2]), abs=0.6)
    request.phases[0].hours_per_day = 1
    assert service.plan_mission(request).sequence.damp_heat_hours == pytest.approx(expected[1], abs=0.6)


def test_self_heating_dries_the_air_as_in_3_1_3(plan):
    warm = [{"temperature_c": 18, "humidity_percent": 85, "self_heating_k": 30}]
    (line,) = plan(phases=warm).lines
    assert (line.local_temperature_c, line.local_humidity_percent) == pytest.approx((48, 15.7), abs=0.05)
    assert line.damp_heat_hours == 0
    (counted,) = plan(phases=warm, harmless_humidity_percent=0).lines
    assert counted.damp_heat_hours == pytest.approx(87_660 * heat(48) * (line.local_humidity_percent / 85) ** 2.7)


def test_the_overlap_is_converted_where_the_tests_differ_in_temperature(plan):
    tests = {"storage_temperature_c": 105, "cycle_low_c": 0, "cycle_high_c": 100, "dwell_minutes": 30}
    found = plan(phases=[ROOM], cycles=[{"total": 100, "swing_k": 100}], tests=tests).sequence
    assert found.thermal_cycles == 100
    assert found.gross_storage_hours == pytest.approx(87_660 * heat(23, 105))
    assert found.overlap_hours == pytest.approx(found.damp_heat_hours * heat(85, 105) + 50 * heat(100, 105))


def test_rainflow_matches_astm_e1049_for_a_repeating_history():
    swings, counts = repeating_cycles(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert {swing: counts[swings == swing].sum() for swing in swings} == {3: 1, 4: 1, 7: 1, 9: 1}


def test_a_logged_square_wave_equals_the_same_phases(plan):
    hours = np.arange(14 * 24)
    log = {"time_hours": hours, "temperature_c": np.where(hours % 24 < 6, 50, 20), "humidity_percent": [70] * 336}
    phases = [
        {"hours_per_day": 6, "temperature_c": 50, "humidity_percent": 70},
        {"temperature_c": 20, "humidity_percent": 70},
    ]
    logged, stated = plan(log=log), plan(phases=phases, cycles=[{"per_day": 1, "swing_k": 30}])
    assert figures(logged.sequence) == pytest.approx(figures(stated.sequence))
    assert heat(logged.lines[0].local_temperature_c) == pytest.approx(0.25 * heat(50) + 0.75 * heat(20))
    assert [(found.from_swing_k, found.cycles) for found in logged.rainflow] == [(30, 14)]
    assert not logged.warnings


def test_a_log_is_weighted_by_time_and_fills_what_the_phases_leave(plan):
    log = {"time_hours": [0, 1, 2, 3, 99], "temperature_c": [60, 60, 60, 20, 20]}
    found = plan(log=log, phases=[{"hours_per_day": 18, **ROOM}])
    assert found.lines[1].storage_hours == pytest.approx(87_660 / 4 * (0.03 * heat(60) + 0.97 * heat(20)))
    assert codes(found) == ["SHORT_LOG", "LOG_GAPS"]


def test_a_steady_log_has_no_cycles_and_noise_can_be_left_out(plan):
    assert plan(log={"time_hours": [0, 1], "temperature_c": [20, 20]}).sequence.thermal_cycles == 0
    noisy = {"time_hours": range(6), "temperature_c": [20, 20.3, 20, 40, 39.8, 40]}
    assert [sum(found.cycles for found in plan(log=noisy | {"least_swing_k": k}).rainflow) for k in (0, 1)] == [3, 1]


def test_a_loggers_table_is_read_with_its_units_and_holes(plan):
    text = "Time (min),Temp (°F)\n0,32\n60,\n120,122\n240,32\n360,122\n"
    found = plan(log={"data": DataFile(file_name="log.csv", content=text.encode())})
    assert found.lines[0].storage_hours == pytest.approx(87_660 * (heat(0) + heat(50)) / 2)
    assert found.lines[0].life_cycles == pytest.approx(87_660 / 4)
    assert "READINGS_MISSING" in codes(found)


def test_warnings(plan):
    assert codes(plan(phases=[{"temperature_c": 95}])) == ["FACTOR_BELOW_ONE"]
    assert codes(plan(phases=[{"hours_per_day": 8, **ROOM}])) == ["TIME_NOT_COVERED"]
    assert codes(plan(phases=[ROOM], tests={"storage_temperature_c": 200})) == ["STRESS_BEYOND_USUAL_RANGE"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"phases": [{"hours_per_day": 20, **ROOM}, {"hours_per_day": 5, **ROOM}]}, "phases: they take 25 hours"),
        ({"phases": [{"total_hours": 1e6, "separate": True, **ROOM}]}, "phases: they take"),
        ({"phases": [ROOM, ROOM]}, r"phases\[1\]: an earlier phase takes the rest"),
        ({"phases": [{"temperature_c": -300}]}, r"phases\[0\].temperature_c: .*absolute zero"),
        ({"phases": [{"temperature_c": 0, "humidity_percent": 120}]}, r"phases\[0\].humidity_percent: is 120"),
        ({"phases": [{"humidity_percent": 50}]}, r"phases\[0\].temperature_c: is missing"),
        ({"cycles": [{"swing_k": 30}]}, r"cycles\[0\]: give per_day or total"),
        ({"phases": [ROOM], "life_years": 0}, "life_years: is 0"),
        ({"phases": [ROOM], "coffin_manson_c": 2.5}, "the exponent is 1/c"),
        ({"phases": [ROOM], "tests": {"cycle_low_c": 90}}, "tests.cycle_high_c"),
        ({"log": {"time_hours": [0, 2, 1], "temperature_c": [1, 2, 3]}}, r"log.time_hours\[2\]"),
        ({"log": {"time_hours": [0, 1], "temperature_c": [1]}}, "log.temperature_c: has 1 values for 2"),
        ({"log": {"data": DataFile(file_name="a.csv", content=b"time,temp_c\n0,1\n1,2\n")}}, "has no unit"),
        ({"log": {"data": DataFile(file_name="a.csv", content=b"hours,temp_c\n0,1\n0,2\n")}}, "a.csv row 3"),
        ({}, "give phases, cycles or a log"),
    ],
)
def test_bad_input_names_the_field(plan, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        plan(**fields)
