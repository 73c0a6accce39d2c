"""Correction of an ASI or resistance to the reference temperature (TLVT 4.1.3)."""

import math

from perdure.errors import InvalidInputError, Problems
from perdure.models.constants import TLVT

REFERENCE_C = 30.0
_LEAST_DIFFERENCE_K = 1.0
_MOST_COEFFICIENT_K = 50_000.0


def _inverse_k(temperature_c: float, field: str) -> float:
    if not -100 <= temperature_c <= 400:
        raise InvalidInputError(field, f"{temperature_c:g} °C is outside -100 to 400 °C")
    return 1 / (temperature_c + TLVT.zero_celsius_k)


def temperature_coefficient_k(first: float, first_c: float, second: float, second_c: float) -> float:
    """T_ASI, from two measurements of one cell that differ only in temperature."""
    problems = Problems()
    problems.require(min(first, second) > 0, "value", "must be above 0")
    problems.require(
        abs(first_c - second_c) >= _LEAST_DIFFERENCE_K,
        "temperature_c",
        "the two measurements must lie at least 1 K apart; TLVT 4.1.3 takes the second at the test temperature",
    )
    problems.raise_any()
    span = _inverse_k(first_c, "temperature_c") - _inverse_k(second_c, "temperature_c")
    return (math.log(first) - math.log(second)) / span


def at_reference(value: float, temperature_c: float, coefficient_k: float, reference_c: float = REFERENCE_C) -> float:
    """ASI_REF = ASI / exp(T_ASI (1/T - 1/T_REF))."""
    if abs(coefficient_k) > _MOST_COEFFICIENT_K:
        raise InvalidInputError("coefficient_k", f"{coefficient_k:.4g} K is beyond any cell's; check the measurements")
    span = _inverse_k(temperature_c, "temperature_c") - _inverse_k(reference_c, "reference_temperature_c")
    return value / math.exp(coefficient_k * span)
