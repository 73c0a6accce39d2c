"""Runs the joint estimator, and writes its answers into the contract's messages."""

import numpy as np

from perdure import messages
from perdure.models.ageing_data import AgeingData, days_per, fade
from perdure.models.constants import DAYS_PER_YEAR
from perdure.models.joint import JointEstimate, Life, estimate
from perdure.models.joint.answers import PredictionAt
from perdure.models.joint.back_test import BackTest
from perdure.models.joint.laws import ACTIVATION_ENERGY
from perdure.models.joint.parameters import Parameter
from perdure.models.joint.verdict import Verdict
from perdure.v1 import estimate_pb2 as pb
from perdure.v1 import joint_pb2
from perdure.v1.ageing_pb2 import FadePrediction
from perdure.v1.common_pb2 import Interval, Method
from perdure_life.joint.percent_changes import fade_percent_of_change
from perdure_life.joint.question import choices_of, question_of

_METHOD = "Joint nonlinear mixed-effects fit, averaged over ageing paths and stress laws"
_MOST_WILD_READINGS = 100
_DECISIONS = {
    "open": (joint_pb2.JOINT_DECISION_OPEN, "The goal lies between the bounds, so the test should go on."),
    "shown": (joint_pb2.JOINT_DECISION_SHOWN, "The lower bound has passed the goal, allowing for repeated looks."),
    "out_of_reach": (
        joint_pb2.JOINT_DECISION_OUT_OF_REACH,
        "Even the upper bound falls short of the goal, allowing for repeated looks.",
    ),
}


class _Ages:
    """Writes ages as years or as cycles, whichever the data count."""

    def __init__(self, data: AgeingData) -> None:
        days = days_per(data.time_unit)
        self.unit, self._factor = ("years", days / DAYS_PER_YEAR) if days else ("cycles", 1.0)

    def field(self, prefix: str, age: float | None) -> dict[str, float]:
        return {} if age is None else {prefix + self.unit: age * self._factor}

    def life(self, life: Life | None) -> joint_pb2.JointLife | None:
        if life is None:
            return None
        return joint_pb2.JointLife(**self.field("", life.life), **self.field("at_least_", life.lower_bound))


def run_joint(data: AgeingData, inputs: pb.EstimateInputs) -> pb.Estimate:
    """Stores nothing, and leaves the name, inputs and provenance to the caller."""
    choices = choices_of(inputs.joint)
    question, notices = question_of(data, inputs)
    found, ages = estimate(data, question, choices), _Ages(data)
    result = pb.Estimate(
        life_reached=found.life.life is not None,
        confidence=question.confidence,
        method=Method(title=_METHOD),
        warnings=messages.warnings([*found.notices, *notices]),
        predictions=[_prediction(one, data) for one in found.predictions],
        joint=_result(found, data, ages, question.confidence),
    )
    for name, age in (
        ages.field("life_", found.life.life) | ages.field("lower_bound_", found.life.lower_bound)
    ).items():
        setattr(result, name, age)
    return result


def _prediction(one: PredictionAt, data: AgeingData) -> FadePrediction:
    damage, value = one.prediction.damage, one.prediction.value
    message = FadePrediction(
        stresses=one.stresses,
        tested=one.tested,
        use=one.use,
        value=value.value,
        value_lower=value.lower,
        value_upper=value.upper,
    )
    changes = np.array([damage.value, damage.lower, damage.upper])
    if data.change_from_zero:
        fades = fade_percent_of_change(changes, data)
    else:
        fades = 100 * fade(1 + changes if data.direction == "rising" else 1 - changes, data.direction)
    if fades is not None:
        message.fade_percent, message.fade_lower_percent, message.fade_upper_percent = fades
    return message


def _interval(parameter: Parameter, confidence: float) -> Interval:
    return Interval(
        value=parameter.value,
        lower=parameter.lower,
        upper=parameter.upper,
        standard_error=parameter.standard_error,
        confidence=confidence,
    )


def _verdict(verdict: Verdict, ages: _Ages) -> joint_pb2.JointVerdict:
    decision, reason = _DECISIONS[verdict.decision]
    if verdict.held_back_by:
        reason = f"The lower bound has passed the goal, but the warning {verdict.held_back_by} undermines it: go on."
    message = joint_pb2.JointVerdict(
        decision=decision,
        look=verdict.look,
        look_confidence=verdict.look_confidence,
        life=ages.life(verdict.life),
        reason=reason,
    )
    for name, age in ages.field("at_most_", verdict.upper_bound).items():
        setattr(message, name, age)
    return message


def _back_test(tested: BackTest) -> joint_pb2.JointBackTest:
    return joint_pb2.JointBackTest(
        trained_until=tested.trained_until,
        reading_count=tested.readings,
        coverage=tested.coverage,
        mean_error=float(np.abs(tested.errors).mean()),
        bias=float(tested.errors.mean()),
        mean_width=tested.mean_width,
        points=[
            joint_pb2.JointBackTestPoint(
                levels=x.stresses,
                age=x.age,
                observed=x.observed,
                predicted=x.predicted.value,
                lower=x.predicted.lower,
                upper=x.predicted.upper,
            )
            for x in tested.points
        ],
    )


def _result(found: JointEstimate, data: AgeingData, ages: _Ages, confidence: float) -> joint_pb2.JointResult:
    energy = next((x for x in found.parameters if x.name == ACTIVATION_ENERGY), None)
    band = found.use_band
    return joint_pb2.JointResult(
        path=found.path,
        law=found.law,
        activation_energy_ev=_interval(energy, confidence) if energy else None,
        parameters=[
            joint_pb2.JointParameter(name=x.name, estimate=_interval(x, confidence), fixed=x.lower is None)
            for x in found.parameters
        ],
        candidates=[
            joint_pb2.JointCandidate(
                path=x.path, law=x.law, weight=x.weight, log_odds=x.log_odds, life=ages.life(x.life)
            )
            for x in found.candidates
        ],
        noise=[
            joint_pb2.JointNoise(source=x.source, standard_deviation=x.standard_deviation, unit=x.unit)
            for x in found.scatter
        ],
        average_life=ages.life(found.average_life),
        percentiles=[
            joint_pb2.JointPercentile(percent=x, life=ages.life(life)) for x, life in found.percentiles.items()
        ],
        mission_life=ages.life(found.mission_life),
        remaining_lives=[
            joint_pb2.JointRemainingLife(cell=x.cell, on_test=ages.life(x.on_test), in_use=ages.life(x.in_use))
            for x in found.remaining_lives
        ],
        verdict=_verdict(found.verdict, ages) if found.verdict else None,
        conditions=[
            joint_pb2.JointCondition(
                levels=x.stresses,
                cell_count=x.cells,
                life=ages.life(x.life),
                acceleration_factor=x.factor,
                law_acceleration_factor=x.law_factor,
                ages=x.ages,
                means=x.means,
                fitted=x.fitted,
            )
            for x in found.conditions
        ],
        use_curve=joint_pb2.JointCurve(ages=band.ages, values=band.values, lower=band.lower, upper=band.upper),
        back_test=_back_test(found.back_test) if found.back_test else None,
        wild_readings=[
            joint_pb2.JointWildReading(cell=x.cell, age=x.age, reading=x.value)
            for x in found.wild[:_MOST_WILD_READINGS]
        ],
        end_of_life_value=found.end_of_life_value,
        quantity=data.quantity,
        age_unit=data.time_unit,
        use=found.use,
        change_from_zero=data.change_from_zero,
    )
