import io
import math
import pickle
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks import _ror_reference
from perdure.errors import CancelledError, InvalidInputError, NotFoundError
from perdure.models.design.belief import Noise
from perdure.models.design.cells import CellSimulator
from perdure.models.design.layout import Condition, Design
from perdure.models.design.tally import Tally
from perdure.models.ror.cycling import FREEDOMCAR_DUTY
from perdure.v1 import statistics_common_pb2 as common
from perdure.v1.common_pb2 import OperationMetadata
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest, LifeTestSimulation
from perdure_statistics.simulations import requests
from tests.support.commands import eventually

TABLE_2_3_1 = [5.99, 4.47, 3.37, 2.56, 4.38, 3.80, 2.41, 2.07]


@pytest.fixture
def manual(spec):
    return spec("simulate", CreateSimulationRequest)


@pytest.fixture
def experiment(manual):
    return requests.experiment(requests.complete(manual, None))


def table(client, simulation, **trials):
    return pl.read_csv(io.BytesIO(b"".join(client.statistics.simulated_data(simulation.name, **trials))))


def test_lives_on_test_match_tlvt_table_2_3_3(client, manual):
    found = client.statistics.simulate(manual)
    lives = [row.life_years for row in found.conditions]
    assert [row.true_life_years for row in found.conditions] == pytest.approx(TABLE_2_3_1, abs=0.011)
    assert [life.median for life in lives] == pytest.approx(TABLE_2_3_1, rel=0.03)
    assert 0 < max(life.not_reached_share for life in lives) < 0.025
    # The manual's deviations come from 100 heavy-tailed trials, less those that it threw away.
    printed = [0.721, 0.502, 0.374, 0.282, 0.565, 0.669, 0.260, 0.166]
    assert [life.standard_deviation for life in lives] == pytest.approx(printed, rel=0.5)
    assert found.calendar_life_sd_years == pytest.approx(0.79, rel=0.25)
    assert found.lower_bound_years.median == pytest.approx(
        found.life_years.median - 1.415 * found.calendar_life_sd_years, abs=0.1
    )
    assert found.no_bound_share == found.life_years.not_reached_share > 0
    assert client.statistics.get_simulation(found.name) == found
    assert list(client.statistics.list_simulations()) == [found]


def test_cells_have_the_noise_of_tlvt_a_2_2(experiment):
    belief = replace(experiment.belief, noise=Noise(area_sd=0.02, fixed_sd=0.01, measurement_sd=0.005))
    (values,) = CellSimulator(belief, Design((Condition(60, 50),), 52, 156)).values(0, 800)
    truth = 30 + 10 * (1 - 0.125 ** (np.arange(4) * 364 / 365.25 * 5.9434 / 15.214)) / 0.875
    rows = values.reshape(-1, 4)
    assert rows.mean(axis=0) == pytest.approx(truth, abs=0.015)
    assert np.cov(rows.T) == pytest.approx(0.02**2 * np.outer(truth, truth) + 0.3**2 + 0.15**2 * np.eye(4), rel=0.03)


def test_rates_scatter_by_cell_and_the_energy_by_trial(experiment):
    belief = replace(experiment.belief, rate_ratio=1, activation_sd_k=600, noise=Noise(rate_sd=0.1))
    at_use, hot = CellSimulator(belief, Design((Condition(30, 40), Condition(60, 40)), 4, 12)).values(0, 1500)
    at_use, hot = np.log(at_use[:, :, -1] - 30), np.log(hot[:, :, -1] - 30)
    assert (at_use.std(), hot.var(axis=1, ddof=1).mean() ** 0.5) == pytest.approx((0.1, 0.1), rel=0.02)
    assert hot.mean(axis=1).std() == pytest.approx(math.hypot(600 * (1 / 303.15 - 1 / 333.15), 0.1 / 40**0.5), rel=0.06)


