"""The standard's three tests, and the choice among them (5.1)."""

from dataclasses import dataclass

from perdure.models.ageing_data import TimeUnit
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure_life.qualification.checklist import AT_MOST, holds

HOURS_PER_YEAR = 8760
BODY_C = 37.0
TEMPERATURE_TOLERANCE_K = 2.0
CHECK_UP_DAYS = 30.0


@dataclass(frozen=True)
class Test:
    """`name` is its field in the spec, the plan and the result. The clauses are those of its three stages."""

    name: str
    english: str
    chinese: str
    sizing: str
    running: str
    judging: str
    annex: str = ""
    stress: str = ""
    stress_unit: str = ""
    parameter: str = ""
    time_unit: TimeUnit = "hours"


STORAGE = Test("storage", "Storage test", "贮存寿命试验", "5.3.2", "5.3.5", "5.3.6", "A.1", "temp_c", "°C", "Ea")
RATE_CYCLE = Test(
    "rate_cycle", "Rate-cycle test", "倍率循环寿命试验", "5.4.2", "5.4.5", "5.4.6", "A.2", "current_ma", "mA", "m"
)
HIGH_VOLTAGE = Test(
    "high_voltage", "High-voltage test", "高电压区间循环寿命试验", "5.5.2", "5.5.4", "5.5.5", time_unit="cycles"
)
TESTS = (STORAGE, RATE_CYCLE, HIGH_VOLTAGE)

AcceleratedSpec = pb.CamdiStorageTest | pb.CamdiRateCycleTest
TestSpec = AcceleratedSpec | pb.CamdiHighVoltageTest


def declared(spec: pb.CamdiSpec) -> list[Test]:
    return [test for test in TESTS if spec.HasField(test.name)]  # type: ignore[arg-type]


def self_discharge_ma(cell: pb.CamdiCell) -> float:
    return cell.rated_capacity_mah * cell.self_discharge_percent_per_year / 100 / HOURS_PER_YEAR


def selected(spec: pb.CamdiSpec) -> list[Test]:
    """Rows 1 to 3 of Table 1."""
    idle = [holds(current, AT_MOST, self_discharge_ma(spec.cell)) for current in spec.device.typical_currents_ma]
    applies = (any(idle), not all(idle), spec.device.frequent_charging)
    return [test for test, wanted in zip(TESTS, applies, strict=True) if wanted]


def working_current_ma(spec: pb.CamdiSpec, test: pb.CamdiRateCycleTest | pb.CamdiHighVoltageTest) -> float:
    return test.discharge_current_ma or max(spec.device.typical_currents_ma, default=0)


def high_voltage_cycle_hours(spec: pb.CamdiSpec) -> float:
    """At constant current both ways, so a little short."""
    charge_mah = spec.high_voltage.depth_percent / 100 * spec.cell.rated_capacity_mah
    return charge_mah / working_current_ma(spec, spec.high_voltage) + charge_mah / spec.device.charge_current_ma


def loss_limit_mah(spec: pb.CamdiSpec, initial_mah: float) -> float:
    return spec.max_loss_mah or spec.max_loss_percent / 100 * initial_mah
