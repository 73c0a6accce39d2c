"""Factors in every direction. Expected values are the sources' own, recomputed, or written out from the formula."""

import math
from datetime import UTC, datetime

import pytest

from perdure.client.acceleration import law
from perdure.errors import InvalidInputError
from perdure.messages import parse_energy
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.stress_law_pb2 import AccelerationModel, Exposure, LawCorrelation, StressLaw, StressPoint

K = 8.617333262e-5
ARRHENIUS = law("arrhenius", ea="0.7 eV")
TLVT = [law("tlvt-calendar", ea="6000 K"), law("tlvt-cycling", k_p=0.5, omega=2, k_t=0.01)]


def model(*laws, constants="CODATA", **others):
    return AccelerationModel(laws=laws, constants=f"CONSTANT_SET_{constants}", **others)


def at(temp_c):
    return {"temp_c": temp_c}


def arrhenius(ev, use_c, test_c):
    return math.exp(ev / K * (1 / (use_c + 273.15) - 1 / (test_c + 273.15)))


def codes(response):
    return [warning.code for warning in response.warnings]


@pytest.mark.parametrize("ea", ["0.7 eV", "67539.73 J/mol", "67.53973 kJ/mol", "16142.38 cal/mol", "8123.163 K"])
def test_every_unit_of_energy_gives_one_factor(service, ea):
    response = service.factor(law("arrhenius", ea=ea), use=at(30), test=at(85))
    assert response.acceleration_factor == pytest.approx(arrhenius(0.7, 30, 85), rel=1e-5)
    assert not response.warnings


def test_zero_celsius_is_a_temperature(service):
    assert service.factor(ARRHENIUS, use=at(0), test=at(40)).acceleration_factor == pytest.approx(arrhenius(0.7, 0, 40))


def test_factors_match_tlvt_table_2_1_3(service):
    matrix = [(45, 0), (50, 0), (55, 0), (60, 0), (45, 0.8), (45, 1), (55, 0.8), (55, 1)]
    tests = [{"temp_c": t, "power_fraction": p} for t, p in matrix]
    results = service.factor(model(*TLVT), use={"temp_c": 30, "power_fraction": 0}, test=tests).results
    expected = [2.5425, 3.4040, 4.5171, 5.9434, 3.4782, 4.0045, 6.3239, 7.3402]
    assert [found.acceleration_factor for found in results] == pytest.approx(expected, abs=6e-5)
    assert results[-1].law_factors == pytest.approx([4.5171, 1.625], abs=6e-5)


def test_a_mixed_use_matches_the_nominal_cycling_factor_of_tlvt_2_3_1_1(service):
    duty = [(0.6, 0.8), (0.8, 0.15), (0.95, 0.05)]
    request = pb.ComputeFactorsRequest(
        model=model(*TLVT),
        use={"temp_c": 30, "power_fraction": 0},
        use_shares=[pb.UseShare(stresses={"power_fraction": power}, share=share / 15) for power, share in duty],
        tests=[StressPoint()],
    )
    assert 1 / service.compute_factors(request).acceleration_factor == pytest.approx(1.0143, abs=5e-5)


def test_storage_matches_camdi_b_3_3(service):
    given = model(law("arrhenius", ea="0.6645 eV"), constants="CAMDI")
    (found,) = service.factor(given, use=at(37), test=at(55), life=Exposure(years=10)).results
    assert found.acceleration_factor == pytest.approx(3.916, abs=5e-4)
    assert found.test_time.hours.value == pytest.approx(22_370, abs=2)


def test_rate_cycling_matches_camdi_b_4_3(service):
    given = law(parameter_set="camdi-example-rate")
    response = service.factor(given, use={"current_a": 0.0015}, test={"current_a": 0.06}, life=Exposure(hours=87_600))
    assert response.acceleration_factor == pytest.approx(2.487, abs=5e-4)
    assert response.results[0].test_time.hours.value == pytest.approx(35_224, rel=1e-4)
    assert "Annex B" in response.method.reference
    assert codes(response) == ["PARAMETER_SET_CAUTION"]


