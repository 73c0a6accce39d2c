"""All the stress laws that are open to a data set, as a choice of one option for each stress and interaction."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.models.joint import laws
from perdure.models.joint.laws import LAWS, Stresses, Term
from perdure.models.joint.panel import Panel
from perdure.models.joint.question import THROUGHPUT, Choices

_CYCLING = ("current_a", "c_rate", "dod", "power_fraction")
_STATE = ("soc", "voltage_v")
_MOST_STRESSES = 12


@dataclass(frozen=True, eq=False)
class Option:
    label: str
    prior: float
    terms: tuple[Term, ...]
    #: The clock that it acts on: 0 for age, 1 for throughput.
    clock: int = 0

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for term in self.terms for name in term.names)

    @cached_property
    def typical(self) -> Floats:
        return np.concatenate([np.zeros(0), *(term.typical for term in self.terms)])

    @cached_property
    def spread(self) -> Floats:
        return np.concatenate([np.zeros(0), *(term.spread for term in self.terms)])

    @property
    def is_linear(self) -> bool:
        return all(term.columns for term in self.terms)

    def design(self, stresses: Stresses, size: int, clocks: int, at: Floats) -> tuple[Floats, Floats]:
        """The offset and columns for `size` conditions, clock after clock, with the terms linearised at `at`."""
        offset, columns = np.zeros((clocks, size)), np.zeros((clocks, size, at.size))
        first = 0
        for term in self.terms:
            own = slice(first, first + len(term.names))
            shift, columns[self.clock, :, own] = term.linearised(stresses, at[own])
            offset[self.clock] += shift
            first = own.stop
        return offset.ravel(), columns.reshape(clocks * size, at.size)


@dataclass(frozen=True, eq=False)
class LawSpace:
    """Each factor lists its options, of which the first is the plain one."""

    factors: tuple[tuple[Option, ...], ...]
    tested: Stresses
    size: int
    clocks: int


def _level(clock: int, tested: Stresses) -> Option:
    if clock == 0:
        return Option("", 1, (laws.linear_term("", 0, 10, lambda _: np.ones(1)),))
    usual = tested[THROUGHPUT].max()

    def log_rate(stresses: Stresses, at: Floats) -> Floats:
        return np.asarray(at[0] + np.log(np.maximum(stresses[THROUGHPUT] / usual, 1e-15)))

    return Option("", 1, (Term(("",), np.zeros(1), np.array([5.0]), log_rate),), clock)


def _automatic(name: str, tested: Stresses, lowest: float) -> list[tuple[str, float, tuple[Term, ...]]]:
    levels = laws.magnitude(name, tested)
    checkable = np.unique(levels).size > 2
    if name == "temp_c":
        weights = {"arrhenius": 1.0} | ({"bent-arrhenius": 0.06} if checkable else {})
    elif name == "power_fraction" and levels.min() < levels.max():
        weights = {"tlvt-cycling": 1.0}
    elif name not in _STATE and min(levels.min(), lowest) > 0:
        weights = {"power": 1.0, "linear": 0.7}
    else:
        weights = {"linear": 1.0}
    options = [(law, weight, LAWS.get(law)(name, tested)) for law, weight in weights.items()]
    if checkable and name not in ("temp_c", "power_fraction"):
        weight = 0.5 if name in _STATE else 0.05
        options += [("curved", weight, laws.curved(name, tested, size)) for size in (0.2, 0.7, 2.0)]
    return options


def _factor(name: str, tested: Stresses, choices: Choices, lowest: float) -> tuple[Option, ...]:
    if law := choices.laws.get(name):
        field = f"joint.laws[{name}]"
        if "arrhenius" in law and name != "temp_c":
            raise InvalidInputError(field, "the Arrhenius law applies only to temp_c")
        found = [(law, 1.0, LAWS.get(law, field)(name, tested))]
    else:
        found = _automatic(name, tested, lowest)
    fixed = dict(choices.fixed)
    if fixed.keys() & {"k_p", "k_t"}:
        fixed.setdefault(laws.REFERENCE, laws.TLVT_REFERENCE_C)
    options = [
        Option(f"{law} in {name}" if terms else "", weight, tuple(term.fixing(fixed) for term in terms))
        for law, weight, terms in found
    ]
    # Fixing a parameter also chooses the laws that have it, and the simplest of them.
    most = max(len(choices.fixed.keys() & set(option.names)) for option in options)
    options = [option for option in options if len(choices.fixed.keys() & set(option.names)) == most]
    return tuple(options[:1] if most and name not in _STATE else options)


def _on_throughput(name: str, options: tuple[Option, ...], fixed: Mapping[str, float]) -> tuple[Option, ...]:
    if name in _CYCLING:
        return tuple(Option(f"{x.label} (throughput)", x.prior, x.terms, 1) for x in options)
    plain = options[0]
    terms = tuple(
        Term(tuple(f"throughput_{x}" for x in term.names), 0 * term.typical, term.spread, term.log_rate, term.columns)
        for term in plain.terms
        if term.spread.all() and all(term.names)
    )
    return Option("", 1, (), 1), Option(f"{plain.label} (throughput)", 0.5, tuple(x.fixing(fixed) for x in terms), 1)


def modelled_stresses(panel: Panel, choices: Choices) -> tuple[str, ...]:
    """The stresses that vary, and those whose effect the user has given."""

    def given(name: str) -> bool:
        own = (laws.ACTIVATION_ENERGY,) if name == "temp_c" else (f"{name}_slope", f"{name}_exponent")
        return choices.laws.get(name) == "none" or any(parameter in choices.fixed for parameter in own)

    return tuple(name for name, levels in panel.stresses.items() if levels.min() < levels.max() or given(name))


def law_space(panel: Panel, choices: Choices, lowest: Mapping[str, float], clocks: int) -> LawSpace:
    """`lowest` has the least level of each stress that will be asked about, since a power law cannot reach 0."""
    names = modelled_stresses(panel, choices)
    if len(names) > _MOST_STRESSES:
        raise InvalidInputError("dataset", f"{len(names)} stresses vary, and the limit is {_MOST_STRESSES}")
    tested = dict(panel.stresses) | ({} if panel.throughput is None else {THROUGHPUT: panel.throughput})
    size = len(panel.ages)
    factors: list[tuple[Option, ...]] = [(_level(clock, tested),) for clock in range(clocks)]
    for name in names:
        options = _factor(name, tested, choices, lowest.get(name, np.inf))
        if clocks == 1 or name not in _CYCLING:
            factors.append(options)
        if clocks == 2:
            factors.append(_on_throughput(name, options, choices.fixed))
    acting = [x for x in names if x not in choices.laws and np.ptp(tested[x]) and (clocks == 1 or x not in _CYCLING)]
    if size > len(names) + 2:
        for pair in combinations(acting[:6], 2):
            term = laws.interaction(*pair, tested)
            # TLVT's cycling factor has its own term for temperature, and a fixed energy holds at every level.
            if "temp_c" not in pair or not ("power_fraction" in pair or laws.ACTIVATION_ENERGY in choices.fixed):
                both = Option(" × ".join(pair), 0.2, (term.fixing(choices.fixed),))
                factors.append((both,) if term.names[0] in choices.fixed else (Option("", 1, ()), both))
    return LawSpace(tuple(factors), tested, size, clocks)
