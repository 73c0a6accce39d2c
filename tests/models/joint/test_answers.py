"""Percentiles, predictions, missions, remaining life and verdicts, against what the simulation put in."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._joint_cases import END_OF_LIFE, NOMINAL_LIFE_WEEKS, SHAPES, Case, arrhenius
from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, EndOfLife
from perdure.models.joint import Choices, Goal, Phase, Question, estimate, quick_life
from perdure.models.joint.verdict import share_of_risk

CASE = Case("square root", cells=30, rate_spread=0.15, noise=0.002, direction="falling")
DATA = CASE.simulate(2)


def ask(data=DATA, **asked):
    return estimate(data, Question(END_OF_LIFE, CASE.use, **{"back_test": False} | asked))


@pytest.fixture(scope="module")
def found():
    mission = (Phase({"temp_c": 25}, 18), Phase({"temp_c": 50, "power_fraction": 1}, 6))
    return ask(percentiles=(10, 50), predict_at=150, mission=mission, back_test=True)


def test_the_quick_entry_gives_the_same_numbers(found):
    quick = quick_life(DATA, END_OF_LIFE, CASE.use, with_conditions=True)
    assert (quick.life, quick.lower_bound) == (found.life.life, found.life.lower_bound)
    assert quick.condition_lives == pytest.approx([x.life.life for x in found.conditions])


def test_percentiles_follow_the_lognormal_spread_of_rates(found):
    b10, median = found.percentiles[10], found.percentiles[50]
    assert b10.life / median.life == pytest.approx(np.exp(-1.2816 * 0.15), rel=0.025)
    assert found.average_life.life / median.life == pytest.approx(np.exp(0.15**2 / 2), rel=0.005)
    assert b10.lower_bound < b10.life < found.life.life


def test_a_mission_ages_at_the_mean_of_its_rates(found):
    speed = 0.75 * arrhenius(25) + 0.25 * arrhenius(50) * 1.6
    assert found.mission_life.life == pytest.approx(CASE.life / speed, rel=0.06)


def test_the_duty_of_tlvt_2_3_1_1_costs_its_1_4_percent():
    case = Case(cells=8, noise=0.001)
    cycling = [Phase({"power_fraction": p}, share / 15) for p, share in ((0.6, 0.8), (0.8, 0.15), (0.95, 0.05))]
    data = case.simulate(0)
    at_rest, in_service = (
        quick_life(data, END_OF_LIFE, case.use, duty=x) for x in ((), (*cycling, Phase({}, 14 / 15)))
    )
    assert at_rest.life / in_service.life == pytest.approx(1.0143, abs=0.002)


def test_predictions_hold_nine_in_ten_of_new_cells_inside_the_data():
    predictions = ask(predict_at=80).predictions
    assert [(x.tested, x.use) for x in predictions] == [(True, False)] * 8 + [(False, True)]
    fresh = replace(CASE, cells=500).simulate(9)
    for condition, one in zip(fresh.conditions, predictions, strict=False):
        values = fresh.value[condition.rows].reshape(500, -1)
        fades, span = 1 - values[:, 20] / values[:, 0], one.prediction.damage
        assert 0.82 < np.mean((fades > span.lower) & (fades < span.upper)) < 0.96


def test_predictions_beyond_the_data_are_centred_on_the_truth(found):
    hottest = next(x for x in found.predictions if x.stresses["temp_c"] == 60).prediction
    truth = 0.25 * np.sqrt(150 * arrhenius(60) / NOMINAL_LIFE_WEEKS)
    assert hottest.damage.value == pytest.approx(truth, rel=0.03)
    assert hottest.value.value == pytest.approx(30 * (1 - truth), rel=0.01)


def test_the_back_test_of_clean_data_is_close(found):
    assert (found.back_test.trained_until, found.back_test.readings) == (52, 240)
    assert found.back_test.coverage > 0.85
    assert np.abs(found.back_test.errors).max() < 1


def test_a_fast_cell_has_less_life_left():
    weeks, speeds = np.arange(0.0, 53, 4), np.exp(np.linspace(-0.3, 0.3, 9))
    values = 1 - 0.25 * SHAPES["linear"](speeds[:, None] * weeks / 100)
    values += np.random.default_rng(0).normal(0, 5e-4, values.shape)
    stresses = {"temp_c": np.full(values.size, 60.0)}
    data = AgeingData(np.arange(9).repeat(weeks.size), np.tile(weeks, 9), values.ravel(), "falling", "weeks", stresses)
    question = Question(END_OF_LIFE, {"temp_c": 30}, remaining_life_cells=("0", "8"), back_test=False)
    slow, fast = estimate(data, question, Choices(fixed={"activation_energy_ev": 0.51704})).remaining_lives
    assert (slow.on_test.life, fast.on_test.life) == pytest.approx(100 / speeds[[0, 8]] - 52, rel=0.05)
    assert fast.in_use.life / fast.on_test.life == pytest.approx(arrhenius(60), rel=0.02)
    assert 0.7 * fast.on_test.life < fast.on_test.lower_bound < fast.on_test.life


@pytest.mark.parametrize(("share", "decision"), [(0.6, "shown"), (1, "open"), (1.6, "out_of_reach")])
def test_the_verdict_of_a_running_test(share, decision):
    found = ask(goal=Goal(share * CASE.life, planned_looks=26))
    assert (found.verdict.decision, found.verdict.look) == (decision, 26)
    assert found.verdict.life.lower_bound < found.life.lower_bound


@pytest.mark.parametrize("planned", [None, 1, 26])
def test_all_looks_together_spend_the_risk_once(planned):
    assert 0.99 < sum(share_of_risk(look, planned) for look in range(1, 10_001)) <= 1


def test_a_path_that_levels_off_does_not_reach_the_end():
    case = Case(noise=0.002)
    found = estimate(case.simulate(0), Question(EndOfLife("fade", 0.4), case.use, back_test=False))
    assert (found.life.life, found.percentiles) == (None, {})
    assert "LIFE_NOT_REACHED" in [x.code for x in found.notices]


FLAT = replace(DATA, value=np.random.default_rng(0).normal(30, 0.1, len(DATA)))
AT_45 = DATA.select(DATA.stresses["temp_c"] == 45)


@pytest.mark.parametrize(
    ("data", "use", "choices", "message"),
    [
        (DATA.select(DATA.time == 0), CASE.use, Choices(), "only one check-up"),
        (FLAT, CASE.use, Choices(), "no ageing"),
        (replace(DATA, direction="rising"), CASE.use, Choices(), "no ageing"),
        (DATA, {}, Choices(), "temp_c varies from 45 to 60"),
        (AT_45, CASE.use, Choices(), "give an activation energy"),
        (DATA, CASE.use, Choices("powr"), 'did you mean "power"'),
        (DATA, CASE.use, Choices("prompt-capacity"), "cycles or charge"),
        (DATA, CASE.use, Choices(laws={"soc": "linear"}), "no such stress"),
        (DATA, CASE.use, Choices(laws={"power_fraction": "power"}), "above 0"),
        (DATA, CASE.use, Choices(fixed={"time_exponnt": 1}), 'did you mean "time_exponent"'),
        (DATA, CASE.use, Choices("linear", fixed={"time_exponent": 2}), "fixes it at another value"),
        (DATA, CASE.use, Choices(fixed={"time_exponent": -1}), "outside this parameter's range"),
        (replace(DATA, stresses={"temp_c": 40 + DATA.time / 2}), {"temp_c": 30}, Choices(), "changes during the test"),
    ],
)
def test_what_cannot_be_answered_is_refused_with_advice(data, use, choices, message):
    with pytest.raises(InvalidInputError, match=message):
        quick_life(data, END_OF_LIFE, use, choices=choices)


def test_predictions_need_neither_a_use_condition_nor_ageing():
    found = estimate(FLAT, Question(END_OF_LIFE, predict_at=50))
    assert {"USE_ASSUMED", "NO_AGEING_SEEN"} <= {x.code for x in found.notices}
    assert found.life.life is None
    assert max(abs(x.prediction.damage.value) for x in found.predictions) < 0.005


def test_a_logged_temperature_is_taken_at_its_set_point():
    logged = DATA.stresses["temp_c"] + np.random.default_rng(0).normal(0, 0.2, len(DATA))
    found = ask(replace(DATA, stresses={**DATA.stresses, "temp_c": logged}))
    assert sorted({x.stresses["temp_c"] for x in found.conditions}) == [45, 50, 55, 60]