def test_factor_and_middle_temperatures_match_lirb_3_9(service):
    given = model(law("arrhenius", ea="40 kJ/mol"), constants="LIRB")
    levels = service.space_stress_levels(pb.SpaceStressLevelsRequest(model=given, use=at(20), limit=55, count=4)).levels
    assert [level.stresses["temp_c"] for level in levels] == pytest.approx([20, 30.8, 42.4, 55], abs=0.05)
    assert levels[-1].acceleration_factor == pytest.approx(5.772, abs=5e-4)


def test_six_months_need_47_celsius_in_lirb_3_3_3(service):
    given = model(law("arrhenius", ea="40 kJ/mol"), constants="LIRB")
    goal = {"model": given, "use": at(20), "life": Exposure(years=2), "test_time": Exposure(months=6)}
    response = service.solve_stress(pb.SolveStressRequest(limit=55, **goal))
    assert (response.stress_needed, response.feasible) == (pytest.approx(47.0, abs=0.05), True)
    assert response.at_limit.test_time.years.value * 12 == pytest.approx(4.2, abs=0.05)
    capped = service.solve_stress(pb.SolveStressRequest(limit=45, **goal))
    assert (capped.stress_needed, capped.feasible, codes(capped)) == (
        response.stress_needed,
        False,
        ["GOAL_OUT_OF_REACH"],
    )


@pytest.mark.parametrize(
    ("constants", "use_c", "years"),
    [("CODATA", 20, [34.9, 42.6, 32.9]), ("BAE", 20, [35.0, 42.7, 33.0]), ("BAE", 25, [22.5, 27.5, 21.3])],
)
def test_lives_match_bae(service, constants, use_c, years):
    given = model(law(parameter_set="ieee-535"), constants=constants)
    found = [service.factor(given, use=at(use_c), test=at(62.8), test_time=Exposure(days=d)) for d in (450, 550, 425)]
    assert [each.results[0].life.days.value / 365 for each in found] == pytest.approx(years, abs=0.06)


@pytest.mark.parametrize(
    ("given", "use_c", "life", "days"),
    [
        (law("arrhenius", ea="15280 cal/mol"), 23, Exposure(years=15), 252),
        (law("arrhenius", ea="15280 cal/mol"), 60, Exposure(days=350), 289),
        (law("arrhenius", ea="15280 cal/mol"), 20, Exposure(years=20), 257),
        (law(parameter_set="iec-60896-22"), 20, Exposure(years=20), 237),
        (law("arrhenius", ea="15500 cal/mol"), 20, Exposure(years=20), 245),
        (law("arrhenius", ea="17677 cal/mol"), 20, Exposure(years=20), 152),
        (law("ten-kelvin"), 20, Exposure(years=20), 376),
    ],
)
def test_test_times_match_bae_5_1(service, given, use_c, life, days):
    response = service.factor(model(given, constants="BAE"), use=at(use_c), test=at(62.8), life=life)
    assert round(response.results[0].test_time.days.value) == days


def test_the_ten_kelvin_rule_matches_prompt_2_2_2(service):
    response = service.factor(law("ten-kelvin"), use=at(20), test=at(40), test_time=Exposure(days=120))
    assert response.results[0].life.days.value == pytest.approx(480)


def test_peck_and_coffin_manson_match_prompt_table_9(service):
    cellar, chamber = {"temp_c": 18, "humidity_percent": 85}, {"temp_c": 85, "humidity_percent": 85}
    shack, peck = {"temp_c": 30, "humidity_percent": 80}, model(law("peck", ea="0.7 eV"), constants="PROMPT")
    found = [service.factor(peck, use=use, test=chamber, life=Exposure(years=10)) for use in (cellar, shack)]
    assert [each.results[0].test_time.hours.value for each in found] == pytest.approx([471.7, 1209.7], abs=0.06)
    solder = law(parameter_set="prompt-solder")
    cycles = service.factor(solder, use={"delta_t_k": 67}, test={"delta_t_k": 105}, life=Exposure(cycles=1840))
    assert math.ceil(cycles.results[0].test_time.cycles.value) == 599


def test_eyring_times_an_exponential_law(service):
    given = model(law("eyring", ea="0.5 eV"), law("exponential", stress="soc", coefficient=1.5))
    response = service.factor(given, use={"temp_c": 25, "soc": 0}, test={"temp_c": 60, "soc": 1})
    assert response.acceleration_factor == pytest.approx(333.15 / 298.15 * arrhenius(0.5, 25, 60) * math.exp(1.5))


