"""A plan's report, and its plot of cells against months."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from perdure.reports import Block, Figure, Heading, Report, Warnings, plans
from perdure.reports.html import render_html
from perdure.reports.plots import INK, MUTED, colour, figure
from perdure.v1.statistics_plan_pb2 import LifeTestPlan
from perdure_statistics.plans.result import MONTHS_PER_WEEK


def _mark(axes: Axes, weeks: float, cells: int, label: str, marker: str, index: int) -> None:
    axes.plot(weeks * MONTHS_PER_WEEK, cells, marker, color=colour(index), markersize=8, label=label, zorder=3)


def _draw(plan: LifeTestPlan, canvas: Canvas) -> None:
    axes = canvas.subplots()
    axes.set(xlabel="Length of the test (months)", ylabel="Cells", yscale="log")
    goal, limits = plan.goal, plan.limits
    title = (
        f"{goal.life_years:g} years at {100 * goal.confidence:g}% confidence, with a chance of {100 * goal.chance:g}%"
    )
    axes.set_title(f"Cells needed to prove {title}")
    if points := plan.trade_off:
        months, cells = [p.duration_months for p in points], [p.total_cells for p in points]
        axes.plot(months, cells, "o-", color=colour(0), markerfacecolor="white", label="Cells needed")
        inside = [(p.duration_months, p.total_cells) for p in points if p.within_limits]
        if inside:
            axes.plot(*zip(*inside, strict=True), "o", color=colour(0), label="Within the limits")
    else:
        axes.text(0.5, 0.5, "No test was found at any length", transform=axes.transAxes, ha="center", color=INK)
    axes.axvline(limits.deadline_weeks * MONTHS_PER_WEEK, color=MUTED, linestyle="--", linewidth=1, label="Deadline")
    axes.axhline(limits.channels, color=MUTED, linestyle=":", linewidth=1, label="Channels")
    if plan.feasible:
        _mark(
            axes,
            plan.duration_weeks,
            plan.total_cells,
            f"The plan: {plan.total_cells} cells, chance {plan.chance:.0%}",
            "D",
            1,
        )
    for index, other in enumerate(plan.alternatives):
        label = f" {other.label[:40]}: {other.total_cells} cells, chance {other.confirmation.chance.value:.0%}"
        _mark(axes, other.duration_weeks, other.total_cells, label.strip(" _"), "s", 2 + index)
    axes.set_xlim(left=0)
    canvas.legend(loc="outside lower center", ncols=3)


def plot(plan: LifeTestPlan) -> Figure:
    caption = "Cells against months. The curve is an approximation, tuned to a few simulations."
    return figure(caption, lambda canvas: _draw(plan, canvas), height_in=4.2)


def report(plan: LifeTestPlan) -> str:
    tables = plans.tables(plan)
    blocks: list[Block] = [plans.headline(plan), *[Warnings(plan.warnings)] * bool(plan.warnings)]
    blocks += [*tables[: plan.feasible], plot(plan), *tables[plan.feasible :], plans.facts(plan)]
    blocks += [Heading("What the plan assumes"), plans.assumptions(plan)]
    return render_html(
        Report("Life test plan", blocks, plan.display_name, f"Perdure {plan.provenance.software_version}")
    )
