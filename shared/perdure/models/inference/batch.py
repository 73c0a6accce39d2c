"""A batch of new cells: screened, ranked and assigned to groups (TLVT 4.1.2, 4.1.4, 4.1.6), and their noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats, Indices
from perdure.models.inference.asi_temperature import MAX_ACTIVATION_K, to_reference
from perdure.models.inference.noise import NoiseComponents, noise_components
from perdure.models.inference.ranges import Ranges
from perdure.models.inference.screening import Screening, screen, screening_notices
from perdure.models.notice import Notice

MAX_CELLS = 20_000
RANKED = ("capacity_ah", "asi_max_soc", "asi_min_soc")
# The manual leaves out cells "ranked overly high or low", and gives no number.
_TAIL = 0.05


@dataclass(frozen=True)
class NewCell:
    cell: str
    capacity_ah: float
    asi_max_soc: float
    asi_min_soc: float
    temp_c: float | None = None
    available_capacity_ah: float | None = None


@dataclass(frozen=True)
class Characterisation:
    """Arrays follow the order of the cells. `measures` holds the corrected values, and ranks are 0 for outliers."""

    measures: dict[str, Floats]
    screenings: dict[str, Screening]
    outliers: NDArray[np.bool_]
    ranks: dict[str, Indices]
    groups: list[str]
    simple_noise: NoiseComponents
    robust_noise: NoiseComponents
    notices: list[Notice]


def _measures(cells: Sequence[NewCell], activation_k: float | None, reference_temp_c: float) -> dict[str, Floats]:
    ranges = Ranges()
    ranges.require(4 <= len(cells) <= MAX_CELLS, "cells", f"has {len(cells):,} cells; give from 4 to {MAX_CELLS:,}")
    ranges.temperature("reference_temp_c", reference_temp_c)
    ranges.between("asi_activation_k", activation_k or 0, -MAX_ACTIVATION_K, MAX_ACTIVATION_K)
    ranges.raise_any()
    ranges.distinct("cells[{}].cell", [cell.cell for cell in cells])
    names = [*RANKED, *(["available_capacity_ah"] if any(c.available_capacity_ah is not None for c in cells) else [])]
    for index, cell in enumerate(cells):
        for name in names:
            ranges.between(f"cells[{index}].{name}", getattr(cell, name), 1e-9, 1e9)
        if cell.temp_c is not None and ranges.temperature(f"cells[{index}].temp_c", cell.temp_c):
            near = abs(cell.temp_c - reference_temp_c) <= 30 and cell.temp_c > -100
            ranges.require(near, f"cells[{index}].temp_c", "is too far from reference_temp_c to be corrected")
            known = activation_k is not None or cell.temp_c == reference_temp_c
            ranges.require(
                known, "asi_activation_k", "is required to correct for the cells' temp_c; 0 corrects nothing"
            )
        ranges.raise_any()
    measures = {name: np.array([getattr(cell, name) for cell in cells], dtype=float) for name in names}
    temps = np.array([reference_temp_c if cell.temp_c is None else cell.temp_c for cell in cells])
    return measures | {
        name: to_reference(measures[name], temps, activation_k or 0, reference_temp_c) for name in RANKED[1:]
    }


def _assign(ranks: dict[str, Indices], groups: Sequence[tuple[str, int]], seed: int) -> list[str]:
    """The middle of the ranking by ASI at the highest state of charge, less the tails of the other two, at random."""
    by_asi = ranks["asi_max_soc"]
    fit = np.argsort(by_asi, kind="stable")[np.count_nonzero(by_asi == 0) :]
    ranges = Ranges()
    ranges.distinct("groups[{}].label", [label for label, _ in groups])
    for index, (_, size) in enumerate(groups):
        ranges.between(f"groups[{index}].cells", size, 1, MAX_CELLS)
        ranges.raise_any()
    if (needed := sum(size for _, size in groups)) > fit.size:
        raise InvalidInputError("groups", f"need {needed} cells, but only {fit.size} are not outliers; make more cells")
    offsets = {name: np.abs(rank[fit] - (fit.size + 1) / 2) for name, rank in ranks.items()}
    extremity = np.maximum(offsets["capacity_ah"], offsets["asi_min_soc"])
    # With few spares, half of them go to these tails and half to those of the main ranking.
    culled = min(int((extremity > (0.5 - _TAIL) * fit.size).sum()), (fit.size - needed) // 2)
    kept = np.sort(np.argsort(extremity, kind="stable")[: fit.size - culled])
    chosen = kept[np.argsort(offsets["asi_max_soc"][kept], kind="stable")[:needed]]
    assigned = [""] * by_asi.size
    labels = (label for label, size in groups for _ in range(size))
    for cell, label in zip(np.random.default_rng(seed).permutation(fit[chosen]), labels, strict=True):
        assigned[cell] = label
    return assigned


def characterise(
    cells: Sequence[NewCell],
    groups: Sequence[tuple[str, int]] = (),
    *,
    must_fill: bool = True,
    seed: int = 0,
    asi_activation_k: float | None = None,
    reference_temp_c: float = 30,
    outlier_sd: float = 3,
) -> Characterisation:
    """Ties are ranked by id, so that the order of the cells changes nothing.

    Unless it `must_fill` the groups, too small a batch is a sample of its lot, and no cell is assigned.
    """
    measures = _measures(cells, asi_activation_k, reference_temp_c)
    screenings = {name: screen(values.tolist(), outlier_sd) for name, values in measures.items()}
    outliers = np.any([screening.outliers for screening in screenings.values()], axis=0)
    fit = np.array(sorted(np.flatnonzero(~outliers).tolist(), key=lambda index: cells[index].cell), dtype=np.intp)
    if fit.size < 4:
        raise InvalidInputError("outlier_sd", "leaves fewer than 4 cells; raise it")
    ranks = {name: np.zeros(len(cells), dtype=np.intp) for name in RANKED}
    for name, rank in ranks.items():
        rank[fit[np.argsort(measures[name][fit], kind="stable")]] = np.arange(1, fit.size + 1)
    capacity, at_max, at_min = (measures[name][fit] for name in RANKED)
    simple, robust = (noise_components(capacity, at_max, at_min, robust=choice) for choice in (False, True))
    notices = [n for name, found in screenings.items() for n in screening_notices(found, f"values of {name}")]
    notices += simple.notices + robust.notices
    if not must_fill and (needed := sum(size for _, size in groups)) > fit.size:
        groups = ()
        notices.append(Notice("TOO_FEW_TO_ASSIGN", f"The design needs {needed} cells, but only {fit.size} are fit."))
    if fit.size < 20:
        doubt = (2 * (fit.size - 1)) ** -0.5
        notices.append(
            Notice("FEW_CELLS", f"With {fit.size} cells, each deviation is itself uncertain by {doubt:.0%} or more.")
        )
    if simple.measurement_sd > 1.5 * robust.measurement_sd + 1e-12:
        text = "A few cells lie far off the line between the two states of charge; prefer the robust estimates."
        notices.append(Notice("ANOMALOUS_READINGS", text))
    return Characterisation(
        measures, screenings, outliers, ranks, _assign(ranks, groups, seed), simple, robust, notices
    )