def test_norris_landzberg_turns_years_into_cycles_and_days(service):
    use = {"delta_t_k": 30, "cycles_per_day": 2, "max_temp_c": 55}
    test = {"delta_t_k": 100, "cycles_per_day": 48, "max_temp_c": 100}
    factor = (100 / 30) ** 1.9 * (2 / 48) ** 0.33 * arrhenius(0.122, 55, 100)
    solder, amounts = law(parameter_set="tin-lead-solder"), {"life": Exposure(days=3650), "test_time": Exposure(days=1)}
    (found,) = service.factor(solder, use=use, test=test, **amounts).results
    assert found.acceleration_factor == pytest.approx(factor)
    assert (found.test_time.cycles.value, found.test_time.days.value) == pytest.approx(
        (7300 / factor, 7300 / factor / 48)
    )
    assert (found.life.cycles.value, found.life.days.value) == pytest.approx((48 * factor, 24 * factor))
    del test["cycles_per_day"]
    goal = pb.SolveStressRequest(
        model=model(solder),
        use=use,
        test=test,
        stress="cycles_per_day",
        life=amounts["life"],
        test_time=Exposure(days=7300 / factor / 48),
    )
    assert service.solve_stress(goal).stress_needed == pytest.approx(48)


def test_doubt_on_ea_carries_to_the_factor_the_time_and_the_stress(service):
    doubtful = StressLaw(
        activation_energy_standard_error=parse_energy("0.05 eV", ""), parameter_set="prompt-electronics"
    )
    low, high = (0.7 + sign * 1.959964 * 0.05 for sign in (-1, 1))
    (found,) = service.factor(doubtful, use=at(30), test=at(85), life=Exposure(hours=1), confidence=0.95).results
    assert (found.factor_interval.lower, found.factor_interval.upper) == pytest.approx(
        [arrhenius(e, 30, 85) for e in (low, high)]
    )
    assert found.test_time.hours.upper == pytest.approx(1 / arrhenius(low, 30, 85))
    goal = pb.SolveStressRequest(model=model(doubtful), use=at(30), acceleration_factor=20, confidence=0.95, limit=72)
    response = service.solve_stress(goal)
    assert arrhenius(low, 30, response.stress_interval.upper) == pytest.approx(20)
    assert arrhenius(high, 30, response.stress_interval.lower) == pytest.approx(20)
    assert response.feasible
    assert codes(response) == ["GOAL_IN_DOUBT"]


def test_a_date_sets_the_time_allowed(service):
    start, finish = datetime(2030, 1, 1, tzinfo=UTC), datetime(2030, 4, 11, tzinfo=UTC)
    goal = {"model": model(law("ten-kelvin")), "use": at(20), "life": Exposure(days=800)}
    assert service.solve_stress(
        pb.SolveStressRequest(start_time=start, finish_time=finish, **goal)
    ).stress_needed == pytest.approx(50)
    with pytest.raises(InvalidInputError, match="finish_time"):
        service.solve_stress(pb.SolveStressRequest(finish_time=datetime(2020, 1, 1, tzinfo=UTC), **goal))


def test_a_goal_that_no_humidity_meets_has_no_stress(service):
    use = {"temp_c": 30, "humidity_percent": 50}
    goal = {"model": model(law("peck", ea="0.7 eV")), "use": use, "stress": "humidity_percent"}
    response = service.solve_stress(pb.SolveStressRequest(acceleration_factor=7, **goal))
    assert not response.HasField("stress_needed")
    assert not response.feasible
    assert service.solve_stress(
        pb.SolveStressRequest(acceleration_factor=2**2.7, **goal)
    ).stress_needed == pytest.approx(100)


def test_where_cold_is_harsher_the_limit_is_below_use(service):
    goal = {
        "model": model(law("arrhenius", ea="-0.3 eV")),
        "use": at(20),
        "acceleration_factor": arrhenius(-0.3, 20, -5),
    }
    answers = [service.solve_stress(pb.SolveStressRequest(limit=limit, **goal)) for limit in (-10, 0, 60)]
    assert [answer.feasible for answer in answers] == [True, False, False]
    assert answers[0].stress_needed == pytest.approx(-5)


