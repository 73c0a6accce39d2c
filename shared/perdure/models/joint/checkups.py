"""Sorts readings, whenever they were taken, into a few check-ups for each condition."""

import numpy as np

from perdure.models.ageing_data import Floats, Indices


def group_medians(group: Indices, values: Floats, size: int) -> Floats:
    """The median of each group, or NaN for an empty one."""
    counts = np.bincount(group, minlength=size)
    medians = np.full(size, np.nan)
    if counts.max() <= 1:
        medians[group] = values
        return medians
    ordered = values[np.lexsort((values, group))]
    filled = counts > 0
    first, count = (np.cumsum(counts) - counts)[filled], counts[filled]
    medians[filled] = (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2
    return medians


def sort_into_checkups(cell: Indices, time: Floats, value: Floats, most: int) -> tuple[Floats, Indices, Floats]:
    """One condition's check-up ages, each reading's check-up, and its value moved along the trend to that age."""
    ages, checkup = np.unique(time, return_inverse=True)
    visits = int(np.bincount(cell).max())
    if ages.size <= most and (visits == 1 or ages.size <= 1.5 * visits):
        return ages, checkup, value
    bins = _bins(ages, most if visits == 1 else min(most, max(visits, 3)))
    checkup = np.unique(bins, return_inverse=True)[1][checkup]
    size = int(checkup.max()) + 1
    ages = group_medians(checkup, time, size)
    if size < 2:
        return ages, checkup, value
    slope = _slopes(cell, checkup, value, ages, visits)
    return ages, checkup, value - slope[checkup] * (time - ages[checkup])


def _bins(ages: Floats, count: int) -> Indices:
    gaps = np.diff(ages)
    widest = np.sort(gaps)[::-1]
    if count <= gaps.size and widest[count - 2] > 2 * widest[count - 1]:
        return np.asarray(np.r_[0, np.cumsum(gaps >= widest[count - 2])])
    # No clusters to find. The first age stays apart, and early bins are narrower because paths bend most there.
    position = ((ages - ages[0]) / (ages[-1] - ages[0])) ** 0.75
    return np.asarray(np.ceil(position * (count - 1) - 1e-9).astype(np.intp))


def _slopes(cell: Indices, checkup: Indices, value: Floats, ages: Floats, visits: int) -> Floats:
    """The trend's slope at each check-up, from steps within cells so that their offsets and removals do not count."""
    size = ages.size
    steps = np.diff(group_medians(checkup, value, size))
    if visits > 1:
        own = np.unique(cell, return_inverse=True)[1]
        table = group_medians(own * size + checkup, value, (int(own.max()) + 1) * size).reshape(-1, size)
        within = np.diff(table)
        rows, columns = np.nonzero(np.isfinite(within))
        if rows.size:
            paired = group_medians(columns, within[rows, columns], size - 1)
            steps = np.where(np.isnan(paired), steps, paired)
    slopes: Floats = np.gradient(np.r_[0, np.cumsum(steps)], ages)
    return slopes


def shared_days(ages: Floats, present: np.ndarray) -> Indices:
    """Numbers the check-ups that several conditions had at about the same age; -1 marks the others."""
    day = np.full(ages.shape, -1, dtype=np.intp)
    steps = np.diff(ages)[present[:, 1:] & present[:, :-1]]
    if len(ages) < 2 or not steps.size:
        return day
    condition, flat = np.nonzero(present)[0], ages[present]
    order = np.argsort(flat, kind="stable")
    for tolerance in (0.25, 0.1, 0.03, 0.0):
        cluster = np.empty(flat.size, dtype=np.intp)
        cluster[order] = np.r_[0, np.cumsum(np.diff(flat[order]) > tolerance * np.median(steps))]
        if np.unique(cluster * len(ages) + condition).size >= 0.95 * flat.size:
            break
    sizes = np.bincount(cluster)
    largest = np.argsort(-sizes, kind="stable")[:64]
    shared = np.sort(largest[sizes[largest] > 1])
    number = np.full(sizes.size, -1, dtype=np.intp)
    number[shared] = np.arange(shared.size)
    day[present] = number[cluster]
    return day
