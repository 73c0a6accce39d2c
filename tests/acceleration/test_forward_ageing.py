"""PROMPT D3.4's equations 1 to 6, against published check values and step-by-step integration."""

import math

import pytest

from perdure.errors import InvalidInputError
from perdure.v1.forward_ageing_pb2 import PredictAgeingRequest

HOT = {"temperature_c": 50, "voltage_v": 3.699}
DAYS = {"time_unit": "TIME_UNIT_DAYS"}


@pytest.fixture
def age(service):
    defaults = {"coefficient_set": "schmalstieg-2014", "phases": [HOT], "duration": {"days": 365}}
    return lambda **fields: service.predict_ageing(PredictAgeingRequest(**defaults | fields))


def codes(response):
    return {warning.code for warning in response.warnings} - {"PARAMETER_SET_CAUTION"}


def test_a_year_of_storage_matches_schmalstieg(age):
    found = age()
    assert (found.fade_percent, found.resistance_rise_percent) == pytest.approx((14.61, 23.90), abs=0.005)
    assert found.life_years * 365.25 == pytest.approx(365 * (20 / found.fade_percent) ** (4 / 3))
    assert age(eol_rise=found.resistance_rise_percent / 100).life_years * 365.25 == pytest.approx(365)


def test_cycling_counts_charge_and_discharge_for_schmalstieg(age):
    end = age(phases=[HOT | {"charge_ah_per_day": 2, "dod": 0.5}]).course[-1]
    beta = 7.348e-3 * (3.699 - 3.667) ** 2 + 7.6e-4 + 4.081e-3 * 0.5
    assert end.cycling_fade_percent == pytest.approx(100 * beta * math.sqrt(4 * 365))
    beta = 2.153e-4 * (3.699 - 3.725) ** 2 - 1.521e-5 + 2.798e-4 * 0.5
    assert end.resistance_rise_percent == pytest.approx(23.90 + 100 * beta * 4 * 365, abs=0.005)


def test_changing_phases_match_integration_from_the_state_reached(age):
    phases = [{"hours_per_day": 6, "temperature_c": 45, "voltage_v": 4.1}, {"temperature_c": 10, "voltage_v": 3.6}]
    lost = 0
    for phase, days in [(phases[0], 0.25), (phases[1], 0.75)] * 365:
        a = (7.543 * phase["voltage_v"] - 23.75) * 1e6 * math.exp(-6976 / (phase["temperature_c"] + 273.15))
        lost = a * ((lost / a) ** (4 / 3) + days) ** 0.75
    found = age(phases=phases)
    assert found.fade_percent == pytest.approx(100 * lost)
    assert [phase.hours_per_day for phase in found.phases] == [6, 18]


def test_table_4_needs_a_time_unit(age):
    given = {
        "coefficient_set": "prompt-table-4",
        "phases": [{"temperature_c": 50, "soc": 1}],
        "duration": {"hours": 1500},
    }
    with pytest.raises(InvalidInputError, match=r"coefficients\.time_unit: is missing"):
        age(**given)
    found = age(coefficients={"time_unit": "TIME_UNIT_HOURS"}, **given)
    assert (found.fade_percent, found.resistance_rise_percent) == pytest.approx(
        (0.0466 * 1500**0.75, 0.11 * 1500**0.75)
    )
    assert age(coefficients=DAYS, **given).fade_percent == pytest.approx(0.0466 * 62.5**0.75)
    assert not codes(found)


def test_table_4_is_interpolated_in_logarithms_and_says_when_it_is_left(age):
    def at(**phase):
        return age(coefficient_set="prompt-table-4", coefficients=DAYS, phases=[phase], duration={"days": 1})

    assert at(temperature_c=40, soc=0.75).fade_percent == pytest.approx(math.sqrt(0.0093 * 0.0343))
    middle = 2 / (1 / 313.15 + 1 / 323.15) - 273.15
    assert at(temperature_c=middle, soc=0.1).fade_percent == pytest.approx(math.sqrt(0.0058 * 0.0175))
    cool = at(temperature_c=25, soc=0.5, charge_ah_per_day=0.1)
    assert 0 < cool.fade_percent < 0.0058
    assert codes(cool) == {"EXTRAPOLATION", "CYCLING_IGNORED"}


def test_own_coefficients_follow_equations_1_to_6(age):
    coefficients = DAYS | {
        "capacity_calendar": {"per_volt": 1e-3, "constant": -3e-3},
        "resistance_calendar": {"per_volt": 2e-3, "constant": -6e-3},
        "capacity_cycling": {"constant": 0.01},
        "resistance_cycling": {"constant": 1e-3},
    }
    phases = [{"voltage_v": 4, "charge_ah_per_day": 1}]
    found = age(coefficient_set="", coefficients=coefficients, phases=phases, duration={"days": 81})
    assert (found.fade_percent, found.resistance_rise_percent) == pytest.approx((2.7 + 9, 5.4 + 8.1))


def test_a_negative_coefficient_heals_nothing_and_life_is_not_reached(age):
    found = age(phases=[{"temperature_c": 25, "voltage_v": 3.0}])
    assert (found.fade_percent, found.HasField("life_years"), codes(found)) == (0, False, {"NEGATIVE_COEFFICIENT"})


def test_no_more_than_all_capacity_is_lost(age):
    found = age(duration={"years": 100})
    assert (found.fade_percent, codes(found)) == (pytest.approx(100), {"BEYOND_END_OF_LIFE"})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"phases": [HOT | {"hours_per_day": 20}] * 2}, "phases: they take 40 hours"),
        ({"phases": [HOT | {"hours_per_day": 20}]}, "must make 24"),
        ({"phases": [{"temperature_c": 25}]}, r"phases\[0\].voltage_v: is missing"),
        ({"phases": [HOT | {"charge_ah_per_day": 1}]}, r"phases\[0\].dod: is missing"),
        ({"phases": [HOT | {"dod": 80}]}, r"phases\[0\].dod: is 80"),
        ({"eol_fade": 20}, "eol_fade: is 20"),
        ({"duration": {"cycles": 5}}, "duration"),
        ({"steps": 10**6}, "steps"),
        ({"coefficient_set": "schmalstieg"}, "did you mean"),
        ({"coefficient_set": ""}, "give a coefficient"),
        (
            {
                "coefficients": {
                    "capacity_calendar": {"table": [{"value": 1}, {"soc": 1, "temperature_c": 5, "value": 1}]}
                }
            },
            "missing",
        ),
    ],
)
def test_bad_input_names_the_field(age, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        age(**fields)
