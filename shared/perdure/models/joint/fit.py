"""The whole fit: wild readings, scatter within and between conditions, paths, laws, and the weight of each model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.models.ageing_data import Floats
from perdure.models.joint.between import SHARED_SETTLING, Between, first_guess, fit_between
from perdure.models.joint.covariances import COVARIANCES
from perdure.models.joint.law_search import LawFit, LawSearch, departure_prior
from perdure.models.joint.law_space import LawSpace, law_space
from perdure.models.joint.laws import ACTIVATION_ENERGY
from perdure.models.joint.panel import Panel
from perdure.models.joint.path_fit import PathFit, RatePrior, first_estimate
from perdure.models.joint.paths import PATHS, Path, Setting
from perdure.models.joint.question import Choices
from perdure.models.joint.screening import WildReading, screen
from perdure.models.joint.within import refit_within

_MOST_ROUNDS = 5
# A path this far behind the best, in log evidence, cannot regain any weight.
_HOPELESS = 15.0
# Cells that stray by this share of their ageing get all the room for surprise.
_UNRULY = 0.08


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    path: PathFit
    law: LawFit
    log_weight: float


@dataclass(frozen=True, eq=False)
class Fit:
    between: Between
    #: Best first, with weights that add up to 1.
    models: tuple[Model, ...]
    spaces: Mapping[int, LawSpace]
    wild: tuple[WildReading, ...]

    @property
    def panel(self) -> Panel:
        return self.between.panel

    @property
    def best(self) -> Model:
        return self.models[0]

    @property
    def shows_ageing(self) -> bool:
        """Whether the path explains more than the errors of measurement can, or some condition has aged plainly."""
        path, panel, within = self.best.path, self.panel, self.between.within
        new = replace(path.track, damage=0 * path.track.damage)
        whitener = replace(self.between, track=new).measurement_whitener
        flat, fitted = ((whitener @ x[..., None]).ravel() for x in (path.residual + path.curves[0], path.residual))
        if chdtrc(min(path.rate_count, 3) + len(path.path.free), max(flat @ flat - fitted @ fitted, 0)) < 0.01:
            return True
        return panel.replicated and panel.own_start and within.ageing_ratio(panel) > 4

    @cached_property
    def unruliness(self) -> float:
        """From 0, where replicate cells follow the model but for errors of measurement, to 1, as real cells mostly are.

        It grows with the size of their steps, wander and drift, so that a bound does not jump when one of them enters.
        """
        if not self.panel.replicated:
            return 1.0
        anchor, between = self.panel.anchor, self.between
        per_variance = {"drift": 1, "wander": 1 / anchor, "settling": anchor**-2, SHARED_SETTLING: anchor**-2}
        sources = [*between.variances.items(), *between.within.variances.items()]
        return min(float(np.sqrt(sum(per_variance.get(name, 0) * x for name, x in sources))) / _UNRULY, 1)

    @property
    def is_textbook(self) -> bool:
        return self.unruliness < 0.3

    @cached_property
    def degrees_of_freedom(self) -> float:
        """Satterthwaite's, for the mean log rate: how well the variances that the bounds rest on are known."""
        path, between = self.best.path, self.between
        target = np.zeros(path.point.size)
        target[: path.rate_count] = np.diag(path.curvature)[: path.rate_count] ** 0.25
        solved = np.linalg.solve(path.curvature, target)
        white = (path.white_jacobian @ solved).reshape(*self.panel.ages.shape, 1)
        weights = between.whitener.transpose(0, 2, 1) @ white

        def share(source: str) -> float:
            if source in between.shared:
                return float(((between.shared[source] * weights).sum(axis=(0, 1)) ** 2).sum())
            return float((COVARIANCES[source](between.track, between.track) @ weights * weights).sum())

        inner = (between.within.parts @ weights * weights).sum(axis=(1, 2, 3))
        outer = np.array([share(source) for source in between.variances])
        # A variance that came out near zero cannot have been much too large, so each has a degree of freedom or more.
        error = np.sqrt(np.maximum(np.diag(between.doubt), 1e-300))
        outer *= np.minimum(np.sqrt(2) * np.array(list(between.variances.values())) / error, 1)
        wobble = inner @ between.within.doubt @ inner + outer @ between.doubt @ outer
        return float(np.clip(2 * (target @ solved) ** 2 / max(wobble, 1e-300), 1.5, 1000))


