"""EstimateService over gRPC and Postgres."""

import base64
import hashlib
import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pypdf import PdfReader

import perdure
from benchmarks import _tlvt_example as example
from perdure import Client
from perdure.errors import CancelledError, InvalidInputError, NotFoundError
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.ageing_pb2 import EndOfLife
from perdure.v1.estimate_pb2_grpc import EstimateServiceStub
from perdure.v1.joint_pb2 import JointOptions
from perdure.v1.ror_pb2 import RorOptions
from perdure_cli.suite import services
from tests.support.commands import eventually

ROR = {"method": "ror", "eol_fade": 0.25, "resamples": 100}
LIVES = [
    pb.LifeOnTest(stresses={"temp_c": temp_c}, life_years=life, standard_error_years=error)
    for temp_c, life, error in ((45, 5.53, 0.46), (50, 4.26, 0.77), (55, 3.76, 0.93), (60, 2.49, 0.24))
]


@pytest.fixture
def gen2(examples):
    return examples / "gen2_55c_asi.csv"


@pytest.fixture
def simulated(examples):
    return examples / "simulated_eight_conditions.csv"


def numbers(estimate):
    """All but what differs between two runs."""
    copy = pb.Estimate()
    copy.CopyFrom(estimate)
    for name in ("name", "create_time", "warnings"):
        copy.ClearField(name)
    return copy


def pictures(html):
    return [base64.b64decode(found).decode() for found in re.findall(r'base64,([^"]+)"', html)]


def test_an_estimate_is_stored_with_its_inputs_seed_and_version(client, gen2):
    made = client.estimates.estimate(gen2, seed=11, **ROR)
    assert round(made.life_years, 3) == 0.502
    assert client.estimates.get(made.name) == made
    assert (made.provenance.seed, made.provenance.software_version) == (11, perdure.__version__)
    assert made.provenance.input_sha256["file"] == hashlib.sha256(gen2.read_bytes()).hexdigest()
    assert made.provenance.input_sha256["dataset"] == client.datasets.get(made.inputs.dataset).content_sha256
    assert made.ror.conditions[0].first_check_up_average == pytest.approx(
        pl.read_csv(gen2).row(0)[1:] @ np.ones(15) / 15
    )


@pytest.mark.parametrize("method", ["ror", "joint"])
def test_the_stored_inputs_give_the_same_numbers_on_another_thread_count(client, simulated, monkeypatch, method):
    monkeypatch.setenv("PERDURE_THREADS", "1")
    first = client.estimates.estimate(simulated, method=method, use={"Temperature": 30}, predict_days=900)
    monkeypatch.setenv("PERDURE_THREADS", "3")
    assert dict(first.inputs.use) == {"temp_c": 30, "power_fraction": 0}
    assert (first.inputs.end_of_life.fade, first.inputs.confidence) == (0.2, 0.9)
    assert "END_OF_LIFE_ASSUMED" in [warning.code for warning in first.warnings]
    assert numbers(client.estimates.create(first.inputs)) == numbers(first)


def test_the_joint_fit_is_the_default_and_bounds_the_simulated_truth_closely(client, simulated):
    found = client.estimates.estimate(simulated, eol_fade=0.25, use={"temp_c": 30})
    assert (found.inputs.estimator, found.HasField("joint"), found.HasField("ror")) == (pb.ESTIMATOR_JOINT, True, False)
    assert 12.5 < found.lower_bound_years < found.life_years == pytest.approx(example.CALENDAR_LIFE_YEARS, rel=0.12)


def test_the_simulated_example_is_what_its_generator_makes(simulated):
    assert simulated.read_text() == example.as_csv(example.ageing_data(np.random.default_rng(0)))


@pytest.mark.parametrize("read", [pl.read_csv, pd.read_csv])
def test_a_data_frame_gives_what_its_file_gives(client, simulated, read):
    seen = []
    from_frame = client.estimates.estimate(
        read(simulated), use={"temp_c": 30}, progress=lambda *s: seen.append(s), **ROR
    )
    from_name = client.estimates.estimate(client.datasets.upload(simulated).name, use={"temp_c": 30}, **ROR)
    assert from_frame.ror == from_name.ror
    assert seen[-1] == (1, "done")


def test_given_lives_match_tlvt_table_4_2_2(client):
    found = client.estimates.from_lives(LIVES, use={"temp_c": 30})
    assert (round(found.life_years, 2), round(found.ror.calendar.activation_temperature_k)) == (13.23, 5573)
    assert found.lower_bound_years == pytest.approx(13.233 * (1 - 1.638 * 0.0855), abs=0.01)
    assert len(pictures(client.estimates.report(found.name).decode())) == 1


def test_a_life_that_is_not_reached_is_unset(client, gen2):
    found = client.estimates.estimate(gen2, method="ror", eol_fade=0.9, resamples=100, ror=RorOptions(window_end=20))
    assert not found.life_reached
    assert not found.HasField("life_years")
    assert "Life: not reached" in client.estimates.report(found.name).decode()


@pytest.mark.parametrize(
    ("quantity", "sign", "criterion", "level", "fade"),
    [
        ("pct_increase", 1, {"eol_rise": 0.1}, 10, 100 * 5 / 105),
        ("pct_increase", 1, {"eol_fade": 0.2}, 25, 100 * 5 / 105),
        ("capacity_loss_percent", 1, {"eol_fade": 0.2}, 20, 5),
        ("capacity_change_percent", -1, {"eol_fade": 0.2}, 20, 5),
        ("drift_mv", 1, {"eol_threshold": 30}, 30, None),
    ],
)
def test_a_change_from_zero(client, quantity, sign, criterion, level, fade):
    days = np.tile(np.arange(8) * 50.0, 3)
    frame = pl.DataFrame({"cell": np.repeat(list("abc"), 8), "days": days, quantity: sign * days / 100})
    found = client.estimates.estimate(frame, method="ror", predict_days=500, **criterion)
    assert found.life_years == pytest.approx(level * 100 / 364)
    (prediction,) = found.predictions
    assert (prediction.fade_percent if prediction.HasField("fade_percent") else None) == pytest.approx(fade)


