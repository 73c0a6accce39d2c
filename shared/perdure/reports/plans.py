"""A life test plan in words and tables, for its report and for the command line alike."""

from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from perdure.messages import activation_temperature_k
from perdure.models.constants import BOLTZMANN_EV_PER_K
from perdure.reports.content import Facts, Headline, Table
from perdure.v1.common_pb2 import ActivationEnergy
from perdure.v1.statistics_common_pb2 import SIMULATED_ANALYSIS_ROR
from perdure.v1.statistics_plan_pb2 import LifeTestPlan, PlanConfirmation


def _chance(found: PlanConfirmation) -> str:
    return f"{found.chance.value:.1%} ({found.chance.lower:.1%} to {found.chance.upper:.1%})"


def _cost(cost: float) -> str:
    return f"{cost:,.0f}" if cost >= 100 else f"{cost:.3g}"


def headline(plan: LifeTestPlan) -> Headline:
    goal = f"{plan.goal.life_years:g} years with {100 * plan.goal.confidence:g}% confidence"
    if not plan.feasible:
        text = f"No test within the limits has a chance of {100 * plan.goal.chance:g}% to prove {goal}."
        return Headline(text, plan.reason, "bad")
    schedule = f"{plan.duration_weeks:g} weeks, with a check-up every {plan.checkup_interval_weeks:g} weeks"
    detail = (
        f"The chance of proving {goal} is {_chance(plan.confirmation)}, by {plan.confirmation.trials} simulated tests."
    )
    return Headline(f"Test {plan.total_cells} cells for {schedule}.", detail, "good")


def tables(plan: LifeTestPlan) -> list[Table]:
    """The conditions, the trade of time for cells, and the alternatives; each only if there are any."""
    priced = bool(plan.costs.ListFields())
    conditions = [
        [
            c.label,
            f"{c.temp_c:g}",
            f"{c.power_fraction:.0%}" if c.power_fraction else "at rest",
            f"{c.acceleration_factor:.3g}",
            str(c.cells),
        ]
        for c in plan.conditions
    ]
    curve = [
        [
            f"{point.duration_months:.1f}",
            f"{point.duration_weeks:g}",
            str(point.total_cells),
            *[_cost(point.cost)] * priced,
            "the plan"
            if point.duration_weeks == plan.duration_weeks
            else ""
            if point.within_limits
            else "beyond the limits",
        ]
        for point in plan.trade_off
    ]
    others = [
        [
            other.label,
            "ror" if other.analysis == SIMULATED_ANALYSIS_ROR else "joint",
            str(other.total_cells),
            f"{other.duration_weeks:g}",
            *[_cost(other.cost)] * priced,
            _chance(other.confirmation),
            f"{other.confirmation.median_lower_bound_years:.3g}",
        ]
        for other in plan.alternatives
    ]
    cost = ["Cost"] * priced
    found = [
        Table(["Condition", "°C", "Power", "Acceleration", "Cells"], conditions, "Conditions"),
        Table(
            ["Months", "Weeks", "Cells", *cost, ""],
            curve,
            "Cells needed for other lengths of test, at the same interval",
        ),
        Table(["Test", "Method", "Cells", "Weeks", *cost, "Chance", "Median bound (y)"], others, "Alternatives"),
    ]
    return [table for table in found if table.rows]


def estimate_flags(plan: LifeTestPlan) -> str:
    """The flags with which `perdure estimate` analyses the test as the planner's simulations did."""
    criterion = plan.belief.WhichOneof("end_of_life") or "eol_fade"
    flags = [f"--{criterion.replace('_', '-')} {100 * getattr(plan.belief, criterion):g}%"]
    duty = ",".join(f"{level.power_fraction:g}={level.time_share:.6g}" for level in plan.duty.levels)
    flags += [f"--use {name}={level:g}" for name, level in sorted(plan.use_stresses.items())]
    return " ".join([*flags, *[f"--duty {duty}"] * bool(duty), f"--confidence {plan.goal.confidence:g}"])


def facts(plan: LifeTestPlan) -> Facts:
    rows = []
    if plan.feasible:
        found = plan.confirmation
        rows += [("Cost", _cost(plan.cost))] * bool(plan.costs.ListFields())
        rows += [
            ("Median lower bound", f"{found.median_lower_bound_years:.3g} years"),
            ("Bound at or below the believed life", f"{found.coverage:.1%} of the simulated tests"),
            ("Analyse the test with", f"perdure estimate FILE {estimate_flags(plan)}"),
        ]
    return Facts([*rows, ("Method", plan.method.title), ("Stored as", f"{plan.name} (seed {plan.provenance.seed})")])


def _settings(message: Message) -> str:
    def text(value: Any) -> str:
        if isinstance(value, ActivationEnergy):
            return f"{activation_temperature_k(value, '') * BOLTZMANN_EV_PER_K:.3g} eV"
        if isinstance(value, Message):
            return f"({_settings(value)})"
        return f"{value:g}" if isinstance(value, int | float) else " and ".join(map(text, value))

    def named(field: FieldDescriptor, value: Any) -> str:
        return (
            field.enum_type.values_by_number[value].name.rpartition("_")[2].lower() if field.enum_type else text(value)
        )

    return ", ".join(f"{field.name} {named(field, value)}" for field, value in message.ListFields())


def assumptions(plan: LifeTestPlan) -> Facts:
    """The belief, limits and prices, under the names of the spec."""
    rows = [(name.capitalize(), _settings(getattr(plan, name))) for name in ("belief", "limits", "costs")]
    return Facts([row for row in rows if row[1]])
