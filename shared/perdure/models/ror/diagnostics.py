"""Reasons to doubt a condition's life on test."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from perdure.models.ageing_data import Direction, Floats
from perdure.models.notice import Notice
from perdure.models.ror.life_on_test import LifeOnTest
from perdure.models.ror.path import path_values

_LEAST_TREND = 2.0
_MISFIT_CHANCE = 1e-3
_LEAST_RATE_SPREAD = 0.02
_FAR = 4
# Six standard deviations, for normal errors.
_OUTLIER_MEDIANS = 9
_MOST_NAMED = 6


def _within_cells(table: Floats, measured: np.ndarray) -> Floats:
    """Each entry less its cell's average, and 0 where nothing was measured."""
    filled = np.where(measured, table, 0.0)
    return np.where(measured, filled - filled.sum(axis=1, keepdims=True) / measured.sum(axis=1, keepdims=True), 0.0)


def shows_ageing(values: Floats, direction: Direction) -> bool:
    """Whether later values rank beyond earlier ones of the same cell by more than chance. Ranks ignore outliers."""
    measured = ~np.isnan(values)
    ordered = np.sort(values[measured])
    ranks = np.zeros(values.shape)
    ranks[measured] = ordered.searchsorted(values[measured]) + ordered.searchsorted(values[measured], "right")
    rank, step = _within_cells(ranks, measured), _within_cells(np.arange(values.shape[1], dtype=float), measured)
    product = (rank * step).sum() * (1 if direction == "rising" else -1)
    if product <= 0:
        return False
    explained = product**2 / (step**2).sum()
    freedom = max(int(measured.sum()) - len(values) - 1, 1)
    return bool(explained * freedom > _LEAST_TREND**2 * ((rank**2).sum() - explained))


def misfits(fit: LifeOnTest) -> bool:
    """Whether the cells leave the path together (B-2.4): an F test of the check-ups' average errors.

    What small changes of the three parameters could mend is taken out first, since the regression is not least squares.
    """
    values = fit.check_ups.values
    measured = ~np.isnan(values)
    measured &= (measured.sum(axis=1) > 1)[:, None]
    errors, step = fit.noise[1], np.nonzero(measured)[1]
    counts = np.bincount(step)
    seen = np.flatnonzero(counts)
    between, within = seen.size - 3, errors.size - seen.size - int(measured.any(axis=1).sum()) + 1
    if between < 1 or within < 1 or fit.beta1 <= 0 or not np.abs(errors).max() < 1e100:
        return False
    averages = np.bincount(step, errors) / np.maximum(counts, 1)
    decay = np.exp(np.log(fit.beta1) * (seen - (seen[-1] if fit.beta1 > 1 else 0)))
    shapes = [np.ones(seen.size), seen * decay, seen**2 if abs(fit.beta1 - 1) < 1e-4 else decay]
    root = np.sqrt(counts[seen])
    design, target = np.column_stack(shapes) * root[:, None], averages[seen] * root
    shared = ((target - design @ np.linalg.lstsq(design, target)[0]) ** 2).sum() / between
    own = ((errors - averages[step]) ** 2).sum() / within
    if shared <= (1e-5 * np.ptp(values[measured])) ** 2:
        return False
    return bool(shared > 1e6 * own or special.fdtrc(between, within, shared / own) < _MISFIT_CHANCE)


def rates_differ(fit: LifeOnTest) -> bool:
    """Whether each cell's errors have a trend of their own: an F test of a slope for each cell against a common one."""
    values = fit.check_ups.values
    values = values[(~np.isnan(values)).sum(axis=1) > 2]
    measured = ~np.isnan(values)
    between, within = len(values) - 1, int(measured.sum()) - 2 * len(values)
    if between < 1:
        return False
    with np.errstate(all="ignore"):
        fitted = path_values(fit.beta0, fit.beta1, fit.initial_value, fit.check_ups.lead + np.arange(values.shape[1]))
        x, y = _within_cells(fitted, measured), _within_cells(values, measured)
        xy, xx = (x * y).sum(axis=1), (x * x).sum(axis=1)
        slopes = xy / xx
        spread = xx @ (slopes - xy.sum() / xx.sum()) ** 2
        ratio = spread / between / (((y - slopes[:, None] * x) ** 2).sum() / within)
        return bool(
            spread > _LEAST_RATE_SPREAD**2 * xx.sum() and special.fdtrc(between, within, ratio) < _MISFIT_CHANCE
        )


