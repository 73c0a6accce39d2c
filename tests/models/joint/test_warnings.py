"""Each warning fires on the fault that it names, and none on clean data."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._joint_cases import END_OF_LIFE, Case, arrhenius
from perdure.models.joint import Goal, Question, estimate

CLEAN = Case("square root", cells=5, rate_spread=0.03, noise=0.003, direction="falling")
TEMPERATURES = tuple((x, 0.0) for x in (35, 40, 45, 50, 55, 60))


def codes(case, data=None, use=None, **asked):
    question = Question(END_OF_LIFE, use or case.use, **{"back_test": False} | asked)
    return {notice.code for notice in estimate(data or case.simulate(4), question).notices}


def test_clean_data_have_none():
    assert codes(CLEAN, back_test=True) == set()


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("ARRHENIUS_BEND", {"conditions": TEMPERATURES, "calendar_factor": lambda x: 1 + arrhenius(x) ** 2 / 8}),
        ("OTHER_MECHANISM", {"conditions": TEMPERATURES, "calendar_factor": lambda x: arrhenius(x) * (1 + (x == 50))}),
        ("LAW_MISFIT", {"conditions": TEMPERATURES, "calendar_factor": lambda x: arrhenius(x) * (1 + x % 10 / 12)}),
        ("KNEE", {"shape": "knee"}),
        ("KNEE", {"shape": "late knee"}),
        ("FEW_STRESS_LEVELS", {"conditions": ((45, 0.0), (60, 0.0))}),
        ("FAR_FROM_TESTED_STRESS", {"use_temp_c": 10}),
        ("FAR_BEYOND_TESTED_AGE", {"weeks": 20}),
        ("STRESSES_CONFOUNDED", {"conditions": ((45, 0.0), (50, 0.5), (55, 1.0))}),
        ("ONE_SERIES", {"cells": 1}),
    ],
)
def test_a_fault_is_named(code, change):
    assert code in codes(replace(CLEAN, **change))


def test_a_condition_with_a_shape_of_its_own_is_named():
    data, straight = CLEAN.simulate(4), replace(CLEAN, shape="power 0.75").simulate(4)
    mixed = replace(data, value=np.where(data.stresses["temp_c"] == 60, straight.value, data.value))
    notices = estimate(mixed, Question(END_OF_LIFE, CLEAN.use, back_test=False)).notices
    assert any("temp_c=60" in x.message and "another shape" in x.message for x in notices)


def test_the_back_test_shows_a_knee_that_the_early_data_hid():
    case = replace(CLEAN, shape="knee", conditions=((55, 1.0),), use_temp_c=55)
    assert "BACK_TEST_MISSED" in codes(case, use={"temp_c": 55, "power_fraction": 1}, back_test=True)


def test_predictions_far_beyond_the_test_say_so():
    assert codes(CLEAN, predict_at=400) == {"PREDICTION_BEYOND_TEST"}


def test_predictions_that_drown_in_the_noise_say_so():
    assert "PREDICTION_VAGUE" in codes(replace(CLEAN, noise=0.04), predict_at=20)


def test_a_knee_keeps_a_goal_from_counting_as_shown():
    case = replace(CLEAN, shape="knee")
    question = Question(END_OF_LIFE, case.use, goal=Goal(0.3 * case.life, planned_looks=26), back_test=False)
    verdict = estimate(case.simulate(4), question).verdict
    assert (verdict.decision, verdict.held_back_by) == ("open", "KNEE")
