"""The calendar and cycling factors of the Battery Technology Life Verification Test Manual, 2.1."""

import math
from dataclasses import replace

from perdure.models.laws import arrhenius
from perdure.models.laws.law import TEMPERATURE, Law, Parameter, Stress
from perdure.models.laws.ranges import CELSIUS, NOT_NEGATIVE, Range

REFERENCE = "Battery Technology Life Verification Test Manual, 2.1"
REFERENCE_TEMP_C = 30.0
_USUAL_TEMPERATURES = Range(0, 60)


def cycling_log_rate(
    temperature_c: float, power_fraction: float, k_p: float, omega: float, k_t: float, reference_temp_c: float
) -> float:
    return math.log(1 + k_p * power_fraction**omega * (1 + k_t * (temperature_c - reference_temp_c)))


CALENDAR = replace(
    arrhenius.LAW,
    title="Calendar factor F_CAL",
    reference=REFERENCE,
    formula="exp(-T_ACT / T)",
    stresses=(replace(TEMPERATURE, usual=_USUAL_TEMPERATURES),),
)
CYCLING = Law(
    "Cycling factor F_CYC",
    REFERENCE,
    "1 + k_p power_fraction^omega (1 + k_t (T - reference_temp_c))",
    (Stress("temp_c", CELSIUS, _USUAL_TEMPERATURES), Stress("power_fraction", NOT_NEGATIVE, Range(0, 1))),
    (
        Parameter("k_p", "K_P, the extra ageing at rated power", 0.5, usual=NOT_NEGATIVE),
        Parameter("omega", "ω, the exponent of power", 2, possible=Range(1e-3, 50), usual=Range(0.5, 10)),
        Parameter("k_t", "K_T, the growth of the extra ageing for each kelvin", 0.01, usual=Range(-0.1, 0.1)),
        Parameter("reference_temp_c", "T_REF", 30, default=REFERENCE_TEMP_C, possible=CELSIUS, fitted=False),
    ),
    cycling_log_rate,
)
