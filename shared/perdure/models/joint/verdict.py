"""Whether a running test has shown its goal, or cannot, without the false claims that repeated looks would breed."""

from dataclasses import dataclass
from typing import Literal

from perdure.errors import Problems
from perdure.models.ageing_data import Floats
from perdure.models.joint.draws import quantile
from perdure.models.joint.lives import Life
from perdure.models.joint.question import Goal

Decision = Literal["open", "shown", "out_of_reach"]

_MOST_LOOKS = 10_000
# With no plan, half of the risk is spent in this many looks.
_HALF_SPENT = 10
_KEPT_FOR_EXTENSION = 0.1


@dataclass(frozen=True)
class Verdict:
    decision: Decision
    look: int
    look_confidence: float
    life: Life
    upper_bound: float | None
    #: The warning that keeps a goal from counting as shown, although the bound has passed it.
    held_back_by: str = ""


def check_goal(goal: Goal) -> None:
    problems = Problems()
    problems.require(0 < goal.life < 1e15, "joint.goal", "give a life above 0")
    for name, count in (("look", goal.look), ("planned_looks", goal.planned_looks)):
        problems.require(count is None or 1 <= count <= _MOST_LOOKS, f"joint.goal.{name}", "must lie from 1 to 10,000")
    problems.raise_any()


def share_of_risk(look: int, planned: int | None) -> float:
    """The part of the risk that this look may take. The parts of all looks add up to 1, however they are correlated.

    A plan spends the risk as the square of the looks taken, since early looks can show little.
    """
    if planned is None:
        return _HALF_SPENT / ((look + _HALF_SPENT - 1) * (look + _HALF_SPENT))
    if look > planned:
        return _KEPT_FOR_EXTENSION * share_of_risk(look - planned, None)
    return (1 - _KEPT_FOR_EXTENSION) * (2 * look - 1) / planned**2


def decide(lives: Floats, goal: float, look: int, risk: float, doubt: str = "") -> Verdict:
    """`doubt` is the code of a warning that undermines the bound, if there is one."""
    life, upper = Life.of(lives, 1 - risk), quantile(lives, 1 - risk)
    # With fewer than a handful of draws beyond a bound, it is not known to that confidence.
    resolved = risk * lives.size >= 2
    passed = resolved and (life.lower_bound is None or life.lower_bound >= goal)
    decision: Decision = "shown" if passed and not doubt else "open"
    if resolved and upper is not None and upper < goal:
        decision = "out_of_reach"
    return Verdict(decision, look, 1 - risk, life, upper, doubt if passed else "")
