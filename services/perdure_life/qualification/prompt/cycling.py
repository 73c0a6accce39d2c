"""The cycle test inside the product, by run time, operations or capacity (2.2.1, 2.2.3)."""

from itertools import pairwise

from perdure.requirements import num
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_prompt_pb2 as pb
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import NOT_NEGATIVE, POSITIVE, SAMPLES, YEARS, Fields
from perdure_life.qualification.schedule import whole
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace

MEASURES = {
    pb.PROMPT_MEASURE_RUN_TIME: "run time",
    pb.PROMPT_MEASURE_OPERATIONS: "operations",
    pb.PROMPT_MEASURE_CAPACITY: "capacity",
}
_READING_CYCLES = 100
_DOMINANT_CYCLES_PER_YEAR = 50
_CYCLES = (0, 400_000)


def check(fields: Fields) -> None:
    fields.required(life_years=YEARS, cycles_per_year=(0.1, 4000), limit_percent=(60, 80))
    fields.optional(test_cycles=_CYCLES, samples=SAMPLES)
    fields.needs("measure", "give run_time, operations or capacity")
    fields.distinct_ids("products")
    for product in fields.each("products"):
        readings = product.message.readings
        product.require(0 in readings, "readings", "needs the reading at cycle 0")
        if product.require(len(readings) <= 5000, "readings", "has more than 5000 entries"):
            for cycle, value in sorted(readings.items()):
                product.in_range(cycle, "readings", _CYCLES)
                product.in_range(value, f"readings[{cycle}]", NOT_NEGATIVE if cycle else POSITIVE)
        broke = product.number("breakdown_cycle", _CYCLES, required=product.has("breakdown"))
        product.require(
            broke is None or broke >= max(readings, default=0), "breakdown_cycle", "lies before a later reading"
        )


def plan(spec: pb.PromptCycleTest, details: pb.PromptPlan, work: Workspace) -> common.TestGroup:
    details.expected_cycles = whole(spec.life_years * spec.cycles_per_year)
    details.test_cycles = cycles = spec.test_cycles or details.expected_cycles
    work.follow("2.2.3", "The lifetime's cycles are its years times the yearly charges. The worst product counts.")
    if spec.cycles_per_year < _DOMINANT_CYCLES_PER_YEAR:
        work.warn(
            "CALENDAR_AGEING_MAY_DOMINATE",
            f"With {num(spec.cycles_per_year)} charges a year, fewer than 50, time may age the battery more than "
            "cycles do.",
        )
    if cycles < details.expected_cycles:
        work.warn(
            "MINIMUM_CYCLES_ONLY",
            f"{cycles} cycles are a minimum criterion, not the lifetime's {details.expected_cycles}.",
        )
    return common.TestGroup(
        id="product-cycling",
        title="Cycles in the product",
        clause="2.2.3",
        kind=common.TEST_KIND_EXTERNAL,
        samples=spec.samples or 2,
        cycles=cycles,
        check_up_cycles=[*range(0, cycles, _READING_CYCLES), cycles],
        note=(
            "Discharge in the product until it turns off, charge with its own charger, and record its "
            f"{MEASURES[spec.measure]}."
        ),
    )


def _product(product: pb.PromptCycledProduct, end: int) -> pb.PromptProductResult:
    """Its readings up to the first at or after the end of the test."""
    result = pb.PromptProductResult(id=product.id, reached_cycles=max(product.breakdown_cycle, *product.readings))
    result.remaining.label = product.id
    for cycle, value in sorted(product.readings.items()):
        result.remaining.times.append(cycle)
        result.remaining.values.append(100 * value / product.readings[0])
        if cycle >= end:
            result.loss_percent = 100 - result.remaining.values[-1]
            break
    result.broke_down = product.HasField("breakdown_cycle") and product.breakdown_cycle <= end
    return result


def judge(
    spec: pb.PromptCycleTest, plan: pb.PromptPlan, result: pb.PromptResult, work: Workspace, checks: Checklist
) -> None:
    products, end, name = result.products, plan.test_cycles, "Cycle test"
    products.extend(_product(product, end) for product in spec.products)
    title = f"{name}: cycles planned, against half of the lifetime's"
    checks.limit("cycle_test.length", "2.2.3", title, end, AT_LEAST, plan.expected_cycles / 2, "cycles")
    enough = checks.limit(
        "cycle_test.samples", "2.2.1", f"{name}: products", len(products) or None, AT_LEAST, spec.samples or 2
    )
    working = [product for product in products if not product.broke_down] or products
    reached, title = (
        min((x.remaining.times[-1] for x in working), default=None),
        f"{name}: last reading of every working product",
    )
    complete = (
        checks.limit("cycle_test.cycles", "2.2.3", title, reached, AT_LEAST, end, "cycles", can_fail=False) and enough
    )
    broken = [f"{product.id} at cycle {product.reached_cycles}" for product in products if product.broke_down]
    count, title = len(broken) if products else None, f"{name}: breakdowns"
    checks.limit("cycle_test.breakdowns", "2.2.3", title, count, AT_MOST, 0, detail=some(broken), can_pass=complete)
    lowest = min((min(product.remaining.values) for product in products), default=None)
    title, read = f"{name}: least {MEASURES[spec.measure]} left", complete and not broken
    checks.limit("cycle_test.remaining", "2.2.3", title, lowest, AT_LEAST, spec.limit_percent, "%", can_pass=read)
    sparse = [
        x.id for x in products if any(later - first > _READING_CYCLES for first, later in pairwise(x.remaining.times))
    ]
    if sparse:
        work.warn(
            "READINGS_MISSED", f"2.2.3 asks for a reading every 100 cycles, and there are fewer for {some(sparse)}."
        )