def test_a_trial_is_the_same_however_the_work_is_split(experiment):
    whole = experiment.run(range(40))
    parts = [experiment.run(range(*ends)) for ends in ((0, 1), (1, 17), (17, 40))]
    assert np.array_equal(whole.fits, np.concatenate([part.fits for part in parts]))
    assert np.unique(whole.fits[:, 0, 0]).size == 40
    first_condition = next(experiment.simulator.values(23, 1))[0]
    assert whole.fits[23, 0] == pytest.approx(_ror_reference.fit_matrix(first_condition), rel=1e-3)


def test_tally_matches_numpy_to_one_part_in_ten_thousand():
    lives = np.r_[np.random.default_rng(0).lognormal(2, 0.4, 9000), np.zeros(400), np.full(600, np.inf)]
    tally = Tally(7.0)
    for part in np.array_split(lives, 7):
        tally.add(part)
    for share in (0.1, 0.5, 0.9):
        assert tally.quantile(share) == pytest.approx(np.quantile(lives, share, method="inverted_cdf"), rel=1.01e-4)
    assert (tally.quantile(0.03), tally.quantile(0.95)) == (0, None)
    assert tally.moments() == pytest.approx((lives[:9000].mean(), lives[:9000].std(ddof=1)), rel=1e-5)
    assert tally.count_from(10) == pytest.approx((lives >= 10).sum(), abs=2)


def test_a_tally_does_not_grow_with_the_trials():
    tally, rng, sizes = Tally(15.0), np.random.default_rng(0), []
    for _ in range(10):
        tally.add(rng.lognormal(2.7, 0.2, 100_000))
        sizes.append(len(pickle.dumps(tally)))
    assert tally.total == 1_000_000
    assert sizes[-1] < min(1.3 * sizes[0], 200_000)


def test_one_condition_with_a_bare_factor_is_the_manuals_tool_of_d_3(client):
    belief = {
        "calendar_life_years": 15,
        "eol_fade": 0.25,
        "noise": {"fixed_sd": 0.01, "area_sd": 0.002, "measurement_sd": 0.02},
    }
    design = {
        "conditions": [{"acceleration_factor": 5, "cells": 4}],
        "checkup_interval_weeks": 4,
        "duration_weeks": 104,
    }
    found = client.statistics.simulate(CreateSimulationRequest(belief=belief, design=design, trials=2000))
    # Figure D-8's ten trials have a median of 15.16 years and a deviation of 2.68, and claim 14.88 for one test.
    assert found.life_years.median == pytest.approx(15.16, rel=0.03)
    assert found.life_years.standard_deviation == pytest.approx(2.68, rel=0.3)
    assert found.life_years.p10 < 13.5


@pytest.mark.parametrize("method", ["ror", "joint"])
def test_a_trial_gives_what_the_life_service_makes_of_its_table(client, manual, method, tmp_path):
    manual.analysis, manual.trials = common.SimulatedAnalysis.Value(f"SIMULATED_ANALYSIS_{method.upper()}"), 1
    found = client.statistics.simulate(manual)
    file = tmp_path / "trial.csv"
    file.write_bytes(b"".join(client.statistics.simulated_data(found.name)))
    options = {"resamples": 100, "seed": manual.seed} if method == "ror" else {}
    estimate = client.estimates.estimate(
        file, method=method, eol_fade=0.25, use={"temp_c": 30}, duty=dict(FREEDOMCAR_DUTY), **options
    )
    assert found.life_years.median == pytest.approx(estimate.life_years, rel=2e-4)
    assert found.lower_bound_years.median == pytest.approx(estimate.lower_bound_years, rel=2e-4)
    assert [row.life_years.median for row in found.conditions] == pytest.approx(
        TABLE_2_3_1, rel=0.1 if method == "joint" else 0.6
    )


