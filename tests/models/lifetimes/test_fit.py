"""The fit against a likelihood written with scipy.stats and climbed by a general optimiser. The data are simulated."""

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.models.lifetimes import checks
from perdure.models.lifetimes.bounds import Bounds
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.distributions import EXPONENTIAL, LOGLOGISTIC, LOGNORMAL, WEIBULL
from perdure.models.lifetimes.fit import fit_lifetimes
from perdure.models.lifetimes.no_failures import least_location, success_run
from perdure.models.lifetimes.nonparametric import plotting_positions
from perdure.models.lifetimes.terms import Term

STANDARD = {WEIBULL: stats.gumbel_l, EXPONENTIAL: stats.gumbel_l, LOGNORMAL: stats.norm, LOGLOGISTIC: stats.logistic}
ARRHENIUS = [Term("temp_c", "arrhenius")]
each_distribution = pytest.mark.parametrize("distribution", [WEIBULL, LOGNORMAL, LOGLOGISTIC], ids=lambda d: d.title)


def x_of(temp_c):
    """The Arrhenius term, from 0 at 80 °C."""
    return (1 / (np.asarray(temp_c) + 273.15) - 1 / 353.15) / 8.617333262e-5


def lives(distribution, temps, seed=1):
    z = STANDARD[distribution].rvs(size=len(temps), random_state=seed)
    return np.exp(7 + 0.7 * x_of(temps) + 0.6 * z)


def censored(life, temps, end):
    return Lifetimes.right_censored(np.minimum(life, end), life <= end, {"temp_c": np.asarray(temps, float)})


def inspected(life, temps, inspections):
    edges = np.array([0, *inspections, np.inf])
    index = edges.searchsorted(life)
    return Lifetimes(edges[index - 1], edges[index], np.ones(life.size), {"temp_c": temps})


def plain_log_likelihood(data, distribution, location, energy, sigma):
    """Step by step, by adding up the share of life that each stress used."""
    rates = np.exp(-location - energy * x_of(data.stresses["temp_c"])).reshape(len(data), -1)
    starts = np.zeros((len(data), 1)) if data.step_starts is None else data.step_starts
    ends = np.column_stack([starts[:, 1:], np.full(len(data), np.inf)])

    def used(times):
        spent = np.minimum(ends, times[:, None]) - np.minimum(starts, times[:, None])
        return (spent * rates).sum(axis=1)

    law, exact = STANDARD[distribution], data.lower == data.upper
    with np.errstate(all="ignore"):
        low = np.log(used(data.lower)) / sigma
        high = np.where(data.failed, np.log(used(np.where(data.failed, data.upper, 1))) / sigma, np.inf)
        rate_now = rates[np.arange(len(data)), (starts < data.lower[:, None]).sum(axis=1) - 1]
        density = law.logpdf(low) + np.log(rate_now / (sigma * used(data.lower)))
        return float(data.count @ np.where(exact, density, np.log(law.sf(low) - law.sf(high))))


def estimates(fit):
    return [fit.model.location_at({"temp_c": 80}), fit.model.coefficients[1], fit.model.sigma]


def climb(function, start):
    found = optimize.minimize(
        lambda p: -function(*p), start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9}
    )
    return found.x, -found.fun


def stepped(distribution, kind):
    steps, starts = np.array([[60, 80, 100], [70, 110, 110]]), np.array([[0, 1500, 2000], [0, 600, np.inf]])
    profile = np.arange(80) % 2
    budget, life = lives(distribution, np.full(80, 80), seed=4), np.zeros(80)
    for unit, row in enumerate(profile):
        edges = np.minimum([*starts[row], np.inf], 1e7)
        life[unit] = np.interp(
            budget[unit], np.append(0, np.cumsum(np.diff(edges) * np.exp(-0.7 * x_of(steps[row])))), edges
        )
    data = censored(life, profile, 2200) if kind == "exact" else inspected(life, profile, [300, 600, 800, 1700, 2100])
    return Lifetimes(data.lower, data.upper, data.count, {"temp_c": steps[profile].astype(float)}, starts[profile])


