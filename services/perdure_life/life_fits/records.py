"""Times to failure as they were given, and the checks that turn them into `Lifetimes`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from perdure.errors import InvalidInputError, suggestion
from perdure.models.ageing_data import Floats, Indices
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.notice import Notice
from perdure.tables.stresses import level_problem
from perdure.v1 import life_fit_pb2 as pb
from perdure.v1.table_pb2 import TableReading

MAX_ROWS = 250_000
MAX_STEPS = 100
MAX_STRESSES = 6
_MAX_ROW_STEPS = 200_000
_MAX_UNITS = 2_000_000_000
_TIMES = (1e-12, 1e15)

Fault = Callable[[int, str], InvalidInputError]
"""Makes the error about the row with an index."""


@dataclass(frozen=True)
class Steps:
    """The steps of every profile. `end` is infinite where a step lasts until the next."""

    profile: Sequence[str]
    start: Floats
    end: Floats
    stresses: Mapping[str, Floats]
    error: Fault


@dataclass(frozen=True)
class Records:
    """`names` gives each stress as it was asked for its name in results. `stresses` holds the constant ones."""

    lower: Floats
    upper: Floats
    count: Floats
    stresses: Mapping[str, Floats]
    error: Fault
    time_unit: str
    names: Mapping[str, str]
    profile: Sequence[str] = ()
    steps: Steps | None = None
    notices: Sequence[Notice] = ()
    readings: Sequence[TableReading] = field(default_factory=list)

    def lifetimes(self, exclude: Sequence[pb.LifeStressLevel] = ()) -> Lifetimes:
        """The checked rows, sorted and with equal ones merged, so that no result depends on their order."""
        self._check()
        kept = (self.count > 0) & ((self.lower > 0) | np.isfinite(self.upper))
        for index, item in enumerate(exclude):
            levels = self.stresses.get(self.names.get(item.stress, item.stress))
            if levels is None or not (found := np.isclose(levels, item.level, rtol=1e-9, atol=0)).any():
                problem = f"no unit stood at a constant {item.stress[:60]} of {item.level:g}"
                raise InvalidInputError(f"options.exclude[{index}]", problem)
            kept &= ~found
        if not kept.any():
            raise InvalidInputError("", "no unit with a time above 0 is left to fit")
        profile = self._profiles() if self.steps else np.zeros(kept.size, dtype=np.intp)
        columns = np.column_stack([*self.stresses.values(), profile, self.lower, self.upper])[kept]
        rows, index_of = np.unique(columns, axis=0, return_inverse=True)
        *levels_of, profile, lower, upper = rows.T.copy()
        count, stresses = (
            np.bincount(index_of.ravel(), self.count[kept]).astype(np.float64),
            dict(zip(self.stresses, levels_of, strict=True)),
        )
        if self.steps is None:
            return Lifetimes(lower, upper, count, stresses)
        starts, stepped = _padded(self.steps, profile.astype(np.intp))
        constant = {name: np.repeat(levels[:, None], starts.shape[1], axis=1) for name, levels in stresses.items()}
        return Lifetimes(lower, upper, count, constant | stepped, starts)

    def _check(self) -> None:
        failed = np.isfinite(self.upper)
        times = np.stack([self.lower, np.where(failed, self.upper, 0)])
        for wrong, problem in (
            ((times < 0).any(axis=0), "has a negative time; count time from the start of the test"),
            (self.upper < self.lower, "has an upper time before its lower time; swap them"),
            (self.upper == 0, "fails at time 0; remove a unit that never worked, or give its first inspection"),
            (((times > 0) & (times < _TIMES[0]) | (times > _TIMES[1])).any(axis=0), "has a time outside 1e-12 to 1e15"),
            ((self.count < 0) | (self.count % 1 != 0), "has a count that is not a whole number, 0 or more"),
            (np.cumsum(self.count) > _MAX_UNITS, f"brings the number of units above the limit of {_MAX_UNITS:,}"),
        ):
            if wrong.any():
                raise self.error(int(wrong.argmax()), problem)

    def _profiles(self) -> Indices:
        """Each row's place among the sorted names of the profiles."""
        assert self.steps is not None
        names = {name: number for number, name in enumerate(sorted(set(self.steps.profile)))}
        ends = dict.fromkeys(names, 0.0)
        for name, end in zip(self.steps.profile, self.steps.end, strict=True):
            ends[name] = max(ends[name], end)
        found = []
        last = np.where(np.isfinite(self.upper), self.upper, self.lower)
        for index, given in enumerate(self.profile or [""] * last.size):
            name = given or (self.steps.profile[0] if len(names) == 1 else "")
            if name not in names:
                raise self.error(index, f"names no profile of the steps; {suggestion(name[:60], list(names)[:20])}")
            if last[index] > ends[name] * (1 + 1e-9):
                raise self.error(
                    index, f"lasts beyond its profile's end at {ends[name]:g}; add a step, or check the units"
                )
            found.append(names[name])
        return np.array(found)


