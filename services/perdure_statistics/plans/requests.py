"""From a request to the planner's brief."""

from typing import Any

from perdure.errors import InvalidInputError, Problems
from perdure.models.design.brief import Brief, Costs, Goal, Limits
from perdure.models.design.experiment import Experiment
from perdure.v1 import statistics_common_pb2 as common
from perdure.v1 import statistics_plan_pb2 as pb
from perdure_statistics import conversions
from perdure_statistics.conversions import given, under

_MAX_ALTERNATIVES = 5
# The planner's own simulations count their streams from 1.
_FIRST_STREAM = 1000


def brief(request: pb.CreatePlanRequest) -> Brief:
    problems = Problems()
    with problems.under():
        conversions.check_title(request.display_name)
    with problems.under("goal"):
        goal = Goal(**{"life_years": 0} | given(request.goal))
    with problems.under("costs"):
        costs = Costs(**given(request.costs))
    with problems.under():
        belief = conversions.belief(request.belief)
    problems.require(request.limits.HasField("max_temp_c"), "limits.max_temp_c", "is required")
    problems.raise_any()
    values: dict[str, Any] = {"min_temp_c": belief.use_temp_c, "deadline_weeks": 0} | given(request.limits)
    if "checkup_interval_weeks" in values:
        values["checkup_interval_weeks"] = tuple(request.limits.checkup_interval_weeks)
    with under("limits"):
        limits = Limits(**values)
    return Brief(goal, belief, limits, costs, **given(request, "trials", "seed"))


def alternatives(request: pb.CreatePlanRequest, asked: Brief) -> list[tuple[Experiment, int]]:
    """Each alternative's experiment and trials."""
    if len(request.alternatives) > _MAX_ALTERNATIVES:
        raise InvalidInputError("alternatives", f"has more than {_MAX_ALTERNATIVES} entries")
    found = []
    for index, other in enumerate(request.alternatives):
        with under(f"alternatives[{index}]"):
            conversions.check_title(other.label, "label")
            if other.analysis == common.SIMULATED_ANALYSIS_KNOWN_FACTORS:
                raise InvalidInputError("analysis", "must be ror or joint: a real test cannot know its factors")
            experiment = Experiment(
                asked.belief,
                conversions.design(other.design),
                "ror" if other.analysis == common.SIMULATED_ANALYSIS_ROR else "joint",
                asked.seed,
                _FIRST_STREAM + index,
                asked.goal.confidence,
                resamples=max(round(10 / (1 - asked.goal.confidence)), 100),
                lives_on_test=False,
            )
            experiment.check(trials := other.trials or asked.trials)
        found.append((experiment, trials))
    return found
