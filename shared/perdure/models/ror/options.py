"""The choices that the TLVT analysis leaves to the analyst."""

from dataclasses import dataclass
from typing import Literal

from perdure.errors import Problems

CyclingBasis = Literal["fitted", "observed"]


@dataclass(frozen=True)
class Options:
    """The window is in the data's time unit, and includes both ends."""

    leverage_tuning: float = 6.0
    residual_tuning: float = 6.0
    window_start: float | None = None
    window_end: float | None = None
    skip_first: int = 0
    cycling_basis: CyclingBasis = "fitted"
    activation_temperature_k: float | None = None

    def __post_init__(self) -> None:
        problems = Problems()
        for name in ("leverage_tuning", "residual_tuning"):
            problems.require(2 <= getattr(self, name) <= 9, name, "must lie between 2 and 9 (TLVT D-3); 6 is usual")
        start = self.window_start or 0
        problems.require(start >= 0, "window_start", "must not be negative")
        problems.require(self.window_end is None or self.window_end > start, "window_end", "must lie after the start")
        problems.require(self.skip_first >= 0, "skip_first", "must not be negative")
        if self.activation_temperature_k is not None:
            problems.require(0 < self.activation_temperature_k < 58_000, "activation_energy", "must be from 0 to 5 eV")
        problems.raise_any()

    @property
    def tuning(self) -> tuple[float, float]:
        return float(self.leverage_tuning), float(self.residual_tuning)
