"""Ageing paths: damage as a function of age.

Damage is the change as a share of the initial value, positive with age. Stress acts by speeding up the clock, and
every path is scaled to pass through the data's typical damage, the anchor, at age 1. That keeps the clock's rate and
the shape nearly independent, which is what lets a linearised fit give honest bounds.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.registry import Registry


@dataclass(frozen=True)
class Shape:
    """A shape parameter. It is fitted on the scale of its link, where it has a weak normal prior."""

    name: str
    link: Literal["identity", "log", "logit"]
    typical: float
    spread: float

    def natural(self, linked: Floats) -> Floats:
        if self.link == "identity":
            return linked
        grown = np.exp(np.minimum(np.maximum(linked, -12), 12))
        return grown if self.link == "log" else grown / (1 + grown)

    def linked(self, natural: float) -> float:
        if self.link == "identity":
            return natural
        return float(np.log(natural if self.link == "log" else natural / (1 - natural)))

    def admits(self, natural: float) -> bool:
        low, high = {"identity": (-30, 30), "log": (1e-3, 30), "logit": (1e-4, 1 - 1e-4)}[self.link]
        return low <= natural <= high


@dataclass(frozen=True)
class Setting:
    """What a path may know about the data when it says whether it suits them."""

    anchor: float
    #: The values are a capacity or strength, which cannot fall below zero.
    decays: bool
    rising: bool
    has_throughput: bool


@dataclass(frozen=True)
class Path:
    """`curve(anchor, *ages, *shapes)` gives the damage. It must broadcast, rise with age and give `anchor` at age 1.

    A path with two clocks gets calendar age and throughput. `prior` is its weight in the automatic choice, where 0
    means that it is fitted only by name.
    """

    curve: Callable[..., Floats]
    shapes: tuple[Shape, ...] = ()
    prior: float = 1.0
    clocks: int = 1
    fixed: Mapping[str, float] = field(default_factory=dict)
    suits: Callable[[Setting], bool] = lambda _: True

    @property
    def free(self) -> tuple[Shape, ...]:
        return tuple(shape for shape in self.shapes if shape.name not in self.fixed)

    def damage(self, anchor: float, log_rates: Floats, linked: Floats, elapsed: Floats) -> Floats:
        """`log_rates` is (clocks, ...), and `linked` (free shapes, ...); `elapsed` lies along a new last axis."""
        ages, free = np.exp(np.minimum(np.maximum(log_rates, -60), 20))[..., None] * elapsed, iter(linked[..., None])
        shapes = [self.fixed[x.name] if x.name in self.fixed else x.natural(next(free)) for x in self.shapes]
        # A draw far out in a tail may overflow, and then its damage is as large as any.
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmin(self.curve(anchor, *ages, *shapes), 1e6)


def _power(anchor: float, age: Floats, exponent: Floats) -> Floats:
    """CAMDI Annex B; TLVT C-3 with 0.5; PROMPT D3.4, equations 3 and 4, with 0.75."""
    return anchor * age**exponent


def _exponential(anchor: float, age: Floats, curvature: Floats) -> Floats:
    """TLVT A-2.1. The curvature is the logarithm of the rate at the anchor over the initial rate."""
    curvature = np.where(np.abs(curvature) < 1e-9, 1e-9, np.clip(curvature, -30, 30))
    return anchor * np.expm1(np.minimum(curvature * age, 60)) / np.expm1(curvature)


def _decay(anchor: float, age: Floats, exponent: Floats) -> Floats:
    """LIRB 3.9 with an exponent of 1."""
    return np.asarray(-np.expm1(np.log1p(-min(anchor, 0.99)) * age**exponent))


def _root_then_linear(anchor: float, age: Floats, break_age: Floats, rate_jump: Floats) -> Floats:
    """TLVT C-3. At the break the rate is multiplied by `rate_jump`, and then stays as it is."""

    def rise(x: Floats | float) -> Floats:
        return np.sqrt(np.minimum(x, break_age)) + np.maximum(x - break_age, 0) * (rate_jump / 2 / np.sqrt(break_age))

    return anchor * rise(age) / rise(1.0)


def _root_plus_linear(anchor: float, age: Floats, root_share: Floats) -> Floats:
    return anchor * (root_share * np.sqrt(age) + (1 - root_share) * age)


def _knee(anchor: float, age: Floats, exponent: Floats, knee_share: Floats, knee_exponent: Floats) -> Floats:
    return anchor * ((1 - knee_share) * age**exponent + knee_share * age**knee_exponent)


def _two_terms(anchor: float, age: Floats, throughput: Floats, exponent: Floats, cycle_exponent: Floats) -> Floats:
    """PROMPT D3.4, equations 1 to 4, added."""
    return anchor * (age**exponent + throughput**cycle_exponent)


_EXPONENT = Shape("time_exponent", "log", 0.7, 0.4)

POWER = Path(_power, (_EXPONENT,))
# Real cells seldom follow a fixed exponent exactly, so these get little weight unless the data insist.
LINEAR = replace(POWER, fixed={"time_exponent": 1.0}, prior=0.03)
SQUARE_ROOT = replace(POWER, fixed={"time_exponent": 0.5}, prior=0.03)
THREE_QUARTERS = replace(POWER, fixed={"time_exponent": 0.75}, prior=0)
TLVT_EXPONENTIAL = Path(_exponential, (Shape("curvature", "identity", -0.3, 1.5),), 0.6)
STRETCHED_DECAY = Path(_decay, (_EXPONENT,), suits=lambda setting: setting.decays and setting.anchor > 0.2)
EXPONENTIAL_DECAY = Path(_decay, (_EXPONENT,), 0.03, fixed={"time_exponent": 1.0}, suits=lambda setting: setting.decays)
ROOT_THEN_LINEAR = Path(
    _root_then_linear, (Shape("break_age", "log", 0.5, 0.8), Shape("rate_jump", "log", 1.2, 0.5)), 0.1
)
ROOT_PLUS_LINEAR = Path(_root_plus_linear, (Shape("root_share", "logit", 0.5, 1.5),), 0.5)
KNEE = Path(_knee, (_EXPONENT, Shape("knee_share", "logit", 0.03, 2.5), Shape("knee_exponent", "log", 5, 0.5)), 0.05)
CALENDAR_THROUGHPUT = Path(
    _two_terms,
    (Shape("time_exponent", "log", 0.7, 0.3), Shape("throughput_exponent", "log", 0.7, 0.4)),
    clocks=2,
    suits=lambda setting: setting.has_throughput,
)
PROMPT_CAPACITY = replace(
    CALENDAR_THROUGHPUT,
    fixed={"time_exponent": 0.75, "throughput_exponent": 0.5},
    prior=0.1,
    suits=lambda setting: setting.has_throughput and not setting.rising,
)
PROMPT_RESISTANCE = replace(
    PROMPT_CAPACITY,
    fixed={"time_exponent": 0.75, "throughput_exponent": 1.0},
    suits=lambda setting: setting.has_throughput and setting.rising,
)

PATHS: Registry[Path] = Registry(
    "perdure.ageing_paths",
    "ageing path",
    {
        name: f"{__name__}:{name.upper().replace('-', '_')}"
        for name in (
            "power",
            "linear",
            "square-root",
            "three-quarters",
            "tlvt-exponential",
            "exponential-decay",
            "stretched-decay",
            "root-then-linear",
            "root-plus-linear",
            "knee",
            "calendar-throughput",
            "prompt-capacity",
            "prompt-resistance",
        )
    },
)
