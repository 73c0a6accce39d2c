"""How often the 90% lower bounds of `perdure fit-life` lie below the true B10 life.

Each case simulates 2,000 tests of a Weibull life of shape 2 with Ea 0.7 eV, at 85, 105 and 125 °C, and predicts at
55 °C. The test ends at the time that gives the stated expected number of failures. Runs that give no bound are left out
and counted. The figure is for the modified likelihood-ratio bound, which is reported; the Wald bound stands beside it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from benchmarks._figures import Figure
from perdure.models.constants import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from perdure.models.lifetimes.bounds import Bounds
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.distributions import WEIBULL
from perdure.models.lifetimes.fit import fit_lifetimes
from perdure.models.lifetimes.terms import Term

_RUNS = 2000
_USE_C = 55.0


def _case(units: int, failures: int) -> Figure:
    temp_c, rng = np.resize([85.0, 105, 125], units), np.random.default_rng(failures)
    scale = np.exp(0.7 / BOLTZMANN_EV_PER_K * (1 / (temp_c + ZERO_CELSIUS_K) - 1 / (_USE_C + ZERO_CELSIUS_K)))
    end = brentq(lambda time: -np.expm1(-((time / scale) ** 2)).sum() - failures, 1e-6, 10)
    truth, held = np.sqrt(-np.log(0.9)), []
    for _ in range(_RUNS):
        life = scale * rng.weibull(2, units)
        data = Lifetimes.right_censored(np.minimum(life, end), life <= end, {"temp_c": temp_c})
        if data.failure_count:
            fit = fit_lifetimes(data, WEIBULL, [Term("temp_c", "arrhenius")])
            b10 = Bounds(fit, 0.9).life({"temp_c": _USE_C}, 0.1)
            if b10.lower_bound:
                spread = 1.2816 * (b10.standard_error or np.inf) / (b10.value or 1)
                held.append((b10.lower_bound <= truth, (b10.value or 1) * np.exp(-spread) <= truth))
    likelihood, wald = 100 * np.mean(held, axis=0)
    detail = f"Wald {wald:.1f}%; {_RUNS - len(held)} runs without a bound"
    return Figure(f"Coverage of the 90% B10 bound, {units} units, {failures} failures", likelihood, "%", detail=detail)


def run() -> Iterator[Figure]:
    for units, failures in ((30, 5), (30, 15), (30, 29), (60, 40), (165, 33), (300, 200)):
        yield _case(units, failures)
