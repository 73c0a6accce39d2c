import contextlib
import math
import os

import numpy as np
import polars as pl
import pytest
from google.protobuf.json_format import MessageToJson
from hypothesis import given, settings
from hypothesis import strategies as st

from perdure import Client, life_fit_text
from perdure.errors import InvalidInputError, NotFoundError
from perdure.v1 import life_fit_pb2 as pb
from perdure_life.life_fits.compute import answer
from perdure_life.life_fits.question import read_question

MODEL = {"stresses": {"temp_c": "arrhenius", "volts": "power"}, "use": {"temp_c": 55, "volts": 25}}


def codes(fit):
    return [warning.code for warning in fit.warnings]


def test_the_simulated_example_recovers_its_truth_and_is_stored(client, suite, examples):
    fit = client.life_fits.fit(examples / "life" / "capacitors-simulated.csv", confidence=0.999, **MODEL)
    for parameter, truth in zip(fit.parameters[1:], (0.7, -3, 0.5), strict=True):
        assert parameter.estimate.likelihood_lower < truth < parameter.estimate.likelihood_upper
    scale = fit.median_life / math.log(2) ** fit.sigma
    assert fit.mean_life == pytest.approx(scale * math.gamma(1 + fit.sigma))
    assert [client.life_fits.get(fit.name)] == list(client.life_fits.list()) == [fit]
    with Client(suite.address, project="elsewhere") as other, pytest.raises(NotFoundError):
        other.life_fits.report(fit.name.rpartition("/")[2])


def test_half_a_use_condition_gives_the_fit_but_no_life(client, examples):
    fit = client.life_fits.fit(examples / "life" / "capacitors-simulated.csv", **MODEL | {"use": {"temp_c": 55}})
    assert (fit.converged, fit.HasField("b10_life"), codes(fit)) == (True, False, ["USE_INCOMPLETE"])


def test_a_file_a_frame_and_typed_rows_give_the_same_fit(client, examples):
    file = examples / "life" / "capacitors-simulated.csv"
    frame = pl.read_csv(file, comment_prefix="#").reverse()
    rows = [
        pb.LifeObservation(lower_time=h, upper_time=h if failed else None, count=n, stresses={"temp_c": t, "volts": v})
        for t, v, h, failed, n in frame.iter_rows()
    ]
    first, *others = (client.life_fits.fit(source, **MODEL) for source in (file, frame, pb.LifeObservations(rows=rows)))
    assert all(other.parameters == first.parameters for other in others)


def test_the_command_fits_step_stress_and_reports_it_with_users_text_as_text(perdure, examples, tmp_path):
    folder, report = examples / "life", tmp_path / "fit.html"
    flags = ["--steps", folder / "step-stress-steps.csv", "--stress", "temp_c:arrhenius", "--use", "temp_c=55"]
    fit = perdure("fit-life", folder / "step-stress-simulated.csv", *flags, "--name", "<script>x", "--json").json
    assert fit["parameters"][1]["estimate"]["likelihood_lower"] < 0.7 < fit["activation_energy_ev"]
    shown = perdure("fit-life", "--show", fit["name"], "--report", report)
    assert "B10 life at temp_c=55" in shown.out
    page = report.read_text()
    assert ("&lt;script&gt;x" in page, "<script" in page, page.count("<img")) == (True, False, 2)
    assert fit["name"].rpartition("/")[2] in perdure("fit-life", "--list").out


def test_with_no_failures_the_command_says_what_can_be_claimed(perdure, tmp_path):
    (file := tmp_path / "t.csv").write_text("hours,failed,count,temp_c\n1000,0,22,85\n")
    flags = ["--stress", "temp_c:arrhenius", "--use", "temp_c=30", "--report", tmp_path / "r.html"]
    plain = perdure("fit-life", file, *flags).out
    assert "at least 90.06% of units last 1000 hours at temp_c=85, with 90% confidence" in plain
    assert "SHAPE_ASSUMED" in plain
    assert "NO_ACCELERATION" in plain
    fit = perdure("fit-life", file, *flags, "--ea", "0.7 eV", "--shape", "2", "--json").json
    factor = math.exp(0.7 / 8.617333262e-5 * (1 / 303.15 - 1 / 358.15))
    assert fit["b10_lower_bound"] == pytest.approx(1000 * factor * math.sqrt(22 * math.log(0.9) / math.log(0.1)))
    assert (fit["converged"], "log_likelihood" in fit, "sigma" in fit) == (False, False, False)


