"""One condition: the manual's real cells, its printed lives, and the matrix of check-ups."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import _tlvt_example as example
from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, EndOfLife
from perdure.models.ror.analysis import analyse
from perdure.models.ror.fitting import fit_trials
from perdure.models.ror.life_on_test import life_on_test
from perdure.models.ror.options import Options
from perdure.models.ror.path import life_in_intervals, limiting_value, lives_in_intervals, value_after

FADE = EndOfLife("fade", 0.25)


def long_form(values, times, direction="rising", unit="weeks"):
    cell, step = np.nonzero(~np.isnan(values))
    return AgeingData(cell.astype(str), np.asarray(times, float)[step], values[cell, step], direction, unit)


def analysed(data, end_of_life=FADE, **options):
    return analyse(data, end_of_life, {}, resamples=200, options=Options(**options))


def codes(analysis):
    return {notice.code for notice in analysis.notices}


def cells(path):
    return np.outer([0.999, 1.0, 1.001], path)


@pytest.fixture(scope="module")
def figure_d10(examples):
    table = np.genfromtxt(examples / "gen2_55c_asi.csv", delimiter=",", skip_header=1)
    return long_form(table[:, 1:].T, table[:, 0])


@pytest.fixture(scope="module")
def figure_d11(examples):
    table = np.genfromtxt(examples / "gen2_variant_c_asi.csv", delimiter=",")
    return long_form(table[1:, 1:], table[0, 1:])


@pytest.mark.parametrize(
    ("window", "beta0", "beta1", "initial"), [((20, 40), -8.650, 1.2725, 35.085), ((0, 20), 2.652, 0.9585, 28.062)]
)
def test_windows_match_tlvt_table_c4(figure_d10, window, beta0, beta1, initial):
    analysis = analysed(figure_d10, window_start=window[0], window_end=window[1])
    (fit,) = analysis.fits
    assert (round(fit.beta0, 3), round(fit.beta1, 4), round(fit.initial_value, 3)) == (beta0, beta1, initial)
    assert ("LIFE_FROM_WINDOW" in codes(analysis)) == (window[0] > 0)


@pytest.mark.parametrize(
    ("figure", "expected"),
    [("figure_d10", (2.819, 0.9566, 27.90, 0.502)), ("figure_d11", (5.333, 0.8894, 30.36, 0.550))],
)
def test_real_cells_of_tlvt_d4(request, figure, expected):
    analysis = analysed(request.getfixturevalue(figure))
    (fit,) = analysis.fits
    assert (round(fit.beta0, 3), round(fit.beta1, 4), round(fit.initial_value, 2), round(analysis.life, 3)) == expected
    assert analysis.lower_bound == pytest.approx(np.sort(fit.resampled_lives)[19])
    assert ("PATH_MISFIT" if figure == "figure_d10" else "OUTLIERS") in codes(analysis)


@pytest.mark.parametrize(("fit", "years"), [((-0.551, 1.034, 28.46), 2.762), ((-0.759, 1.063, 35.35), 1.162)])
def test_lives_match_tlvt_table_b1(fit, years):
    assert life_in_intervals(*fit, fit[2] / 0.5) * 4 / 52 == pytest.approx(years, abs=5e-4)


def test_noiseless_cells_give_the_parameters_of_tlvt_table_2_3_1():
    beta0 = (1.092, 1.456, 1.920, 2.509, 1.486, 1.708, 2.660, 3.081)
    beta1 = (0.9736, 0.9648, 0.9536, 0.9394, 0.9641, 0.9588, 0.9358, 0.9256)
    lives = (5.99, 4.47, 3.37, 2.56, 4.38, 3.80, 2.41, 2.07)
    paths = (30 + 10 * (1 - 0.125 ** (example.WEEKS / 52 / life)) / 0.875 for life in lives)
    fits = [life_on_test(np.tile(path, (2, 1)), 4 / 52, FADE, resamples=20) for path in paths]
    assert [fit.beta0 for fit in fits] == pytest.approx(beta0, abs=1e-3)
    assert [fit.beta1 for fit in fits] == pytest.approx(beta1, abs=1e-4)
    assert [fit.life for fit in fits] == pytest.approx(lives)


def test_a_thousand_trials_match_tlvt_table_2_3_3():
    rng = np.random.default_rng(0)
    trials = [example.matrices(rng) for _ in range(1000)]
    for index, condition in enumerate(example.CONDITIONS):
        fits = fit_trials(np.stack([trial[index] for trial in trials]), 6.0, 6.0)
        lives = lives_in_intervals(fits, fits[:, 2] / 0.75) * 4 / 52
        assert np.median(lives) == pytest.approx(example.true_life_years(*condition), rel=0.03)
        assert np.isinf(lives).mean() < 0.025


def test_bootstrap_errors_match_tlvt_table_4_2_1():
    printed = [(0.06, 0.0019, 0.06), (0.10, 0.0028, 0.11), (0.15, 0.0044, 0.17), (0.20, 0.0057, 0.24)]
    for values, errors in zip(example.matrices(np.random.default_rng(0)), printed, strict=False):
        fit = life_on_test(values, 4 / 52, FADE, resamples=400)
        found = [fit.parameter_error(name) for name in ("beta0", "beta1", "initial_value")]
        assert found == pytest.approx(errors, rel=0.3)


@pytest.mark.parametrize("beta1", [1.0, 1 + 1e-15, 1 - 1e-13])
def test_a_straight_path_is_no_special_case(beta1):
    assert life_in_intervals(0.5, beta1, 30.0, 40.0) == pytest.approx(20)
    assert value_after(0.5, beta1, 30.0, 7.0) == pytest.approx(33.5)


def test_a_path_that_levels_off_short_is_not_reached_a24():
    values = cells(30 + 8 * (1 - 0.8 ** np.arange(15))) + np.random.default_rng(0).normal(0, 0.02, (3, 15))
    analysis = analysed(long_form(values, np.arange(15) * 4))
    (fit,) = analysis.fits
    near, far = fit.limiting_value_bounds
    assert (analysis.life, analysis.lower_bound, fit.share_not_reached) == (None, None, 1)
    assert near < fit.limiting_value < far
    assert fit.limiting_value == pytest.approx(38, abs=0.1)
    assert "LIFE_NOT_REACHED" in codes(analysis)
    assert limiting_value(-0.551, 1.034) is None


def test_resamples_that_never_reach_end_of_life_stay_in_the_percentile():
    values = cells(30 + 9.9 * (1 - 0.9 ** np.arange(20))) + np.random.default_rng(4).normal(0, 0.15, (3, 20))
    fit = life_on_test(values, 1, FADE, resamples=999)
    finite = fit.resampled_lives[np.isfinite(fit.resampled_lives)]
    assert 0.2 < fit.share_not_reached < 0.85
    assert fit.lower_bound == finite[99] > np.quantile(finite, 0.1)


@pytest.mark.parametrize(("end_of_life", "ratio"), [(EndOfLife("fade", 0.2), 0.8), (EndOfLife("threshold", 1.5), 0.75)])
def test_capacity_falls_to_its_end_of_life(end_of_life, ratio):
    days = np.arange(10) * 28
    analysis = analysed(long_form(cells(2 * np.exp(-days / 3000)), days, "falling", "days"), end_of_life)
    assert analysis.life == pytest.approx(-3000 * math.log(ratio) / 364, rel=1e-3)


@pytest.mark.parametrize("spread", [0, 0.1])
def test_cells_that_age_at_different_rates_are_noticed(spread):
    rng, weeks = np.random.default_rng(0), np.arange(20) * 4
    values = 30 + rng.normal(1, spread, (10, 1)) * weeks / 10 + rng.normal(0, 0.2, (10, 20))
    assert codes(analysed(long_form(values, weeks))) == ({"RATE_SPREAD"} if spread else set())


def test_cycles_stay_cycles():
    cycles = np.arange(8) * 100
    data = long_form(cells(2 * np.exp(-cycles / 5000)), cycles, "falling", "cycles")
    assert analysed(data, EndOfLife("fade", 0.2)).life == pytest.approx(-5000 * math.log(0.8), rel=1e-3)


@pytest.mark.parametrize("first_week", [0, 3])
def test_a_left_out_first_point_is_carried_back_b22(first_week):
    weeks = np.append(first_week, np.arange(1, 12) * 4)
    values = cells(30 * np.exp(weeks / 200))
    values[:, 0] = 26
    analysis = analysed(long_form(values, weeks), skip_first=1)
    assert analysis.fits[0].initial_value == pytest.approx(30, rel=1e-4)
    assert analysis.life == pytest.approx(200 * math.log(4 / 3) / 52, rel=1e-3)


def test_life_counts_from_zero_when_the_first_check_up_is_later():
    weeks = 6 + np.arange(10) * 4
    analysis = analysed(long_form(cells(30 * np.exp(weeks / 200)), weeks))
    assert analysis.life == pytest.approx(200 * math.log(4 / 3) / 52, rel=1e-3)
    assert "NO_INITIAL_CHECK_UP" in codes(analysis)


@pytest.mark.parametrize(
    ("days", "code"),
    [([0, 28, 56, 112, 140, 168], "CHECK_UP_MISSED"), ([0, 31, 59, 90, 120, 151, 181], "CHECK_UPS_ROUNDED")],
)
def test_nearly_even_check_ups_are_taken_with_a_warning(days, code):
    analysis = analysed(long_form(cells(30 * np.exp(np.array(days) / 1000)), days, unit="days"))
    assert code in codes(analysis)
    assert analysis.life == pytest.approx(1000 * math.log(4 / 3) / 364, rel=0.03)


@pytest.mark.parametrize(
    "weeks",
    [[0, 1, 2, 4, 8, 16], [0, 3, 8, 12, 19, 24], [0, 4, 8, 12, 24, 36, 48], [0, 4, 8, 12, 16, 17], [0, 1, 2, 1e12]],
)
def test_uneven_check_ups_are_refused(weeks):
    with pytest.raises(InvalidInputError, match=r"unevenly spaced .* use --method joint"):
        analysed(long_form(cells(30 + np.arange(len(weeks))), weeks))


def test_the_order_of_rows_changes_nothing(figure_d10):
    shuffled = figure_d10.select(np.random.default_rng(0).permutation(len(figure_d10)))
    assert analysed(shuffled).fits[0].resamples.tobytes() == analysed(figure_d10).fits[0].resamples.tobytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.select(data.time == 0), "only one check-up"),
        (lambda data: data.select(data.time <= 4), "too few check-ups"),
        (lambda data: replace(data, value=np.full(len(data), 30.0)), "shows no ageing"),
        (lambda data: replace(data, value=np.random.default_rng(0).normal(30, 1, len(data))), "shows no ageing"),
        (lambda data: replace(data, direction="falling"), "it is not falling"),
        (lambda data: replace(data, cell=np.arange(len(data)).astype(str)), "measured once"),
        (lambda data: replace(data, value=data.value * 1e300), "more fitting unit"),
        (lambda data: replace(data, value=data.value - 40), "needs a positive one"),
        (lambda data: replace(data, time=data.time + 2000), "too late to carry the path back"),
    ],
)
def test_data_that_give_no_life_are_refused(figure_d10, change, message):
    with pytest.raises(InvalidInputError, match=message):
        analysed(change(figure_d10))


def test_a_threshold_behind_the_start_is_refused(figure_d10):
    with pytest.raises(InvalidInputError, match="already past 20"):
        analysed(figure_d10, EndOfLife("threshold", 20))
