"""The Arrhenius law."""

from perdure.models.laws.law import ENERGY, TEMPERATURE, Law


def log_rate(temperature_k: float, activation_temperature_k: float) -> float:
    return -activation_temperature_k / temperature_k


LAW = Law(
    "Arrhenius",
    "PROMPT D3.4, 3.2.1, equation 1; T/CAMDI 152-2025, A.1; C/S IP (LIRB), 3.9",
    "exp(-Ea / kT)",
    (TEMPERATURE,),
    (ENERGY,),
    log_rate,
)