def test_without_a_maximum_there_is_no_estimate_but_a_reason_and_a_bound(client):
    frame = pl.DataFrame(
        {"hours": [900, 100, 200, 300], "failed": [0, 1, 1, 1], "n": [9, 1, 1, 1], "temp_c": [60, 85, 85, 85]}
    )
    model = {"stresses": {"temp_c": "arrhenius"}, "use": {"temp_c": 40}}
    fit = client.life_fits.fit(frame, **model)
    assert (fit.converged, fit.HasField("activation_energy_ev"), codes(fit)) == (False, False, ["NO_MAXIMUM"])
    assert "only one level of temp_c" in fit.warnings[0].message
    assert fit.b10_lower_bound > 900
    assert "no maximum" in client.life_fits.report(fit.name)
    assert client.life_fits.fit(frame, coefficients={"temp_c": 0.7}, **model).activation_energy_ev == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--stress temp_c:arhenius", 'did you mean "arrhenius"?'),
        ("--stress temp_c:peck", "name a law for each stress"),
        ("--stress volt_s:arrhenius", "volts"),
        ("--stress volts:arrhenius", "is no temperature"),
        ("--distribution weibul", 'did you mean "weibull"?'),
        ("--stress temp_c --stress volts --use temp_c=55 --at 100", "needs a level for volts"),
        ("--stress temp_c --use temp_c=328", "looks like kelvin"),
        ("--stress volts --use volts=0", "cannot take volts = 0"),
        ("--stress volts --exclude volts=35", "has only one level"),
        ("--stress volts --exclude volts=36", "no unit stood at"),
        ("--confidence 90", "options.confidence"),
        ("--ea 0.7eV", "needs one stress with a law of temperature"),
    ],
)
def test_bad_flags_exit_with_2_and_store_nothing(perdure, client, examples, flags, message):
    result = perdure("fit-life", examples / "life" / "capacitors-simulated.csv", *flags.split())
    assert (result.code, message in result.err, list(client.life_fits.list())) == (2, True, []), result.err


TIMES = st.sampled_from([1e-12, 1e-3, 1, 1 + 1e-9, 2, 5, 30, 1e4, 1e15])
LEVELS = st.sampled_from([1e-12, 1, 25, 25 + 1e-7, 60, 85, 1999])
ROWS = st.builds(
    lambda times, kind, count, a, b: pb.LifeObservation(
        lower_time=0 if kind == "early" else min(times),
        upper_time={"exact": min(times), "survived": None}.get(kind, max(times)),
        count=count,
        stresses={"temp_c": a, "volts": b},
    ),
    st.tuples(TIMES, TIMES),
    st.sampled_from(["exact", "survived", "early", "within"]),
    st.sampled_from([1, 1, 3, 10**8]),
    LEVELS,
    LEVELS,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=int(os.environ.get("PROPERTY_EXAMPLES", "12")))
@given(st.lists(ROWS, min_size=1, max_size=7), st.data())
def test_extreme_data_give_finite_answers_or_a_clear_error(rows, data):
    laws = [{"stress": "temp_c"}, {"stress": "volts", "law": "linear", "coefficient": data.draw(st.none() | TIMES)}]
    laws = laws[: data.draw(st.integers(0, 2))]
    options = pb.LifeFitOptions(
        distribution=data.draw(st.integers(0, 3)) or pb.LIFE_DISTRIBUTION_LOG_LOGISTIC,
        stresses=laws,
        use={law["stress"]: data.draw(LEVELS) for law in laws},
        reliability_times=[data.draw(TIMES)],
        percents_failed=[10],
    )
    steps = [{"start_time": start, "stresses": {"temp_c": data.draw(LEVELS)}} for start in (0, 2)]
    observations = pb.LifeObservations(rows=rows, steps=data.draw(st.sampled_from([None, None, steps])))
    with contextlib.suppress(InvalidInputError):
        fit = answer(read_question(pb.CreateLifeFitRequest(observations=observations, options=options)))
        assert not any(word in MessageToJson(fit) for word in ("NaN", "Infinity"))
        assert fit.converged == fit.HasField("log_likelihood") != bool({"NO_MAXIMUM", "NO_FAILURES"} & set(codes(fit)))
        assert life_fit_text.headlines(fit)
        assert np.all([0 <= row.reliability.lower_bound <= 1 for row in fit.reliabilities])