def test_lists_page_filter_and_keep_to_their_project(client, suite, gen2):
    made = [client.estimates.from_lives(LIVES, use={"temp_c": t}).name for t in (20, 30)]
    last = client.estimates.estimate(gen2, **ROR)
    stub = client.connection.stub(EstimateServiceStub)
    page = stub.ListEstimates(pb.ListEstimatesRequest(page_size=2))
    assert [one.name for one in page.estimates] == made
    (listed,) = stub.ListEstimates(pb.ListEstimatesRequest(page_token=page.next_page_token)).estimates
    assert (listed.life_years, listed.HasField("ror")) == (last.life_years, False)
    assert list(client.estimates.list(dataset=last.inputs.dataset)) == [listed]
    with Client(suite.address, project="someone-else") as other:
        assert not list(other.estimates.list())
        with pytest.raises(NotFoundError):
            other.estimates.get(last.name.rpartition("/")[2])


def test_a_repeated_request_id_makes_one_estimate(client):
    inputs = pb.EstimateInputs(lives_on_test=LIVES, use={"temp_c": 30})
    assert client.estimates.create(inputs, request_id="a") == client.estimates.create(inputs, request_id="a")
    assert len(list(client.estimates.list())) == 1


def test_a_cancelled_estimate_stores_nothing(client, simulated):
    dataset = client.datasets.upload(simulated).name
    inputs = pb.EstimateInputs(dataset=dataset, estimator=pb.ESTIMATOR_ROR, use={"temp_c": 30}, resamples=10**6)
    operation = client.estimates.start(inputs)
    eventually(lambda: b"resampling" in client.operations.get(operation.name).metadata.value)
    client.operations.cancel(operation.name)
    with pytest.raises(CancelledError):
        client.operations.wait(operation.name)
    assert not list(client.estimates.list())


def test_estimates_and_their_reports_outlive_a_restart(new_database, gen2):
    settings = Settings(database_url=new_database(), port=0, shutdown_grace_s=1)
    with Server(settings, services(["life"])) as server, Client(server.address) as client:
        made = client.estimates.estimate(gen2, **ROR)
        report = client.estimates.report(made.name)
    with Server(settings, services(["life"])) as server, Client(server.address) as client:
        assert [one.name for one in client.estimates.list()] == [made.name]
        assert (client.estimates.get(made.name), client.estimates.report(made.name)) == (made, report)


def test_the_report_has_its_three_plots_and_keeps_users_text_as_text(client):
    data = example.ageing_data(np.random.default_rng(0), [4] * 8, noise=0.3)
    frame = pl.read_csv(example.as_csv(data).encode()).rename({"asi": "asi $\\x{$ <i>"})
    found = client.estimates.estimate(frame, use={"temp_c": 30}, display_name="<script>x</script>", **ROR)
    html = client.estimates.report(found.name).decode()
    assert "&lt;script&gt;x" in html
    assert not re.search(r"<script|<i>|https?://", html)
    for picture, label in zip(pictures(html), ("weeks", "resamples with a shorter life", "spaced as 1/T"), strict=True):
        assert label in picture
    assert all(warning.code in html for warning in found.warnings)
    text = PdfReader(io.BytesIO(client.estimates.report(found.name, pdf=True))).pages[0].extract_text()
    assert "<script>x</script>" in text


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"confidence": 1.0}, "confidence"),
        ({"confidence": 0.999, "resamples": 100}, "resamples"),
        ({"resamples": 2**31 - 1}, "resamples"),
        ({"end_of_life": EndOfLife(fade=25)}, "end_of_life"),
        ({"predict_days": -1}, "predict_days"),
        ({"predict_cycles": 10}, "predict_cycles"),
        ({"ror": RorOptions(leverage_tuning=1)}, "ror.leverage_tuning"),
        ({"ror": RorOptions(window_start=20, window_end=10)}, "ror.window_end"),
        ({"ror": RorOptions(skip_first=9)}, "dataset"),
        ({"joint": JointOptions(path="power")}, "joint.path"),
        ({"estimator": pb.ESTIMATOR_JOINT, "ror": RorOptions(skip_first=1)}, "ror.skip_first"),
        ({"lives_on_test": LIVES}, "dataset"),
    ],
)
def test_bad_inputs_name_their_field_and_store_nothing(client, gen2, change, field):
    inputs = pb.EstimateInputs(**{"dataset": client.datasets.upload(gen2).name, "estimator": pb.ESTIMATOR_ROR} | change)
    with pytest.raises(InvalidInputError) as raised:
        client.estimates.create(inputs)
    assert [violation.field for violation in raised.value.violations] == [field]
    assert not list(client.estimates.list())


def test_every_bad_life_is_named_at_once(client):
    lives = [*LIVES, pb.LifeOnTest(stresses={"temp_c": 40}, life_years=5), pb.LifeOnTest(life_years=-1)]
    with pytest.raises(InvalidInputError) as raised:
        client.estimates.from_lives(lives, use={"temp_c": 30})
    fields = ["lives_on_test[4].standard_error_years", "lives_on_test[5].life_years", "lives_on_test[5].stresses"]
    assert [violation.field for violation in raised.value.violations] == fields


def test_a_missing_dataset_is_not_found(client):
    with pytest.raises(NotFoundError):
        client.estimates.start(pb.EstimateInputs(dataset="nothing"))
