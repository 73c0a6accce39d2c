"""The Eyring law. For its general form, multiply it by the exponential law of a second stress."""

import math

from perdure.models.laws.law import ENERGY, TEMPERATURE, Law, Parameter
from perdure.models.laws.ranges import Range


def log_rate(temperature_k: float, activation_temperature_k: float, temperature_exponent: float) -> float:
    return temperature_exponent * math.log(temperature_k) - activation_temperature_k / temperature_k


LAW = Law(
    "Eyring",
    "",
    "T^temperature_exponent exp(-Ea / kT)",
    (TEMPERATURE,),
    # Over any practical range ln T is all but a line in 1/T, so data cannot tell the exponent from the energy.
    (ENERGY, Parameter("temperature_exponent", "the power of T", 1, default=1, usual=Range(0, 2), fitted=False)),
    log_rate,
)
