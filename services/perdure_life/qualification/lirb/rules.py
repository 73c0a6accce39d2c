"""The procedure's fixed numbers, and its Arrhenius law."""

from perdure.client.acceleration import law
from perdure.models.constants import LIRB
from perdure.v1.common_pb2 import ENERGY_UNIT_J_PER_MOL, ActivationEnergy
from perdure.v1.qualification_lirb_pb2 import LirbSpec
from perdure.v1.stress_law_pb2 import CONSTANT_SET_LIRB, AccelerationModel
from perdure_life.qualification.workspace import Workspace

AMBIENT_C = 20.0
HOTTEST_C = 55.0
YEAR_DAYS = LIRB.days_per_year
SIX_MONTHS_DAYS = YEAR_DAYS / 2
MONTH_DAYS = 30
STORAGE_YEARS = 2
SAFETY_FACTOR = 1.65
FIRST_ENERGY_J_PER_MOL = 40_000.0
SET_OF_BATTERIES = 5


def model(energy_j_per_mol: float | None = None) -> AccelerationModel:
    """With no energy, the model to fit."""
    energy = None if energy_j_per_mol is None else ActivationEnergy(value=energy_j_per_mol, unit=ENERGY_UNIT_J_PER_MOL)
    return AccelerationModel(laws=[law("arrhenius", ea=energy)], constants=CONSTANT_SET_LIRB)


def factor(energy_j_per_mol: float, temperature_c: float, work: Workspace) -> float:
    arrhenius = model(energy_j_per_mol).laws[0]
    return work.temperature_factor(arrhenius, CONSTANT_SET_LIRB, AMBIENT_C, temperature_c, "activation_energy")


def initial_capacity_mah(spec: LirbSpec) -> float:
    """The lowest of the declared one and each test's mean."""
    batches = [
        *([battery.c0_mah for battery in test.batteries] for test in (spec.tbrc_test, spec.verification_test)),
        *(test.new_capacities_mah for test in (spec.storage_test, spec.standby_test)),
        [spec.battery.initial_capacity_mah] if spec.battery.HasField("initial_capacity_mah") else [],
    ]
    return min((sum(batch) / len(batch) for batch in batches if batch), default=spec.battery.nominal_capacity_mah)
