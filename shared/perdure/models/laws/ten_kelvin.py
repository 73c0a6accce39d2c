"""Van 't Hoff's rule of thumb: ageing doubles with every 10 K."""

import math
from dataclasses import replace

from perdure.models.laws.law import TEMPERATURE, Law, Parameter
from perdure.models.laws.ranges import POSITIVE, Range


def log_rate(temperature_k: float, step_factor: float, step_k: float) -> float:
    return math.log(step_factor) * temperature_k / step_k


LAW = Law(
    "10 K rule",
    "PROMPT D3.4, 2.2.2",
    "step_factor^(T / step_k)",
    (replace(TEMPERATURE, usual=Range(0, 70)),),
    (
        Parameter("step_factor", "the factor of one step", 2, default=2, possible=POSITIVE, usual=Range(1.2, 4)),
        Parameter("step_k", "the step in temperature", 10, default=10, possible=POSITIVE, fitted=False),
    ),
    log_rate,
)
