"""What a stress law is made of."""

from collections.abc import Callable
from dataclasses import dataclass

from perdure.models.constants import BOLTZMANN_EV_PER_K
from perdure.models.laws.ranges import ANY, CELSIUS, Range


@dataclass(frozen=True)
class Stress:
    """A stress that a law reads. With `kelvin`, users give it in °C and the law receives it in kelvin."""

    name: str
    possible: Range = ANY
    usual: Range = ANY
    kelvin: bool = False


@dataclass(frozen=True)
class Parameter:
    """`typical` is where a fit starts, and the scale of its steps. One that is not `fitted` keeps its default."""

    name: str
    description: str
    typical: float
    default: float | None = None
    possible: Range = ANY
    usual: Range = ANY
    fitted: bool = True


@dataclass(frozen=True)
class Law:
    """`log_rate` takes the stresses and then the parameters, in order, and gives the logarithm of the rate of ageing,
    up to a constant. `formula` is that rate as text. A law of one stress may be pointed at any stress of its kind."""

    title: str
    reference: str
    formula: str
    stresses: tuple[Stress, ...]
    parameters: tuple[Parameter, ...]
    log_rate: Callable[..., float]
    counts_cycles: bool = False


TEMPERATURE = Stress("temp_c", CELSIUS, Range(-40, 150), kelvin=True)
# A law receives it as Ea / k, in kelvin.
ENERGY = Parameter(
    "activation_energy",
    "Ea, with its unit",
    typical=6000,
    possible=Range(-1e7, 1e7, "check its unit: an activation energy is seldom above 2 eV"),
    usual=Range(0.1 / BOLTZMANN_EV_PER_K, 2 / BOLTZMANN_EV_PER_K),
)
