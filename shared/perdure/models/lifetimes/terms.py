"""A stress law as a term of log life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.errors import InvalidInputError, suggestion
from perdure.models.ageing_data import Floats
from perdure.models.constants import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from perdure.models.laws.law import ENERGY, Law
from perdure.models.laws.registry import LAWS

_ALIASES = {"power": "inverse-power", "ipl": "inverse-power", "linear": "exponential", "log-linear": "exponential"}
_USUAL = ("arrhenius", "eyring", "power", "linear")


@dataclass(frozen=True)
class Term:
    """Adds `coefficient * x(level) + offset(level)` to log life. `fixed` gives the coefficient instead of fitting it.

    For a law of temperature the coefficient is Ea in eV, and for a power law it is the exponent of life, so negative.
    """

    stress: str
    law_name: str
    fixed: float | None = None

    @cached_property
    def law(self) -> Law:
        name = self.law_name.lower().replace("_", "-")
        name = _ALIASES.get(name, name)
        if name not in _USUAL and name not in ("inverse-power", "exponential", *LAWS):
            raise InvalidInputError("law", f'there is no law "{self.law_name[:60]}"; {suggestion(name, _USUAL)}')
        law = LAWS.get(name)
        if len(law.stresses) != 1 or sum(parameter.fitted for parameter in law.parameters) != 1:
            problem = "name a law for each stress, such as arrhenius for temp_c and power for humidity (Peck's law)"
            raise InvalidInputError("law", f"{law.title} has several stresses or parameters; {problem}")
        return law

    @property
    def is_energy(self) -> bool:
        return ENERGY in self.law.parameters

    @property
    def is_power(self) -> bool:
        return self.law is LAWS.get("inverse-power")

    @property
    def takes_temperature(self) -> bool:
        return self.law.stresses[0].kelvin

    def transform(self, levels: Floats) -> tuple[Floats, Floats]:
        """x and the offset at each level, from the law's rate, which must be log-linear in its parameter."""
        # Most tests have a few levels, which a sample finds without sorting every row.
        distinct = np.unique(levels.ravel()[:: levels.size // 1000 + 1])
        index = distinct.searchsorted(levels)
        if levels.size >= 1000 and not np.array_equal(distinct.take(index, mode="clip"), levels):
            distinct = np.unique(levels)
            index = distinct.searchsorted(levels)
        stress, unit = self.law.stresses[0], 1 / BOLTZMANN_EV_PER_K if self.is_energy else -1.0
        for level in (distinct[0], distinct[-1]):
            if level not in stress.possible:
                raise InvalidInputError("", f"the {self.law.title} law cannot take {self.stress} = {level:g}")
        given = (distinct + ZERO_CELSIUS_K if stress.kelvin else distinct).tolist()

        def log_life(coefficient: float, at: list[float]) -> Floats:
            values = [coefficient * unit if p.fitted else p.default for p in self.law.parameters]
            return -np.array([self.law.log_rate(level, *values) for level in at])

        try:
            offset = log_life(0, given)
            x = log_life(1, given) - offset
            linear = abs(log_life(2, given[:1])[0] - offset[0] - 2 * x[0]) <= 1e-9 * (1 + abs(x[0]))
        except (ArithmeticError, ValueError):
            linear = False
        if not linear:
            raise InvalidInputError("law", f"{self.law.title} is not log-linear in its parameter; choose another law")
        return x[index], offset[index]