@pytest.mark.parametrize("analysis", [common.SIMULATED_ANALYSIS_ROR, common.SIMULATED_ANALYSIS_JOINT])
@pytest.mark.parametrize("kept", [[3], [0, 1, 3], [2, 6, 7]], ids=["one condition", "no cycling", "one temperature"])
def test_stresses_that_never_vary_are_taken_as_known(client, manual, analysis, kept):
    conditions = [manual.design.conditions[index] for index in kept]
    manual.design.CopyFrom(common.MatrixDesign(conditions=conditions, checkup_interval_weeks=8, duration_weeks=104))
    manual.belief.noise.CopyFrom(common.CellNoise(measurement_sd=1e-4))
    manual.analysis, manual.trials = analysis, 2
    found = client.statistics.simulate(manual)
    assert found.life_years.median == pytest.approx(15, rel=0.01)
    assert "FACTORS_TAKEN_AS_KNOWN" in {warning.code for warning in found.warnings}


def test_a_rerun_ages_the_same_cells(client, manual):
    manual.trials = 30
    first = client.statistics.simulate(manual)

    def again(**changes):
        return client.statistics.simulate(CreateSimulationRequest(same_cells_as=first.name, **changes))

    assert again().conditions == first.conditions
    quiet, noisy = (again(belief={"noise": {"measurement_sd": sd}}) for sd in (0, 0.02))
    base, single, double = (table(client, one, first_trial=29, trials=2)["resistance"] for one in (quiet, first, noisy))
    assert (double - base).to_numpy() == pytest.approx(2 * (single - base).to_numpy(), abs=1e-9)
    assert (single - base).std() == pytest.approx(0.3, rel=0.05)
    with pytest.raises(InvalidInputError, match="design: must keep the cell counts"):
        again(design={"duration_weeks": 52})
    with pytest.raises(NotFoundError):
        client.statistics.simulate(CreateSimulationRequest(same_cells_as="none"))


def test_the_table_has_a_row_for_each_measurement(client, manual):
    manual.trials = 3
    found = client.statistics.simulate(manual)
    rows = table(client, found, trials=3)
    assert rows.columns == ["trial", "cell", "temp_c", "power_fraction", "weeks", "resistance"]
    assert (rows.height, rows["cell"].n_unique()) == (3 * 148 * 27, 148)
    assert rows.filter(trial=2).drop("trial").equals(table(client, found, first_trial=2))
    with pytest.raises(InvalidInputError, match="trials: is 3"):
        table(client, found, first_trial=2, trials=3)


def test_a_simulation_shows_progress_and_can_be_cancelled(client, manual):
    manual.trials = 1_000_000
    name = client.statistics.start_simulation(manual).name
    eventually(lambda: OperationMetadata.FromString(client.operations.get(name).metadata.value).progress > 0)
    client.operations.cancel(name)
    with pytest.raises(CancelledError):
        client.connection.wait(client.operations.get(name), LifeTestSimulation)
    assert not list(client.statistics.list_simulations())


def test_a_repeated_request_id_makes_one_simulation(client, manual):
    manual.trials, manual.request_id = 10, "once"
    assert client.statistics.simulate(manual) == client.statistics.simulate(manual)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trials": 1_000_001}, "trials: is 1000001, but must lie from 1 to 1,000,000"),
        ({"trials": 100_000, "analysis": 2, "resamples": 10_000}, "trials: may be at most"),
        ({"belief": {"noise": {"area_sd": -0.005}}}, r"belief\.noise\.area_sd"),
        ({"belief": {"noise": {"measurement_sd": 1}}}, r"belief\.noise\.measurement_sd: .* write 0.01"),
        ({"design": {"conditions": [{"temp_c": 50}]}}, r"design\.conditions\[8\]\.cells: is required"),
        ({"design": {"conditions": [{"acceleration_factor": 2, "cells": 2}]}, "analysis": 3}, "each needs a temp_c"),
        ({"leverage_tuning": 1}, "leverage_tuning"),
    ],
)
def test_bad_input_is_refused_before_any_work(client, manual, changes, words):
    manual.MergeFrom(CreateSimulationRequest(**changes))
    with pytest.raises(InvalidInputError, match=words):
        client.statistics.start_simulation(manual)
