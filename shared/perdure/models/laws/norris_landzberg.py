"""The Norris-Landzberg law of solder fatigue: Coffin-Manson, with the frequency and the highest temperature."""

import math
from dataclasses import replace

from perdure.models.laws.coffin_manson import SWING
from perdure.models.laws.law import ENERGY, TEMPERATURE, Law, Parameter, Stress
from perdure.models.laws.ranges import POSITIVE, Range


def log_rate(
    swing_k: float,
    cycles_per_day: float,
    highest_k: float,
    activation_temperature_k: float,
    exponent: float,
    frequency_exponent: float,
) -> float:
    fatigue = exponent * math.log(swing_k) - frequency_exponent * math.log(cycles_per_day)
    return fatigue - activation_temperature_k / highest_k


LAW = Law(
    "Norris-Landzberg",
    "",
    "ΔT^exponent f^-frequency_exponent exp(-Ea / kT_max), for each cycle",
    (SWING, Stress("cycles_per_day", POSITIVE), replace(TEMPERATURE, name="max_temp_c")),
    (
        ENERGY,
        Parameter("exponent", "n, on the swing", 1.9, usual=Range(1, 10)),
        Parameter("frequency_exponent", "m, on the frequency", 0.33, usual=Range(0, 1)),
    ),
    log_rate,
    counts_cycles=True,
)
