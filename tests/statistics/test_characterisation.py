import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from perdure.errors import InvalidInputError
from perdure.models.inference.batch import NewCell, characterise
from perdure.models.inference.noise import noise_components
from perdure.models.inference.screening import screen
from perdure.v1 import statistics_characterisation_pb2 as pb


def batch(count, seed=0, area=0.005, fixed=0.01, measurement=0.007):
    """Capacity and the ASI at two states of charge, as A-2.2 makes them."""
    rng = np.random.default_rng(seed)
    size, offset = rng.normal(1, area, count), rng.normal(0, 30 * fixed, count)
    return size, *(level / size + offset + rng.normal(0, 30 * measurement, count) for level in (30, 31))


def cells(count):
    return [NewCell(f"c{index:03}", *row) for index, row in enumerate(zip(*batch(count), strict=True))]


def test_outliers_are_left_out_of_the_mean(client):
    good = np.random.default_rng(1).normal(2, 0.01, 40)
    found = client.statistics.screen_sample([*good, 1.9], [*map(str, range(40)), "=bad"])
    assert (found.outliers, found.count, found.normal, found.unimodal) == (["=bad"], 40, True, True)
    assert (found.mean, found.standard_deviation) == pytest.approx((good.mean(), good.std(ddof=1)))
    assert found.normality_p_value == pytest.approx(stats.shapiro(good).pvalue)


def test_an_outlier_that_three_deviations_cannot_find_among_eight_is_a_suspect(client):
    found = client.statistics.screen_sample([2.01, 1.99, 2.0, 2.02, 1.98, 2.01, 2.0, 1.0])
    assert (found.outliers, found.suspects) == ([], ["8"])


def test_two_lots_are_told_from_one():
    rng = np.random.default_rng(2)
    assert not screen([*rng.normal(0, 1, 30), *rng.normal(6, 1, 30)]).unimodal
    sound = [screen(rng.normal(size=size).tolist()) for size in (10, 20, 60) for _ in range(100)]
    assert np.mean([not one.unimodal for one in sound]) < 0.03
    assert np.mean([one.suspects.any() for one in sound]) < 0.03


def test_temperature_correction_recovers_the_arrhenius_law(client):
    def reading(cell, at_30, temp_c, activation_k):
        return {
            "cell": cell,
            "temp_c": temp_c,
            "asi": at_30 * math.exp(activation_k * (1 / (temp_c + 273.15) - 1 / 303.15)),
        }

    truth = [("a", 30, 29, 1700), ("a", 30, 55, 1700), ("b", 28, 0, 1900), ("b", 28, 45, 1900), ("c", 31, 32, 1800)]
    found = client.statistics.correct_asi(pb.CorrectAsiRequest(readings=[reading(*row) for row in truth]))
    assert [r.asi for r in found.readings] == pytest.approx([30, 30, 28, 28, 31])
    assert dict(found.cell_activation_k) == pytest.approx({"a": 1700, "b": 1900})
    with pytest.raises(InvalidInputError, match="readings: no cell was read at temperatures 5 K apart"):
        client.statistics.correct_asi(pb.CorrectAsiRequest(readings=[reading(*truth[0])]))


def test_pulse_tests_match_tlvt_4_1_5_and_scipys_paired_test(client, spec):
    request = spec("compare-pulse-tests", pb.ComparePulseTestsRequest)
    mppc, hppc = request.comparisons[0].mppc_asi, request.comparisons[0].hppc_asi
    found = client.statistics.compare_pulse_tests(request)
    (outcome,) = found.comparisons
    assert outcome.unpaired.critical_value == pytest.approx(2.365, abs=5e-4)
    assert outcome.unpaired.statistic == pytest.approx(stats.ttest_ind(hppc, mppc).statistic)
    assert (outcome.paired.statistic, outcome.paired.p_value) == pytest.approx(tuple(stats.ttest_rel(hppc, mppc)))
    assert (found.agree, found.agree_paired) == (True, False)
    four = client.statistics.compare_pulse_tests(pb.ComparePulseTestsRequest(comparisons=[*request.comparisons] * 4))
    assert four.comparisons[0].unpaired.critical_value == pytest.approx(stats.t.isf(0.025 / 4, 7))


@pytest.mark.parametrize("robust", [False, True])
def test_noise_components_are_recovered(robust):
    found = noise_components(*batch(8000), robust=robust)
    assert (found.area_sd, found.fixed_sd, found.measurement_sd) == pytest.approx((0.005, 0.01, 0.007), rel=0.05)


