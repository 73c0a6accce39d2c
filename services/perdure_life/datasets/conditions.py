"""Gives every cell one name and one condition."""

from dataclasses import replace

import numpy as np

from perdure.models.ageing_data import Floats, Indices, describe_stresses
from perdure.models.notice import Notice
from perdure.tables.limits import quoted
from perdure_life.datasets.points import Points, all_distinct, groups, spans

# How far a measured stress may wander about its set point and still be one level.
_SCATTER = {"temp_c": 3.0, "humidity_percent": 4.0, "soc": 0.03, "dod": 0.03}


def name_cells(points: Points, *, may_be_series: bool) -> Points:
    """Without names, a condition with one value at each time is a series; otherwise each row is a unit of its own."""
    size, levels = points.time.size, list(points.stresses.values())
    if may_be_series and all_distinct(size, [*levels, points.time]):
        _, first, condition = np.unique(groups(size, levels), return_index=True, return_inverse=True)
        return replace(points, cell=np.array([_condition_name(points, row) or "series" for row in first])[condition])
    rank = np.argsort(np.lexsort([points.value, points.time, *reversed(levels)]))
    return replace(points, cell=np.array([f"unit {number + 1:0{len(str(size))}d}" for number in rank]))


def _condition_name(points: Points, row: int) -> str:
    return ", ".join(f"{name}={levels[row]:.10g}" for name, levels in points.stresses.items())


def tell_namesakes_apart(points: Points) -> tuple[Points, list[Notice]]:
    """Labs often number their cells from 1 again at each condition."""
    assert points.cell is not None
    size, levels = points.time.size, list(points.stresses.values())
    if all_distinct(size, [points.cell, points.time]) or any(np.isnan(column).any() for column in levels):
        return points, []
    series = groups(size, [points.cell, *levels])
    counts = np.bincount(series)
    # One stray row is more likely a repeated row with a slip in it, unless every unit was measured once.
    if not all_distinct(size, [series, points.time]) or counts.min() == 1 < counts.max():
        return points, []
    first = np.unique(series, return_index=True)[1]
    names = np.array([f"{points.cell[row]} ({_condition_name(points, row)})" for row in first])
    message = "The same cell names recur at several conditions, and were taken for different cells."
    return replace(points, cell=names[series]), [Notice("CELL_NAMES_REUSED", message)]


def note_alike_names(points: Points) -> list[Notice]:
    """A slip in a name would split one cell in two."""
    assert points.cell is not None
    seen: dict[str, str] = {}
    for name in np.unique(points.cell).tolist():
        if (other := seen.setdefault("".join(name.casefold().split()), name)) != name:
            message = f"{quoted(other)} and {quoted(name)} were taken for different cells. If not, spell them alike."
            return [Notice("CELL_NAMES_ALIKE", message)]
    return []


def refuse_duplicates(points: Points, place_name: str) -> None:
    assert points.cell is not None
    key = groups(points.time.size, [points.cell, points.time])
    order = np.argsort(key, kind="stable")
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if repeats.size:
        at = repeats[order[repeats + 1].argmin()]
        first, second = order[at], order[at + 1]
        raise points.error(
            int(points.place[second]),
            f"is a duplicate: cell {quoted(points.cell[first])} was already measured at {points.time[first]:g} "
            f"{points.time_unit}, in {place_name} {points.place[first]}; remove one, or give their mean",
        )


def settle_stresses(points: Points) -> tuple[Points, list[Notice]]:
    """One level of each stress for each cell.

    A level written once holds for all of a cell's rows, and that of the first check-up, which is often the room's,
    gives way to the later ones. Readings that scatter about a set point become that set point.
    """
    assert points.cell is not None
    cell, settled, notices = groups(points.time.size, [points.cell]), {}, []
    for name, levels in points.stresses.items():
        aged = np.where(points.time > 0, levels, np.nan)
        known = np.where(np.isnan(spans(cell, aged)[0])[cell], levels, aged)
        low, high = spans(cell, known)
        if (lacking := np.isnan(low)[cell] & (points.time > 0)).any() or np.isnan(low).all():
            raise points.error(int(points.place[lacking.argmax()]), f"has no level of {name}; fill it in")
        if (wandering := high - low > _SCATTER.get(name, 0) + 1e-9).any():
            raise _changed(points, name, known, np.flatnonzero(cell == wandering.argmax()))
        if (high > low).any():
            low = _set_points(cell, known, _SCATTER[name])
            shown = ", ".join(f"{level:g}" for level in np.unique(low[np.isfinite(low)])[:12])
            notices.append(Notice("STRESS_AVERAGED", f"{name} scatters from row to row, and was averaged to {shown}."))
        # A unit that was measured new has seen no stress, so any level will do.
        settled[name] = np.where(np.isnan(low), np.nanmin(low), low)[cell]
    return replace(points, stresses=settled), notices


def _changed(points: Points, name: str, levels: Floats, rows: Indices) -> Exception:
    assert points.cell is not None
    rows = rows[np.isfinite(levels[rows])]
    usual = np.sort(levels[rows])[(rows.size - 1) // 2]
    odd = rows[np.abs(levels[rows] - usual).argmax()]
    return points.error(
        int(points.place[odd]),
        f"cell {quoted(points.cell[odd])} has {describe_stresses({name: levels[odd]})} here and {usual:g} elsewhere, "
        "but a cell ages at one condition; correct it, or leave the column out with --ignore-column",
    )


def _set_points(cell: Indices, levels: Floats, scatter: float) -> Floats:
    """Each cell's mean level, pooled with those of the cells that lie close to it."""
    known = np.isfinite(levels)
    counts = np.bincount(cell, known)
    means = np.bincount(cell, np.where(known, levels, 0)) / np.where(counts > 0, counts, np.nan)
    order = np.argsort(means)[: np.count_nonzero(counts)]
    for cluster in np.split(order, np.flatnonzero(np.diff(means[order]) > scatter / 2) + 1):
        if np.ptp(means[cluster]) <= scatter:
            means[cluster] = means[cluster].mean()
    return means.round(1 if scatter > 1 else 3)
