"""Counts a cohort's time: at condition as ageing, and otherwise as a deviation with its equivalent ageing."""

import math
from collections.abc import Sequence

from perdure.models.constants import ZERO_CELSIUS_K
from perdure.v1.lab_record_pb2 import CampaignDeviation, DeviationKind
from perdure_lab.engine.cell_run import CellRun
from perdure_lab.engine.journal import Journal
from perdure_lab.engine.positions import CohortPosition
from perdure_lab.protocols.program import HOUR_S


class AgeingAccount:
    def __init__(
        self,
        journal: Journal,
        campaign: int,
        chamber: str,
        position: CohortPosition,
        condition_c: float | None,
        activation_k: float,
    ) -> None:
        self._journal = journal
        self._campaign = campaign
        self._chamber = chamber
        self._position = position
        self._condition_c = condition_c
        self._activation_k = activation_k

    def _factor(self, temperature_c: float | None) -> float:
        if temperature_c is None or self._condition_c is None:
            return 1.0
        actual_k = max(temperature_c + ZERO_CELSIUS_K, 1.0)
        return math.exp(min(self._activation_k * (1 / (self._condition_c + ZERO_CELSIUS_K) - 1 / actual_k), 50.0))

    def _deviation(self, kind: str, message: str, duration_s: float, equivalent_s: float, now: float) -> None:
        found = CampaignDeviation(
            kind=DeviationKind.Value(f"DEVIATION_KIND_{kind}"), duration_s=duration_s, equivalent_ageing_s=equivalent_s
        )
        self._journal.event(self._campaign, "DEVIATION", message, now, chamber=self._chamber, deviation=found)

    def accrue(self, passed_s: float, runs: Sequence[CellRun], *, at_condition: bool, now: float) -> None:
        """Count time that passed in the state of the last reading. `runs` are those with ageing left to do."""
        position = self._position
        equivalent_s = passed_s * self._factor(position.temperature_c)
        ageing = False
        for run in runs:
            if run.held:
                run.position.equivalent_s += equivalent_s
                run.position.held_equivalent_s += equivalent_s
            elif at_condition:
                run.position.ageing_s += passed_s
                ageing = True
            else:
                run.position.equivalent_s += equivalent_s
        position.ageing_s += passed_s if ageing else 0.0
        if at_condition or all(run.held for run in runs):
            self.close_excursion(now - passed_s)
            return
        if position.excursion_s is None:
            position.excursion_s, position.excursion_equivalent_s = 0.0, 0.0
            message = f"It is out of tolerance at {position.temperature_c:.1f} °C; ageing time stands still."
            self._journal.event(self._campaign, "EXCURSION_STARTED", message, now - passed_s, chamber=self._chamber)
        position.excursion_s += passed_s
        position.excursion_equivalent_s += equivalent_s

    def delay(self, passed_s: float, runs: Sequence[CellRun]) -> None:
        """Outside an interval a held cell keeps the whole chamber waiting, perhaps in the heat."""
        equivalent_s = passed_s * self._factor(self._position.temperature_c)
        for run in runs:
            run.position.equivalent_s += equivalent_s
            run.position.held_equivalent_s += equivalent_s if run.held else 0.0

    def stray(self, runs: Sequence[CellRun], now: float) -> None:
        """The chamber is out of tolerance while these cells are being tested."""
        if newly := [run for run in runs if not run.position.strayed]:
            for run in newly:
                run.position.strayed = run.changed = True
            cells = ", ".join(run.line.cell_id for run in newly)
            self._deviation("EXCURSION", f"Out of tolerance during the test of {cells}.", 0.0, 0.0, now)

    def close_excursion(self, now: float) -> None:
        position = self._position
        if (duration_s := position.excursion_s) is not None:
            equivalent_s, position.excursion_s = position.excursion_equivalent_s, None
            message = (
                f"Out of tolerance for {duration_s / HOUR_S:.3g} h, worth {equivalent_s / HOUR_S:.3g} h of ageing."
            )
            self._deviation("EXCURSION", message, duration_s, equivalent_s, now)

    def outage(self, gap_s: float, temperature_c: float | None, runs: Sequence[CellRun], now: float) -> None:
        """Nobody watched, so none of it counts as time at condition."""
        known = [value for value in (self._position.temperature_c, temperature_c) if value is not None]
        equivalent_s = gap_s * self._factor(sum(known) / len(known) if known else None)
        for run in runs:
            run.position.equivalent_s += equivalent_s
        self._deviation("OUTAGE", f"The bench had no owner for {gap_s:.0f} s.", gap_s, equivalent_s, now)
