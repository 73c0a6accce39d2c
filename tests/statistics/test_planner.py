import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from perdure.errors import InvalidInputError, NotFoundError
from perdure.models.ageing_data import AgeingData, EndOfLife
from perdure.models.design import ladder
from perdure.models.design.belief import Belief, Noise
from perdure.models.design.brief import Costs
from perdure.models.design.experiment import Trials
from perdure.models.design.information import cell_information, life_variance
from perdure.models.design.planner import Planner
from perdure.models.design.summary import Summary
from perdure.models.joint import Phase, quick_life
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from perdure_statistics.plans import requests


@pytest.fixture
def manual(spec):
    return spec("plan", CreatePlanRequest)


def spread_of(belief, design):
    information = cell_information(belief, [(c.temp_c, c.power_fraction) for c in design.conditions], design.weeks)
    return math.sqrt(life_variance(belief, information[None], np.array([design.cells], dtype=float))[0][0])


def search(brief, waste=1.0, bias=lambda design: 0.0):
    """The search with an estimator of known quality: normal errors, `waste` times as wide as the information's."""
    runs = []

    def simulate(experiment, trials, stage):
        runs.append(experiment)
        spread = waste * spread_of(brief.belief, experiment.design)
        errors = np.random.default_rng([brief.seed, experiment.stream]).normal(bias(experiment.design), 1, trials)
        lives, shape = brief.belief.service_life_years * np.exp(spread * errors), (trials, len(experiment.design.cells))
        summary = Summary.empty(experiment)
        summary.add(
            [Trials(lives, lives * np.exp(-stats.norm.ppf(0.9) * spread), np.ones(shape), np.zeros((*shape, 3)))]
        )
        return summary

    ladders = [ladder.climb(brief, schedule) for schedule in ladder.schedules(brief)]
    plan = Planner(brief, ladders, simulate).plan()
    assert len({run.stream for run in runs}) == len(runs)
    return plan


@pytest.fixture
def brief(manual):
    manual.limits.checkup_interval_weeks.append(8)
    manual.limits.temp_step_c = 10
    manual.belief.ClearField("cycling")
    return requests.brief(manual)


def test_information_matches_the_textbook_variance_of_a_line():
    # Three temperatures of which only that of use ages at all, a straight path, and only the rates scatter.
    belief = Belief(10, EndOfLife("rise", 0.5), activation_k=6000, noise=Noise(measurement_sd=1e-5, rate_sd=0.1))
    information = cell_information(belief, [(30, 0), (45, 0), (60, 0)], np.arange(0, 53, 4.0))
    x = np.array([belief.coldness(temp_c) for temp_c in (30, 45, 60)]).repeat([8, 4, 6])
    line, bent = (0.1**2 * np.linalg.inv(d.T @ d)[0, 0] for d in (np.vander(1000 * x, n, True) for n in (2, 3)))
    variance = life_variance(belief, information[None], np.array([[8.0, 4, 6]]))[0][0]
    assert variance == pytest.approx(0.95 * line + 0.05 * bent, rel=0.01)


@pytest.mark.parametrize("waste", [1, 1.6])
def test_the_plan_has_its_chance_with_few_cells_to_spare(brief, waste):
    plan = search(brief, waste)
    true_chance = stats.norm.cdf(
        math.log(15 / 13.5) / (waste * spread_of(brief.belief, plan.design)) - stats.norm.ppf(0.9)
    )
    assert 0.79 < true_chance < 0.92
    assert plan.confirmation.trials == brief.trials
    assert plan.design in plan.curve


def test_the_plan_keeps_the_limits_and_can_check_the_law(brief):
    limits = replace(brief.limits, min_temp_c=35, max_temp_c=58, cells_per_chamber=16, min_cells_per_condition=5)
    design = search(replace(brief, limits=limits)).design
    low, middle, high = (condition.temp_c for condition in design.conditions)
    assert 35 <= low < low + (high - low) / 4 <= middle <= high - (high - low) / 4 < high <= 58
    assert min(design.cells) >= max(5, 0.09 * sum(design.cells))
    assert sum(math.ceil(cells / 16) for cells in design.cells) <= 4
    assert design.duration_weeks <= 104


def test_prices_move_the_plan(brief):
    by_cells = search(replace(brief, costs=Costs(per_cell=100))).design
    dear_time = replace(brief, costs=Costs(per_cell=100, per_week=500))
    by_time = search(dear_time).design
    assert by_time.duration_weeks < by_cells.duration_weeks
    assert sum(by_time.cells) > sum(by_cells.cells)
    assert dear_time.cost(by_time) == 100 * sum(by_time.cells) + 500 * by_time.duration_weeks < dear_time.cost(by_cells)


def test_a_length_at_which_the_bound_does_not_hold_is_given_up(brief):
    hurried = replace(brief, costs=Costs(per_cell=1, per_week=100))
    short = search(hurried).design.duration_weeks
    plan = search(hurried, bias=lambda design: 1.0 * (design.duration_weeks <= short))
    assert plan.design.duration_weeks > short
    assert not plan.confirmation.undercovers()


def test_too_few_channels_give_no_plan_but_say_what_would_do(brief):
    plan = search(replace(brief, limits=replace(brief.limits, channels=10, deadline_weeks=80)))
    assert plan.design is None
    assert "10 cells for 80 weeks" in plan.reason
    assert "By the deadline it would take about" in plan.reason


