"""A campaign's groups and analysis from a stored plan of the statistics service, or of a qualification."""

import math
from collections.abc import Sequence
from dataclasses import replace

from perdure.client.qualifications import Qualifications
from perdure.client.statistics import Statistics
from perdure.errors import FailedPreconditionError, InvalidInputError, suggestion
from perdure.platform.names import resource_id, resource_name
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_campaign_pb2 as pb
from perdure.v1.statistics_common_pb2 import BELIEF_MEASURE_CAPACITY
from perdure.v1.statistics_plan_pb2 import LifeTestPlan
from perdure_lab.benches.checks import MAX_CHANNELS
from perdure_lab.campaigns.qualification_groups import Wanted, qualification_groups
from perdure_lab.cells import repository as cells
from perdure_lab.protocols.templates.registry import TEMPLATES

_FIELD = "campaign.plan"


def fill_from_plan(runtime: Runtime, campaign: pb.Campaign) -> None:
    asked = campaign.plan
    if campaign.groups:
        raise InvalidInputError("campaign.groups", "come from the plan; leave them out")
    if not asked.cells:
        raise InvalidInputError(f"{_FIELD}.cells", "is required: the cells with which to carry out the plan")
    if "/qualificationPlans/" in asked.name:
        name = resource_name("qualificationPlans", resource_id(asked.name, "qualificationPlans", f"{_FIELD}.name"))
        qualification = Qualifications(runtime.peers).get_plan(name)
        with runtime.database.transaction() as tx:
            ratings = cells.find(tx, asked.cells[0])["spec"].ratings
        wanted, left_out = qualification_groups(qualification, ratings)
        campaign.display_name = campaign.display_name or qualification.title
        if left_out and not asked.groups:
            campaign.warnings.add(code="GROUPS_LEFT_OUT", message=f"No bench can run the plan's {', '.join(left_out)}.")
    else:
        name = resource_name("plans", resource_id(asked.name, "plans", f"{_FIELD}.name"))
        plan = Statistics(runtime.peers).get_plan(name)
        wanted = _life_test_groups(plan)
        _take_analysis(campaign, plan)
    asked.name = name
    chosen = _chosen(wanted, asked.groups)
    _pass_parameters(chosen, asked)
    if "/plans/" in name and len(asked.cells) <= MAX_CHANNELS:
        chosen = _with_spares(chosen, len(asked.cells))
    _deal(chosen, asked.cells)
    campaign.groups.extend(each.group for each in chosen)


def _life_test_groups(plan: LifeTestPlan) -> list[Wanted]:
    if not plan.feasible:
        raise FailedPreconditionError(f"the plan has no test that proves its goal: {plan.reason}")
    wanted = []
    for number, condition in enumerate(plan.conditions, 1):
        values = {
            "temperature_c": condition.temp_c,
            "interval_days": 7 * plan.checkup_interval_weeks,
            "duration_days": 7 * plan.duration_weeks,
            "static_capacity": float(plan.belief.measure == BELIEF_MEASURE_CAPACITY),
        }
        if condition.HasField("soc") or plan.belief.HasField("use_soc"):
            values["soc"] = condition.soc if condition.HasField("soc") else plan.belief.use_soc
        if condition.power_fraction:
            values["power_fraction"] = condition.power_fraction
            if condition.HasField("charge_power_fraction"):
                values["regen_share"] = 0.8 * condition.charge_power_fraction / condition.power_fraction
        template = "tlvt-cycle-life" if condition.power_fraction else "tlvt-calendar-life"
        name, parts = (
            f"condition-{number}",
            math.ceil(condition.cells / (plan.limits.cells_per_chamber or condition.cells)),
        )
        # A condition that the plan spreads over several chambers is a group in each.
        for part in range(parts):
            group = pb.CampaignGroup(
                id=f"{name}.{part + 1}" if parts > 1 else name, template=template, parameters=values
            )
            wanted.append(Wanted(name, group, len(range(part, condition.cells, parts))))
    return wanted


def _take_analysis(campaign: pb.Campaign, plan: LifeTestPlan) -> None:
    """What the request says of the analysis stands; the plan gives the rest."""
    analysis, belief = pb.CampaignAnalysis(required_life_years=plan.goal.life_years), plan.belief
    analysis.estimate.use.update(plan.use_stresses)
    if plan.goal.confidence:
        analysis.estimate.confidence = plan.goal.confidence
    if plan.duty.levels and not campaign.analysis.estimate.duty.levels:
        analysis.estimate.duty.CopyFrom(plan.duty)
    if kind := belief.WhichOneof("end_of_life"):
        setattr(analysis.estimate.end_of_life, kind.removeprefix("eol_"), getattr(belief, kind))
    if belief.HasField("activation_energy"):
        analysis.activation_energy.CopyFrom(belief.activation_energy)
    analysis.MergeFrom(campaign.analysis)
    campaign.analysis.CopyFrom(analysis)
    campaign.display_name = campaign.display_name or plan.display_name


def _chosen(wanted: list[Wanted], names: Sequence[str]) -> list[Wanted]:
    known = {each.source for each in wanted}
    if not known:
        raise FailedPreconditionError("the plan has no group that a bench can run")
    for name in (name for name in names if name not in known):
        raise InvalidInputError(
            f"{_FIELD}.groups", f'the plan has no group "{name}" for a bench; {suggestion(name, known)}'
        )
    return [each for each in wanted if each.source in names or not names]


def _pass_parameters(wanted: list[Wanted], asked: pb.CampaignPlan) -> None:
    """Each goes to the templates that know it, unless the plan has settled it."""
    known = {each.group.id: TEMPLATES.get(each.group.template).parameters for each in wanted}
    every = {name for names in known.values() for name in names}
    for name, value in asked.parameters.items():
        groups = [each.group for each in wanted if name in known[each.group.id]]
        if not groups:
            raise InvalidInputError(
                f"{_FIELD}.parameters", f'no template of the plan has "{name[:70]}"; {suggestion(name, every)}'
            )
        if all(name in group.parameters for group in groups):
            raise InvalidInputError(f"{_FIELD}.parameters", f"{name} is settled by the plan")
        for group in groups:
            group.parameters[name] = group.parameters.get(name, value)


def _with_spares(wanted: list[Wanted], cells: int) -> list[Wanted]:
    """More cells only narrow an estimate. A standard's sample size, with its allowed failures, is not to be changed."""
    for _ in range(cells - sum(each.cells for each in wanted)):
        place = min(range(len(wanted)), key=lambda index: wanted[index].cells)
        wanted[place] = replace(wanted[place], cells=wanted[place].cells + 1)
    return wanted


def _deal(wanted: list[Wanted], names: Sequence[str]) -> None:
    """In proportion all along the list, so that a drift through a batch does not become a difference between groups."""
    if (needed := sum(each.cells for each in wanted)) != len(names):
        shares = ", ".join(f"{each.cells} for {each.group.id}" for each in wanted[:20])
        raise InvalidInputError(f"{_FIELD}.cells", f"names {len(names)} cells, but the plan needs {needed}: {shares}")
    turns = sorted(
        ((index + 0.5) / each.cells, place) for place, each in enumerate(wanted) for index in range(each.cells)
    )
    for (_, place), name in zip(turns, names, strict=True):
        wanted[place].group.cells.append(name)
