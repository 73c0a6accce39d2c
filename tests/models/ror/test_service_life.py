"""TLVT 4.2.2 to 4.2.4."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import _tlvt_example as example
from perdure.errors import InvalidInputError
from perdure.models.ageing_data import EndOfLife
from perdure.models.ror.analysis import analyse
from perdure.models.ror.cycling import FREEDOMCAR_DUTY, CyclingLaw
from perdure.models.ror.options import Options
from perdure.models.ror.prediction import predict
from perdure.models.ror.service_life import Tested, life_in_service

USE = {"temp_c": 30}
FADE = EndOfLife("fade", 0.25)
LIVES = (5.53, 4.26, 3.76, 2.49, 4.53, 3.20, 2.51, 1.96)
ERRORS = (0.46, 0.77, 0.93, 0.24, 0.63, 0.32, 0.82, 0.19)
TABLE_4_2_1 = [
    Tested({"temp_c": temp_c, "power_fraction": power}, life, error)
    for (temp_c, power), life, error in zip(example.CONDITIONS, LIVES, ERRORS, strict=True)
]


def codes(found):
    return {notice.code for notice in found.notices}


def test_calendar_life_matches_tlvt_table_4_2_2():
    found = life_in_service(TABLE_4_2_1, USE)
    fit = found.calendar
    assert (round(fit.alpha, 3), round(fit.activation_temperature_k), round(found.life, 2)) == (2.583, 5573, 13.23)
    assert [role.weight for role in found.roles[:4]] == pytest.approx([145, 30.6, 16.3, 108], rel=5e-3)
    assert [role.calendar_factor for role in found.roles[:4]] == pytest.approx([2.38, 3.12, 4.06, 5.24], abs=0.01)


def test_departure_422_both_standard_errors_are_reported():
    found = life_in_service(TABLE_4_2_1, USE)
    assert (round(found.calendar.log_error, 4), round(found.calendar.propagated_log_error, 2)) == (0.0855, 0.20)
    assert found.propagated_lower_bound == pytest.approx(13.23 * (1 - 1.415 * 0.2015), abs=0.01)
    assert "SCATTER_BELOW_ERRORS" in codes(found)


def test_departure_423_both_cycling_factors_are_offered():
    roles = life_in_service(TABLE_4_2_1, USE).roles[4:]
    assert [round(role.cycling_factor_on_observed, 2) for role in roles] == [1.22, 1.73, 1.50, 1.92]
    assert [round(role.cycling_factor_on_fitted, 2) for role in roles] == [1.23, 1.74, 1.30, 1.66]


def test_observed_basis_gives_the_law_and_life_of_tlvt_4_2_3_and_4_2_4():
    found = life_in_service(TABLE_4_2_1, USE, FREEDOMCAR_DUTY, options=Options(cycling_basis="observed"))
    law = found.cycling
    assert law.power_coefficient == pytest.approx(0.45, abs=0.01)
    assert (round(law.temperature_coefficient_per_k, 2), round(law.power_exponent)) == (0.04, 4)
    assert (round(found.service_factor, 3), round(found.t_quantile, 3), found.degrees_of_freedom) == (1.006, 1.415, 7)
    assert found.life == pytest.approx(13.1, abs=0.06)
    assert round(found.lower_bound, 1) == 11.6


def test_departure_a23_the_bound_is_taken_from_the_life_in_service():
    resting, cycled = life_in_service(TABLE_4_2_1, USE), life_in_service(TABLE_4_2_1, USE, [(1.0, 0.5)])
    assert cycled.life < 0.75 * resting.life
    assert cycled.life - cycled.lower_bound == pytest.approx(1.415 * 13.23 * 0.0855, rel=1e-3)
    assert "CYCLING_FACTOR_UNCERTAIN" in codes(cycled)


def test_nominal_cycling_factor_matches_tlvt_2_3_1_1():
    assert CyclingLaw(0.5, 2, 0.01).service_factor(FREEDOMCAR_DUTY) == pytest.approx(1.0143, abs=5e-5)


@pytest.mark.parametrize("use", [USE, {"temp_c": 20, "power_fraction": 0.5}])
def test_noiseless_data_give_back_the_true_model(use):
    analysis = analyse(example.ageing_data(np.random.default_rng(), noise=0), FADE, use, resamples=20)
    assert analysis.life == pytest.approx(
        example.true_life_years(use["temp_c"], use.get("power_fraction", 0)), rel=1e-6
    )
    assert analysis.service.calendar.activation_temperature_k == pytest.approx(6000)
    assert analysis.service.cycling.power_exponent == pytest.approx(2)


def test_cycling_never_lengthens_life_in_service():
    longer = [replace(one, life=3 * one.life) if one.stresses["power_fraction"] else one for one in TABLE_4_2_1]
    found = life_in_service(longer, USE, FREEDOMCAR_DUTY)
    assert (found.service_factor, "NO_CYCLING_EFFECT" in codes(found)) == (1, True)


def test_one_power_level_takes_the_safe_exponent():
    found = life_in_service(
        [*TABLE_4_2_1[:4], TABLE_4_2_1[5]], USE, [(0.5, 1)], options=Options(cycling_basis="observed")
    )
    assert found.service_factor == pytest.approx(1 + 0.5 * (5.53 / 3.20 - 1))
    assert "CYCLING_LAW_ASSUMED" in codes(found)


@pytest.mark.parametrize(("temp_c", "far"), [(-20, True), (20, False), (62, False), (80, True)])
def test_a_use_temperature_far_from_the_test_is_noticed(temp_c, far):
    assert ("USE_FAR_FROM_TEST" in codes(life_in_service(TABLE_4_2_1, {"temp_c": temp_c}))) == far


def test_two_temperatures_use_the_propagated_error():
    found = life_in_service([Tested({"temp_c": 30}, 10, 0.5), Tested({"temp_c": 50}, 3, 0.3)], USE)
    assert (found.life, found.calendar.log_error) == pytest.approx((10, 0.05))
    assert found.lower_bound == pytest.approx(10 - 3.078 * 0.5, abs=1e-3)
    assert "TWO_TEMPERATURES" in codes(found)


def test_one_temperature_needs_an_activation_energy():
    sole = [Tested({"temp_c": 45}, 5.53, 0.46)]
    with pytest.raises(InvalidInputError, match="tested only at 45 °C"):
        life_in_service(sole, USE)
    found = life_in_service(sole, USE, options=Options(activation_temperature_k=6000))
    assert (found.life, found.lower_bound) == pytest.approx((5.53 * 2.5425, (5.53 - 1.2816 * 0.46) * 2.5425), rel=1e-4)
    assert "ACTIVATION_ENERGY_ASSUMED" in codes(found)


def test_other_stresses_select_conditions_and_are_never_pooled():
    half = [replace(one, stresses={**one.stresses, "soc": 0.5}) for one in TABLE_4_2_1[:4]]
    full = [replace(one, stresses={**one.stresses, "soc": 1.0}, life=one.life / 2) for one in TABLE_4_2_1[:4]]
    found = life_in_service(half + full, USE | {"soc": 0.5})
    assert round(found.life, 2) == 13.23
    assert [role.used for role in found.roles] == [True] * 4 + [False] * 4
    assert "OTHER_LEVELS_UNUSED" in codes(found)
    with pytest.raises(InvalidInputError, match=r"no law for soc, and 0\.7 was not tested; choose from 0\.5, 1"):
        life_in_service(half + full, USE | {"soc": 0.7})
    with pytest.raises(InvalidInputError, match=r"soc varies from 0\.5 to 1"):
        life_in_service(half + full, USE)


def test_a_condition_without_a_life_is_named_and_left_out():
    found = life_in_service([replace(TABLE_4_2_1[0], life=None), *TABLE_4_2_1[1:]], USE)
    x = 1 / 303.15 - 1 / (np.array([50, 55, 60]) + 273.15)
    intercept = np.polyfit(x, np.log(LIVES[1:4]), 1, w=np.divide(LIVES, ERRORS)[1:4])[1]
    assert found.life == pytest.approx(math.exp(intercept))
    assert any(notice.code == "CONDITION_LEFT_OUT" and "temp_c=45" in notice.message for notice in found.notices)
    too_few = life_in_service([replace(one, life=None) for one in TABLE_4_2_1[:3]] + TABLE_4_2_1[3:], USE)
    assert (too_few.life, too_few.lower_bound, codes(too_few)) == (None, None, {"TOO_FEW_LIVES"})


@pytest.mark.parametrize(
    ("use", "duty", "message"),
    [
        ({}, (), "temp_c varies from 45 to 60"),
        ({"temp_c": 298.15}, (), "if it is kelvin, give 25"),
        ({"temp_c": -300}, (), "out of range"),
        ({"tempc": 30}, (), 'did you mean "temp_c"'),
        (USE | {"power_fraction": 0.5}, [(1, 0.1)], "not both"),
        (USE, [(1, 0.7), (0.5, 0.7)], "more than 100%"),
    ],
)
def test_a_wrong_use_condition_is_refused(use, duty, message):
    with pytest.raises(InvalidInputError, match=message):
        life_in_service(TABLE_4_2_1, use, duty)


def test_conditions_that_cannot_be_fitted_are_named_and_the_rest_go_on():
    data = example.ageing_data(np.random.default_rng(0), [4] * 8, noise=0.1)
    temp_c, power = data.stresses.values()
    flat = np.where(temp_c == 50, 30, data.value)
    data = replace(data, value=flat).select((temp_c != 55) | (power != 1) | (data.time < 8))
    analysis = analyse(data, FADE, USE, resamples=50)
    said = {notice.code: notice.message for notice in analysis.notices}
    assert said["NO_AGEING"].startswith("At temp_c=50, power_fraction=0:")
    assert said["TOO_FEW_CHECK_UPS"].startswith("At temp_c=55, power_fraction=1:")
    assert analysis.life == pytest.approx(example.CALENDAR_LIFE_YEARS, rel=0.2)
    assert [one.fade is None for one in predict(analysis, USE, 52, 0)].count(True) == 2


def simulate(trials):
    rng = np.random.default_rng(0)
    return (analyse(example.ageing_data(rng), FADE, USE, resamples=100, seed=seed, threads=1) for seed in range(trials))


@pytest.mark.parametrize(("trials", "slack"), [(120, 3), pytest.param(1500, 1, marks=pytest.mark.slow)])
def test_the_manuals_example_has_the_spread_bound_and_coverage_of_an_independent_simulation(trials, slack):
    lives, bounds, warned = [], [], Counter()
    for analysis in simulate(trials):
        lives.append(analysis.life)
        bounds.append(analysis.lower_bound or 0)
        warned.update(codes(analysis))
    assert np.log([life for life in lives if life]).std() == pytest.approx(0.25, abs=0.025 * slack)
    assert np.median(bounds) == pytest.approx(10.4, abs=0.35 * slack)
    assert np.mean(np.less(bounds, example.CALENDAR_LIFE_YEARS)) == pytest.approx(0.91, abs=0.025 * slack)
    assert warned["PATH_MISFIT"] + warned["OUTLIERS"] + warned["RATE_SPREAD"] < 0.05 * trials


def test_prediction_intervals_hold_new_cells():
    rng, held, held_in_use = np.random.default_rng(1), [], []
    for analysis in simulate(12):
        *tested, in_use = predict(analysis, USE | {"power_fraction": 0}, 104, seed=0)
        for condition, values in zip(example.CONDITIONS, example.matrices(rng, [50] * 8), strict=True):
            (found,) = (one for one in tested if tuple(one.stresses.values()) == condition)
            fade = 1 - values[:, 0] / values[:, -1]
            held.append(np.mean((found.fade[1] <= fade) & (fade <= found.fade[2])))
        true_value = 30 + 10 * (1 - 0.125 ** (2 / example.CALENDAR_LIFE_YEARS)) / 0.875
        held_in_use.append(in_use.value[1] < true_value < in_use.value[2])
    assert sum(held_in_use) >= 10
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)
