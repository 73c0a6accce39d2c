"""Stress laws: terms that add up to the logarithm of the rate at which a cell's clock runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.models.constants import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from perdure.models.joint.covariances import matern
from perdure.registry import Registry

Stresses = Mapping[str, Floats]

ACTIVATION_ENERGY = "activation_energy_ev"
BEND = "arrhenius_bend_ev"
# A weak prior: over its tested range a stress may change the rate by a factor of exp(5) or so.
_LARGE_EFFECT = 5.0
REFERENCE, TLVT_REFERENCE_C = "reference_temp_c", 30.0


@dataclass(frozen=True, eq=False)
class Term:
    """`log_rate(stresses, parameters)`, with a normal prior on each parameter. An empty name is not reported."""

    names: tuple[str, ...]
    typical: Floats
    spread: Floats
    log_rate: Callable[[Stresses, Floats], Floats]
    #: For a term that is linear in its parameters: the columns that they multiply.
    columns: Callable[[Stresses], Floats] | None = None

    def linearised(self, stresses: Stresses, at: Floats) -> tuple[Floats | float, Floats]:
        """An offset and columns, such that the term is `offset + columns @ parameters` near `at`."""
        if self.columns:
            return 0.0, self.columns(stresses)
        here = self.log_rate(stresses, at)
        columns = np.column_stack([self.log_rate(stresses, at + step) - here for step in 1e-6 * np.eye(at.size)]) / 1e-6
        return here - columns @ at, columns

    def fixing(self, fixed: Mapping[str, float]) -> "Term":
        typical = [fixed.get(name, x) for name, x in zip(self.names, self.typical, strict=True)]
        return replace(self, typical=np.array(typical), spread=self.spread * [x not in fixed for x in self.names])


#: A law is given a stress's name and the tested stresses, and returns its terms.
Law = Callable[[str, Stresses], tuple[Term, ...]]


def linear_term(name: str, typical: float, spread: float, column: Callable[[Stresses], Floats]) -> Term:
    return Term(
        (name,), np.array([typical]), np.array([spread]), lambda x, at: column(x) * at[0], lambda x: column(x)[:, None]
    )


def magnitude(name: str, stresses: Stresses) -> Floats:
    """Discharge currents are negative, but it is their size that ages a cell."""
    return np.abs(stresses[name]) if name in ("current_a", "c_rate") else stresses[name]


def _range(levels: Floats) -> tuple[float, float]:
    return float(levels.max() + levels.min()) / 2, float(np.ptp(levels)) or 1.0


def position(name: str, tested: Stresses) -> Callable[[Stresses], Floats]:
    """A stress on a scale where the tested levels run from -0.5 to 0.5."""
    middle, width = _range(magnitude(name, tested))
    return lambda stresses: (magnitude(name, stresses) - middle) / width


def _heat(celsius: Floats) -> Floats:
    return -1 / (BOLTZMANN_EV_PER_K * (celsius + ZERO_CELSIUS_K))


def arrhenius(name: str, tested: Stresses) -> tuple[Term, ...]:
    middle, _ = _range(_heat(tested[name]))
    return (linear_term(ACTIVATION_ENERGY, 0.6, 1.5, lambda x: _heat(x[name]) - middle),)


def bent_arrhenius(name: str, tested: Stresses) -> tuple[Term, ...]:
    """The energy changes steadily across the tested range, by the bend, and stays as it is beyond the ends."""
    middle, width = _range(_heat(tested[name]))

    def column(stresses: Stresses) -> Floats:
        place = (_heat(stresses[name]) - middle) / width
        inside = np.clip(place, -0.5, 0.5)
        return width * inside * (place - inside / 2)

    return *arrhenius(name, tested), linear_term(BEND, 0, 0.6, column)


def linear(name: str, tested: Stresses) -> tuple[Term, ...]:
    """The logarithm of the rate is linear in the stress."""
    middle, width = _range(magnitude(name, tested))
    return (linear_term(f"{name}_slope", 0, _LARGE_EFFECT / width, lambda x: magnitude(name, x) - middle),)


def power(name: str, tested: Stresses) -> tuple[Term, ...]:
    """CAMDI's law for current, and Peck's for humidity (PROMPT D3.4, equation 2)."""
    if magnitude(name, tested).min() <= 0:
        raise InvalidInputError(f"joint.laws[{name}]", f'a power law needs {name} above 0 everywhere; try "linear"')
    middle, width = _range(np.log(magnitude(name, tested)))

    def column(stresses: Stresses) -> Floats:
        return np.log(np.maximum(magnitude(name, stresses), 1e-300)) - middle

    return (linear_term(f"{name}_exponent", 0, _LARGE_EFFECT / width, column),)


def curved(name: str, tested: Stresses, size: float = 0.7) -> tuple[Term, ...]:
    """A line and a smooth random curve about it, which can follow the plateaus of state of charge."""
    place, knots = position(name, tested), np.linspace(-0.6, 0.6, 13)
    root = np.linalg.inv(np.linalg.cholesky(matern((knots[:, None] - knots) / 0.4))).T

    def columns(stresses: Stresses) -> Floats:
        return matern((place(stresses)[:, None] - knots) / 0.4) @ root

    curve = Term(("",) * knots.size, 0 * knots, np.full(knots.size, size), lambda x, at: columns(x) @ at, columns)
    return *linear(name, tested), curve


def tlvt_cycling(name: str, tested: Stresses) -> tuple[Term, ...]:
    """TLVT 2.1: 1 + K_P (P / P_rated)^omega (1 + K_T (T - T_ref)).

    It is fitted about the middle of the cycled temperatures. About the manual's 30 °C, K_P and K_T are so entangled
    that a linearised fit overstates the activation energy.
    """
    cycled = tested["temp_c"][tested[name] != 0] if "temp_c" in tested else np.zeros(0)
    warmed = np.unique(cycled).size > 1

    def log_rate(stresses: Stresses, at: Floats) -> Floats:
        warmth = 1 + at[2] * (stresses["temp_c"] - at[3]) if warmed else 1
        load = np.abs(stresses[name]) ** min(max(at[1], 0.1), 10)
        return np.asarray(np.log(np.maximum(1 + at[0] * load * warmth, 0.05)))

    count, middle = (4, _range(cycled)[0]) if warmed else (2, 0)
    typical, spread = np.array([0.5, 2, 0.01, middle]), np.array([3, 1.2, 0.025, 0])
    return (Term(("k_p", "omega", "k_t", REFERENCE)[:count], typical[:count], spread[:count], log_rate),)


def prompt_voltage(name: str, tested: Stresses) -> tuple[Term, ...]:
    """PROMPT D3.4, equations 5 and 6: the factor of t^0.75 is linear in the voltage."""
    middle, width = _range(tested[name])

    def log_rate(stresses: Stresses, at: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(1 + at[0] * (stresses[name] - middle), 0.01)) / 0.75)

    return (Term((f"{name}_relative_slope",), np.zeros(1), np.array([2 / width]), log_rate),)


def none(name: str, tested: Stresses) -> tuple[Term, ...]:
    return ()


def interaction(first: str, second: str, tested: Stresses) -> Term:
    """Its parameter is the change, over the whole range of one stress, of the other's whole effect."""
    one, other = position(first, tested), position(second, tested)
    return linear_term(f"{first}_by_{second}", 0, 1.5, lambda x: one(x) * other(x))


LAWS: Registry[Law] = Registry(
    "perdure.joint_laws",
    "stress law",
    {
        name: f"{__name__}:{name.replace('-', '_')}"
        for name in (
            "arrhenius",
            "bent-arrhenius",
            "linear",
            "power",
            "curved",
            "tlvt-cycling",
            "prompt-voltage",
            "none",
        )
    },
)
