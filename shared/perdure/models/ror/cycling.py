"""The acceleration by cycling, and its share in service (TLVT 4.2.3, 4.2.4)."""

from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.notice import Notice
from perdure.models.use_condition import Duty

#: One year of cycling in fifteen: 80% of it at 60% of the rated power, 15% at 80% and 5% at 95%.
FREEDOMCAR_DUTY: Duty = ((0.6, 0.8 / 15), (0.8, 0.15 / 15), (0.95, 0.05 / 15))

_LARGEST_EXPONENT = 20


@dataclass(frozen=True)
class CyclingLaw:
    """F_CYC = 1 + K_P P^ω (1 + K_T (T - T_REF)), where the reference temperature is that of use."""

    power_coefficient: float
    power_exponent: float
    temperature_coefficient_per_k: float

    def factor(self, power_fraction: float, above_use_k: float = 0) -> float:
        if not power_fraction:
            return 1.0
        warmth = 1 + self.temperature_coefficient_per_k * above_use_k
        return float(1 + self.power_coefficient * power_fraction**self.power_exponent * warmth)

    def service_factor(self, duty: Duty) -> float:
        """F_CYC,NOM."""
        return 1 + sum(share * (self.factor(power) - 1) for power, share in duty)


def fit_cycling_law(power: Floats, above_use_k: Floats, factors: Floats) -> tuple[CyclingLaw, list[Notice]]:
    """The manual's two steps, for any matrix: K_P and K_T from the highest power, then ω averaged over the others.

    Noise can ask for a law by which cycling in service lengthens life. The safe side is taken instead, with a notice.
    """
    excess, top = factors - 1, power == power.max()
    doubts = []
    at_use, per_kelvin = float(excess[top].mean()), 0.0
    if np.ptp(above_use_k[top]) > 1e-3:
        gap = above_use_k[top] - above_use_k[top].mean()
        slope = float(gap @ excess[top] / (gap @ gap))
        if (intercept := at_use - slope * float(above_use_k[top].mean())) > 1e-9:
            at_use, per_kelvin = intercept, slope
        elif at_use > 0:
            doubts.append("the trend with temperature would cancel the effect of cycling in use, so K_T is taken as 0")
    elif np.abs(above_use_k[top]).max() > 1e-3:
        doubts.append("the highest power was tested at one temperature, so K_T is taken as 0")
    if at_use <= 0:
        message = "Cells at the highest power lasted as long as resting ones, so cycling is taken to cost no life."
        return CyclingLaw(0.0, 1.0, 0.0), [Notice("NO_CYCLING_EFFECT", message)]
    at_top = at_use + per_kelvin * above_use_k
    usable = (power < 0.999 * power.max()) & (excess > 0) & (at_top > 0)
    exponent = 1.0
    if usable.any():
        exponents = np.log(excess[usable] / at_top[usable]) / np.log(power[usable] / power.max())
        exponent = float(np.clip(exponents.mean(), 0, _LARGEST_EXPONENT))
        if exponents.mean() < 0:
            doubts.append("lower powers did more harm than the highest, so ω is taken as 0")
    else:
        doubts.append("no second power level shows an effect, so ω is taken as 1")
    law = CyclingLaw(at_use / float(power.max()) ** exponent, exponent, per_kelvin / at_use)
    return law, [Notice("CYCLING_LAW_ASSUMED", f"In the cycling law, {'; '.join(doubts)}.")] if doubts else []
