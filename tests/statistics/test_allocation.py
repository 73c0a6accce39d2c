import itertools
from dataclasses import replace

import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import EndOfLife
from perdure.models.design.allocator import Question, allocate
from perdure.models.design.belief import Belief, Noise
from perdure.models.design.layout import Condition, Design
from perdure.models.design.propagation import single_cell_sd
from perdure.v1.statistics_design_pb2 import AllocateCellsRequest

# The spreadsheet's own inputs: a de-rating factor of 0.986, and factors of three decimals.
FACTORS = np.array([2.542, 3.404, 4.517, 5.943, 2.542 * 1.368, 2.542 * 1.575, 4.517 * 1.4, 4.517 * 1.625])
BELIEF = Belief(15 / 0.986, EndOfLife("fade", 0.25), "calendar", rate_ratio=0.125, noise=Noise(0.005, 0.01, 0.01))
DESIGN = Design(tuple(Condition(acceleration_factor=factor) for factor in FACTORS), 4, 104)


def test_allocation_matches_tlvt_figure_a2():
    found = allocate(Question(BELIEF, DESIGN, 148))
    printed = [7.8692, 3.0069, 1.2598, 0.7082, 2.8042, 1.7905, 0.6512, 0.5565]
    assert found.single_cell_sd_years == pytest.approx(printed, abs=6e-5)
    assert found.fractional.cells == pytest.approx([78.9, 22.5, 7.1, 3.0, 20.5, 11.4, 2.6, 1.9], abs=0.06)
    assert found.fractional.calendar_life_sd_years == pytest.approx(0.942, abs=6e-4)


def test_allocation_matches_tlvt_figures_a7_and_a8():
    noisy = replace(BELIEF, noise=Noise(0.005, 0.01, 0.02))
    few, many = (allocate(Question(noisy, DESIGN, cells, min_cells_per_condition=4)) for cells in (148, 333))
    printed = [11.9111, 4.5318, 1.8906, 1.0657, 4.2248, 2.6909, 0.9816, 0.8417]
    assert few.single_cell_sd_years == pytest.approx(printed, abs=6e-5)
    assert few.fractional.calendar_life_sd_years == pytest.approx(1.431, abs=6e-4)
    assert many.fractional.calendar_life_sd_years == pytest.approx(0.948, abs=6e-4)


def test_service_matches_tlvt_figure_a4_and_tables_2_1_3_and_2_3_1(client, spec):
    request = spec("allocate", AllocateCellsRequest)
    found = client.statistics.allocate_cells(request)
    assert found.given.calendar_life_sd_years == pytest.approx(0.956, abs=6e-4)
    assert found.given.lower_bound_years == pytest.approx(13.65, abs=0.005)
    assert [row.condition.cells for row in found.conditions] == [76, 22, 7, 4, 20, 11, 4, 4]
    assert found.calendar_life_sd_years == pytest.approx(0.948, abs=6e-4)
    assert found.calendar_life_years / found.service_life_years == pytest.approx(1.0143, abs=5e-5)
    factors = [2.5425, 3.4040, 4.5171, 5.9434, 3.4782, 4.0045, 6.3239, 7.3402]
    assert [row.condition.acceleration_factor for row in found.conditions] == pytest.approx(factors, abs=6e-5)
    request.belief.calendar_life_years, request.min_cells_per_condition = 15.224, 1
    # The manual computes these from lives that it has rounded to two decimals.
    betas = [(row.beta0, row.beta1) for row in client.statistics.allocate_cells(request).conditions]
    assert [b[0] for b in betas] == pytest.approx([1.092, 1.456, 1.920, 2.509, 1.486, 1.708, 2.660, 3.081], rel=3e-3)
    assert [b[1] for b in betas] == pytest.approx(
        [0.9736, 0.9648, 0.9536, 0.9394, 0.9641, 0.9588, 0.9358, 0.9256], abs=2e-4
    )


def test_bound_matches_tlvt_figure_a2(client, spec):
    request = spec("allocate", AllocateCellsRequest)
    request.min_cells_per_condition = 1
    assert client.statistics.allocate_cells(request).fractional.lower_bound_years == pytest.approx(13.67, abs=0.005)


