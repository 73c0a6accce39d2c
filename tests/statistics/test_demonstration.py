import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from perdure.errors import InvalidInputError
from perdure.models.inference.demonstration import Question, solve
from perdure.models.inference.screening import tolerance_bound


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize(
    ("confidence", "reliability", "failures", "formula", "binomial"),
    [(0.9, 0.9, 0, 22, 22), (0.9, 0.9, 1, 37, 38), (0.95, 0.9, 2, 60, 61), (0.95, 0.95, 0, 59, 59)],
)
def test_sample_sizes_match_camdi_formula_1_and_binomial_tables(
    perdure, confidence, reliability, failures, formula, binomial
):
    flags = ["sample-size", "--confidence", confidence, "--reliability", reliability, "--failures", failures, "--json"]
    exact, approximate = perdure(*flags).json, perdure(*flags, "--method", "chi-square").json
    assert (approximate["sample_size"], exact["sample_size"]) == (formula, binomial)
    assert not exact["warnings"]
    assert [f"needs {binomial}" in w["message"] for w in approximate["warnings"]] == [True] * (formula < binomial)


def test_unrounded_size_matches_camdi_annex_b(client):
    test = client.statistics.sample_size(confidence=0.9, reliability=0.9, method="chi-square")
    assert test.unrounded_sample_size == pytest.approx(21.85, abs=0.005)


@settings(max_examples=150, deadline=None)
@given(st.floats(0.01, 0.9999), st.floats(0.01, 0.99999), st.integers(0, 300))
def test_size_is_the_least_that_scipys_binomial_accepts(confidence, reliability, failures):
    n = solve(Question(confidence=confidence, reliability=reliability, failures=failures)).sample_size
    assert stats.binom.cdf(failures, n, 1 - reliability) <= (1 - confidence) * (1 + 1e-9)
    assert stats.binom.cdf(failures, n - 1, 1 - reliability) > (1 - confidence) * (1 - 1e-9)


def test_an_exact_tie_costs_no_sample():
    assert solve(Question(confidence=0.19, reliability=0.9)).sample_size == 2
    assert solve(Question(confidence=0.5, reliability=0.5, failures=1)).sample_size == 3


def test_each_quantity_can_be_solved_for(client):
    size = client.statistics.sample_size
    clopper_pearson = stats.binomtest(48, 50, alternative="greater").proportion_ci(0.9).low
    assert size(sample_size=50, failures=2, confidence=0.9).reliability == pytest.approx(clopper_pearson)
    assert size(sample_size=50, failures=2, reliability=0.9).confidence == pytest.approx(stats.binom.sf(2, 50, 0.1))
    assert [size(sample_size=n, reliability=0.9, confidence=0.9).failures for n in (22, 37, 38, 52)] == [0, 0, 1, 2]
    by_formula = size(sample_size=50, failures=2, confidence=0.9, method="chi-square")
    assert by_formula.reliability == pytest.approx(math.exp(-stats.chi2.ppf(0.9, 6) / 100))


def test_weibull_trade_follows_lipsons_equality(client):
    common = {"confidence": 0.9, "reliability": 0.9, "weibull_shape": 2, "required_life": 1000}
    longer = client.statistics.sample_size(**common, test_time=2000)
    assert longer.sample_size == math.ceil(math.log(0.1) / (2**2 * math.log(0.9))) == 6
    assert codes(longer) == {"WEIBULL_SHAPE_ASSUMED"}
    timed = client.statistics.sample_size(**common, sample_size=6, acceleration_factor=4)
    assert timed.test_time == pytest.approx(1000 * math.sqrt(math.log(0.1) / (6 * math.log(0.9))) / 4)
    assert timed.exact_confidence == pytest.approx(0.9)


def test_chance_of_passing_matches_simulated_weibull_units(client):
    test = client.statistics.sample_size(
        confidence=0.9, reliability=0.9, failures=1, weibull_shape=1.5, required_life=1, test_time=2,
        true_reliabilities=[0.97],
    )  # fmt: skip
    lives = np.random.default_rng(0).weibull(1.5, (40_000, test.sample_size)) / (-math.log(0.97)) ** (1 / 1.5)
    assert test.pass_chances[0].chance == pytest.approx(((lives < 2).sum(axis=1) <= 1).mean(), abs=0.008)
    assert stats.binom.cdf(1, test.sample_size, 1 - test.reliability_to_pass ** (2**1.5)) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--confidence 0.9 --reliability 1", "reliability: is 1"),
        ("--confidence 90 --reliability 0.9", "confidence: is 90, but is a share; write 0.9"),
        ("--confidence 0.9", "only one may be left out"),
        (
            "--confidence 0.9 --reliability 0.9 --samples 5",
            "sample_size: 5 is too few even with no failure; it takes 22",
        ),
        ("--confidence 0.9 --reliability 0.9 --samples 5 --failures 0", "nothing is left"),
        ("--confidence 0.9 --samples 5 --failures 5", "failures: must be fewer"),
        ("--confidence 0.9 --reliability 0.99999999999", "reliability: needs more than"),
        ("--confidence 0.9 --reliability 0.9 --test-time 3", "weibull_shape: is required"),
        ("--confidence 0.9 --reliability 0.9 --method chi2", "chi-square"),
        ("--confidence 0.9 --reliability 0.9 --failures -1", "--failures"),
    ],
)
def test_bad_input_names_the_field(perdure, flags, words):
    result = perdure("sample-size", *flags.split())
    assert result.code == 2
    assert words in result.err


@pytest.mark.parametrize(
    ("count", "coverage", "confidence", "factor"),
    [(10, 0.95, 0.95, 2.911), (10, 0.9, 0.95, 2.355), (5, 0.99, 0.95, 5.741), (50, 0.95, 0.95, 2.065)],
)
def test_tolerance_factors_match_published_tables(client, count, coverage, confidence, factor):
    values = stats.norm.ppf((np.arange(count) + 0.5) / count, 50, 2)
    found = client.statistics.tolerance_bound(values, coverage=coverage, confidence=confidence)
    assert found.factor == pytest.approx(factor, abs=6e-4)
    assert found.normal_bound == pytest.approx(50 + factor * values.std(ddof=1), abs=2e-3)


def test_tolerance_bound_never_lies_inside_the_values():
    values = [1.0] * 14 + [1.1] * 15 + [9.0]
    upper, lower = tolerance_bound(values), tolerance_bound([-value for value in values], lower=True)
    assert (upper.bound, lower.bound) == (9, -9)
    assert {notice.code for notice in upper.notices} == {"BOUND_IS_EXTREME_VALUE", "NOT_NORMAL"}


@pytest.mark.parametrize("count", [2, 100_000])
@pytest.mark.parametrize("share", [0.5, 0.999999])
def test_tolerance_factor_is_finite_at_the_limits(count, share):
    assert -1e-6 < tolerance_bound(list(range(count)), share, share).factor < math.inf


def test_one_value_bounds_nothing():
    with pytest.raises(InvalidInputError, match="values: has 1 values"):
        tolerance_bound([1.0])
