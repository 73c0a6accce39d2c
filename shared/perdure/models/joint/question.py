"""What a user may fix in the joint fit, and ask of it. Ages are in the data's own time unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from perdure.models.ageing_data import EndOfLife

#: The stress under which a use condition gives its cycles or charge per day, for paths with a throughput term.
THROUGHPUT = "throughput_per_day"


@dataclass(frozen=True)
class Choices:
    """The parts of the model that are not left to the data."""

    path: str = ""
    #: A law's name for each stress column that has one imposed.
    laws: Mapping[str, str] = field(default_factory=dict)
    #: Values by parameter name, such as "activation_energy_ev" or "time_exponent".
    fixed: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Phase:
    """A share of the time, spent at these stresses. Those left out stand at the use condition."""

    stresses: Mapping[str, float]
    share: float


@dataclass(frozen=True)
class Goal:
    """A life that a running test is to show. Without `look`, every check-up after the first counts as one."""

    life: float
    look: int | None = None
    planned_looks: int | None = None


@dataclass(frozen=True)
class Question:
    #: None asks only for predictions.
    end_of_life: EndOfLife | None
    use: Mapping[str, float] = field(default_factory=dict)
    confidence: float = 0.9
    #: The mix of stresses in service, to which the headline life then applies.
    duty: tuple[Phase, ...] = ()
    #: Another mix, whose life is given beside the headline.
    mission: tuple[Phase, ...] = ()
    predict_at: float | None = None
    percentiles: tuple[float, ...] = (10.0,)
    remaining_life_cells: tuple[str, ...] = ()
    goal: Goal | None = None
    back_test: bool = True
    #: The number of draws from the fit's uncertainty; by default enough for the confidence.
    draws: int | None = None
    seed: int = 0