def case(name, distribution):
    temps = np.repeat([40.0, 60, 80, 100], 500 if name == "99% censored" else 15)
    life = lives(distribution, temps)
    return {
        "99% censored": lambda: censored(
            life, temps, np.where(temps > 90, np.sort(life[temps > 90])[11], np.sort(life[temps == 80])[7])
        ),
        "a level with no failures": lambda: censored(life, temps, 1500),
        "heavy ties": lambda: censored(np.ceil(life / 2000) * 2000, temps, 6000),
        "lives below 1": lambda: censored(life * 1e-6, temps, 0.005),
        "only intervals": lambda: inspected(life, temps, [250, 500, 1000, 2000, 4000]),
        "one inspection each": lambda: Lifetimes(
            np.where(life > (at := np.resize([400.0, 1500, 6000], 60)), at, 0),
            np.where(life > at, np.inf, at),
            np.ones(60),
            {"temp_c": temps},
        ),
        "five failures": lambda: censored(
            life, temps, np.where(temps > 90, np.sort(life[temps > 90])[2], np.sort(life[temps == 80])[1])
        ),
        "step stress": lambda: stepped(distribution, "exact"),
        "step stress, inspected": lambda: stepped(distribution, "intervals"),
    }[name]()


CASES = [
    "99% censored",
    "a level with no failures",
    "heavy ties",
    "lives below 1",
    "only intervals",
    "one inspection each",
    "five failures",
    "step stress",
    "step stress, inspected",
]


