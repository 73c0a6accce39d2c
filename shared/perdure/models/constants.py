"""Physical constants (CODATA 2018), and the rounded ones that each standard prescribes."""

from dataclasses import dataclass
from typing import Literal

ZERO_CELSIUS_K = 273.15
BOLTZMANN_EV_PER_K = 8.617333262e-5
GAS_J_PER_MOL_K = 8.314462618
JOULES_PER_CALORIE = 4.184
DAYS_PER_YEAR = 365.25

EnergyUnit = Literal["eV", "J/mol", "cal/mol", "K"]


@dataclass(frozen=True)
class Constants:
    """The digits that a procedure computes with. An auditor compares them, so each standard keeps its own."""

    zero_celsius_k: float = ZERO_CELSIUS_K
    boltzmann_ev_per_k: float = BOLTZMANN_EV_PER_K
    gas_j_per_mol_k: float = GAS_J_PER_MOL_K
    gas_cal_per_mol_k: float = GAS_J_PER_MOL_K / JOULES_PER_CALORIE
    days_per_year: float = DAYS_PER_YEAR

    def energy_per_kelvin(self, unit: EnergyUnit) -> float:
        """Divide an activation energy in `unit` by this to get the activation temperature."""
        return {
            "eV": self.boltzmann_ev_per_k,
            "J/mol": self.gas_j_per_mol_k,
            "cal/mol": self.gas_cal_per_mol_k,
            "K": 1.0,
        }[unit]


CODATA = Constants()
TLVT = Constants(days_per_year=52 * 7)
CAMDI = Constants(zero_celsius_k=273, boltzmann_ev_per_k=8.617385e-5, days_per_year=365)
LIRB = Constants(zero_celsius_k=273, gas_j_per_mol_k=8.31)
BAE = Constants(zero_celsius_k=273, gas_cal_per_mol_k=1.987, days_per_year=365)
PROMPT = Constants(zero_celsius_k=273, days_per_year=365)
