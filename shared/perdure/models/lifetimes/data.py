"""What is known of each unit's life."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats, Indices


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Row i says that `count[i]` units failed after `lower[i]` and no later than `upper[i]`.

    Equal limits are an exact failure, an infinite `upper` a survivor, and a `lower` of 0 a failure before the first
    inspection. Under constant stress each stress has one level for a row. Under step stress it has one for each step,
    and `step_starts[i, j]` is when step j began: 0 for the first, and infinity for steps that the row does not have.
    """

    lower: Floats
    upper: Floats
    count: Floats
    stresses: Mapping[str, Floats] = field(default_factory=dict)
    step_starts: Floats | None = None

    @classmethod
    def right_censored(cls, time: Floats, failed: NDArray[np.bool_], stresses: Mapping[str, Floats]) -> Self:
        return cls(time, np.where(failed, time, np.inf), np.ones(time.size), stresses)

    def __len__(self) -> int:
        return self.lower.size

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.upper)

    @property
    def failure_count(self) -> int:
        return int(self.count @ self.failed)

    @property
    def last_seen(self) -> Floats:
        return np.where(self.failed, self.upper, self.lower)

    def select(self, rows: Indices | NDArray[np.bool_] | slice) -> Self:
        return replace(
            self,
            lower=self.lower[rows],
            upper=self.upper[rows],
            count=self.count[rows],
            stresses={name: levels[rows] for name, levels in self.stresses.items()},
            step_starts=None if self.step_starts is None else self.step_starts[rows],
        )

    def levels_seen(self, name: str) -> Floats:
        """The distinct levels of a stress that some unit has been under."""
        levels = self.stresses[name]
        return np.unique(levels if self.step_starts is None else levels[self.step_starts < self.last_seen[:, None]])

    def conditions(self, most: int) -> list[tuple[dict[str, float], Self]]:
        """The rows at each combination of levels; none under step stress, or if there are more than `most`."""
        if self.step_starts is not None:
            return []
        if not self.stresses:
            return [({}, self)]
        levels, index = np.unique(np.column_stack(list(self.stresses.values())), axis=0, return_inverse=True)
        return [
            (dict(zip(self.stresses, row.tolist(), strict=True)), self.select(index.ravel() == number))
            for number, row in enumerate(levels if len(levels) <= most else ())
        ]