@each_distribution
@pytest.mark.parametrize("name", CASES)
def test_the_maximum_and_its_curvature_match_a_plain_likelihood(name, distribution):
    data = case(name, distribution)
    fit = fit_lifetimes(data, distribution, ARRHENIUS)
    assert fit.converged

    def plain(*parameters):
        return plain_log_likelihood(data, distribution, *parameters)

    point = np.array(estimates(fit))
    assert fit.log_likelihood == pytest.approx(plain(*point), abs=1e-7)
    steps = 1e-4 * np.eye(3)
    assert [(plain(*point + d) - plain(*point - d)) / 2e-4 for d in steps] == pytest.approx([0, 0, 0], abs=2e-3)
    hessian = [
        [sum(i * j * plain(*point + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-8 for a in steps]
        for b in steps
    ]
    assert np.diag(fit.covariance)[1:] == pytest.approx(np.diag(np.linalg.inv(-np.array(hessian)))[1:], rel=2e-3)


@pytest.mark.parametrize("name", ["five failures", "only intervals", "step stress"])
def test_likelihood_ratio_limits_lose_the_chi_square_quantile(name):
    data = case(name, WEIBULL)
    fit = fit_lifetimes(data, WEIBULL, ARRHENIUS)
    bounds, (location, energy, sigma) = Bounds(fit, 0.9), estimates(fit)

    def lost(function, start):
        return 2 * (fit.log_likelihood - climb(function, start)[1])

    def plain(*parameters):
        return plain_log_likelihood(data, WEIBULL, *parameters)

    def through(time, fraction):
        z = np.log(-np.log1p(-fraction))
        return lost(lambda e, s: plain(np.log(time) - e * x_of(40) - s * z, e, s), [energy, sigma])

    two_sided = pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)
    high = bounds.coefficient(0).likelihood[1]
    assert lost(lambda m, s: plain(m, high, s), [location, sigma]) == two_sided
    low = bounds.sigma().likelihood[0]
    assert lost(lambda m, e: plain(m, e, low), [location, energy]) == two_sided
    b10, reliability = bounds.life({"temp_c": 40}, 0.1), bounds.reliability({"temp_c": 40}, 5000)
    assert through(b10.likelihood[1], 0.1) == two_sided
    assert through(b10.lower_bound, 0.1) > stats.chi2.ppf(0.8, 1) - 1e-3
    assert through(5000, 1 - reliability.likelihood[0]) == two_sided
    assert b10.lower_bound < b10.value


def test_the_lower_bound_of_a_small_uncensored_sample_is_the_exact_tolerance_bound():
    logs = np.random.default_rng(0).normal(size=10)
    bounds = Bounds(fit_lifetimes(Lifetimes.right_censored(np.exp(logs), logs < 99, {}), LOGNORMAL), 0.9)
    exact = logs.mean() - stats.nct.ppf(0.9, 9, stats.norm.ppf(0.9) * 10**0.5) / 10**0.5 * logs.std(ddof=1)
    assert np.log(bounds.life({}, 0.1).lower_bound) == pytest.approx(exact, abs=0.01)
    assert bounds.reliability({}, np.exp(exact)).lower_bound == pytest.approx(0.9, abs=0.002)


@each_distribution
@pytest.mark.parametrize("time", [1, 300, 1e4, 1e9])
def test_with_five_failures_reliability_limits_stay_within_0_and_1(distribution, time):
    fit = fit_lifetimes(case("five failures", distribution), distribution, ARRHENIUS)
    limits = Bounds(fit, 0.99).reliability({"temp_c": 60}, time)
    for low, high in (limits.wald, limits.likelihood):
        assert 0 <= (low or 0) <= limits.value <= (1 if high is None else high) <= 1


def test_the_exponential_has_its_closed_form_and_counts_equal_repeated_rows():
    data = Lifetimes(np.array([10.0, 30, 50]), np.array([10, 30, np.inf]), np.array([2.0, 1, 4]))
    fit = fit_lifetimes(data, EXPONENTIAL)
    assert np.exp(fit.model.coefficients[0]) == pytest.approx(250 / 3)
    assert fit.covariance[0, 0] == pytest.approx(1 / 3)
    repeated = data.select(np.array([0, 0, 1, 2, 2, 2, 2]))
    single = Lifetimes(repeated.lower, repeated.upper, np.ones(7))
    assert fit_lifetimes(single, WEIBULL).log_likelihood == pytest.approx(fit_lifetimes(data, WEIBULL).log_likelihood)


def test_eyring_and_power_terms_are_a_regression_of_log_life():
    rng = np.random.default_rng(2)
    temps, volts = rng.uniform(50, 150, 30_000), rng.uniform(5, 50, 30_000)
    life = np.exp(12 + 0.6 * x_of(temps) - np.log(temps + 273.15) - 2 * np.log(volts) + rng.normal(0, 0.5, temps.size))
    data = Lifetimes.right_censored(life, life > 0, {"temp_c": temps, "volts": volts})
    fit = fit_lifetimes(data, LOGNORMAL, [Term("temp_c", "eyring"), Term("volts", "power")])
    design = np.column_stack([np.ones(temps.size), x_of(temps), np.log(volts)])
    slopes, squares = np.linalg.lstsq(design, np.log(life * (temps + 273.15)))[:2]
    assert [*fit.model.coefficients[1:], fit.model.sigma] == pytest.approx(
        [*slopes[1:], np.sqrt(squares[0] / temps.size)]
    )


def test_given_parameters_stay_as_given():
    data = case("a level with no failures", WEIBULL)
    fit = fit_lifetimes(data, WEIBULL, [Term("temp_c", "arrhenius", 0.9)], sigma=0.5)
    at_80 = data.lower * np.exp(-0.9 * x_of(data.stresses["temp_c"]))
    assert estimates(fit) == pytest.approx([np.log(np.sum(at_80**2) / data.failure_count) / 2, 0.9, 0.5])
    assert fit.parameter_count == 1


@each_distribution
@pytest.mark.parametrize(
    ("lower", "upper", "temps"),
    [
        ([900, 900, 100, 200, 300], [np.inf, np.inf, 100, 200, 300], [40, 40, 80, 80, 80]),
        ([500, 500, 100, 100], [500, 500, 100, 100], [40, 40, 80, 80]),
        ([100, 100, 10, 10], [200, 200, 20, 20], [40, 40, 80, 80]),
        ([0, 0, 0, 0], [9, 5, 5, 7], [40, 40, 80, 80]),
        ([0, 100, 0, 100], [100, np.inf, 100, np.inf], [40, 40, 80, 80]),
    ],
    ids=["one level fails", "no scatter", "one interval a level", "all failed at once", "one inspection"],
)
def test_data_with_no_maximum_never_count_as_converged(distribution, lower, upper, temps):
    lower, upper, temps = np.array([lower, upper, temps], dtype=float)
    data = Lifetimes(lower, upper, np.ones(lower.size), {"temp_c": temps})
    assert not fit_lifetimes(data, distribution, ARRHENIUS).converged


def test_where_one_level_fails_the_lower_limits_still_exist():
    temps = np.repeat([40.0, 80], 20)
    data = censored(lives(LOGNORMAL, temps), temps, 1500)
    fit = fit_lifetimes(data, LOGNORMAL, ARRHENIUS)
    limits = Bounds(fit, 0.9).coefficient(0)
    assert (limits.value, limits.likelihood[1]) == (None, None)
    best = climb(lambda m, s: plain_log_likelihood(data, LOGNORMAL, m, 5, s), [7, 0.6])[1]
    held = climb(lambda m, s: plain_log_likelihood(data, LOGNORMAL, m, limits.likelihood[0], s), [7, 0.6])[1]
    assert 2 * (best - held) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


def test_the_shape_and_law_tests_equal_their_normal_theory_forms():
    temps = np.repeat([40.0, 60, 80, 100], 15)
    logs = np.log(lives(LOGNORMAL, temps))
    data = censored(np.exp(logs), temps, np.inf)
    fit = fit_lifetimes(data, LOGNORMAL, ARRHENIUS)
    conditions, variances = checks.fit_conditions(data, fit), logs.reshape(4, 15).var(axis=1)
    about_line = np.var(logs - np.polyval(np.polyfit(x_of(temps), logs, 1), x_of(temps)))
    shape, law = checks.common_shape(conditions, fit), checks.lack_of_fit(conditions, fit)
    assert (shape.statistic, shape.degrees_of_freedom) == (
        pytest.approx(15 * np.log(variances.mean() / variances).sum()),
        3,
    )
    assert (law.statistic, law.degrees_of_freedom) == (pytest.approx(60 * np.log(about_line / variances.mean())), 2)


def test_with_no_failures_the_bounds_are_the_success_run_and_weibayes():
    data = Lifetimes(np.array([1000.0]), np.array([np.inf]), np.array([22.0]), {"temp_c": np.array([80.0])})
    assert success_run(data, 0.9).reliability == pytest.approx(0.1 ** (1 / 22))
    weibayes = np.log(1000 * np.sqrt(22 / np.log(10)))
    known = [Term("temp_c", "arrhenius", 0.7)]
    assert least_location(data, WEIBULL, 0.5, known, {"temp_c": 40}, 0.9) == pytest.approx(weibayes + 0.7 * x_of(40))
    assert least_location(data, WEIBULL, 0.5, ARRHENIUS, {"temp_c": 40}, 0.9) == pytest.approx(weibayes)
    assert least_location(data, WEIBULL, 0.5, ARRHENIUS, {"temp_c": 90}, 0.9) is None


def test_plotting_positions_follow_kaplan_meier_and_turnbull():
    exact = Lifetimes.right_censored(np.array([1.0, 2, 3, 4]), np.array([True, False, True, False]), {})
    np.testing.assert_allclose(plotting_positions(exact), [[1, 3], [1 / 8, 7 / 16]])
    overlapping = Lifetimes(np.array([0.0, 1, 0, 2]), np.array([1, 2, 2, np.inf]), np.array([1.0, 3, 4, 2]))
    np.testing.assert_allclose(plotting_positions(overlapping), [[1, 2], [0.2, 0.8]], atol=1e-6)
