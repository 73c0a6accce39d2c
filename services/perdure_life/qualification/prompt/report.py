"""The PROMPT report's own sections."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from perdure.reports import Block, Heading, Items, Table, Text
from perdure.requirements import BLANK, amount, num
from perdure.v1 import qualification_prompt_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationSpec
from perdure_life.qualification import charts
from perdure_life.qualification.fields import given
from perdure_life.qualification.prompt import electronics, management
from perdure_life.qualification.prompt.cycling import MEASURES
from perdure_life.qualification.wording import Words


def sections(whole: QualificationSpec, assessment: Assessment, words: Words) -> Iterator[Block]:
    spec, plan, result = whole.prompt, assessment.plan.prompt, assessment.prompt
    rows = [
        [
            test,
            cell.id,
            _percent(given(cell, "capacity_loss_percent"), 2),
            _percent(given(cell, "resistance_rise_percent"), 2),
        ]
        for test, cells in (("Cycling", result.cycled_cells), ("Storage", result.stored_cells))
        for cell in cells
    ]
    if rows:
        yield Heading("Cells")
        yield Table(["Test", "Cell", "Capacity lost", "Resistance gained"], rows, widths=(1, 1, 1, 1))
    if void := management.not_applicable(spec.management):
        yield Heading("Battery management")
        yield Text("These items do not apply, since the product has a single cell or no fast charge:")
        yield Items([management.ITEMS[item] for item in void])
    if result.products:
        yield from _cycling(spec.cycle_test, plan, result)
    if result.storage_losses:
        yield from _storage(plan, result)
    if spec.HasField("electronics"):
        yield from _electronics(spec.electronics, plan)


def _percent(value: float | None, places: int = 1) -> str:
    return BLANK if value is None else f"{round(value, places) + 0.0:.{places}f}%"


def _cycling(spec: pb.PromptCycleTest, plan: pb.PromptPlan, result: pb.PromptResult) -> Iterator[Block]:
    measure = MEASURES[spec.measure]

    def remaining(axes: Axes) -> None:
        charts.lines(axes, [product.remaining for product in result.products])
        charts.limits(axes, levels={"Limit": spec.limit_percent}, times={"End of the test": plan.test_cycles})
        axes.set(xlabel="Cycles", ylabel=f"{measure.capitalize()} left (%)")

    yield Heading("Cycle test in the product")
    scenario = f" The battery is discharged by: {spec.scenario}" if spec.scenario else ""
    yield Text(
        f"{num(spec.life_years)} years of {num(spec.cycles_per_year)} charges make {num(plan.expected_cycles)} "
        f"cycles.{scenario}"
    )
    yield charts.chart(f"Each product's {measure} on one charge, against its first reading.", remaining)
    rows = [
        [
            x.id,
            num(x.reached_cycles),
            _percent(given(x, "loss_percent")),
            (stated.breakdown or "Yes") if x.broke_down else "None",
        ]
        for x, stated in zip(result.products, spec.products, strict=True)
    ]
    yield Table(
        ["Product", "Cycles reached", f"Loss of {measure} at the end", "Breakdown"], rows, widths=(22, 18, 28, 32)
    )


def _storage(plan: pb.PromptPlan, result: pb.PromptResult) -> Iterator[Block]:
    rows = [
        [
            x.id,
            "In the charger" if x.in_charger else "Alone",
            _percent(x.loss_percent),
            _percent(given(x, "recovered_loss_percent")),
        ]
        for x in result.storage_losses
    ]
    yield Heading("Storage test")
    caption = f"The planned test stands for {num(plan.storage_equivalent_days)} days of normal storage."
    yield Table(["Battery", "Stored", "Loss after storage", "Loss after recovery"], rows, caption, widths=(1, 1, 1, 1))


def _electronics(spec: pb.PromptElectronics, plan: pb.PromptPlan) -> Iterator[Block]:
    needs = electronics.sequence(spec, plan.mission)
    rows = [
        [
            line.name + (" (tested apart)" if line.separate and not spec.include_separate else ""),
            " and ".join(
                amount(value, unit) for value, unit in ((line.life_hours, "h"), (line.life_cycles, "cycles")) if value
            ),
            *(
                num(value) if value else BLANK
                for value in (line.storage_hours, line.thermal_cycles, line.damp_heat_hours)
            ),
        ]
        for line in plan.mission.lines
    ]
    rows.append(["Hot time of the other two tests", "", num(-needs.overlap_hours), "", ""])
    rows.append(["The sequence", "", num(needs.storage_hours), num(needs.thermal_cycles), num(needs.damp_heat_hours)])
    yield Heading("Electronics")
    caption = f"What {num(spec.mission.life_years)} years of the mission ask of each test"
    yield Table(
        ["Load", "In the life", "Storage (h)", "Cycles", "Damp heat (h)"], rows, caption, widths=(36, 20, 15, 13, 16)
    )
    rows = [
        [
            electronics.STAGES[stage.kind][1],
            amount(stage.cycles, "cycles")
            if stage.kind == pb.PROMPT_STAGE_KIND_THERMAL_CYCLING
            else amount(stage.hours, "h"),
            num(stage.samples),
            num(given(stage, "failures")),
            stage.reference or BLANK,
        ]
        for stage in spec.stages
    ]
    if rows:
        yield Table(
            ["Stage", "Length", "Units", "Failed", "Record"],
            rows,
            "The stages, as they ran",
            widths=(26, 18, 12, 12, 32),
        )
