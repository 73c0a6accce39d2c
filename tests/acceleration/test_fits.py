"""Parameters from data, against the sources, SciPy's regressions, and simulation."""

import numpy as np
import pytest
from scipy import optimize, stats

from perdure.client.acceleration import law
from perdure.errors import InvalidInputError
from perdure.specs import data_file
from perdure.v1.law_fit_pb2 import FitLawRequest, FitScreeningRequest, LawObservation
from perdure.v1.stress_law_pb2 import AccelerationModel, Exposure, StressPoint
from perdure.v1.table_pb2 import DataFile

K = 8.617333262e-5


def request(observations=(), laws=None, constants="CODATA", **others):
    model = AccelerationModel(laws=laws or [law("arrhenius")], constants=f"CONSTANT_SET_{constants}")
    return FitLawRequest(model=model, observations=observations, **others)


def lives(by_temperature, group=""):
    return [LawObservation(stresses={"temp_c": t}, life=life, group=group) for t, life in by_temperature]


def table(text):
    return DataFile(file_name="lives.csv", content=text.encode())


def codes(response):
    return {warning.code for warning in response.warnings}


def test_activation_energy_matches_camdi_b_3(service):
    seen = [(25, 178_721), (37, 107_729), (55, 17_590)]
    carry = {"use": {"temp_c": 37}, "tests": [StressPoint(stresses={"temp_c": 55})], "life": Exposure(hours=87_600)}
    fit = service.fit_law(request(lives(seen), constants="CAMDI", **carry))
    assert fit.activation_energy.kelvin.value == pytest.approx(7711.2, abs=0.1)
    assert fit.activation_energy_ev == pytest.approx(0.6645, abs=5e-5)
    assert fit.activation_energy.ev.standard_error == pytest.approx(0.153, abs=5e-4)
    assert fit.groups[0].prefactor == pytest.approx(1.238e-6, rel=5e-4)
    assert fit.factors[0].acceleration_factor == pytest.approx(3.916, abs=5e-4)
    assert fit.factors[0].test_time.hours.value == pytest.approx(22_370, abs=2)
    line = stats.linregress([1 / (t + 273) for t, _ in seen], np.log([life for _, life in seen]))
    slopes = line.slope + np.array([-1, 1]) * stats.t.ppf(0.95, 1) * line.stderr
    hours = fit.factors[0].test_time.hours
    assert (hours.upper, hours.lower) == pytest.approx(87_600 / np.exp(slopes * (1 / 310 - 1 / 328)))
    assert fit.r_squared == pytest.approx(line.rvalue**2)
    assert "EFFECT_NOT_SHOWN" in codes(fit)


def test_the_exponent_matches_camdi_b_4(service, examples):
    carry = {
        "use": {"current_ma": 1.5},
        "tests": [StressPoint(stresses={"current_ma": 60})],
        "life": Exposure(years=10),
    }
    data, laws = data_file(examples / "acceleration/rate-lives.csv"), [law("inverse-power", stress="current_ma")]
    fit = service.fit_law(request(data=data, laws=laws, constants="CAMDI", **carry))
    assert (fit.exponent, fit.groups[0].prefactor) == (pytest.approx(0.2472, abs=5e-5), pytest.approx(35_828, abs=2))
    assert fit.factors[0].acceleration_factor == pytest.approx(2.489, abs=5e-4)
    assert fit.factors[0].test_time.hours.value == pytest.approx(35_189, rel=2e-4)
    assert "EXTRAPOLATION" in codes(fit)


def test_two_points_match_bae_and_have_no_interval(service):
    fit = service.fit_law(request(lives([(62.8, 20), (25, 365)]), constants="BAE"))
    assert fit.activation_energy.cal_per_mol.value == pytest.approx(15_277, abs=0.5)
    assert not fit.activation_energy.ev.HasField("lower")
    assert codes(fit) == {"NO_INTERVAL", "LAW_UNCHECKED"}


def test_the_rows_of_the_iec_table_match_bae_5_1(service):
    rows = {"brief": (500, 150, 105), "medium": (750, 250, 175), "long": (1100, 350, 250), "longer": (1700, 500, 350)}
    seen = [each for name, days in rows.items() for each in lives(zip((40, 55, 60), days, strict=True), name)]
    fit = service.fit_law(request(seen))
    assert fit.activation_energy.kelvin.value * 1.987 == pytest.approx(15_785, abs=1)
    assert fit.degrees_of_freedom == 7
    own = [stats.linregress(1 / np.array([313.15, 328.15, 333.15]), np.log(days)).slope * K for days in rows.values()]
    assert [group.own_parameters[0].estimate.value for group in fit.groups] == pytest.approx(own)