def has_outliers(fit: LifeOnTest) -> bool:
    values = fit.check_ups.values
    errors = np.abs(values[:, 1:] - fit.beta0 - fit.beta1 * values[:, :-1])
    errors, rounding = errors[~np.isnan(errors)], 1e-3 * (np.nanmax(values) - np.nanmin(values))
    return errors.size >= 20 and bool(errors.max() > max(_OUTLIER_MEDIANS * np.median(errors), rounding))


# Each message follows the names of the conditions that it concerns.
_CHECKS: Mapping[str, tuple[Callable[[LifeOnTest], bool], str]] = {
    "LIFE_NOT_REACHED": (
        lambda fit: fit.life is None,
        "the fitted path levels off before end of life, or does not lead there (TLVT A-2.4). Test for longer, or "
        "compare the limiting value with the end-of-life value.",
    ),
    "RESAMPLES_NOT_REACHED": (
        lambda fit: fit.life is not None and fit.share_not_reached >= 0.05,
        "5% or more of the resamples never reach end of life. The standard error of the life on test covers only the "
        "others, so it is too small (TLVT A-2.4).",
    ),
    "PATH_MISFIT": (
        misfits,
        "the cells leave the fitted path together, as after a change of mechanism or with an error that a whole "
        "check-up shares. The bootstrap takes errors as independent, so the bound may be too high. Consider a window "
        "or leaving out the first check-up (TLVT B-2.2, B-2.4).",
    ),
    "RATE_SPREAD": (
        rates_differ,
        "the cells age at different rates. The bootstrap lets them differ only by an offset (TLVT B-1.4), so the bound "
        "may be too high. The joint fit allows for this.",
    ),
    "OUTLIERS": (
        has_outliers,
        "some values jump far more than the others between check-ups. The regression discounts them, but "
        "they enter the initial value and the bootstrap in full. Check them against the test's records.",
    ),
    "NOT_CONVERGED": (
        lambda fit: not fit.converged,
        "the robust regression did not settle in 50 rotations, and the last one is shown. Try other tuning constants.",
    ),
    "FEW_CELLS": (
        lambda fit: len(fit.check_ups.values) < 3,
        "there are fewer than three cells, so the bound says little about the spread between cells.",
    ),
    "FAR_EXTRAPOLATION": (
        lambda fit: (fit.life or 0) > _FAR * fit.check_ups.span * fit.interval,
        f"the life on test is more than {_FAR} times the length of the test, so it rests on the shape of the path.",
    ),
    "CHECK_UPS_ROUNDED": (
        lambda fit: fit.check_ups.drift > 0.01,
        "the check-ups are only nearly evenly spaced, and each was taken to be on time.",
    ),
    "CHECK_UP_MISSED": (
        lambda fit: bool(np.isnan(fit.check_ups.values).all(axis=0).any()),
        "a whole check-up is missing from the even schedule. Values on either side of it form no pair.",
    ),
}


def notice_at(code: str, places: list[str], message: str) -> list[Notice]:
    """One notice for all the conditions that share a doubt. Without stresses, the one condition's name is empty."""
    if not places:
        return []
    more = f" and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    text = f"at {'; '.join(places[:_MOST_NAMED])}{more}: {message}" if places[0] else message
    return [Notice(code, text[0].upper() + text[1:])]


def doubts(fits: list[tuple[str, LifeOnTest]]) -> list[Notice]:
    return [
        notice
        for code, (applies, message) in _CHECKS.items()
        for notice in notice_at(code, [place for place, fit in fits if applies(fit)], message)
    ]
