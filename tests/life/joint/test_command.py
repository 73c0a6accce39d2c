"""The joint fit through `perdure estimate`, on a real server."""

import csv

import numpy as np
import pytest
from scipy.optimize import curve_fit

from benchmarks._joint_cases import arrhenius

MANUAL = ("--eol-fade", "25%", "--use", "temp_c=30", "--no-back-test")


@pytest.fixture
def eight(examples):
    return examples / "simulated_eight_conditions.csv"


def test_the_default_method_is_the_joint_fit(perdure, eight, examples, tmp_path):
    mission = examples / "joint" / "daily_mission.csv"
    found = perdure("estimate", eight, *MANUAL, "--mission", mission, "--predict-days", 364, "--json").json
    assert 13.5 < found["lower_bound_years"] < found["life_years"] == pytest.approx(15.2, rel=0.1)
    assert found["joint"]["activation_energy_ev"]["value"] == pytest.approx(0.517, rel=0.1)
    speed = (14 * arrhenius(20) + 8.5 * arrhenius(35) + 1.5 * arrhenius(40) * 1.198) / 24
    assert found["joint"]["mission_life"]["years"] == pytest.approx(15.2 / speed, rel=0.1)
    hottest = next(x for x in found["predictions"] if x["stresses"]["temp_c"] == 60)
    rise = (1 - 0.125 ** (5.943 / 15.224)) / 0.875 / 3
    assert hottest["fade_lower_percent"] < hottest["fade_percent"] < hottest["fade_upper_percent"]
    assert hottest["fade_percent"] == pytest.approx(100 * rise / (1 + rise), abs=0.5)


def test_a_time_series_gives_the_life_of_its_phases(perdure, eight, tmp_path):
    (tmp_path / "phases.csv").write_text("temp_c,share\n20,0.75\n45,0.25\n")
    hours = [f"2026-01-0{1 + hour // 24} {hour % 24:02}:00,{113 if hour % 4 == 0 else 68}" for hour in range(48)]
    (tmp_path / "log.csv").write_text("\n".join(["time,Temperature (°F)", *hours]))
    phases, log = (
        perdure("estimate", eight, *MANUAL, "--mission", tmp_path / name, "--json").json["joint"]["mission_life"]
        for name in ("phases.csv", "log.csv")
    )
    assert log == pytest.approx(phases)


def test_the_summary_and_report_show_every_answer(perdure, examples, tmp_path):
    asked = ("--percentile", "B5", "--remaining-life", "209", "--goal-years", "0.2", "--report", tmp_path / "r.html")
    done = perdure("estimate", examples / "gen2_55c_asi.csv", "--eol-fade", "35%", *asked)
    report = (tmp_path / "r.html").read_text()
    for words in ("B5: 5% of cells", "Left of cell 209", "Goal", "Back-test", "The models compared"):
        assert words in done.out
        assert words in report
    assert "Residuals of the means" in report


def test_data_over_cycles_get_their_answers_in_cycles(perdure, tmp_path):
    rows = [f"{cell},{n},{2 * (1 - 0.2 * n / (1000 + 10 * cell))}" for cell in (-1, 0, 1) for n in range(0, 601, 50)]
    (tmp_path / "c.csv").write_text("\n".join(["cell,cycle,capacity_ah", *rows]))
    found = perdure("estimate", tmp_path / "c.csv", "--goal-cycles", 2000, "--json").json
    assert found["life_cycles"] == pytest.approx(1000, rel=0.01)
    assert found["joint"]["verdict"]["decision"] == "JOINT_DECISION_OUT_OF_REACH"
    assert "cycles" in found["joint"]["percentiles"][0]["life"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--path", "sqrt"), "--path"),
        (("--law", "soc"), "STRESS=LAW"),
        (("--ea", "0.5"), "with a unit"),
        (("--ea", "50000 eV"), "check its unit"),
        (("--percentile", "0"), "10 gives B10"),
        (("--look", "3"), "needs one goal"),
        (("--goal-cycles", "100"), "--goal-years"),
        (("--remaining-life", "no such"), "no aged cell"),
    ],
)
def test_bad_options_are_refused_by_name(perdure, examples, flags, message):
    done = perdure("estimate", examples / "gen2_55c_asi.csv", "--no-back-test", *flags)
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("temp_c\n20\n", '"duration"'),
        ("x,share\n1,1\n", "no column for a stress"),
        ("temp_c,hours\n20,8\n30,4\n", "row 3"),
    ],
)
def test_a_bad_mission_table_is_refused(perdure, eight, tmp_path, table, message):
    (tmp_path / "m.csv").write_text(table)
    done = perdure("estimate", eight, *MANUAL, "--mission", tmp_path / "m.csv")
    assert done.code == 2
    assert message in done.err


def test_device_b_agrees_with_a_plain_least_squares_fit(perdure, reference_data):
    file = reference_data / "degradation" / "device_b.csv"
    _, temp_c, hours, drop = np.loadtxt(file, delimiter=",", skiprows=1).T
    heat = 11605 * (1 / 468.15 - 1 / (temp_c + 273.15))
    (_, _, energy), _ = curve_fit(
        lambda t, a, k, e: a * np.expm1(-k * np.exp(e * heat) * t), hours, drop, (1, 1e-3, 0.5)
    )
    found = perdure("estimate", file, "--eol-threshold", "-0.5", "--use", "temp_c=80", "--no-back-test", "--json").json
    assert found["joint"]["path"] == "tlvt-exponential"
    assert found["joint"]["activation_energy_ev"]["value"] == pytest.approx(energy, abs=0.04)


@pytest.mark.parametrize(
    ("name", "until", "at", "baseline"),
    [("schimpe_lfp_calendar", 80, 233.6, 0.29), ("wmg_lgm50_calendar", 250, 744, 2.26)],
)
def test_real_cells_are_predicted_from_their_early_days(perdure, reference_data, tmp_path, name, until, at, baseline):
    with (reference_data / "degradation" / f"{name}.csv").open() as file:
        header, *rows = csv.reader(file)
    (tmp_path / "early.csv").write_text(
        "\n".join(",".join(x) for x in [header, *(x for x in rows if float(x[3]) <= until)])
    )
    found = perdure("estimate", tmp_path / "early.csv", "--predict-days", at, "--no-back-test", "--json").json
    errors, inside = [], []
    for one in found["predictions"]:
        own = [x for x in rows if (float(x[1]), float(x[2])) == (one["stresses"]["temp_c"], one["stresses"]["soc"])]
        if abs(float(own[-1][3]) / at - 1) < 0.02:
            fade = 100 * (1 - float(own[-1][4]) / float(own[0][4]))
            errors.append(abs(fade - one["fade_percent"]))
            inside.append(one["fade_lower_percent"] < fade < one["fade_upper_percent"])
    assert len(errors) > 20
    assert np.mean(errors) <= baseline
    assert np.mean(inside) >= 0.8
