"""The lead-acid report's own sections."""

from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from perdure.reports import Block, Facts, Heading, Table
from perdure.requirements import BLANK, amount, num
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationSpec
from perdure_life.qualification import charts
from perdure_life.qualification.fields import given
from perdure_life.qualification.lead_acid.capacity import END_PERCENT
from perdure_life.qualification.lead_acid.plan import BASES, CLASSES, basis_of, temperature_of
from perdure_life.qualification.wording import Words


def sections(whole: QualificationSpec, assessment: Assessment, words: Words) -> Iterator[Block]:
    spec, plan, result = whole.lead_acid, assessment.plan.lead_acid, assessment.lead_acid
    yield from _life(spec, plan, result)
    if result.cells:
        yield from _capacities(spec, plan, result)
    yield from _trends(spec, result)


def _life(spec: pb.LeadAcidSpec, plan: pb.LeadAcidPlan, result: pb.LeadAcidResult) -> Iterator[Block]:
    yield Heading(f"Life at {num(spec.service_temperature_c)} °C")
    rows = []
    for one in result.conversions:
        marks = [
            mark
            for mark, due in (("verdict", one.basis == basis_of(spec)), ("most cautious", one.most_cautious))
            if due
        ]
        rows.append(
            [
                BASES[one.basis][0] + (f" ({', '.join(marks)})" if marks else ""),
                num(given(one, "activation_energy_cal_per_mol")),
                num(one.acceleration_factor),
                num(one.test_days),
                num(given(one, "life_years"), 3),
                num(given(one, "projected_life_years"), 3),
            ]
        )
    headers = ["Conversion", "Energy (cal/mol)", "Factor", "Days needed", "Life shown (years)", "Projected (years)"]
    yield Table(headers, rows, widths=(39, 17, 8, 10, 13, 13))
    rows = [
        [
            CLASSES[one.duration_class][0].capitalize(),
            num(one.days),
            "Yes" if one.duration_class <= result.duration_class else "No",
        ]
        for one in plan.classes
    ]
    yield Table(["IEC 60896-22 class", f"Days at {num(temperature_of(spec))} °C", "Reached"], rows, widths=(42, 32, 26))


def _capacities(spec: pb.LeadAcidSpec, plan: pb.LeadAcidPlan, result: pb.LeadAcidResult) -> Iterator[Block]:
    def capacities(axes: Axes) -> None:
        charts.lines(axes, [cell.capacity for cell in result.cells])
        charts.limits(axes, levels={"End of life": END_PERCENT}, times={"Required": plan.test_days})
        axes.set(xlabel=f"Days at {num(temperature_of(spec))} °C", ylabel="3-hour capacity (% of rating)")

    yield Heading("Capacity")
    yield charts.chart(
        f"The capacities, against the rated {num(spec.rated_capacity_ah)} Ah, with the re-tests that count.", capacities
    )
    rows = [
        [
            cell.cell,
            f"{cell.capacity.values[-1]:.1f}% on day {num(cell.capacity.times[-1])}",
            ", ".join(map("{:.1f}% on day {:g}".format, cell.replaced_percent, cell.retest_days)) or BLANK,
            num(cell.end_of_life_days) if cell.HasField("end_of_life_days") else "Not reached",
            num(given(cell, "extrapolated_days"), 3),
        ]
        for cell in result.cells
    ]
    yield Table(["Cell", "Last capacity", "Replaced by a re-test", "End of life (days)", "Extrapolated (days)"], rows)


def _trends(spec: pb.LeadAcidSpec, result: pb.LeadAcidResult) -> Iterator[Block]:
    def draw(trend: pb.LeadAcidTrend, label: str, axes: Axes) -> None:
        axes.plot(trend.series.times, trend.series.values, marker="o", ms=3)
        axes.set(xlabel="Days", ylabel=label)

    panels, facts = [], []
    for trend, name, unit in (
        (result.float_current, "Mean float current", "mA/100 Ah"),
        (result.pole_growth, "Largest pole growth", "mm"),
    ):
        if values := trend.series.values:
            panels.append(partial(draw, trend, f"{name} ({unit})"))
            ratio = f", a factor of {num(trend.ratio, 3)}" if trend.HasField("ratio") else ""
            slope = f"; {amount(trend.change_per_100_days, unit, 3)} in 100 days" if len(values) > 1 else ""
            facts.append((name, f"From {num(values[0], 3)} to {amount(values[-1], unit, 3)}{ratio}{slope}"))
    if spec.evidence.failure_modes:
        facts.append(("Tear-down", spec.evidence.failure_modes))
    if facts:
        yield Heading("Float current, poles and tear-down")
        yield Facts(facts)
    if panels:
        yield charts.chart("The trends over the test.", *panels)
