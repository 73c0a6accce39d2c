"""The ways in which a cell, or a whole condition, can leave its path. Each is a covariance between two ages."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from perdure.models.ageing_data import Floats

# A drift in the rate of ageing lasts for about this much of the natural logarithm of age.
_DRIFT_LENGTH = 2.0


@dataclass(frozen=True, eq=False)
class Track:
    """A path at some ages, which lie along the last axis. `growth` is the damage per unit of log age."""

    age: Floats
    damage: Floats
    growth: Floats
    #: The change of the value, over the initial value, for each unit of damage.
    relative: float

    @property
    def level(self) -> Floats:
        return 1 + self.relative * self.damage

    def __getitem__(self, index: int) -> Self:
        return type(self)(self.age[index], self.damage[index], self.growth[index], self.relative)


def _outer(a: Floats, b: Floats) -> Floats:
    return a[..., :, None] * b[..., None, :]


def matern(distance: Floats) -> Floats:
    scaled = np.sqrt(3) * np.abs(distance)
    correlation: Floats = (1 + scaled) * np.exp(-scaled)
    return correlation


def _noise(a: Track, b: Track) -> Floats:
    return _outer(np.ones_like(a.age), np.ones_like(b.age)) * np.eye(a.age.shape[-1], b.age.shape[-1]) * (a is b)


def _drift(a: Track, b: Track) -> Floats:
    apart = np.log(a.age + 1e-12)[..., :, None] - np.log(b.age + 1e-12)[..., None, :]
    return _outer(a.damage, b.damage) * matern(apart / _DRIFT_LENGTH)


COVARIANCES: Mapping[str, Callable[[Track, Track], Floats]] = {
    "noise": _noise,
    "growing_noise": lambda a, b: _noise(a, b) * _outer(a.damage, b.damage),
    # The first check-up is often done in another way than the later ones.
    "first_noise": lambda a, b: _noise(a, b) * _outer(1 - np.sign(a.age), 1 - np.sign(b.age)),
    "offset": lambda a, b: _outer(np.ones_like(a.age), np.ones_like(b.age)),
    "scale": lambda a, b: _outer(a.level, b.level),
    "rate": lambda a, b: _outer(a.growth, b.growth),
    "amplitude": lambda a, b: _outer(a.damage, b.damage),
    # A step between the first reading and the next, as from anode overhang or a change of fixture.
    "settling": lambda a, b: _outer(np.sign(a.age), np.sign(b.age)),
    "wander": lambda a, b: np.minimum(a.damage[..., :, None], b.damage[..., None, :]),
    "drift": _drift,
}
#: The sources that belong to a reading, not to the cell.
MEASUREMENT = ("noise", "growing_noise", "first_noise")
#: The sources that multiply the ageing.
PROPORTIONAL = ("rate", "amplitude", "drift")


def covariance(variances: Mapping[str, float], a: Track, b: Track, leave_out: Iterable[str] = ()) -> Floats:
    total = np.zeros((*a.age.shape, b.age.shape[-1]))
    for source, variance in variances.items():
        if variance > 0 and source in COVARIANCES and source not in leave_out:
            total += variance * COVARIANCES[source](a, b)
    return total


def filled(matrices: Floats, present: np.ndarray) -> tuple[Floats, Floats]:
    """The matrices with a unit diagonal where rows are absent, safe to factor; and which entries are present."""
    both = _outer(present, present)
    kept = matrices * both
    diagonal = np.einsum("...kk->...k", kept)
    diagonal += np.where(present, 1e-12 * diagonal, 1)
    return kept, both


def masked_inverse(matrices: Floats, present: np.ndarray) -> tuple[Floats, Floats]:
    """The inverses of the rows and columns that are present, zero elsewhere, and their log determinants."""
    whole, both = filled(matrices, present)
    return np.linalg.inv(whole) * both, np.linalg.slogdet(whole)[1]
