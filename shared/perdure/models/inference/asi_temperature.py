"""The correction of impedance for the cell's real temperature (TLVT 4.1.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.models.constants import ZERO_CELSIUS_K
from perdure.models.inference.ranges import MAX_VALUES, Ranges
from perdure.models.notice import Notice

MIN_SPAN_K = 5
MAX_ACTIVATION_K = 20_000


@dataclass(frozen=True)
class Correction:
    activation_k: float
    activation_sd_k: float | None
    relative_change_per_k: float
    corrected: Floats
    cell_activation_k: dict[str, float]
    notices: list[Notice]


def to_reference(asi: Floats, temp_c: Floats, activation_k: Floats | float, reference_temp_c: float) -> Floats:
    """ASI_REF = ASI / exp(T_ASI (1/T - 1/T_REF))."""
    return asi * np.exp(-activation_k * (1 / (temp_c + ZERO_CELSIUS_K) - 1 / (reference_temp_c + ZERO_CELSIUS_K)))


def _own_coefficients(index: np.ndarray, asi: Floats, temp_c: Floats) -> Floats:
    """Each cell's slope of ln ASI on 1/T, which for two readings is the manual's T_ASI; NaN if they lie too close."""
    count = np.bincount(index)
    hottest, coldest = np.full(count.size, -np.inf), np.full(count.size, np.inf)
    np.maximum.at(hottest, index, temp_c)
    np.minimum.at(coldest, index, temp_c)
    inverse = 1 / (temp_c + ZERO_CELSIUS_K)
    inverse -= (np.bincount(index, inverse) / count)[index]
    slopes: Floats = np.full(count.size, np.nan)
    wide = hottest - coldest >= MIN_SPAN_K
    slopes[wide] = np.bincount(index, inverse * np.log(asi))[wide] / np.bincount(index, inverse**2)[wide]
    return slopes


def correct(
    readings: Sequence[tuple[str, float, float | None]], reference_temp_c: float = 30, activation_k: float | None = None
) -> Correction:
    """Readings are (cell, ASI, temperature). Cells without a coefficient of their own get the mean one (4.1.4)."""
    ranges = Ranges()
    ranges.temperature("reference_temp_c", reference_temp_c)
    if activation_k is not None:
        ranges.between("asi_activation_k", activation_k, -MAX_ACTIVATION_K, MAX_ACTIVATION_K)
    ranges.require(1 <= len(readings) <= MAX_VALUES, "readings", f"give from 1 to {MAX_VALUES:,}")
    for row, (cell, value, temperature) in enumerate(readings):
        if ranges.violations:
            break
        ranges.require(cell, f"readings[{row}].cell", "is empty")
        ranges.positive(f"readings[{row}].asi", value)
        ranges.temperature(f"readings[{row}].temp_c", temperature)
    ranges.raise_any()
    places: dict[str, int] = {}
    index = np.array([places.setdefault(cell, len(places)) for cell, _, _ in readings])
    asi, temp_c = np.array([reading[1:] for reading in readings], dtype=float).T
    own = _own_coefficients(index, asi, temp_c) if activation_k is None else np.full(len(places), np.nan)
    known = {cell: float(own[place]) for cell, place in places.items() if not np.isnan(own[place])}
    if activation_k is None:
        if not known:
            text = f"no cell was read at temperatures {MIN_SPAN_K} K apart; add such readings, or give asi_activation_k"
            raise InvalidInputError("readings", text)
        if abs(known[worst := max(known, key=lambda cell: abs(known[cell]))]) > MAX_ACTIVATION_K:
            raise InvalidInputError(
                "readings", f'the ASI of "{worst}" changes absurdly with temperature; check its units'
            )
        activation_k = float(np.nanmean(own))
    notices = []
    if min([activation_k, *known.values()]) < 0:
        notices.append(
            Notice("ASI_RISES_WITH_TEMPERATURE", "ASI rises with temperature here; in a sound cell it falls.")
        )
    return Correction(
        activation_k,
        float(np.nanstd(own, ddof=1)) if len(known) > 1 else None,
        -activation_k / (reference_temp_c + ZERO_CELSIUS_K) ** 2,
        to_reference(asi, temp_c, np.where(np.isnan(own), activation_k, own)[index], reference_temp_c),
        known,
        notices,
    )
