"""The fit finds what was put into simulated data, whatever their form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks._joint_cases import END_OF_LIFE, MANUAL_CELLS, Case
from perdure.models.ageing_data import AgeingData, EndOfLife
from perdure.models.constants import BOLTZMANN_EV_PER_K
from perdure.models.joint import Choices, Question, estimate, quick_life
from perdure.models.joint.paths import PATHS

FADE = EndOfLife("fade", 0.2)


def fit(data, end_of_life, use, choices=None, **asked):
    return estimate(data, Question(end_of_life, use, back_test=False, **asked), choices or Choices())


def parameter(found, name):
    return next(x for x in found.parameters if x.name == name)


def storage_test(conditions, ages, value, *, cells=3, noise=5e-4, unit="days", direction="falling"):
    """`value(age, **stresses)` is the truth. `ages` may be a function that draws each cell's own."""
    random, rows = np.random.default_rng(1), []
    for index, stresses in enumerate(conditions * cells):
        own = ages(random) if callable(ages) else ages
        read = value(own, **stresses) * random.normal(1, 0.005) + random.normal(0, noise, own.size)
        rows += [(str(index), age, x, *stresses.values()) for age, x in zip(own, read, strict=True)]
    cell, time, read, *levels = zip(*rows, strict=True)
    return AgeingData(cell, time, read, direction, unit, dict(zip(conditions[0], levels, strict=True)))


def faster(temp_c, energy_ev=0.6):
    return np.exp(energy_ev / BOLTZMANN_EV_PER_K * (1 / 298.15 - 1 / (temp_c + 273.15)))


def root_fade(age, temp_c):
    """20% is lost after 4,000 days at 25 °C."""
    return 1 - 0.2 * np.sqrt(age * faster(temp_c) / 4000)


WARM = [{"temp_c": x} for x in (40.0, 50.0, 60.0)]
MONTHLY = np.arange(0.0, 361, 30)


def test_the_manuals_example_gives_the_parameters_of_tlvt_2_1():
    case = Case(cells=MANUAL_CELLS)
    found = fit(case.simulate(0), END_OF_LIFE, case.use, confidence=0.99)
    assert found.path == "tlvt-exponential"
    assert found.life.life / 52 == pytest.approx(15.224, rel=0.08)
    truth = {"activation_energy_ev": 6000 * BOLTZMANN_EV_PER_K, "k_p": 0.5, "omega": 2, "k_t": 0.01}
    for name, value in truth.items():
        assert parameter(found, name).lower < value < parameter(found, name).upper
    # Table 2.3-1, in the order of the conditions' stresses.
    lives = [5.99, 4.38, 3.80, 4.47, 3.37, 2.41, 2.07, 2.56]
    assert [x.life.life / 52 for x in found.conditions] == pytest.approx(lives, rel=0.06)
    assert next(x for x in found.scatter if x.source == "measurement").standard_deviation == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    ("shape", "direction", "paths"),
    [
        ("square root", "falling", {"square-root", "power"}),
        ("power 0.75", "rising", {"power"}),
        ("decay", "falling", {"exponential-decay", "tlvt-exponential"}),
        ("root then linear", "rising", {"root-then-linear"}),
        ("rising exponential", "rising", {"tlvt-exponential"}),
    ],
)
def test_each_path_is_chosen_for_its_own_data(shape, direction, paths):
    case = Case(shape, direction=direction, noise=0.001)
    found = quick_life(case.simulate(1), END_OF_LIFE, case.use)
    assert found.path in paths
    assert found.life == pytest.approx(case.life, rel=0.03)


def test_straight_lines_get_the_t_bound_of_their_slopes():
    """Lines with random slopes are a balanced design, in which the cells' own least-squares slopes are sufficient."""
    random, hours = np.random.default_rng(3), np.arange(0.0, 4001, 250)
    values = random.normal(2e-3, 2e-4, (8, 1)) * hours + random.normal(0, 0.02, (8, hours.size))
    values[:, 0] = 0
    data = AgeingData(
        np.repeat(np.arange(8), hours.size), np.tile(hours, 8), values.ravel(), "rising", "hours", change_from_zero=True
    )
    slopes = values @ hours / (hours @ hours)
    bound = 7 / slopes.mean() * np.exp(-stats.t.ppf(0.9, 7) * stats.sem(slopes) / slopes.mean())
    found = quick_life(data, EndOfLife("threshold", 7), {}, choices=Choices("linear"))
    assert found.life == pytest.approx(7 / slopes.mean(), rel=0.003)
    assert found.lower_bound == pytest.approx(bound, rel=0.005)


