"""What a CAMDI spec must hold."""

from perdure.models.constants import CAMDI
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure_life.qualification.camdi import pilot
from perdure_life.qualification.camdi.selection import (
    BODY_C,
    HIGH_VOLTAGE,
    RATE_CYCLE,
    STORAGE,
    Test,
    declared,
    working_current_ma,
)
from perdure_life.qualification.fields import CELSIUS, NOT_NEGATIVE, PERCENT, POSITIVE, SHARE, YEARS, Fields
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace

_VOLTS = (0.1, 100)
_INTERVAL_DAYS = (1, 3650)


def check(fields: Fields, work: Workspace) -> None:
    spec: pb.CamdiSpec = fields.message
    _cell(fields)
    device = fields.part("device")
    device.needs("typical_currents_ma", "Table 1 chooses the tests by them")
    device.numbers("typical_currents_ma", NOT_NEGATIVE)
    device.number("charge_current_ma", required=fields.has("rate_cycle") or fields.has("high_voltage"))
    fields.part("accuracy").optional(
        voltage_percent=PERCENT, current_percent=PERCENT, temperature_k=PERCENT, time_percent=PERCENT,
        capacity_percent=PERCENT,
    )  # fmt: skip
    fields.part("capacity_method").optional(
        temperature_c=CELSIUS, humidity_percent=PERCENT, pressure_kpa=POSITIVE, rest_before_charge_hours=NOT_NEGATIVE,
        charge_end_c_rate=POSITIVE, rest_before_discharge_minutes=NOT_NEGATIVE, discharges=POSITIVE,
    )  # fmt: skip
    for test in declared(spec):
        part = fields.part(test.name)
        part.part("target").required(confidence=(0.51, 0.9999), reliability=(0.01, 0.9999))
        part.part("target").optional(allowed_failures=(0, 1000))
        {STORAGE: _storage, RATE_CYCLE: _rate_cycle, HIGH_VOLTAGE: _high_voltage}[test](part, spec, work)
        _evidence(part.part("evidence"), test, work)


def _cell(fields: Fields) -> None:
    cell = fields.part("cell")
    rated = cell.number("rated_capacity_mah", required=True)
    upper = cell.number("charge_voltage_v", _VOLTS, required=True)
    lower = cell.number("end_of_discharge_voltage_v", _VOLTS, required=True)
    cell.require(
        not (upper and lower) or lower < upper, "end_of_discharge_voltage_v", "must lie below charge_voltage_v"
    )
    cell.number("self_discharge_percent_per_year", PERCENT, required=True)
    cell.number("max_storage_temperature_c", CELSIUS, required=fields.has("storage"))
    cell.optional(charge_current_ma=POSITIVE, discharge_current_ma=POSITIVE)
    fields.require(
        fields.message.WhichOneof("loss_limit"), "max_loss_mah", "is required, or else max_loss_percent (5.2)"
    )
    fields.number("max_loss_percent", (0.01, 99))
    loss = fields.number("max_loss_mah")
    fields.require(not (loss and rated) or loss < rated, "max_loss_mah", "must lie below the cell's rated capacity")


def _storage(fields: Fields, spec: pb.CamdiSpec, work: Workspace) -> None:
    fields.required(life_years=YEARS, temperature_c=CELSIUS)
    fields.optional(soc=SHARE, load_ma=(0, 1e6), check_up_interval_days=_INTERVAL_DAYS, test_temperature_c=CELSIUS)
    fields.energy("activation_energy")
    unplanned = fields.message.evidence.load_ma and not fields.message.load_ma
    fields.require(not unplanned, "evidence.load_ma", "contradicts the test, which has no load_ma")
    if _needs_a_pilot(fields, "activation_energy", "test_temperature_c"):
        hottest = spec.cell.max_storage_temperature_c
        warm_enough = hottest > BODY_C or not spec.cell.HasField("max_storage_temperature_c")
        fields.require(warm_enough, "pilot", f"needs a group above 37 °C, and the cell may be stored at {hottest:g} °C")
    _pilot(fields.part("pilot"), STORAGE, spec, work)


def _rate_cycle(fields: Fields, spec: pb.CamdiSpec, work: Workspace) -> None:
    fields.required(life_years=YEARS)
    fields.optional(check_up_interval_days=_INTERVAL_DAYS, exponent=(0.001, 10), test_current_ma=POSITIVE)
    working, typical = _working_current(fields, spec), max(spec.device.typical_currents_ma, default=0)
    fields.require(not 0 < working < typical, "discharge_current_ma", f"lies below the device's typical {typical:g} mA")
    if _needs_a_pilot(fields, "exponent", "test_current_ma") and (one_c := spec.cell.rated_capacity_mah) > 0:
        fields.require(working < one_c, "pilot", f"needs currents above the working {working:g} mA and up to 1 C (A.2)")
    _pilot(fields.part("pilot"), RATE_CYCLE, spec, work)


