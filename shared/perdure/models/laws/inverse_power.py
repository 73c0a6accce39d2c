"""The inverse power law: life falls as a power of the stress."""

import math

from perdure.models.laws.law import Law, Parameter, Stress
from perdure.models.laws.ranges import LARGEST, Range


def log_rate(stress: float, exponent: float) -> float:
    return exponent * math.log(stress)


LAW = Law(
    "Inverse power",
    "T/CAMDI 152-2025, 5.4.4.1 and A.2",
    "stress^exponent",
    (Stress("current_a", Range(1 / LARGEST, LARGEST, "a power law needs the stress's magnitude, from 1e-12 to 1e12")),),
    (Parameter("exponent", "m", 1, usual=Range(0, 30)),),
    log_rate,
)
