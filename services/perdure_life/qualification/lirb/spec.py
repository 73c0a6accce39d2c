"""What a LIRB spec must hold."""

from perdure_life.qualification.fields import CELSIUS, DAYS, NOT_NEGATIVE, PERCENT, POSITIVE, YEARS, Fields
from perdure_life.qualification.lirb import charger, energy
from perdure_life.qualification.lirb.rules import AMBIENT_C, YEAR_DAYS, initial_capacity_mah
from perdure_life.qualification.workspace import Workspace

_CHAMBER_C = (AMBIENT_C, 150)
_CERTAINTY = (0.5, 0.9999)


def check(fields: Fields, work: Workspace) -> None:
    _battery(fields.part("battery"))
    fields.required(wake_up_days=DAYS, wclt_days=DAYS, operating_life_hours=POSITIVE)
    tbrc = fields.number("tbrc_days", (1, DAYS[1]), required=True)
    period = fields.number("replacement_period_years", YEARS, required=True)
    fields.require(
        not (tbrc and period) or tbrc <= period * YEAR_DAYS, "tbrc_days", "is longer than the replacement period"
    )
    fields.optional(tolerance_coverage=_CERTAINTY, tolerance_confidence=_CERTAINTY)
    fields.energy("activation_energy")
    _drains(fields.part("drains"))
    fields.part("declared_losses").optional(
        storage_percent=PERCENT,
        replacement_period_percent=PERCENT,
        reversible_tbrc_percent=PERCENT,
        irreversible_tbrc_percent=PERCENT,
    )
    _charger(fields.part("charger"), initial_capacity_mah(fields.message), work)
    if fields.has("activation_energy_test"):
        with fields.under("activation_energy_test"):
            energy.extracted(fields.message, work)
    for name in ("tbrc_test", "verification_test"):
        if fields.has(name):
            _tbrc_test(fields.part(name))
    for name in ("storage_test", "standby_test"):
        _ageing_test(fields.part(name))
    storage = fields.part("storage_test")
    storage.require(not storage.has("partial_cycles"), "partial_cycles", "belong to the stand-by test")
    _wclt_test(fields.part("wclt_test"))
    if fields.has("lifetime_test"):
        fields.part("lifetime_test").required(pre_test_discharge_mah=NOT_NEGATIVE, operating_hours=NOT_NEGATIVE)


def _battery(fields: Fields) -> None:
    nominal = fields.number("nominal_capacity_mah", required=True)
    needed = fields.number("required_capacity_mah", required=True)
    fields.require(
        not (nominal and needed) or needed < nominal, "required_capacity_mah", "must lie below the nominal one"
    )
    fields.optional(initial_capacity_mah=POSITIVE, battery_storage_years=(0, 50), beacon_storage_years=(0, 50))
    made, marked = fields.date("manufacture_date"), fields.date("marked_replacement_date")
    if fields.has("marked_replacement_date"):
        fields.needs("manufacture_date", "the marked replacement date is checked against it")
    fields.require(not (made and marked) or made < marked, "marked_replacement_date", "must follow manufacture_date")


def _drains(fields: Fields) -> None:
    fields.required(standby_current_ma=NOT_NEGATIVE, self_tests=NOT_NEGATIVE)
    fields.optional(gnss_self_tests=NOT_NEGATIVE, other_losses_mah=NOT_NEGATIVE)
    for kind in ("self_test", "gnss_self_test"):
        done = getattr(fields.message, f"{kind}s") > 0
        fields.number(f"{kind}_current_ma", required=done)
        fields.number(f"{kind}_s", required=done)


def _charger(fields: Fields, initial_mah: float, work: Workspace) -> None:
    current = fields.number("charge_current_ma", required=True)
    fields.required(charge_voltage_v=(0.1, 1000))
    fields.optional(
        voltage_tolerance_v=(0, 100), battery_capacity_mah=POSITIVE, sense_resistor_accuracy_percent=PERCENT
    )
    own = fields.message.battery_capacity_mah
    fields.require(
        not 0 < own < 0.9 * initial_mah, "battery_capacity_mah", f"is far below a new battery's {initial_mah:g} mAh"
    )
    end = fields.number("end_current_ma")
    fields.require(not (current and end) or end < current, "end_current_ma", "must lie below charge_current_ma")
    if fields.has("log"):
        with fields.under("log"):
            charger.read_log(fields.message.log, work)


def _tbrc_test(fields: Fields) -> None:
    fields.required(days=DAYS)
    fields.optional(temperature_c=CELSIUS, discharge_resistor_ohm=POSITIVE, resistor_accuracy_percent=PERCENT)
    fields.require(len(fields.message.batteries) >= 2, "batteries", "needs at least 2, to show their dispersion")
    fields.distinct_ids("batteries")
    for battery in fields.each("batteries"):
        battery.required(c0_mah=POSITIVE, c1_mah=NOT_NEGATIVE, c2_mah=NOT_NEGATIVE)
        battery.optional(voltage_v=(0, 1000))


def _chamber(fields: Fields, results: str) -> None:
    fields.number("days", DAYS, required=fields.has(results))
    fields.number("temperature_c", _CHAMBER_C, required=fields.has(results) or fields.has("days"))


def _ageing_test(fields: Fields) -> None:
    _chamber(fields, "aged_capacities_mah")
    fields.numbers("new_capacities_mah")
    fields.numbers("aged_capacities_mah", NOT_NEGATIVE)
    fields.optional(partial_cycles=NOT_NEGATIVE)
    if fields.has("aged_capacities_mah"):
        fields.needs("new_capacities_mah", "the loss is measured against them")


def _wclt_test(fields: Fields) -> None:
    _chamber(fields, "operating_hours")
    fields.numbers("operating_hours", NOT_NEGATIVE)
    fields.optional(ambient_rest_hours=NOT_NEGATIVE, cold_soak_hours=NOT_NEGATIVE)
