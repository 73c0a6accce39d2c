"""TLVT B-1.2 and B-1.4 in plain NumPy, step by step and one resample at a time: the kernel's baseline and oracle."""

from collections.abc import Callable

import numpy as np

from perdure.models.ageing_data import Floats, Indices

Draw = Callable[[int, int], Indices]
"""Given the size of a pool and a count, that many random places in the pool."""


def _biweight(z: Floats, median: float, tuning: float) -> Floats:
    u = z / (tuning * median)
    return np.where(np.abs(u) < 1, (1 - u**2) ** 2, 0.0)


def _reweighted_slope(x: Floats, y: Floats, leverage_tuning: float, residual_tuning: float) -> float:
    leverage = x * x / (x @ x)
    median = float(np.median(leverage))
    weights = leverage_weights = _biweight(leverage, median, leverage_tuning) if median else np.ones(x.size)
    slope = 0.0
    for turn in range(3):
        weighted = weights * x
        if (denominator := weighted @ x) > 0:
            slope = float(weighted @ y / denominator)
        residuals = y - slope * x
        if turn == 2 or not (median := float(np.median(np.abs(residuals)))):
            break
        weights = leverage_weights * _biweight(residuals, median, residual_tuning)
    return slope


def fit_line(x: Floats, y: Floats, tuning: tuple[float, float] = (6, 6)) -> tuple[float, float]:
    mean_x, mean_y = x.mean(), y.mean()
    x, y, result = x - mean_x, y - mean_y, np.eye(2)
    for _ in range(50):
        slope = _reweighted_slope(x, y, *tuning)
        if abs(slope) <= 1e-4:
            break
        cosine, sine = np.cos(np.arctan(slope)), np.sin(np.arctan(slope))
        x, y = x * cosine + y * sine, -x * sine + y * cosine
        result = result @ np.array([[cosine, -sine], [sine, cosine]])
    beta1 = -result[0, 1] / result[1, 1]
    return mean_y - beta1 * mean_x, beta1


def fit_matrix(values: Floats, tuning: tuple[float, float] = (6, 6)) -> tuple[float, float, float]:
    """β0, β1 and the initial value of a matrix of cells by check-ups, with NaN for what was not measured."""
    x, y = values[:, :-1].ravel(), values[:, 1:].ravel()
    paired = ~np.isnan(x + y)
    beta0, beta1 = fit_line(x[paired], y[paired], tuning)
    counts = (~np.isnan(values)).sum(axis=0)
    steps = np.flatnonzero(counts)
    averages = np.nansum(values, axis=0)[steps] / counts[steps]
    powers = (beta1**steps).sum()
    return beta0, beta1, (averages.sum() - beta0 * (powers - steps.size) / (beta1 - 1)) / powers


def resample(values: Floats, count: int, draw: Draw, tuning: tuple[float, float] = (6, 6)) -> Floats:
    beta0, beta1, initial = fit_matrix(values, tuning)
    powers = beta1 ** np.arange(values.shape[1])
    path = beta0 * (powers - 1) / (beta1 - 1) + initial * powers
    measured = ~np.isnan(values)
    offsets = np.nanmean(values - path, axis=1)
    errors = (values - path - offsets[:, None])[measured & (measured.sum(axis=1) > 1)[:, None]]
    fits, noise, size = np.empty((count, 3)), np.full(values.shape, np.nan), int(measured.sum())
    for row in range(count):
        drawn_offsets = offsets[draw(offsets.size, offsets.size)]
        noise[measured] = errors[draw(errors.size, size)]
        fits[row] = fit_matrix(path + drawn_offsets[:, None] + noise, tuning)
    return fits
