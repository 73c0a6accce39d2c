"""The public data sets, through the command. Each test's name says where its expected values come from."""

import pytest

BOLTZMANN = 8.617333262e-5


@pytest.fixture
def fit(perdure, reference_data):
    return lambda name, flags: (
        perdure("fit-life", reference_data / "life" / f"{name}.csv", *flags.split(), "--json").json
    )


def values(result):
    return [parameter["estimate"]["value"] for parameter in result["parameters"]]


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def test_device_a_matches_lifelines(fit):
    result = fit("device_a", "--distribution lognormal --stress temp_c:arrhenius --use temp_c=10")
    assert (result["activation_energy_ev"], result["sigma"]) == pytest.approx((0.6279, 0.9778), abs=1e-4)
    assert result["parameters"][1]["estimate"]["standard_error"] == pytest.approx(0.0828, abs=1e-4)
    assert result["log_likelihood"] == pytest.approx(-321.703, abs=1e-3)
    assert (result["unit_count"], result["failure_count"], codes(result)) == (165, 33, set())
    weibull = fit("device_a", "--distribution weibull --stress temp_c:arrhenius")
    assert weibull["activation_energy_ev"] == pytest.approx(0.6338, abs=1e-4)
    assert weibull["log_likelihood"] == pytest.approx(-323.619, abs=1e-3)


def test_class_b_motorettes_match_the_tests_of_r_survival(fit):
    flags = "--distribution lognormal --stress temp_c:arrhenius --use temp_c=130 --exclude temp_c=150"
    result = fit("class_b_motorettes", flags)
    intercept, energy, sigma = values(result)
    # The source takes 0 °C as 273.2 K, which moves its coefficients by 0.02%.
    assert (intercept, energy / BOLTZMANN / 1000, sigma) == pytest.approx((-10.471, 8.322, 0.604), rel=4e-4)
    assert result["log_likelihood"] == pytest.approx(-145.9, abs=0.05)
    assert (result["median_life"], result["b10_life"]) == pytest.approx((26095.7, 12033.2), rel=1e-4)


def test_glass_capacitors_match_the_tests_of_r_survival(fit):
    result = fit("glass_capacitor", "--distribution weibull --stress temp_c:linear --stress volts:linear")
    assert values(result) == pytest.approx([13.40702, -0.028905, -0.005911, 0.36381], rel=5e-5)
    assert result["log_likelihood"] == pytest.approx(-244.2, abs=0.05)


def test_mylar_matches_meeker_and_escobar_and_its_other_mechanism_is_noticed(fit):
    flags = "--distribution lognormal --stress kv_per_mm:power --confidence 0.95"
    result = fit("mylar", f"{flags} --exclude kv_per_mm=361.4")
    slope = result["parameters"][1]["estimate"]
    assert (slope["wald_lower"], slope["wald_upper"]) == pytest.approx((-5.46, -3.11), abs=0.005)
    assert (result["log_likelihood"], result["time_unit"]) == (pytest.approx(-271.4, abs=0.05), "minutes")
    assert "LACK_OF_FIT" in codes(fit("mylar", flags)) - codes(result)


def test_ic_device_intervals_match_lifelines_and_the_published_common_shape_statistic(fit):
    result = fit("ic_device_interval", "--distribution lognormal --stress temp_c:arrhenius")
    assert (result["activation_energy_ev"], result["sigma"]) == pytest.approx((0.8265, 0.5165), abs=1e-4)
    assert result["log_likelihood"] == pytest.approx(-88.358, abs=1e-3)
    assert result["common_shape"]["statistic"] == pytest.approx(4.7, abs=0.05)
    assert "SHAPE_DIFFERS" in codes(result)


def test_insulating_fluid_matches_lifelines(fit):
    result = fit("insulating_fluid", "--distribution weibull --stress kv:power")
    assert result["exponent"] == pytest.approx(-17.870, abs=1e-3)
    assert result["sigma"] == pytest.approx(1.1993, abs=1e-4)
    assert result["log_likelihood"] == pytest.approx(-160.82, abs=0.005)