def test_one_exact_curve_gives_its_life():
    """A power law with no noise at all, one series, uneven ages."""
    hours = np.array([0, 100, 250, 700, 1500, 2100, 4000.0])
    data = AgeingData(["a"] * 7, hours, 300 - 0.35 * hours**0.55, "falling", "hours")
    found = fit(data, EndOfLife("threshold", 240), {})
    assert found.life.life == pytest.approx((60 / 0.35) ** (1 / 0.55), rel=0.01)
    assert parameter(found, "time_exponent").value == pytest.approx(0.55, abs=0.005)


@pytest.mark.parametrize(
    "ages",
    [
        lambda random: np.r_[0, MONTHLY[1:] + random.uniform(-4, 4, 12)],
        lambda random: np.r_[0, np.sort(random.uniform(5, 360, 9))],
        lambda random: np.arange(1.0, 400),
        lambda random: MONTHLY[3:],
    ],
    ids=["jittered", "at random", "daily from day 1", "no early reading"],
)
def test_cells_may_be_read_at_any_ages(ages):
    found = fit(storage_test(WARM, ages, root_fade), FADE, {"temp_c": 25})
    assert found.life.life == pytest.approx(4000, rel=0.1)
    assert found.life.lower_bound > 2800


def test_a_destructive_test_as_in_lirb_3_9():
    random = np.random.default_rng(5)
    temp_c, days = (x.ravel().repeat(5) for x in np.meshgrid([20, 30.8, 42.4, 55], [0.0, 60, 120, 180]))
    rate = 1.5e-4 * np.exp(40_000 / 8.314 * (1 / 293.15 - 1 / (temp_c + 273.15)))
    capacity = 2000 * np.exp(-rate * days) * random.normal(1, 0.003, days.size)
    data = AgeingData(np.arange(days.size), days, capacity, "falling", "days", {"temp_c": temp_c})
    found = fit(data, FADE, {"temp_c": 20}, Choices("exponential-decay"))
    assert found.life.life == pytest.approx(-np.log(0.8) / 1.5e-4, rel=0.06)
    assert parameter(found, "activation_energy_ev").value == pytest.approx(40 / 96.485, rel=0.05)


def test_a_plateau_in_state_of_charge_is_followed():
    def value(age, temp_c, soc):
        return root_fade(age * (1 + 2 / (1 + np.exp((0.6 - soc) / 0.06))), temp_c)

    conditions = [{"temp_c": x, "soc": soc} for x in (40.0, 55.0) for soc in (0.1, 0.3, 0.5, 0.6, 0.7, 0.9, 1.0)]
    found = fit(storage_test(conditions, MONTHLY, value, cells=2), FADE, {"temp_c": 25, "soc": 0.4})
    assert "curved in soc" in found.law
    assert found.life.life == pytest.approx(4000 / 1.069, rel=0.1)


def test_humidity_current_and_their_interaction():
    def value(age, humidity_percent, current_a):
        speed = (humidity_percent / 50) ** 2.7 * abs(current_a) ** 0.25
        return 1 + 1e-4 * age * speed * np.exp(0.02 * (humidity_percent - 50) * (abs(current_a) - 1) / 3)

    conditions = [{"humidity_percent": x, "current_a": i} for x in (50.0, 65.0, 85.0) for i in (-1.0, -2.0, -4.0)]
    data = storage_test(conditions, MONTHLY, value, direction="rising")
    found = fit(data, EndOfLife("rise", 0.2), {"humidity_percent": 55, "current_a": -1.5})
    assert "humidity_percent × current_a" in found.law
    assert found.life.life == pytest.approx(0.2 / (value(1, 55, 1.5) - 1), rel=0.03)


def test_calendar_and_throughput_terms_of_prompt_equations_2_and_3():
    def value(age, temp_c, dod, pace=None):
        charge = age * (4 * dod if pace is None else pace)
        return 1 - 2e-4 * (age * faster(temp_c)) ** 0.75 - 2e-3 * np.exp(dod) * np.sqrt(charge) / 2

    conditions = [{"temp_c": x, "dod": dod} for x in (25.0, 40.0, 55.0) for dod in (0.0, 0.3, 0.6, 1.0)]
    data = storage_test(conditions, MONTHLY, value, cells=2)
    data = replace(data, throughput=4 * data.stresses["dod"] * data.time)
    found = fit(data, FADE, {"temp_c": 25, "dod": 0.6, "throughput_per_day": 1})
    assert found.path in ("prompt-capacity", "calendar-throughput")
    assert found.life.life == pytest.approx(optimize.brentq(lambda x: value(x, 25, 0.6, 1) - 0.8, 1, 1e5), rel=0.05)


