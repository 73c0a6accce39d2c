"""Finds wild readings, and sets them aside before anything else is fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from perdure.models.ageing_data import Floats, Indices
from perdure.models.joint.panel import Mask, Panel
from perdure.models.joint.within import Within, fit_within

_MOST_PASSES = 5
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class WildReading:
    cell: str
    age: float
    value: float
    #: It was its cell's last reading, so it may instead be the first sign of a knee.
    last: bool


def screen(panel: Panel) -> tuple[Panel, Within, tuple[WildReading, ...]]:
    """The panel without its wild readings, the scatter within conditions, and what was set aside."""
    clean = panel.without(_impossible(panel))
    if not panel.destructive:
        clean = clean.without(_spikes(clean))
    within = fit_within(clean)
    for _ in range(_MOST_PASSES):
        strays = _strays(clean, within)
        if not strays.any():
            break
        clean = clean.without(strays)
        within = fit_within(clean)
    last = _last(panel)
    wild = (
        WildReading(
            str(panel.cells[cell]),
            float(panel.ages[panel.condition[cell], checkup] * panel.duration),
            float(panel.readings[cell, checkup]),
            bool(checkup == last[cell] and not panel.destructive),
        )
        for cell, checkup in zip(*np.nonzero(panel.seen & ~clean.seen), strict=True)
    )
    return clean, within, tuple(wild)


def _last(panel: Panel) -> np.ndarray:
    return np.asarray(panel.seen.shape[1] - 1 - panel.seen[:, ::-1].argmax(axis=1))


def _impossible(panel: Panel) -> Mask:
    """A lone zero or a slipped decimal point, which is plain even in a series too short for any other test."""
    visits = panel.seen.sum(axis=1)
    if panel.change_from_zero or visits.max() < 3:
        return np.zeros_like(panel.seen)
    ordered = np.sort(panel.readings, axis=1)
    cells, top = np.arange(visits.size), np.maximum(visits - 1, 1)
    lowest, low, high, highest = (ordered[cells, place] for place in (0, 1, top - 1, top))
    too_low = (lowest < 0.2 * low) & (highest < 2 * low)
    too_high = (highest > 5 * high) & (high < 2 * lowest)
    found = (panel.readings == lowest[:, None]) & too_low[:, None]
    found |= (panel.readings == highest[:, None]) & too_high[:, None]
    return np.asarray(found & (visits >= 3)[:, None])


def _spikes(panel: Panel) -> Mask:
    """At most one reading of each cell, without which its own series is smooth. This needs no other cells."""
    found = np.zeros_like(panel.seen)
    cells = np.flatnonzero(panel.seen.sum(axis=1) >= 5)
    if not cells.size:
        return found
    seen, rows = panel.seen[cells], np.arange(cells.size)
    values = np.nan_to_num(panel.readings[cells]) / np.abs(panel.readings[panel.seen]).max().clip(1e-300)
    ages, visits = panel.ages[panel.condition[cells]], seen.sum(axis=1)
    deleted, rest, spare = _deleted_residuals(ages, values, seen, 2 + (visits > 5) + (visits > 9))
    # A pliant curve bends toward a wild reading at either end, and casts the blame on its neighbour as well.
    suspects = np.abs(deleted) >= 0.8 * np.abs(deleted).max(axis=1, keepdims=True)
    worst = (np.abs(_deleted_residuals(ages, values, seen, np.full(cells.size, 2))[0]) * suspects).argmax(axis=1)
    size = np.abs(deleted[rows, worst])
    others = seen & (np.arange(seen.shape[1]) != worst[:, None])
    span = np.where(others, values, -np.inf).max(axis=1) - np.where(others, values, np.inf).min(axis=1)
    scatter = np.maximum(np.sqrt(np.maximum(rest - size**2, 0) / (spare - 1)), 0.01 * span + 1e-9)
    limit = np.maximum(6, -stdtrit(spare - 1, 0.001 / seen.sum(axis=1)))
    first, last = seen.argmax(axis=1), _last(panel)[cells]
    if cells.size >= 4:
        scatter, limit = np.maximum(scatter, _MAD_TO_SD * np.median(np.abs(deleted[seen]))), 6
    # A step after the first reading and a knee at the last are real ageing, unless they dwarf all the rest.
    neighbour = np.where(worst == first, others.argmax(axis=1), seen.shape[1] - 1 - others[:, ::-1].argmax(axis=1))
    aged = panel.sign * (values[rows, worst] - values[rows, neighbour]) * np.where(worst == first, -1, 1)
    usual_step = np.median(np.abs(values[rows, first] - values[rows, np.minimum(first + 1, last)]))
    plausible = np.where(worst == first, np.maximum(span, 5 * usual_step * (cells.size >= 4)), 0.5 * span)
    excused = ((worst == first) | (worst == last)) & (aged > 0) & (aged < plausible)
    found[cells, worst] = (size > limit * scatter) & ~excused
    return found


def _deleted_residuals(ages: Floats, values: Floats, seen: Mask, terms: Indices) -> tuple[Floats, Floats, Floats]:
    """Residuals of each series about a smooth curve, scaled to equal variance; their sum of squares and its dof."""
    wanted = np.arange(4) < terms[:, None]
    age = ages * seen / (ages * seen).max(axis=1, keepdims=True)
    basis = np.stack([np.ones_like(age), np.sqrt(age), age, age**2], axis=-1) * seen[..., None] * wanted[:, None, :]
    solved = basis @ np.linalg.inv(basis.transpose(0, 2, 1) @ basis + 1e-10 * np.eye(4))
    residual = values - (solved @ (basis.transpose(0, 2, 1) @ values[..., None]))[..., 0]
    leverage = np.minimum((solved * basis).sum(axis=-1), 0.999)
    return residual / np.sqrt(1 - leverage), (residual**2).sum(axis=1), seen.sum(axis=1) - terms


def _limit(sizes: Floats) -> float:
    """A wild reading inflates the variances that it is judged by, so the bulk of the readings sets the scale."""
    return (5 + 40 / sizes.size) * _MAD_TO_SD * float(np.median(sizes))


def _strays(panel: Panel, within: Within) -> Mask:
    """Readings that disagree with their cell's other readings and with the other cells at that check-up."""
    judged = panel.seen & (panel.counts >= 3)[panel.condition]
    if (deleted := within.deleted_residuals()) is None:
        return np.zeros_like(judged)
    size = np.abs(deleted) * judged
    firsts = size[judged[:, 0], 0]
    if firsts.size >= 6 and within.variances.keys() & {"settling", "first_noise"}:
        # A source that acts only at the start has too few readings to stay unmoved by one that is wild.
        found = np.zeros_like(judged)
        found[size[:, 0].argmax(), 0] = firsts.max() > _limit(firsts)
        if found.any():
            return found
    if size.max() < 3:
        return np.zeros_like(judged)
    limit = max(_limit(size[judged]), 3, 0.4 * size.max())
    starts = np.flatnonzero(np.diff(panel.condition, prepend=-1))
    worst = (size == size.max(axis=1, keepdims=True)) & (size == np.maximum.reduceat(size, starts)[panel.condition])
    strays: Mask = worst & (size > limit)
    return strays
