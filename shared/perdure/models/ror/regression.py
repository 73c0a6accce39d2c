"""Robust orthogonal regression (TLVT B-1.2)."""

import math

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.kernels import kernel
from perdure.models.ror.lanes import WIDTH, larger, load, spread, store, total
from perdure.models.ror.median import median

_LEVEL_SLOPE = 1e-4
# The manual sets no limit, but the rotations can go round in a cycle.
_MOST_ROTATIONS = 50


@kernel
def new_workspace(count: int) -> Floats:
    """Room for `count` points: rows for x, y, weights and scratch, padded with zeros and aligned to cache lines."""
    size = (count + WIDTH - 1) // WIDTH * WIDTH
    memory = np.zeros(4 * size + WIDTH)
    start = -(np.intp(memory.ctypes.data) // 8) % WIDTH
    return memory[start : start + 4 * size].reshape((4, size))


@kernel
def fit_line(x: Floats, y: Floats, leverage_tuning: float, residual_tuning: float) -> tuple[float, float, bool]:
    """The intercept and slope of the line through points with errors in both x and y, and whether they converged."""
    space = new_workspace(x.size)
    for i in range(x.size):
        space[0, i], space[1, i] = x[i], y[i]
    return fit_workspace(space, x.size, leverage_tuning, residual_tuning, np.zeros(2))


@kernel
def fit_workspace(
    space: Floats, count: int, leverage_tuning: float, residual_tuning: float, guesses: Floats
) -> tuple[float, float, bool]:
    """`fit_line` of the points in a workspace, which it overwrites. `guesses` carries medians from fit to fit."""
    x, y, weights, scratch = space[0], space[1], space[2], space[3]
    mean_x, mean_y = _centre(x, count), _centre(y, count)
    cosine, sine, whole_cosine, whole_sine = 1.0, 0.0, 1.0, 0.0
    converged = False
    for rotation in range(_MOST_ROTATIONS + 1):
        _rotate(x, y, cosine, sine, scratch)
        whole_cosine, whole_sine = whole_cosine * cosine - whole_sine * sine, whole_sine * cosine + whole_cosine * sine
        # The leverage is x² over the sum of x², but the biweight divides by a median, so the sum cancels.
        leverage = median(scratch, count, guesses[0])
        slope = _weigh_leverage(x, y, leverage_tuning * leverage, weights)
        residual = guesses[1]
        for _ in range(2):
            _residuals(x, y, slope, scratch)
            residual = median(scratch, count, residual)
            slope = _reweigh(x, y, weights, scratch, residual_tuning * residual, slope)
        # The first rotation turns the data by about 45°, which doubles the leverages and shrinks the residuals.
        guesses[0] = leverage * (1 + slope * slope)
        guesses[1] = residual / math.sqrt(1 + slope * slope)
        if rotation == 0:
            first_leverage, first_residual = leverage, residual
        # The manual loops "while b > 0.0001", which would stop at the first negative slope.
        if not abs(slope) > _LEVEL_SLOPE:
            converged = True
            break
        cosine = 1 / math.sqrt(1 + slope * slope)
        sine = slope * cosine
    guesses[0], guesses[1] = first_leverage, first_residual
    beta1 = whole_sine / whole_cosine
    return mean_y - beta1 * mean_x, beta1, converged


@kernel(inline="always")
def _centre(values: Floats, count: int) -> float:
    sums = spread(0.0)
    for i in range(0, values.size, WIDTH):
        sums = sums + load(values, i)
    mean: float = total(sums) / count
    for i in range(0, values.size, WIDTH):
        store(values, i, load(values, i) - spread(mean))
    for i in range(count, values.size):
        values[i] = 0
    return mean


@kernel(inline="always")
def _rotate(x: Floats, y: Floats, cosine: float, sine: float, squares: Floats) -> None:
    c, s = spread(cosine), spread(sine)
    for i in range(0, x.size, WIDTH):
        old_x, old_y = load(x, i), load(y, i)
        new_x = old_x * c + old_y * s
        store(x, i, new_x)
        store(y, i, old_y * c - old_x * s)
        store(squares, i, new_x * new_x)


@kernel(inline="always")
def _weigh_leverage(x: Floats, y: Floats, cut_off: float, weights: Floats) -> float:
    """Store each x times its leverage weight, and return the slope under those weights alone."""
    # With a median of zero the biweight would leave only points that say nothing about the slope.
    scale, zero, one = spread(1 / cut_off if cut_off > 0 else 0.0), spread(0.0), spread(1.0)
    xy, xx = zero, zero
    for i in range(0, x.size, WIDTH):
        xs = load(x, i)
        u = xs * xs * scale
        # The manual cuts the weight off at "Z ≥ 1"; it is |U| that counts.
        root = larger(one - u * u, zero)
        weighted = root * root * xs
        store(weights, i, weighted)
        xy, xx = xy + weighted * load(y, i), xx + weighted * xs
    return total(xy) / total(xx) if total(xx) > 0 else 0.0


@kernel(inline="always")
def _residuals(x: Floats, y: Floats, slope: float, sizes: Floats) -> None:
    b, zero = spread(slope), spread(0.0)
    for i in range(0, x.size, WIDTH):
        residual = load(y, i) - b * load(x, i)
        store(sizes, i, larger(residual, zero - residual))


@kernel(inline="always")
def _reweigh(x: Floats, y: Floats, weights: Floats, residuals: Floats, cut_off: float, slope: float) -> float:
    """The slope under both weights. It stays as it is if half the points lie on the line, or none keeps a weight."""
    scale, zero, one = spread(1 / cut_off), spread(0.0), spread(1.0)
    xy, xx = zero, zero
    for i in range(0, x.size, WIDTH):
        u = load(residuals, i) * scale
        root = larger(one - u * u, zero)
        weighted = root * root * load(weights, i)
        xy, xx = xy + weighted * load(y, i), xx + weighted * load(x, i)
    return total(xy) / total(xx) if cut_off > 0 and total(xx) > 0 else slope