def _padded(steps: Steps, profile: Indices) -> tuple[Floats, dict[str, Floats]]:
    """Each row's step starts and levels. A short profile is filled up with steps that never begin."""
    by_name: dict[str, list[int]] = {}
    for index in np.argsort(steps.start, kind="stable").tolist():
        by_name.setdefault(steps.profile[index], []).append(index)
    width = max(map(len, by_name.values()))
    if width > MAX_STEPS or width * max(profile.size, len(by_name)) > _MAX_ROW_STEPS:
        limit = f"{MAX_STEPS} steps to a profile, and {_MAX_ROW_STEPS:,} for distinct rows times steps"
        raise steps.error(0, f"the steps exceed the limit of {limit}")
    starts, places = [], []
    for _, rows in sorted(by_name.items()):
        if steps.start[rows[0]] != 0:
            raise steps.error(rows[0], "is the first step of its profile, and must start at 0")
        if (twice := np.flatnonzero(np.diff(steps.start[rows]) <= 0)).size:
            raise steps.error(rows[twice[0] + 1], "starts at the same time as another step of its profile")
        starts.append([*steps.start[rows], *[np.inf] * (width - len(rows))])
        places.append(rows + rows[-1:] * (width - len(rows)))
    return np.array(starts)[profile], {name: x[np.array(places)][profile] for name, x in steps.stresses.items()}


def typed_records(given: pb.LifeObservations, stresses: Sequence[str]) -> Records:
    """`stresses` are those that the model or its exclusions name."""
    rows = given.rows
    if not 0 < len(rows) <= MAX_ROWS or len(given.steps) > MAX_ROWS:
        raise InvalidInputError("observations.rows", f"must number 1 to {MAX_ROWS:,}")

    def fault(path: str) -> Fault:
        return lambda index, problem: InvalidInputError(f"observations.{path}[{index}]", problem)

    steps, stepped = None, [name for name in stresses if given.steps and name in given.steps[0].stresses]
    if given.steps:
        starts = np.array([step.start_time for step in given.steps])
        levels = {name: _levels(given.steps, name, fault("steps")) for name in stepped}
        profiles = [step.profile for step in given.steps]
        steps = Steps(profiles, starts, np.full(starts.size, np.inf), levels, fault("steps"))
    others = [name for name in list(rows[0].stresses)[:20] if name not in stresses]
    varying = [name for name in others if len({row.stresses.get(name) for row in rows}) > 1]
    return Records(
        lower=np.array([row.lower_time for row in rows]),
        upper=np.array([row.upper_time if row.HasField("upper_time") else np.inf for row in rows]),
        count=np.array([row.count if row.HasField("count") else 1 for row in rows], dtype=np.float64),
        stresses={name: _levels(rows, name, fault("rows")) for name in stresses if name not in stepped},
        error=fault("rows"),
        time_unit=given.time_unit[:40],
        names={name: name for name in stresses},
        profile=[row.profile for row in rows],
        steps=steps,
        notices=pooled(sorted(varying)),
    )


def _levels(rows: Sequence[pb.LifeObservation | pb.LifeStressStep], name: str, error: Fault) -> Floats:
    for index, row in enumerate(rows):
        if problem := level_problem(name, row.stresses[name]) if name in row.stresses else "is missing":
            raise error(index, f"{name} {problem}")
    return np.array([row.stresses[name] for row in rows])


def pooled(varying: Sequence[str]) -> list[Notice]:
    """The warning for stresses that vary in the data but are not in the model."""
    if not varying:
        return []
    message = (
        f"The units differ in {', '.join(name[:60] for name in varying[:6])}, which the model leaves out, so they were "
        f"pooled. If that is a stress, add it with --stress {varying[0][:60]}:LAW."
    )
    return [Notice("STRESS_NOT_MODELLED", message)]
