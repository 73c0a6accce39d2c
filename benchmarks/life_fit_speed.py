"""The fit of times to failure beside surpyval and lifelines.

Each package fits a Weibull with an Arrhenius term, and its covariance, to the same simulated arrays: one row for each
unit, at four temperatures, censored at 5,000 hours. The 165 units are spread as in Hooper and Amster's Device-A test.
The peers get the term centred and scaled, which helps them converge, and their log-likelihoods are shown beside ours.
Times are medians after a warm-up, and the ratio is to the quicker peer.
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks._figures import Figure, median_seconds
from perdure.models.ageing_data import Floats
from perdure.models.constants import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.distributions import WEIBULL
from perdure.models.lifetimes.fit import fit_lifetimes
from perdure.models.lifetimes.terms import Term

_PLAN = np.repeat([10.0, 40, 60, 80], [30, 100, 20, 15])
_END_HOURS = 5000


def _fitters(temp_c: Floats) -> dict[str, Callable[[], float]]:
    """Each fits, and returns its log-likelihood."""
    import lifelines
    import pandas as pd
    import surpyval

    x = 1 / (BOLTZMANN_EV_PER_K * (temp_c + ZERO_CELSIUS_K))
    life = np.exp(-13.3 + 0.63 * x) * np.random.default_rng(1).weibull(1.4, x.size)
    hours, failed, scaled = np.minimum(life, _END_HOURS), life <= _END_HOURS, (x - x.mean()) / x.std()
    frame = pd.DataFrame({"hours": hours, "failed": failed, "x": scaled})

    def ours() -> float:
        data = Lifetimes.right_censored(hours, failed, {"temp_c": temp_c})
        fit = fit_lifetimes(data, WEIBULL, [Term("temp_c", "arrhenius")])
        assert fit.converged
        assert fit.covariance[1, 1] > 0
        return fit.log_likelihood

    return {
        "perdure": ours,
        "surpyval": lambda: -float(surpyval.WeibullAFT.fit(hours, scaled[:, None], c=1 - failed).neg_ll()),
        "lifelines": lambda: float(lifelines.WeibullAFTFitter().fit(frame, "hours", "failed").log_likelihood_),
    }


def run() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    for units, target, repeats in ((165, 50, 9), (100_000, 15, 3)):
        fitters = _fitters(np.resize(_PLAN, units))
        reached = {name: fit() for name, fit in fitters.items()}
        seconds = {name: median_seconds(fit, repeats, warm_up=False) for name, fit in fitters.items()}
        detail = "; ".join(f"{name} {1e3 * seconds[name]:.3g} ms, log L {reached[name]:.3f}" for name in fitters)
        ratio = min(seconds["surpyval"], seconds["lifelines"]) / seconds["perdure"]
        yield Figure(
            f"Weibull-Arrhenius fit of {units:,} units, over the quicker peer", ratio, "x", target, detail=detail
        )