def test_simple_line_is_the_first_principal_axis():
    capacity, x, y = batch(50)
    _, spreads, axes = np.linalg.svd(np.column_stack([x - x.mean(), y - y.mean()]))
    found = noise_components(capacity, x, y, robust=False)
    assert found.beta1 == pytest.approx(axes[0, 1] / axes[0, 0])
    assert found.measurement_sd * found.mean_asi == pytest.approx(spreads[1] / 7)


def test_robust_noise_shrugs_off_wild_readings():
    capacity, x, y = batch(4000, measurement=0.002)
    y[:120] += np.tile([1.5, -1.5], 60)
    assert noise_components(capacity, x, y, robust=True).measurement_sd == pytest.approx(0.002, rel=0.1)
    assert noise_components(capacity, x, y, robust=False).measurement_sd > 0.005


def test_a_negative_variance_is_named_and_set_to_zero():
    capacity, x, y = batch(100)
    found = noise_components(capacity**10, x, y, robust=False)
    assert found.fixed_sd == 0
    assert [(n.code, "fixed_sd" in n.message) for n in found.notices] == [("NEGATIVE_VARIANCE", True)]


def test_assignment_is_seeded_central_and_blind_to_the_order_of_cells():
    given, groups = cells(100), [("hot", 20), ("mild", 30)]
    found = characterise(given, groups, seed=3)
    assert Counter(found.groups) == {"hot": 20, "mild": 30, "": 50}
    assert characterise(given[::-1], groups, seed=3).groups[::-1] == found.groups
    other = characterise(given, groups, seed=4).groups
    chosen = np.array(found.groups) != ""
    assert other != found.groups
    assert (chosen == (np.array(other) != "")).all()
    for name, margin in (("asi_max_soc", 15), ("asi_min_soc", 4), ("capacity_ah", 4)):
        ranks = stats.rankdata([getattr(cell, name) for cell in given])[chosen]
        assert margin < ranks.min() < ranks.max() <= 100 - margin
    with pytest.raises(InvalidInputError, match="groups: need 101 cells"):
        characterise(given, [("all", 101)])


def test_recheck_says_what_restores_the_bound(client, spec):
    request = spec("characterise", pb.CharacteriseCellsRequest)
    found = client.statistics.characterise_cells(request)
    assert found.outliers == ["S17", "S42"]
    assert not any(cell.group for cell in found.cells if cell.outlier)
    check, design = found.recheck, request.design
    assert not check.holds
    assert check.needed.total_cells > 48
    for name in ("area_sd", "fixed_sd", "measurement_sd"):
        setattr(design.belief.noise, name, getattr(found.simple_noise, name))
    assert client.statistics.characterise_cells(request).recheck.holds
    assert client.statistics.allocate_cells(design).given.lower_bound_years == check.measured_lower_bound_years
    design.design.duration_weeks = check.needed_duration_weeks
    assert client.statistics.allocate_cells(design).given.lower_bound_years >= 0.99 * check.assumed_lower_bound_years


def test_a_table_is_read_in_its_own_units_and_its_faults_are_placed(perdure, tmp_path):
    rows = [f"{c.cell};{1000 * c.capacity_ah:.1f};{c.asi_max_soc:.2f};{c.asi_min_soc:.2f}" for c in cells(30)]
    file = tmp_path / "cells.csv"
    file.write_text("\n".join(["Cell;Capacity (mAh);ASI max SOC;ASI min SOC", *rows]).replace(".", ","))
    assert perdure("stats", "characterise", file, "--json").json["capacity_ah"]["mean"] == pytest.approx(1, abs=0.01)
    file.write_text(file.read_text().replace("c003", "c002"))
    result = perdure("stats", "characterise", file)
    assert result.code == 2
    assert 'row 5, column "Cell": "c002" is given twice' in result.err


def test_a_sample_of_the_lot_rechecks_a_larger_design(client, spec):
    request = spec("characterise", pb.CharacteriseCellsRequest)
    request.design.design.conditions[0].cells = 100
    found = client.statistics.characterise_cells(request)
    assert found.recheck.measured_lower_bound_years < found.recheck.assumed_lower_bound_years
    assert [warning.code for warning in found.warnings] == ["TOO_FEW_TO_ASSIGN"]
    assert not any(cell.group for cell in found.cells)