def test_a_plan_is_confirmed_stored_and_drawn(client, perdure, examples, tmp_path):
    report, plot = tmp_path / "plan.html", tmp_path / "plan.svg"
    plan = perdure("plan", examples / "statistics/quick-plan.yaml", "--json", "--report", report, "--plot", plot).json
    assert plan["feasible"]
    assert plan["chance"] >= 0.8
    assert plan["total_cells"] == sum(condition["cells"] for condition in plan["conditions"]) <= 48
    assert len({condition["temp_c"] for condition in plan["conditions"]}) == 3
    assert f"Test {plan['total_cells']} cells" in report.read_text()
    assert b"<svg" in plot.read_bytes()
    assert [stored.name for stored in client.statistics.list_plans()] == [plan["name"]]
    assert perdure("stats", "show-plan", plan["name"], "--json").json == plan
    assert "perdure estimate FILE --eol-fade 20% --use temp_c=25" in perdure("stats", "show-plan", plan["name"]).out
    with pytest.raises(NotFoundError):
        client.statistics.get_plan("none")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal": {"life_years": 15}}, "believed to last 15 years in service, which is no more than the goal"),
        ({"limits": {"chambers": 2}}, "needs 3 temperatures"),
        ({"limits": {"max_temp_c": 35}}, "over at least 10 K"),
        ({"limits": {"deadline_weeks": 12}}, "fewer than 4 intervals"),
        ({"limits": {"channels": 5, "checkup_interval_weeks": [16]}}, "too little room"),
        ({"limits": {"min_temp_c": 200, "max_temp_c": 250}}, "using up more than 1.25 of their lives"),
    ],
)
def test_a_goal_that_nothing_can_prove_gets_the_reason(client, manual, changes, words):
    manual.ClearField("alternatives")
    manual.MergeFrom(CreatePlanRequest(display_name="<script>$x$", **changes))
    plan = client.statistics.plan(manual)
    assert (plan.feasible, plan.total_cells, list(plan.conditions)) == (False, 0, [])
    assert words in plan.reason
    assert b"&lt;script&gt;$x$" in client.statistics.render_plan(plan.name)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal": {"confidence": 90}}, r"goal\.confidence: .* write 0.9"),
        ({"goal": {"chance": 1}}, r"goal\.chance"),
        ({"limits": {"min_temp_c": -300}}, r"limits\.min_temp_c: .* absolute zero"),
        ({"limits": {"max_temp_c": 20}}, r"limits\.max_temp_c: lies below"),
        ({"costs": {"per_cell": -1}}, r"costs\.per_cell"),
        ({"belief": {"activation_energy_sd": {"value": 1, "unit": 1}}}, r"belief\.activation_energy_sd"),
        ({"trials": 20_001}, "trials: is 20001, but must lie from 100 to 20,000"),
        ({"alternatives": [{}]}, r"alternatives\[1\]\.design"),
    ],
)
def test_bad_input_is_refused_before_any_work(client, manual, changes, words):
    manual.MergeFrom(CreatePlanRequest(**changes))
    with pytest.raises(InvalidInputError, match=words):
        client.statistics.start_plan(manual)


def independent_test(rng, plan):
    """The manual's cells under the plan, drawn without the product's simulator."""
    temp_c, power = np.repeat(
        [(c.temp_c, c.power_fraction) for c in plan.conditions], [c.cells for c in plan.conditions], 0
    ).T
    weeks, size = np.arange(0, plan.duration_weeks + 1, plan.checkup_interval_weeks), (plan.total_cells, 1)
    factor = np.exp(rng.normal(6000, 600) * (1 / 303.15 - 1 / (temp_c + 273.15))) * (
        1 + 0.5 * power**2 * (0.7 + 0.01 * temp_c)
    )
    true = 30 + 10 * (1 - 0.125 ** np.outer(factor, weeks * 7 / 365.25 / 15.214)) / 0.875
    values = rng.normal(1, 0.005, size) * true + rng.normal(0, 0.3, size) + rng.normal(0, 0.3, true.shape)
    stresses = {"temp_c": temp_c.repeat(weeks.size), "power_fraction": power.repeat(weeks.size)}
    cells = np.arange(size[0]).repeat(weeks.size).astype(str)
    return AgeingData(cells, np.tile(weeks, size[0]), values.ravel(), "rising", "weeks", stresses)


@pytest.mark.slow
def test_the_manuals_goal_needs_at_most_48_cells(client, manual):
    plan = client.statistics.plan(manual)
    assert plan.total_cells <= 48
    assert max(condition.temp_c for condition in plan.conditions) <= 60
    assert plan.duration_weeks <= 104
    # Simulating section 4.2 as written gives a median bound of 10.4 years.
    assert plan.alternatives[0].confirmation.median_lower_bound_years == pytest.approx(10.4, abs=0.8)
    assert plan.alternatives[0].confirmation.chance.upper < 0.3
    duty = [Phase({"power_fraction": level.power_fraction}, level.time_share) for level in plan.duty.levels]
    duty.append(Phase({}, 14 / 15))
    rng, use = np.random.default_rng(7), {"temp_c": 30, "power_fraction": 0}
    found = [quick_life(independent_test(rng, plan), EndOfLife("fade", 0.25), use, duty=duty) for _ in range(400)]
    bounds = np.array([one.lower_bound or 0 for one in found]) * 7 / 365.25
    assert (bounds >= 13.5).mean() > 0.8 - 2 * 0.02
    assert (bounds <= 15).mean() > 0.9 - 2 * 0.015
