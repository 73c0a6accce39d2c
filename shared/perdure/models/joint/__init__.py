"""The joint estimator: one nonlinear mixed-effects fit of every measurement at every condition."""

from perdure.models.joint.answers import JointEstimate, QuickLife, estimate, quick_life
from perdure.models.joint.lives import Life
from perdure.models.joint.question import Choices, Goal, Phase, Question

__all__ = ["Choices", "Goal", "JointEstimate", "Life", "Phase", "Question", "QuickLife", "estimate", "quick_life"]
