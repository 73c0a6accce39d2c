"""Maximises a restricted likelihood over variances that cannot be negative, by Fisher scoring."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats

T = TypeVar("T")

# An optional source of scatter enters if it gains this much log likelihood, as chance does once in a hundred times.
# Letting all in would widen the bounds of clean data: an estimate that cannot be negative is too large on average.
_ENTRY_GAIN = 2.7
# A source is tried when its score stands this many standard errors above zero.
_ENTRY_SCORE = 1.5
_MOST_STEPS = 15


@dataclass(frozen=True, eq=False)
class Slope(Generic[T]):
    """The likelihood at some variances, and whatever else was worked out on the way."""

    variances: Floats
    log_likelihood: float
    score: Floats
    information: Floats
    extra: T


def _inverse(information: Floats, chosen: NDArray[np.bool_], ridge: float) -> Floats:
    block = information[chosen][:, chosen]
    size = np.sqrt(np.maximum(np.diag(block), 1e-100))
    scale = np.outer(size, size)
    inverse: Floats = np.linalg.inv(block / scale + ridge * np.eye(size.size)) / scale
    return inverse


def doubt(slope: Slope[T], active: NDArray[np.bool_]) -> Floats:
    """The covariance of the estimated variances."""
    full = np.zeros_like(slope.information)
    full[np.ix_(active, active)] = _inverse(slope.information, active, 1e-3)
    return full


def _step(slope: Slope[T], active: NDArray[np.bool_], least: Floats) -> Floats:
    """The best step that keeps every variance at its floor or above, by an active-set search."""
    room = least - slope.variances
    free = active & ((room < 0) | (slope.score > 0))
    step = np.zeros_like(room)
    while free.any():
        pull = slope.score - slope.information @ (step * ~free)
        target = np.where(free, 0, step)
        target[free] = _inverse(slope.information, free, 1e-6) @ pull[free]
        blocked = free & (target < room)
        if not blocked.any():
            return target
        share = np.where(blocked, (room - step) / np.where(blocked, target - step, 1), np.inf)
        step += share.min() * (target - step)
        free[share.argmin()] = False
    return step


def _entrant(slope: Slope[T], active: NDArray[np.bool_], least: Floats) -> int | None:
    fitted = active & (slope.variances > least)
    own = np.diag(slope.information)
    shared = slope.information[:, fitted] @ _inverse(slope.information, fitted, 1e-6)
    left = own - (shared * slope.information[:, fitted]).sum(axis=1)
    usable = ~active & (left > 1e-3 * own) & (own > 0)
    score = np.where(usable, (slope.score - shared @ slope.score[fitted]) / np.sqrt(np.where(usable, left, 1)), 0)
    return int(score.argmax()) if score.max() > _ENTRY_SCORE else None


def _ascend(
    evaluate: Callable[[Floats], Slope[T]], slope: Slope[T], active: NDArray[np.bool_], least: Floats
) -> Slope[T]:
    for _ in range(_MOST_STEPS):
        step = _step(slope, active, least)
        if step @ slope.score < 0.1:
            break
        for share in (1, 0.5, 0.2, 0.04):
            tried = evaluate(np.maximum(slope.variances + share * step, least))
            if tried.log_likelihood > slope.log_likelihood:
                slope = tried
                break
        else:
            break
    return slope


def climb(
    evaluate: Callable[[Floats], Slope[T]], start: Floats, least: Floats, required: NDArray[np.bool_]
) -> tuple[Slope[T], NDArray[np.bool_]]:
    """The maximum, and which sources are in the model: those required, and those that the data call for."""
    active = required | (start > least)
    slope = _ascend(evaluate, evaluate(np.maximum(start, least)), active, least)
    while (entrant := _entrant(slope, active, least)) is not None:
        active[entrant] = True
        tried = _ascend(evaluate, slope, active, least)
        if tried.log_likelihood < slope.log_likelihood + _ENTRY_GAIN:
            break
        slope = tried
    return slope, required | (slope.variances > least)
