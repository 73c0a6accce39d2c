"""Tests of the path: a knee, a condition with a shape of its own, and misfit in general."""

from collections.abc import Iterator

import numpy as np

from perdure.models.ageing_data import Floats, describe_stresses
from perdure.models.joint.fit import Fit, Model
from perdure.models.joint.law_checks import critical_value
from perdure.models.notice import Notice

_KNEE_RISK = 0.01
_SHAPE_RISK = 0.005
# The last stretch of a test begins at this share of it, and a knee makes it steeper than the middle by this factor.
_LATE, _STEEPER = 0.75, 1.15
_UPTURNS = (0.8, 0.92)
# Past this, the break of a root-then-linear path is a knee.
_STEEP_BREAK = 2.0


def _regress(fit: Fit, response: Floats, columns: list[Floats]) -> tuple[Floats, Floats]:
    """Each condition's coefficients and their covariance, against the errors of measurement alone."""
    whitener = fit.between.measurement_whitener
    design = whitener @ np.stack(columns, axis=-1)
    gram = design.transpose(0, 2, 1) @ design
    ridge = (1e-9 * np.einsum("cpp->cp", gram) + 1e-6)[..., None] * np.eye(len(columns))
    covariance = np.linalg.inv(gram + ridge)
    return (covariance @ design.transpose(0, 2, 1) @ whitener @ response[..., None])[..., 0], covariance


def _steepening(fit: Fit) -> Floats:
    """For each condition, the t ratio of its late slope over that in the middle of the test. This needs no path."""
    panel = fit.panel
    age = panel.ages / panel.last_age[:, None]
    early = np.minimum(age, 0.25)
    pieces = [np.ones_like(age), np.sqrt(early), early, np.clip(age, 0.25, _LATE), np.maximum(age - _LATE, 0)]
    slopes, covariance = _regress(fit, fit.between.within.means, pieces)
    contrast = np.array([0, 0, 0, -_STEEPER, 1])
    # A pause in the middle of a test is no knee, so the late slope must also be near the whole test's mean slope.
    excess = np.minimum(slopes @ contrast, slopes[:, -1] - 0.6 * fit.between.track.damage.max(axis=1))
    return np.asarray(excess / np.sqrt(covariance @ contrast @ contrast))


def _upturn(fit: Fit, start: float) -> Floats:
    """For each condition, the t ratio of a swing away from the path after a share `start` of its test."""
    panel, path = fit.panel, fit.best.path
    hinge = np.maximum(panel.ages / panel.last_age[:, None] - start, 0) / (1 - start)
    swing, covariance = _regress(fit, path.residual, [path.track.growth, hinge**1.5])
    # A swing counts only by what it has beyond a small share of the ageing, since every real curve wanders a little.
    return np.asarray((swing[:, 1] - 0.005 * path.track.damage.max(axis=1)) / np.sqrt(covariance[:, 1, 1]))


def _has_knee(model: Model) -> bool:
    path = model.path
    shapes = zip(path.path.free, path.estimate[path.rate_count :], strict=False)
    return model.name == "knee" or any(x.name == "rate_jump" and x.natural(at) > _STEEP_BREAK for x, at in shapes)


def _knee(fit: Fit) -> Iterator[Notice]:
    tests = np.array([_steepening(fit), *(_upturn(fit, start) for start in _UPTURNS)])
    ratios = tests.max(axis=0)
    hardest = np.argsort(-fit.between.track.damage.max(axis=1))[: (ratios.size + 1) // 2]
    # A knee comes first where the cells have aged most, so that condition's risk is not shared with the others.
    limits = np.full(ratios.size, critical_value(fit, _KNEE_RISK / ratios.size))
    limits[hardest[0]] = critical_value(fit, _KNEE_RISK)
    worst = int((ratios - limits).argmax())
    alone = ratios[worst] > limits[worst]
    together = tests[0, hardest].sum() / np.sqrt(hardest.size) > critical_value(fit, _KNEE_RISK)
    if alone or together or sum(np.exp(x.log_weight) for x in fit.models if _has_knee(x)) > 0.3:
        where = f", most plainly at {describe_stresses(fit.panel.levels(worst))}" if alone and ratios.size > 1 else ""
        yield Notice(
            "KNEE",
            f"Ageing speeds up late in the test{where}. A knee is hard to extrapolate, and other conditions may reach "
            "theirs sooner than the fit expects: trust no life beyond the ageing that was seen.",
        )


def _own_shape(fit: Fit) -> Iterator[Notice]:
    panel, path = fit.panel, fit.best.path
    if len(panel.ages) < 3:
        return
    damage = path.track.damage
    turn = damage * np.log(np.maximum(panel.ages / panel.last_age[:, None], 1e-12))
    step = np.sign(panel.ages) * (fit.between.variances.get("settling", 0) > 0)
    coefficients, covariance = _regress(fit, path.residual, [damage, step, turn])
    shift, variance = coefficients[:, -1] - np.median(coefficients[:, -1]), covariance[:, -1, -1]
    usual = max(1, 1.4826 * float(np.median(np.abs(shift) / np.sqrt(variance))))
    ratios = np.abs(shift) / np.sqrt(variance) / usual
    worst = int(ratios.argmax())
    if ratios[worst] > critical_value(fit, _SHAPE_RISK / 2 / ratios.size) + 1 and abs(shift[worst]) > 0.1:
        yield Notice(
            "OTHER_MECHANISM",
            f"At {describe_stresses(panel.levels(worst))} the curve has another shape than at the other conditions. "
            "Another mechanism may be at work there: check it, or leave it out.",
        )


def _misfit(fit: Fit) -> Iterator[Notice]:
    variances = fit.between.variances
    share = np.sqrt(variances.get("drift", 0) + variances.get("wander", 0) / fit.panel.anchor)
    if share > 0.05:
        yield Notice(
            "PATH_MISFIT",
            f"The mean curves leave the best path by about {share:.0%} of their ageing. The bounds allow for that, "
            "but the path is only a rough guide beyond the data.",
        )


def check_path(fit: Fit) -> list[Notice]:
    return [*_knee(fit), *_own_shape(fit), *_misfit(fit)]
