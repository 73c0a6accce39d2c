"""A plan as its message."""

from collections.abc import Sequence

from perdure.messages import provenance, warnings
from perdure.models.constants import DAYS_PER_YEAR
from perdure.models.design.brief import Brief
from perdure.models.design.planner import Plan
from perdure.models.design.summary import Summary
from perdure.platform.idempotency import fingerprint
from perdure.v1 import statistics_common_pb2 as common
from perdure.v1 import statistics_plan_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_statistics.conversions import condition_message, share_message

MONTHS_PER_WEEK = 7 * 12 / DAYS_PER_YEAR
_METHOD = Method(title="Search by Fisher information, tuned and confirmed by simulating the joint estimator")


def _confirmation(summary: Summary, brief: Brief) -> pb.PlanConfirmation:
    bounds = summary.given_bounds
    return pb.PlanConfirmation(
        trials=summary.trials,
        chance=share_message(bounds.count_from(brief.goal.life_years), summary.trials),
        median_lower_bound_years=bounds.quantile(0.5) or 0,
        coverage=bounds.count_up_to(brief.belief.service_life_years) / summary.trials,
    )


def plan_message(
    request: pb.CreatePlanRequest, brief: Brief, plan: Plan, compared: Sequence[Summary]
) -> pb.LifeTestPlan:
    result = pb.LifeTestPlan(
        display_name=request.display_name,
        reason=plan.reason,
        goal=pb.PlanGoal(**vars(brief.goal)),
        belief=request.belief,
        limits=pb.PlanLimits(**vars(brief.limits)),
        costs=request.costs,
        method=_METHOD,
        warnings=warnings(plan.notices),
        provenance=provenance({"request": fingerprint(request)}, brief.seed),
    )
    if (design := plan.design) and plan.confirmation:
        result.feasible, result.total_cells, result.cost = True, sum(design.cells), brief.cost(design)
        result.checkup_interval_weeks, result.duration_weeks = design.checkup_interval_weeks, design.duration_weeks
        result.conditions.extend(
            condition_message(c, acceleration_factor=c.factor(brief.belief)) for c in design.conditions
        )
        result.confirmation.CopyFrom(_confirmation(plan.confirmation, brief))
        result.chance = result.confirmation.chance.value
        result.use_stresses["temp_c"] = brief.belief.use_temp_c
        for power, share in brief.belief.duty if any(c.power_fraction for c in design.conditions) else ():
            result.duty.levels.add(power_fraction=power, time_share=share)
    for point in plan.curve:
        result.trade_off.add(
            duration_weeks=point.duration_weeks,
            duration_months=point.duration_weeks * MONTHS_PER_WEEK,
            total_cells=sum(point.cells),
            cost=brief.cost(point),
            within_limits=brief.limits.allow(point),
        )
    for asked, summary in zip(request.alternatives, compared, strict=True):
        other = summary.experiment.design
        result.alternatives.add(
            label=asked.label or f"Alternative {len(result.alternatives) + 1}",
            total_cells=sum(other.cells),
            duration_weeks=other.duration_weeks,
            cost=brief.cost(other),
            analysis=asked.analysis or common.SIMULATED_ANALYSIS_JOINT,
            confirmation=_confirmation(summary, brief),
        )
    return result
