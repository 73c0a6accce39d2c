"""The Coffin-Manson law of fatigue by thermal cycles."""

from perdure.models.laws.inverse_power import log_rate
from perdure.models.laws.law import Law, Parameter, Stress
from perdure.models.laws.ranges import Range

SWING = Stress("delta_t_k", Range(1e-3, 2000, "give a swing from 0.001 to 2000 K"), Range(1, 220))

LAW = Law(
    "Coffin-Manson",
    "PROMPT D3.4, 3.2.1, equation 3",
    "ΔT^exponent, for each cycle",
    (SWING,),
    (Parameter("exponent", "1/c, so 2.5 for c = 0.4", 2.5, usual=Range(1, 10)),),
    log_rate,
    counts_cycles=True,
)
