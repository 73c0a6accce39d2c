"""The two-level bootstrap of one condition (TLVT B-1.4): cells' offsets and measurement errors are drawn apart."""

import math

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.kernels import kernel
from perdure.models.ror.fitting import count_pairs, fit_matrix, initial_value
from perdure.models.ror.regression import fit_workspace, new_workspace

# SplitMix64 (Steele, Lea and Flood 2014). Its numbers depend only on a key and a count, so a resample needs no state.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@kernel
def _random(key: np.uint64, count: int) -> np.uint64:
    z = key + np.uint64(count + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MULTIPLIER
    return z ^ (z >> np.uint64(31))


@kernel
def _draw(pool: Floats, key: np.uint64, drawn: Floats) -> None:
    for i in range(drawn.size):
        drawn[i] = pool[((_random(key, i) >> np.uint64(32)) * np.uint64(pool.size)) >> np.uint64(32)]


@kernel
def decompose(values: Floats, beta0: float, beta1: float, initial: float) -> tuple[Floats, Floats, Floats]:
    """The fitted path, each cell's average error from it (ē), and the measurement errors that remain (f)."""
    cells, steps = values.shape
    path, offsets, errors = np.empty(steps), np.empty(cells), np.empty(values.size)
    for step in range(steps):
        path[step] = beta0 + beta1 * path[step - 1] if step else initial
    measured = kept = 0
    for cell in range(cells):
        end, total = kept, 0.0
        for step in range(steps):
            if not math.isnan(values[cell, step]):
                errors[end] = values[cell, step] - path[step]
                total += errors[end]
                end += 1
        if end > kept:
            offsets[measured] = total / (end - kept)
            for i in range(kept, end):
                errors[i] -= offsets[measured]
            measured += 1
        # A lone value is all offset. Its error of exactly 0 would thin out the real ones.
        if end > kept + 1:
            kept = end
    return path, offsets[:measured], errors[:kept]


@kernel
def resample(
    values: Floats, leverage_tuning: float, residual_tuning: float, seed: int, stream: int, first: int, count: int
) -> Floats:
    """A row of β0, β1 and the initial value for each of `count` artificial tests with the same gaps as `values`.

    Resample number i depends only on `seed`, `stream` and i, so the work may be split in any way.
    """
    beta0, beta1, initial, _ = fit_matrix(values, leverage_tuning, residual_tuning)
    path, offsets, errors = decompose(values, beta0, beta1, initial)
    runs, counts = _runs(values)
    pairs = count_pairs(values)
    space, guesses, sums = new_workspace(pairs), np.zeros(2), np.empty(path.size)
    drawn_offsets, drawn = np.empty(values.shape[0]), np.empty(int(counts.sum()))
    fits = np.empty((count, 3))
    stream_key = _random(_random(np.uint64(seed), 0), stream)
    for row in range(count):
        _draw(offsets, _random(stream_key, 2 * (first + row)), drawn_offsets)
        # The manual's text draws from e, but its steps, rightly, from f: e would count the offsets twice.
        _draw(errors, _random(stream_key, 2 * (first + row) + 1), drawn)
        _assemble(runs, path, drawn_offsets, drawn, space[0], space[1], sums)
        beta0, beta1, _ = fit_workspace(space, pairs, leverage_tuning, residual_tuning, guesses)
        fits[row, 0], fits[row, 1], fits[row, 2] = beta0, beta1, initial_value(beta0, beta1, sums, counts)
    return fits


@kernel
def _runs(values: Floats) -> tuple[list[tuple[int, int, int]], Floats]:
    """Each unbroken run of check-ups as its cell, first step and length; and the number of values at each step."""
    runs, counts = [], np.zeros(values.shape[1])
    for cell in range(values.shape[0]):
        length = 0
        for step in range(values.shape[1] + 1):
            if step < values.shape[1] and not math.isnan(values[cell, step]):
                counts[step] += 1
                length += 1
            elif length:
                runs.append((cell, step - length, length))
                length = 0
    return runs, counts


@kernel
def _assemble(
    runs: list[tuple[int, int, int]], path: Floats, offsets: Floats, drawn: Floats, x: Floats, y: Floats, sums: Floats
) -> None:
    """Add path and offsets to the drawn errors, and lay the values out as pairs and as sums by check-up."""
    # Unsigned indices spare the check for a negative one, which would keep these loops from being vectorised.
    one = np.uintp(1)
    for step in range(sums.size):
        sums[step] = 0
    at = pair = np.uintp(0)
    for cell, first, length in runs:
        offset, start, size = offsets[cell], np.uintp(first), np.uintp(length)
        for i in range(size):
            drawn[at + i] += path[start + i] + offset
            sums[start + i] += drawn[at + i]
        for i in range(size - one):
            x[pair + i], y[pair + i] = drawn[at + i], drawn[at + i + one]
        at, pair = at + size, pair + size - one
