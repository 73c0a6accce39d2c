import numpy as np
import pytest
from scipy import stats

from perdure.errors import InvalidInputError
from perdure.models.inference.hypotheses import pooled_t
from perdure.models.inference.supplemental import Group, History, rates_after_switchover
from perdure.v1 import statistics_supplemental_pb2 as pb

WEEKS = np.arange(0, 105, 4.0)
# Lives per week at Calendar 3 and Cycle 4, and the age at which the manual's example switches.
REST, CYCLE, SWITCH = 1 / (3.37 * 52), 1 / (2.07 * 52), np.log(1 - 0.47 * 0.875) / np.log(0.125)


def group(rng, first, then, cells=8):
    age = np.where(WEEKS * first < SWITCH, WEEKS * first, SWITCH + (WEEKS - SWITCH / first) * then)
    true = 30 + 10 * (1 - 0.125**age) / 0.875
    values = rng.normal(1, 0.005, (cells, 1)) * true + rng.normal(0, 0.3, (cells, 1)) + rng.normal(0, 0.3, (cells, 27))
    return Group("group", [History(WEEKS.tolist(), row.tolist()) for row in values])


@pytest.mark.parametrize(("ours", "theirs"), [(0, "two-sided"), (2, "less"), (3, "greater")])
def test_means_match_scipys_pooled_t(client, ours, theirs):
    first, second = [3.1, 2.9, 3.4, 3.3], np.array([2.8, 2.7, 3.0, 2.6, 2.9])
    summary = {"mean": second.mean(), "standard_deviation": second.std(ddof=1), "count": 5}
    request = pb.CompareMeansRequest(first={"values": first}, second=summary, alternative=ours)
    (found,) = client.statistics.compare_means(request).comparisons
    expected = stats.ttest_ind(first, second, alternative=theirs)
    assert (found.statistic, found.p_value, found.degrees_of_freedom) == pytest.approx((*expected, 7))
    assert found.rejected == (expected.pvalue < 0.05)
    interval = stats.ttest_ind(first, second).confidence_interval()
    assert (found.difference.lower, found.difference.upper) == pytest.approx(tuple(interval))


def test_groups_without_scatter_give_no_statistic(client):
    found = client.statistics.compare_means(pb.CompareMeansRequest(first={"values": [1, 1]}, second={"values": [1, 1]}))
    assert (found.rejected, found.comparisons[0].HasField("statistic")) == (False, False)


def rejections(combined, core, runs):
    rng = np.random.default_rng(0)
    pairs = (rates_after_switchover(group(rng, *combined), group(rng, core, core), 34.7) for _ in range(runs))
    return np.mean([pooled_t(*pair, "different").rejected for pair in pairs])


@pytest.mark.parametrize(("first", "then"), [(CYCLE, REST), (REST, CYCLE)])
def test_path_test_keeps_its_level_on_the_manuals_curved_path(first, then):
    assert 0.02 < rejections((first, then), then, 300) < 0.085


def test_path_test_finds_a_memory():
    assert rejections((CYCLE, 1.3 * REST), REST, 40) > 0.8


def test_averaging_each_group_to_the_end_of_the_test_rejects_a_true_hypothesis():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(100):
        rates = []
        for first in (REST, CYCLE):
            after = WEEKS * first >= SWITCH
            values = np.array([cell.values for cell in group(rng, first, CYCLE).cells])
            rates.append(np.polyfit(WEEKS[after], values[:, after].T, 1)[0])
        rejected.append(stats.ttest_ind(*rates).pvalue < 0.05)
    assert np.mean(rejected) > 0.25


def test_path_test_needs_groups_that_pass_the_switchover(client, spec):
    request = spec("path-independence", pb.CheckPathIndependenceRequest)
    assert not client.statistics.check_path_independence(request).rejected
    request.switchover_value = 45
    with pytest.raises(InvalidInputError, match=r"cycle_then_calendar: .* never passes switchover_value"):
        client.statistics.check_path_independence(request)


def test_cold_start_follows_tlvt_4_3_3(client, spec):
    given, fitted = client.statistics.check_cold_start(spec("cold-start", pb.CheckColdStartRequest)).comparisons
    assert given.statistic == pytest.approx((3.31 - 3.46) / np.hypot(0.42, 0.37))
    assert given.critical_value == pytest.approx(1.65, abs=0.006)
    assert (given.rejected, fitted.rejected) == (False, True)
    assert (fitted.first_mean, fitted.second_mean) == pytest.approx((2.073 / 1.35, 2.073), rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_low_temperature_rejects_when_the_cold_group_ages_faster(client, sign):
    rng = np.random.default_rng(0)
    fast, slow = (
        {
            "cells": [
                {"weeks": WEEKS, "values": 30 + sign * rate * WEEKS / 52 + rng.normal(0, 0.3, 27)} for _ in range(8)
            ]
        }
        for rate in (0.6, 0.3)
    )
    check = client.statistics.check_low_temperature
    found = check(pb.CheckLowTemperatureRequest(at_limit=fast, control=slow, falling=sign < 0))
    assert found.rejected
    assert found.comparisons[0].critical_value == pytest.approx(stats.t.isf(0.05, 14))
    assert found.comparisons[0].first_mean == pytest.approx(sign * 0.6, abs=0.1)
    assert not check(pb.CheckLowTemperatureRequest(at_limit=slow, control=fast, falling=sign < 0)).rejected
    wrong = check(pb.CheckLowTemperatureRequest(at_limit=fast, control=slow, falling=sign > 0))
    assert "CHECK_DIRECTION" in {warning.code for warning in wrong.warnings}


def test_a_negative_deviation_names_its_field(client):
    request = pb.CompareMeansRequest(first={"mean": 0, "standard_deviation": -1, "count": 3}, second={"values": [1, 2]})
    with pytest.raises(InvalidInputError, match=r"first\.standard_deviation: is -1"):
        client.statistics.compare_means(request)