def test_lirb_3_9_takes_remaining_capacity_and_reports_cells_without_loss(service):
    def remaining(temp_c, days):
        return np.exp(-days * 1e3 * np.exp(-40_000 / 8.31 / (temp_c + 273)))

    seen = [
        LawObservation(stresses={"temp_c": t}, elapsed=days, remaining_fraction=remaining(t, days))
        for t in (20, 30.8, 42.4, 55)
        for days in (60, 120, 180)
    ]
    seen.insert(1, LawObservation(stresses={"temp_c": 20}, elapsed=60, remaining_fraction=1.001))
    fit = service.fit_law(request(seen, constants="LIRB"))
    assert (fit.activation_energy.j_per_mol.value, fit.groups[0].prefactor) == pytest.approx((40_000, 1e3))
    assert [point.index for point in fit.points if point.left_out] == [1]
    assert "observations[1]" in next(w.message for w in fit.warnings if w.code == "NO_AGEING_SEEN")


def test_two_laws_match_linear_regression_and_their_doubt_survives_the_round_trip(service):
    rng = np.random.default_rng(1)
    temp, volts = rng.uniform(40, 90, 20), rng.uniform(1, 2, 20)
    volts += temp / 30
    design = np.column_stack([np.ones(20), -1 / (K * (temp + 273.15)), np.log(volts)])
    log_rates = design @ [10, 0.6, 3] + rng.normal(0, 0.1, 20)
    best, (squares,), *_ = np.linalg.lstsq(design, log_rates)
    covariance = squares / 17 * np.linalg.inv(design.T @ design)
    seen = [
        LawObservation(stresses={"temp_c": t, "volts": v}, rate=np.exp(y))
        for t, v, y in zip(temp, volts, log_rates, strict=True)
    ]
    use, test = {"temp_c": 25, "volts": 2}, {"temp_c": 85, "volts": 5}
    fit = service.fit_law(request(seen, [law("arrhenius"), law("inverse-power", stress="volts")], use=use))
    assert [found.estimate.value for found in fit.parameters] == pytest.approx(best[1:])
    assert [found.estimate.standard_error for found in fit.parameters] == pytest.approx(
        np.sqrt(np.diag(covariance))[1:]
    )

    def limits(row):
        return np.exp(row @ best + np.array([-1, 1]) * stats.t.ppf(0.95, 17) * np.sqrt(row @ covariance @ row))

    in_use, on_test = (np.array([1, -1 / (K * (at["temp_c"] + 273.15)), np.log(at["volts"])]) for at in (use, test))
    assert (fit.groups[0].at_use.lower, fit.groups[0].at_use.upper) == pytest.approx(limits(in_use), rel=1e-5)
    found = service.factor(fit.model, use=use, test=test).results[0].factor_interval
    assert (found.lower, found.upper) == pytest.approx(limits(on_test - in_use), rel=1e-5)


def test_a_given_parameter_is_held(service):
    seen = [
        LawObservation(stresses={"temp_c": t, "humidity_percent": h}, life=h**-3 * np.exp(0.8 / K / (t + 273.15)))
        for t, h in ((60, 90), (85, 60), (85, 85))
    ]
    fit = service.fit_law(request(seen, [law("peck", ea="0.8 eV")]))
    assert [(found.name, found.estimate.value) for found in fit.parameters] == [("exponent", pytest.approx(3))]


def test_a_bend_in_the_arrhenius_plot_is_found(service):
    seen = [(t, life * scatter) for t, life in ((25, 1000), (40, 500), (55, 50)) for scatter in (0.95, 1, 1.05)]
    fit = service.fit_law(request(lives(seen)))
    y = np.log([life for _, life in seen])
    pure = y.reshape(3, 3).var(axis=1).sum() * 3
    whole = np.polyfit([1 / (t + 273.15) for t, _ in seen], y, 1, full=True)[1][0]
    assert fit.lack_of_fit_p == pytest.approx(stats.f.sf((whole - pure) / (pure / 6), 1, 6), rel=1e-4)
    assert "LACK_OF_FIT" in codes(fit)


def test_screening_recovers_the_parameters_of_tlvt_table_2_1_2(service, examples):
    data = data_file(examples / "acceleration/screening-rates.csv")
    fit = service.fit_screening(FitScreeningRequest(data=data, rise_at_end_of_life=10))
    found = [fit.reference_rate, fit.rate_ratio, fit.activation_temperature_k, fit.k_p, fit.omega, fit.k_t]
    assert [each.value for each in found[:-1]] == pytest.approx([1.561, 0.125, 6000, 0.5, 2], rel=5e-3)
    assert fit.k_t.value == pytest.approx(0.01, abs=3e-4)
    assert fit.calendar_life.value == pytest.approx(15.224, rel=2e-3)
    # The table's rates stray from the manual's own parameters by up to 0.1%.
    expected = [2.5425, 3.4040, 4.5171, 5.9434, 3.4782, 4.0045, 6.3239, 7.3402]
    assert [each.acceleration_factor for each in fit.factors] == pytest.approx(expected, rel=3e-3)