def test_the_voltage_law_of_prompt_equation_6():
    def value(age, voltage_v):
        return 1 - 3e-4 * (7.543 * voltage_v - 23.75) * age**0.75

    data = storage_test([{"voltage_v": x} for x in (3.7, 3.9, 4.1)], MONTHLY, value)
    found = fit(data, FADE, {"voltage_v": 3.4}, Choices("three-quarters", {"voltage_v": "prompt-voltage"}))
    assert found.life.life == pytest.approx((0.2 / (1 - value(1, 3.4))) ** (4 / 3), rel=0.03)


def test_a_path_from_another_package_joins_the_choice(monkeypatch):
    monkeypatch.setitem(PATHS._all, "logarithm", "tests.models.joint.outside_path:LOGARITHM")
    data = storage_test(WARM, MONTHLY, lambda age, temp_c: 1 - 0.05 * np.log1p(age * faster(temp_c) / 100))
    found = fit(data, FADE, {"temp_c": 25})
    assert found.path == "logarithm"
    assert found.life.life == pytest.approx(100 * np.expm1(4), rel=0.05)


def test_the_drawn_path_starts_at_the_first_reading_of_a_series_that_jumps():
    def jumping(age, temp_c):
        return root_fade(age, temp_c) - 0.06 * (age > 250) * (temp_c == 60)

    for condition in fit(storage_test(WARM, MONTHLY, jumping, cells=1), FADE, {"temp_c": 25}).conditions:
        assert condition.fitted[0] == pytest.approx(condition.means[0], abs=0.01)


def test_a_fixed_energy_carries_one_temperature_to_another():
    data = storage_test(WARM[-1:], MONTHLY, root_fade)
    found = fit(data, FADE, {"temp_c": 25}, Choices(fixed={"activation_energy_ev": 0.6, "time_exponent": 0.5}))
    assert found.life.life == pytest.approx(4000, rel=0.02)
    assert [(x.value, x.lower) for x in found.parameters[:2]] == [(0.5, None), (0.6, None)]


def test_with_a_fixed_energy_life_and_bound_are_those_on_test_times_the_factor():
    data = storage_test(WARM[-1:], MONTHLY, lambda age, temp_c: root_fade(age, temp_c) + 0.01 * np.sin(age / 60))
    choices = Choices(fixed={"activation_energy_ev": 0.6})
    on_test, in_use = (quick_life(data, FADE, {"temp_c": x}, choices=choices) for x in (60, 25))
    assert (in_use.life / on_test.life, in_use.lower_bound / on_test.lower_bound) == pytest.approx(
        [faster(60)] * 2, 0.01
    )


def test_units_and_the_order_of_rows_change_nothing():
    data = storage_test(WARM, MONTHLY, root_fade, noise=0.003)
    other = replace(data, time=24 * data.time, value=3500 * data.value, time_unit="hours")
    one = quick_life(data, FADE, {"temp_c": 25})
    two = quick_life(other.select(np.random.default_rng(0).permutation(len(data))), FADE, {"temp_c": 25})
    assert (two.life / 24, two.lower_bound / 24) == pytest.approx((one.life, one.lower_bound), rel=1e-3)


@pytest.mark.parametrize("cells", [1, 2, 4])
@pytest.mark.parametrize(("checkup", "factor"), [(0, 1.3), (0, 0.9), (6, 0.0), (6, 1.05), (12, 0.7), (12, 1000)])
def test_one_wild_reading_does_not_move_the_answer(cells, checkup, factor):
    data = storage_test(WARM, MONTHLY, root_fade, cells=cells, noise=0.002)
    wild = (data.cell == "2") & (data.time == MONTHLY[checkup])
    found = fit(replace(data, value=np.where(wild, factor * data.value, data.value)), FADE, {"temp_c": 25})
    assert [(x.cell, x.age) for x in found.wild] == [("2", MONTHLY[checkup])]
    assert found.life.life == pytest.approx(quick_life(data.select(~wild), FADE, {"temp_c": 25}).life, rel=0.03)


def test_a_law_that_fits_badly_widens_the_bound():
    def uneven(age, temp_c):
        return root_fade(age * {45: 1.2, 50: 0.8, 55: 1.15}.get(temp_c, 1), temp_c)

    conditions = [{"temp_c": x} for x in (40.0, 45.0, 50.0, 55.0, 60.0)]
    good, bad = (quick_life(storage_test(conditions, MONTHLY, x), FADE, {"temp_c": 25}) for x in (root_fade, uneven))
    assert good.lower_bound / good.life > 0.9
    assert bad.lower_bound / bad.life < 0.75