def _candidates(panel: Panel, choices: Choices) -> dict[str, Path]:
    has_throughput = panel.throughput is not None
    setting = Setting(panel.anchor, panel.relative < 0, panel.sign > 0, has_throughput)
    if choices.path:
        paths = {choices.path: replace(PATHS.get(choices.path, "joint.path"), prior=1)}
        if paths[choices.path].clocks == 2 and not has_throughput:
            raise InvalidInputError("joint.path", "it needs a column of cycles or charge passed, beside the time")
        if "decay" in choices.path and not setting.decays:
            raise InvalidInputError("joint.path", "a decay needs values that fall from a positive initial value")
    else:
        paths = {name: path for name in PATHS if (path := PATHS.get(name)).prior and path.suits(setting)}
    for name, value in choices.fixed.items():
        owners = {key: (path, shape) for key, path in paths.items() for shape in path.free if shape.name == name}
        if any(not shape.admits(value) for _, shape in owners.values()):
            raise InvalidInputError(f"joint.fixed_parameters[{name}]", f"{value:g} is outside this parameter's range")
        if owners:
            paths = {key: replace(path, fixed={**path.fixed, name: value}) for key, (path, _) in owners.items()}
    return paths


def _check_names(choices: Choices, panel: Panel, paths: Mapping[str, Path], spaces: Mapping[int, LawSpace]) -> None:
    problems = Problems()
    known = {shape.name for path in paths.values() for shape in path.shapes}
    known |= {name for space in spaces.values() for f in space.factors for option in f for name in option.names if name}
    if ACTIVATION_ENERGY in choices.fixed and "temp_c" not in panel.stresses:
        advice = "give the test's, as in --condition temp_c=55"
        raise InvalidInputError("joint.activation_energy", f"the data have no temperature; {advice}")
    for name, value in choices.fixed.items():
        field = f"joint.fixed_parameters[{name}]"
        problems.require(name in known, field, f"the model has no such parameter; {suggestion(name, known)}")
        problems.require(abs(value) <= 1e3, field, "must lie between -1000 and 1000")
        held = {path.fixed.get(name, value) for path in paths.values()}
        problems.require(held == {value}, field, "the chosen path fixes it at another value")
    for name in choices.laws:
        hint = suggestion(name, panel.stresses) if panel.stresses else "they have none"
        problems.require(name in panel.stresses, f"joint.laws[{name}]", f"the data have no such stress; {hint}")
    problems.raise_any()


def _rate_prior(offset: Floats, columns: Floats, typical: Floats, spread: Floats, departure: float) -> RatePrior:
    scaled = columns * spread
    return RatePrior(offset + columns @ typical, scaled @ scaled.T + departure**2 * np.eye(offset.size))


def _loose_prior(space: LawSpace) -> RatePrior:
    plain = [factor[0] for factor in space.factors]
    designs = [option.design(space.tested, space.size, space.clocks, option.typical) for option in plain]
    typical, spread = np.concatenate([x.typical for x in plain]), np.concatenate([x.spread for x in plain])
    return _rate_prior(np.sum([x[0] for x in designs], axis=0), np.hstack([x[1] for x in designs]), typical, spread, 1)


def _standing(fit: PathFit) -> float:
    return fit.log_evidence + float(np.log(fit.path.prior))


