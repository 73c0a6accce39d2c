"""What a lead-acid spec must hold."""

from perdure_life.qualification.fields import DAYS, NOT_NEGATIVE, POSITIVE, SAMPLES, YEARS, Fields, given_or
from perdure_life.qualification.lead_acid import capacity, trends
from perdure_life.qualification.lead_acid.plan import TEST_C
from perdure_life.qualification.workspace import Workspace

_WARM_C = (-20, 100)
_DAY = (0, DAYS[1])


def check(fields: Fields, work: Workspace) -> None:
    fields.needs("design", "give vented or valve_regulated")
    fields.required(rated_capacity_ah=POSITIVE, float_voltage_v=(2, 2.7), samples=SAMPLES, required_life_years=YEARS)
    fields.optional(
        test_temperature_c=_WARM_C,
        check_up_interval_days=(1, 3650),
        max_pole_growth_mm=POSITIVE,
        max_float_current_ratio=POSITIVE,
    )
    service, test = (
        fields.number("service_temperature_c", _WARM_C, required=True),
        given_or(fields.message, "test_temperature_c", TEST_C),
    )
    fields.require(service is None or service < test, "service_temperature_c", f"must lie below the test's {test:g} °C")
    evidence = fields.part("evidence")
    evidence.optional(lowest_temperature_c=_WARM_C)
    evidence.number("seismic_day", _DAY, required=evidence.message.seismic.HasField("passed"))
    if evidence.has("trends"):
        with evidence.under("trends"):
            trends.read(evidence.message.trends, work)
    _retests(evidence, work)


def _retests(fields: Fields, work: Workspace) -> None:
    histories, seen = None, set()
    if fields.has("capacities"):
        with fields.under("capacities"):
            histories = {history.cell: history for history in capacity.histories(fields.message, work)}
    elif fields.has("retests"):
        fields.needs("capacities", "a re-test follows one of them")
    for retest in fields.each("retests"):
        retest.required(capacity_ah=NOT_NEGATIVE, float_hours=NOT_NEGATIVE)
        day, cell = retest.number("day", _DAY, required=True), retest.message.cell
        if histories and retest.require(cell in histories, "cell", f'"{cell}" has no capacities') and day is not None:
            index = capacity.check_up_at(histories[cell], day)
            if retest.require(index is not None, "day", f'"{cell}" has no check-up on day {day:g}'):
                retest.require((cell, index) not in seen, "day", "has a re-test already; one is allowed")
                seen.add((cell, index))