@pytest.mark.parametrize(
    ("given", "use", "test", "expected"),
    [
        (ARRHENIUS, at(30), at(20), ["FACTOR_BELOW_ONE"]),
        (ARRHENIUS, at(298), at(358), ["STRESS_BEYOND_USUAL_RANGE"]),
        (ARRHENIUS, at(0), at(125), ["LARGE_FACTOR"]),
        (law("arrhenius", ea="40 J/mol"), at(20), at(55), ["PARAMETER_BEYOND_USUAL_RANGE"]),
        (law("coffin-manson", exponent=0.4), {"delta_t_k": 30}, {"delta_t_k": 90}, ["PARAMETER_BEYOND_USUAL_RANGE"]),
        (ARRHENIUS, {"temp_c": 20, "soc": 0.5}, {"temp_c": 50, "soc": 1}, ["STRESS_IGNORED"]),
    ],
)
def test_warnings(service, given, use, test, expected):
    assert codes(service.factor(given, use=use, test=[test, test])) == expected


def _correlated(*correlations):
    laws = [StressLaw(name="exponential", parameters={"coefficient": 1}, standard_errors={"coefficient": 1})] * 3
    names = {"first_parameter": "coefficient", "second_parameter": "coefficient"}
    pairs = zip((0, 0, 1), (1, 2, 2), correlations, strict=True)
    return model(
        *laws, correlations=[LawCorrelation(first_law=a, second_law=b, correlation=r, **names) for a, b, r in pairs]
    )


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"use": at(-300)}, "use[temp_c]", "absolute zero"),
        ({"test": at(-273.15)}, "tests[0].stresses[temp_c]", "absolute zero"),
        ({"use": {}}, "use[temp_c]", "missing"),
        ({"test": {"temp": 85}}, "tests[0].stresses[temp]", 'did you mean "temp_c"'),
        ({"test": []}, "tests", "from 1"),
        ({"test": [at(50)] * 10_001}, "tests", "10,000"),
        ({"use": {"temp_c": 30, "humidity_percent": 101}}, "use[humidity_percent]", "100"),
        ({"confidence": 90}, "confidence", "0.9"),
        ({"life": Exposure(years=-1)}, "life.years", "above 0"),
        ({"life": Exposure()}, "life", "years"),
        ({"model": law("arhenius")}, "model.laws[0].name", 'did you mean "arrhenius"'),
        ({"model": law("arrhenius")}, "model.laws[0].activation_energy", "missing"),
        ({"model": law("arrhenius", activation_energy=0.7)}, "model.laws[0].parameters[activation_energy]", "give Ea"),
        ({"model": law("arrhenius", ea="40000 eV")}, "model.laws[0].activation_energy", "unit"),
        ({"model": law("arrhenius", ea="40 eV")}, "tests[0]", "1e30"),
        ({"model": law("ten-kelvin", ea="1 eV")}, "model.laws[0].activation_energy", "has no"),
        ({"model": law("peck", parameter_set="ieee-535")}, "model.laws[0].parameter_set", "belongs"),
        ({"model": law("inverse-power", stress="temp_c", exponent=2)}, "model.laws[0].stress", "Celsius"),
        ({"model": law("inverse-power", exponent=2), "use": {"current_a": -1}}, "use[current_a]", "magnitude"),
        ({"model": _correlated(0.9, 0.9, -0.9)}, "model.correlations", "signs"),
        (
            {
                "model": law(parameter_set="prompt-solder"),
                "use": {"delta_t_k": 9},
                "test": {},
                "life": Exposure(years=1),
            },
            "life",
            "counts cycles",
        ),
    ],
)
def test_bad_input_names_the_field(service, change, field, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        service.factor(**{"model": ARRHENIUS, "use": at(30), "test": at(85)} | change)
    assert refusal.value.violations[0].field == field


def test_every_parameter_set_has_a_source_and_gives_a_factor(service):
    known = service.list_laws()
    mild = {"temp_c": 25, "max_temp_c": 40, "humidity_percent": 50, "delta_t_k": 20, "cycles_per_day": 2}
    mild |= {"current_a": 1, "power_fraction": 0.2}
    for published in known.parameter_sets:
        harsh = {name: value * 1.5 for name, value in mild.items()}
        by_name = service.factor(law(parameter_set=published.name), use=mild, test=harsh)
        assert (
            by_name.acceleration_factor == service.factor(published.law, use=mild, test=harsh).acceleration_factor > 1
        )
        assert published.source in by_name.method.reference