def test_noisy_screening_matches_scipy_curve_fit(service, examples):
    temp, power, age, rate = np.loadtxt(examples / "acceleration/screening-rates.csv", delimiter=",", skiprows=2).T
    rate *= np.exp(np.random.default_rng(2).normal(0, 0.02, 12))

    def log_rate(_, level, ratio, t_act, k_p, omega, k_t):
        cycling = 1 + k_p * power**omega * (1 + k_t * (temp - 30))
        return np.log(level * cycling * (1 + (ratio - 1) * age)) + t_act * (1 / 303.15 - 1 / (temp + 273.15))

    best, covariance = optimize.curve_fit(log_rate, temp, np.log(rate), [1.5, 0.1, 6000, 0.5, 2, 0.01])
    seen = [
        LawObservation(stresses={"temp_c": t, "power_fraction": p}, aged_fraction=a, rate=r)
        for t, p, a, r in zip(temp, power, age, rate, strict=True)
    ]
    fit = service.fit_screening(FitScreeningRequest(observations=seen))
    found = [fit.reference_rate, fit.rate_ratio, fit.activation_temperature_k, fit.k_p, fit.omega, fit.k_t]
    assert [each.value for each in found] == pytest.approx(best, rel=1e-3)
    assert [each.standard_error for each in found] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_screening_of_new_cells_at_rest_leaves_the_rest_unset(service):
    data = table("temp_c,rate\n45,3.965\n50,5.317\n55,7.059\n60,9.282\n")
    fit = service.fit_screening(FitScreeningRequest(data=data, rise_at_end_of_life=10))
    assert fit.calendar_life.value == pytest.approx(10 / 1.561, rel=3e-3)
    assert not fit.HasField("k_p")
    assert not fit.HasField("rate_ratio")
    assert codes(fit) == {"SHAPE_UNKNOWN"}


def test_screening_at_one_power_needs_omega_to_be_held(service):
    data = table("temp_c,power_fraction,rate\n45,0,3.965\n50,0,5.317\n55,0,7.059\n45,1,6.253\n55,1,11.47\n")
    with pytest.raises(InvalidInputError, match="do not fix omega"):
        service.fit_screening(FitScreeningRequest(data=data))
    held = {"omega": 2, "rate_ratio": 0.125}
    fit = service.fit_screening(FitScreeningRequest(data=data, parameters=held, rise_at_end_of_life=10))
    assert (fit.k_p.value, fit.calendar_life.value) == pytest.approx((0.5, 15.224), rel=0.02)
    assert (fit.omega.value, fit.omega.HasField("lower")) == (2, False)
    assert set(fit.model.laws[1].standard_errors) == {"k_p", "k_t"}


def test_screening_names_a_parameter_that_runs_away(service):
    data = table("temp_c,power_fraction,rate\n45,0,4\n55,0,7\n45,0.8,6.2\n45,1,5.9\n55,0.8,11.5\n55,1,11\n")
    with pytest.raises(InvalidInputError, match="do not settle omega"):
        service.fit_screening(FitScreeningRequest(data=data))


def test_a_table_is_read_in_its_own_units(service):
    fit = service.fit_law(
        request(data=table("Temperature (°F);SOC;Life (d)\n77;50;365\n145,04;90;20\n"), constants="BAE")
    )
    assert fit.activation_energy.cal_per_mol.value == pytest.approx(15_277, abs=0.5)
    assert "STRESS_IGNORED" in codes(fit)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (request(lives([(25, 10)])), "observations: has 1 lives"),
        (request(lives([(25, 10), (25, 12), (25, 11)])), "do not fix activation_energy; add levels of temp_c"),
        (request(lives([(25, 10), (55, 0)])), r"observations\[1\].life: is 0"),
        (request([*lives([(25, 10)]), LawObservation(stresses={"temp_c": 5}, rate=1)]), "cannot be mixed"),
        (request(lives([(25, 9), (40, 5), (55, 2)]), [law("arrhenius"), law("tlvt-calendar")]), "do not fix"),
        (request(lives([(25, 9), (40, 5)]), life=Exposure(years=1)), "use: is missing"),
        (request(data=table("temp_c,life\n25,10\n55,-2\n")), "lives.csv row 3.*life: is -2"),
        (request(data=table("temp_c,life\n25,10\n55,x\n40,5\n")), 'row 3, column "life"'),
        (request(data=table("temp_c,rate\n25,-1\n55,-2\n")), "as positive numbers"),
        (request(data=table("temp_c,hours,failed\n25,10,0\n55,2,1\n")), "fit-life"),
        (request(data=table("temp_c,capacity\n25,10\n55,2\n")), 'needs a column "life"'),
    ],
)
def test_bad_input_says_where(service, given, words):
    with pytest.raises(InvalidInputError, match=words):
        service.fit_law(given)
