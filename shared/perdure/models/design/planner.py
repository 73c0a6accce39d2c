"""The search for the cheapest test that proves a life goal.

The bound of a test falls short of the true life by a random amount, in logarithms. The goal is proved if that stays
within the margin ln(life / goal). `ladder` gives each design a spread; small simulations with the real estimator
measure how many spreads the shortfall is at the chance asked for; and fresh, larger ones confirm the design chosen.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.special import ndtri

from perdure.models.design import reasons
from perdure.models.design.brief import Brief
from perdure.models.design.experiment import Experiment
from perdure.models.design.ladder import Rung
from perdure.models.design.layout import Design
from perdure.models.design.summary import Summary
from perdure.models.notice import Notice

Simulate = Callable[[Experiment, int, str], Summary]
"""Runs an experiment for this many trials. The text says what for."""

MOST_PILOTS = 4
MOST_CONFIRMATIONS = 5
# A design is aimed this many standard errors above the chance, so that its confirmation seldom fails.
_AIM = 2
_STEADY_QUANTILE = 0.85
_WORTH_ANOTHER_RUN = 0.85


@dataclass(frozen=True)
class Plan:
    """Without a design, `reason` says why. `curve` has the smallest design for each length of test."""

    design: Design | None
    reason: str
    confirmation: Summary | None
    curve: list[Design]
    notices: list[Notice]


def pilot_trials(brief: Brief) -> int:
    return max(brief.trials // 5, 40)


class Planner:
    def __init__(self, brief: Brief, ladders: Sequence[Sequence[Rung]], simulate: Simulate) -> None:
        self._brief, self._simulate = brief, simulate
        self._ladders = [ladder for ladder in ladders if ladder]
        goal = brief.goal
        self._margin = math.log(brief.belief.service_life_years / goal.life_years)
        error = math.sqrt(goal.chance * (1 - goal.chance) / brief.trials)
        self._aim = min(goal.chance + _AIM * error, (1 + goal.chance) / 2)
        self._runs: list[tuple[Rung, Summary]] = []
        #: No test shorter than this is chosen, since the estimator's bound did not hold there.
        self._least_weeks = 0.0
        #: The widest spread that may still be tried, at a length whose confirmation failed or at a shorter one.
        self._ceilings: dict[float, float] = {}

    def _run(self, rung: Rung, trials: int, purpose: str) -> Summary:
        brief, design = self._brief, rung.design
        stream, confidence = len(self._runs) + 1, brief.goal.confidence
        experiment = Experiment(brief.belief, design, "joint", brief.seed, stream, confidence, lives_on_test=False)
        stage = f"{purpose} {sum(design.cells)} cells for {design.duration_weeks:g} weeks"
        summary = self._simulate(experiment, trials, stage)
        self._runs.append((rung, summary))
        return summary

    def _shortfall(self, summary: Summary) -> float:
        """The shortfall that the aimed share of tests stays within. A few trials fix no far quantile, so that is
        carried out from the middle as for a normal distribution."""
        bounds = summary.given_bounds

        def at(share: float) -> float:
            near = [bounds.quantile(1 - share + step) for step in np.linspace(-0.06, 0.06, 7)]
            return float(np.log(bounds.centre / np.array([x or 0 for x in near]).clip(bounds.centre / 100)).mean())

        if self._aim <= _STEADY_QUANTILE:
            return at(self._aim)
        return at(0.5) + (at(_STEADY_QUANTILE) - at(0.5)) * float(ndtri(self._aim) / ndtri(_STEADY_QUANTILE))

    def _spreads_short(self, weeks: float) -> float:
        """The shortfall in spreads for tests of this length: the mean of the runs, weighted by trials and nearness."""
        ideal = float(ndtri(self._brief.goal.confidence) + ndtri(self._aim))
        if not self._runs:
            return ideal
        # An estimator that is biased upwards may hardly fall short at all, which must not make any test seem enough.
        found = [max(self._shortfall(summary) / rung.spread, ideal / 3) for rung, summary in self._runs]
        nearness = [
            math.exp(-((math.log(weeks / rung.design.duration_weeks) / 0.3) ** 2)) + 1e-12 for rung, _ in self._runs
        ]
        weights = [summary.trials * near for (_, summary), near in zip(self._runs, nearness, strict=True)]
        return math.exp(np.average(np.log(found), weights=weights))

    def _enough(self) -> list[Rung]:
        """The first rung of each ladder that should reach the goal."""
        found = []
        for ladder in self._ladders:
            weeks = ladder[0].design.duration_weeks
            ceilings = [spread for length, spread in self._ceilings.items() if weeks <= length]
            widest = min([self._margin / self._spreads_short(weeks), *ceilings])
            found += [rung for rung in ladder if rung.spread <= widest and weeks >= self._least_weeks][:1]
        return found

    def _allowed(self, rung: Rung) -> bool:
        return self._brief.limits.allow(rung.design) and rung.design.duration_weeks >= self._least_weeks

    def _cheapest(self) -> Rung | None:
        return min(filter(self._allowed, self._enough()), key=lambda rung: self._brief.rank(rung.design), default=None)

    def _strongest(self) -> Rung | None:
        return min(filter(self._allowed, chain(*self._ladders)), key=lambda rung: rung.spread, default=None)

    def _tried(self, rung: Rung) -> bool:
        def near(ran: Rung) -> bool:
            length = math.log(ran.design.duration_weeks / rung.design.duration_weeks)
            return abs(length) < 0.15 and abs(math.log(ran.spread / rung.spread)) < 0.25

        return any(near(ran) for ran, _ in self._runs)

    def _distrust(self, rung: Rung, summary: Summary) -> bool:
        """Give up this length of test and all shorter ones if its bounds do not hold, unless no longer one is left."""
        weeks = rung.design.duration_weeks
        if not summary.undercovers() or not any(
            r.design.duration_weeks > weeks and self._allowed(r) for r in self._enough()
        ):
            return False
        self._least_weeks = weeks * (1 + 1e-6)
        return True

    def _explore(self) -> None:
        """Try the favourite until it is one that was tried, and once a much shorter test, for the curve."""
        for _ in range(MOST_PILOTS):
            rung = self._cheapest() or self._strongest()
            if rung and self._tried(rung):
                wanted = 0.6 * rung.design.duration_weeks
                shorter = [r for r in self._enough() if r.design.duration_weeks <= wanted]
                rung = max(shorter, key=lambda r: (r.design.duration_weeks, -r.spread), default=None)
            if not rung or self._tried(rung):
                return
            self._distrust(rung, self._run(rung, pilot_trials(self._brief), "trying"))

    def _curve(self, plan: Design | None = None) -> list[Design]:
        """At the plan's interval between check-ups, or without a plan at the shortest."""
        interval = plan.checkup_interval_weeks if plan else min(self._brief.limits.checkup_interval_weeks)
        designs = [rung.design for rung in self._enough() if rung.design.checkup_interval_weeks == interval]
        by_length = {design.duration_weeks: design for design in (*designs, *filter(None, [plan]))}
        return [by_length[weeks] for weeks in sorted(by_length)]

    def _chance(self, summary: Summary) -> float:
        return summary.given_bounds.count_from(self._brief.goal.life_years) / summary.trials

    def _hopeless(self, rung: Rung) -> bool:
        """Whether this design has failed its confirmation, or a trial run by far."""
        chance = self._brief.goal.chance
        return any(
            self._chance(summary) < chance - 2.5 * math.sqrt(chance * (1 - chance) / summary.trials)
            or summary.trials == self._brief.trials
            for ran, summary in self._runs
            if ran is rung
        )

    def _confirm(self, rung: Rung) -> tuple[Plan, Summary]:
        curve = self._curve(rung.design)
        summary = self._run(rung, self._brief.trials, "confirming")
        return Plan(rung.design, "", summary, curve, reasons.cautions(self._brief, rung.design, summary)), summary

    def _leaner(self, confirmed: Rung) -> Plan | None:
        """A confirmation knows more than the small runs before it, and may show that much less would do."""
        brief, rung = self._brief, self._cheapest()

        def price(design: Design) -> float:
            return brief.cost(design) or sum(design.cells)

        if rung is None or price(rung.design) > _WORTH_ANOTHER_RUN * price(confirmed.design):
            return None
        plan, summary = self._confirm(rung)
        return plan if self._chance(summary) >= brief.goal.chance and not summary.undercovers() else None

    def plan(self) -> Plan:
        brief = self._brief
        self._explore()
        for attempt in range(MOST_CONFIRMATIONS):
            last = attempt == MOST_CONFIRMATIONS - 1
            rung = (None if last else self._cheapest()) or self._strongest()
            if rung is None or (rung is self._strongest() and self._hopeless(rung)):
                break
            plan, summary = self._confirm(rung)
            if self._chance(summary) < brief.goal.chance:
                self._ceilings[rung.design.duration_weeks] = rung.spread * 0.95 ** ((attempt + 1) ** 2)
            elif last or not self._distrust(rung, summary):
                return (None if attempt else self._leaner(rung)) or plan
        strongest, curve = self._strongest(), self._curve()
        best = next((summary for ran, summary in reversed(self._runs) if ran is strongest), None)
        if strongest and not best:
            best = self._run(strongest, pilot_trials(brief), "trying")
        return Plan(None, reasons.out_of_reach(brief, best, curve), None, curve, [])