def _high_voltage(fields: Fields, spec: pb.CamdiSpec, work: Workspace) -> None:
    fields.required(cycles=(1, 1e6), depth_percent=(0.1, 100))
    _working_current(fields, spec)
    lower, cell = fields.number("lower_voltage_v", _VOLTS, required=True), spec.cell
    if lower and cell.end_of_discharge_voltage_v < cell.charge_voltage_v:
        inside = cell.end_of_discharge_voltage_v < lower < cell.charge_voltage_v
        fields.require(inside, "lower_voltage_v", "must lie between the cell's end-of-discharge and charging voltages")


def _working_current(fields: Fields, spec: pb.CamdiSpec) -> float:
    working = working_current_ma(spec, fields.message)
    idle = spec.device.typical_currents_ma and working < POSITIVE[0]
    fields.number("discharge_current_ma", required=bool(idle))
    return working


def _needs_a_pilot(fields: Fields, parameter: str, stress: str) -> bool:
    """Whether the spec leaves it to the plan to lay out a pilot."""
    given = fields.part("pilot")
    piloted = given.has("groups") or given.has("measurements")
    if fields.has(parameter):
        fields.require(not piloted, parameter, "contradicts the pilot, which finds it; give one of the two")
        fields.require(piloted or fields.has(stress), stress, f"is required with {parameter}")
    else:
        fields.require(not fields.has("parameter_source"), "parameter_source", f"goes with {parameter}")
        fields.require(not fields.has(stress), stress, f"goes with {parameter}; a pilot's harshest kept group sets it")
    return not piloted and not fields.has(parameter)


def _pilot(fields: Fields, test: Test, spec: pb.CamdiSpec, work: Workspace) -> None:
    before, measured = len(fields.problems.violations), fields.has("measurements")
    fields.optional(min_r_squared=SHARE, max_exponent_ratio=(1, 100))
    stress, allowed = ("temperature_c", CELSIUS) if test is STORAGE else ("discharge_current_ma", POSITIVE)
    groups = fields.message.groups
    fitted = any(group.HasField("exponent") or group.HasField("coefficient_mah") for group in groups)
    for group in fields.each("groups", pilot.MOST_GROUPS):
        group.number(stress, allowed, required=True)
        group.optional(r_squared=SHARE, duration_hours=(1, 1e6), cells=(1, 1000))
        if measured:
            group.require(not fitted, "", "has a curve, and the measurements give one too; give one of the two")
            group.require(fitted or group.has("discard_reason"), "discard_reason", "is required beside measurements")
        elif fitted:
            group.required(coefficient_mah=(1e-30, 1e9), exponent=(-10, 10))
            group.needs("cells")
    levels = [getattr(group, stress) for group in groups if group.HasField(stress)]
    fields.require(len(set(levels)) == len(levels), "groups", f"two of them have the same {stress}")
    if measured:
        with fields.under("measurements"):
            found = pilot.measured_groups(fields.message, test, spec, work)
            if before == len(fields.problems.violations):
                strays = [f"{level:g}" for level in levels if pilot.level(level) not in found]
                fields.require(not strays, "groups", f"the measurements have no group at {some(strays)}")


def _evidence(fields: Fields, test: Test, work: Workspace) -> None:
    storing = {"soc": SHARE, "load_ma": NOT_NEGATIVE}
    cycling = {
        "discharge_current_ma": POSITIVE,
        "charge_current_ma": POSITIVE,
        "lower_voltage_v": _VOLTS,
        "upper_voltage_v": _VOLTS,
    }
    fields.optional(temperature_c=CELSIUS, **storing, **cycling)
    for name in cycling if test is STORAGE else storing:
        fields.require(not fields.has(name), name, f"does not belong to the {test.english.lower()}")
    cells: set[str] = set()
    if fields.has("capacities"):
        with fields.under("capacities"):
            measured = work.measurements(fields.message.capacities)
            cells = {history.cell for history in measured.capacities("mAh", test.time_unit, CAMDI)}
    for failure in fields.each("failures"):
        failure.needs("mode")
        failure.optional(hours=NOT_NEGATIVE, cycles=NOT_NEGATIVE)
        if failure.needs("cell"):
            cell = failure.message.cell
            failure.require(not cells or cell in cells, "cell", f'"{cell}" has no capacities; check its name')
        moment = failure.message.WhichOneof("moment")
        failure.require(
            moment in (None, test.time_unit), moment or "", f"does not suit this test; give {test.time_unit}"
        )
