"""Peck's law of damage by humidity and heat."""

import math

from perdure.models.laws.law import ENERGY, TEMPERATURE, Law, Parameter, Stress
from perdure.models.laws.ranges import Range

CORROSION_EXPONENT = 2.7


def log_rate(temperature_k: float, humidity_percent: float, activation_temperature_k: float, exponent: float) -> float:
    return exponent * math.log(humidity_percent) - activation_temperature_k / temperature_k


LAW = Law(
    "Peck",
    "PROMPT D3.4, 3.2.1, equation 2",
    "RH^exponent exp(-Ea / kT)",
    (
        TEMPERATURE,
        Stress("humidity_percent", Range(1e-3, 100, "give a relative humidity from 0.001 to 100"), Range(30, 100)),
    ),
    (ENERGY, Parameter("exponent", "n", CORROSION_EXPONENT, default=CORROSION_EXPONENT, usual=Range(1, 5))),
    log_rate,
)
