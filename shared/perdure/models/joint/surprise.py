"""Room for the ways in which real cells leave their path after the data end, which no fit can see coming.

There are two. The exponent of time may change: it falls but little, and rises the more the lower it stands. And a
steady process that still hides in the noise may overtake one that is dying away. The sizes below are judgement, checked
by back-tests on public data; they leave the median where it is.
"""

import numpy as np

from perdure.models.ageing_data import Floats

_FALL, _LEAST_RISE, _RISE_TOWARD_LINEAR = 0.08, 0.12, 0.25
_HIDDEN_IN_NOISE = 3.0
# None of the 183 power laws that Lam et al. fitted to stored cells ("A Decade of Insights", 2024) has a lower one.
LEAST_CAPACITY_EXPONENT = 0.4


def surprise(reach: Floats, path: Floats, noise: float, normal: Floats, least_exponent: float = 0) -> Floats:
    """The damage to add: a row for each normal value, and a column for each age.

    `reach` is each age over the last that was seen. `path` is the damage at that last age, and then at these. `noise`
    is the standard deviation of a check-up's mean.
    """
    beyond, known, expected = np.log(np.maximum(reach, 1)), max(path[0], 1e-12), np.maximum(path[1:], 1e-12)
    exponent = np.maximum(np.log(expected / known), 0) / np.maximum(beyond, 1e-9)
    held, normal = np.maximum(exponent, least_exponent), normal[:, None]
    rise = np.maximum(_RISE_TOWARD_LINEAR * (1 - held), _LEAST_RISE * np.clip(held, 1, 2.5))
    change = held - exponent + normal * np.where(normal > 0, rise, _FALL)
    # Far out, a change of exponent is as likely to have been undone as to have lasted.
    growth = np.maximum(change, -exponent) * beyond / np.sqrt(1 + (beyond / 3) ** 2)
    # A path that is linear or steeper already has such a process in it.
    hidden = _HIDDEN_IN_NOISE * noise * np.maximum(np.exp(beyond) - np.exp(held * beyond), 0)
    return np.asarray(expected * np.expm1(growth) + np.maximum(normal, 0) * hidden)