def _settle(between: Between, paths: Mapping[str, Path], spaces: Mapping[int, LawSpace]) -> dict[str, PathFit]:
    """Alternates between the scatter about the best path and all the paths under that scatter.

    It must go on until the path stands still. A cell's rate acts along the path, and were the covariance built on
    another curve, the difference would pass for knowledge of the rate.
    """
    panel = between.panel
    priors = {clocks: _loose_prior(space) for clocks, space in spaces.items()}
    fits = {
        name: PathFit(x, between, priors[x.clocks], first_estimate(x, panel), 10, rough=True)
        for name, x in paths.items()
    }
    for turn in range(_MOST_ROUNDS):
        leader = max(fits, key=lambda name: _standing(fits[name]))
        best, before = fits[leader], between
        within = refit_within(before.within, best.track, anew=turn == 0)
        between = fit_between(replace(before, within=within), best.track, *best.about_prior(0.3))
        # Where the leader leaves nothing but noise, the paths far behind it need no further steps.
        quiet = between.variances.keys() <= {"noise", "scale", "shared_noise"} and panel.replicated
        alive = [name for name, fit in fits.items() if not quiet or _standing(fit) > _standing(best) - 3 * _HOPELESS]
        for clocks in {fits[name].path.clocks for name in alive}:
            ahead = max((fits[name] for name in alive if fits[name].path.clocks == clocks), key=_standing)
            priors[clocks] = _law_prior(PathFit(ahead.path, between, ahead.prior, ahead.estimate, 5), spaces[clocks])
        for name, fit in fits.items():
            fits[name] = PathFit(fit.path, between, priors[fit.path.clocks], fit.estimate, 20 * (name in alive))
        same_sources = quiet or between.variances.keys() <= before.variances.keys() | {"scale"}
        leading = _standing(fits[leader]) > max(map(_standing, fits.values())) - 1
        if same_sources and leading and _stands_still(best, fits[leader]):
            break
    return fits


def _law_prior(fit: PathFit, space: LawSpace) -> RatePrior:
    law = LawSearch(space, fit.rate_likelihood, departure_prior(fit.between.panel.replicated)).explore()[0]
    return _rate_prior(law.offset, law.columns, law.typical, law.spread, max(law.departure, 0.03))


def _stands_still(before: PathFit, after: PathFit) -> bool:
    """Whether each condition's growth has kept its shape, beside what the data know of its rate."""
    old, new = (after.between.whitener @ fit.track.growth[..., None] for fit in (before, after))
    along = (old * new).sum(axis=(1, 2)) ** 2 / np.maximum((old**2).sum(axis=(1, 2)), 1e-300)
    moved = np.abs(after.curves[0] - before.curves[0]).max() / after.between.panel.anchor
    return bool(along.sum() >= 0.97 * (new**2).sum() and moved < 0.1)


def fit_joint(panel: Panel, choices: Choices, lowest: Mapping[str, float]) -> Fit:
    """`lowest` has the least level of each stress at which the fit will be asked for an answer."""
    panel, within, wild = screen(panel)
    paths = _candidates(panel, choices)
    spaces = {x: law_space(panel, choices, lowest, x) for x in sorted({path.clocks for path in paths.values()})}
    _check_names(choices, panel, paths, spaces)
    fits = _settle(first_guess(panel, within), paths, spaces)
    lead = max(map(_standing, fits.values()))
    models = []
    for name, fit in fits.items():
        search = LawSearch(spaces[fit.path.clocks], fit.rate_likelihood, departure_prior(panel.replicated))
        laws = search.explore() if _standing(fit) > lead - _HOPELESS else [search.plain(rough=True)]
        models += [Model(name, fit, law, law.log_weight + float(np.log(fit.path.prior))) for law in laws]
    total = float(np.logaddexp.reduce([model.log_weight for model in models]))
    models = sorted((replace(x, log_weight=x.log_weight - total) for x in models), key=lambda x: -x.log_weight)
    return Fit(models[0].path.between, tuple(models), spaces, wild)