@pytest.mark.parametrize(("total", "least"), [(8, 2), (9, 1), (17, 2), (30, 1)])
def test_whole_numbers_beat_every_other_allocation(total, least):
    design = replace(DESIGN, conditions=DESIGN.conditions[1:5])
    found = allocate(Question(BELIEF, design, total, min_cells_per_condition=least))
    costs = (found.single_cell_sd_years / found.factors) ** 2
    splits = np.array([s for s in itertools.product(range(least, total), repeat=3) if total - sum(s) >= least])
    every = np.column_stack([splits, total - splits.sum(axis=1)])
    assert found.whole.cells.tolist() == every[(costs / every).sum(axis=1).argmin()].tolist()


def test_target_gives_the_fewest_cells_that_reach_it():
    found = allocate(Question(BELIEF, DESIGN, target_lower_bound_years=14.2, min_cells_per_condition=4))
    fewer = allocate(Question(BELIEF, DESIGN, int(found.whole.cells.sum()) - 1, min_cells_per_condition=4))
    assert fewer.whole.lower_bound_years < 14.2 <= found.whole.lower_bound_years


def plain_life(values, ratio):
    """The life in intervals by unweighted orthogonal regression, straight from A-3's first equations."""
    (sxx, sxy), (_, syy) = np.cov(values[:-1], values[1:])
    beta1 = (syy - sxx + np.hypot(syy - sxx, 2 * sxy)) / (2 * sxy)
    beta0, powers = values[1:].mean() - beta1 * values[:-1].mean(), (beta1 ** np.arange(values.size)).sum()
    start = (values.sum() - beta0 * (powers - values.size) / (beta1 - 1)) / powers
    return np.log((beta0 + (beta1 - 1) * start * ratio) / (beta0 + (beta1 - 1) * start)) / np.log(beta1)


@pytest.mark.parametrize(("direction", "rate_ratio"), [("rising", 4), ("falling", 0.3), ("falling", 1.5)])
def test_propagation_matches_finite_differences(direction, rate_ratio):
    belief = replace(BELIEF, direction=direction, rate_ratio=rate_ratio, noise=Noise(measurement_sd=0.01))
    ratio = 4 / 3 if direction == "rising" else 0.75
    values = 1 + (ratio - 1) * (rate_ratio ** (np.arange(14) / 30) - 1) / (rate_ratio - 1)
    slopes = [
        (plain_life(values + step, ratio) - plain_life(values - step, ratio)) / 2e-5 for step in 1e-5 * np.eye(14)
    ]
    assert single_cell_sd(belief, 30, 13) == pytest.approx(0.01 * np.linalg.norm(slopes), rel=1e-4)


def test_a_straight_line_lies_between_its_neighbours():
    below, line, above = (single_cell_sd(replace(BELIEF, rate_ratio=ratio), 60, 26) for ratio in (0.999, 1, 1.001))
    assert line == pytest.approx((below + above) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda r: setattr(r.belief.noise, "fixed_sd", -0.01), r"belief\.noise\.fixed_sd: is -0\.01"),
        (lambda r: r.belief.ClearField("noise"), r"belief\.noise: is required"),
        (lambda r: setattr(r.belief, "eol_fade", 25), r"belief\.eol_fade: is 25"),
        (
            lambda r: setattr(r.design.conditions[2], "temp_c", -300),
            r"design\.conditions\[2\]\.temp_c: .*absolute zero",
        ),
        (lambda r: setattr(r.design.conditions[1], "temp_c", 333), r"design\.conditions\[1\]"),
        (lambda r: setattr(r.design, "duration_weeks", 103), r"design\.duration_weeks: holds 25\.75"),
        (lambda r: setattr(r, "total_cells", 31), "total_cells: is 31, but must lie from 32"),
        (lambda r: setattr(r, "target_lower_bound_years", 15.1), "target_lower_bound_years: .* below the believed"),
        (lambda r: setattr(r, "target_lower_bound_years", 14.999), "needs more than 1,000,000"),
        (lambda r: setattr(r, "confidence", 90), "confidence: .* write 0.9"),
        (lambda r: setattr(r.belief, "time_exponent", 0.5), r"belief\.time_exponent"),
    ],
)
def test_bad_input_names_the_field(client, spec, change, words):
    request = spec("allocate", AllocateCellsRequest)
    change(request)
    with pytest.raises(InvalidInputError, match=words):
        client.statistics.allocate_cells(request)


def test_mild_and_harsh_conditions_get_warnings(client, spec):
    request = spec("allocate", AllocateCellsRequest)
    request.design.conditions[0].temp_c, request.design.conditions[3].temp_c = 25, 70
    codes = {warning.code for warning in client.statistics.allocate_cells(request).warnings}
    assert codes >= {"FACTOR_BELOW_ONE", "STRESS_BEYOND_USUAL_RANGE"}
