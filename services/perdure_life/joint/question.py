"""An estimate's inputs as the joint estimator's question and choices."""

from perdure.errors import InvalidInputError, Problems
from perdure.messages import activation_temperature_k
from perdure.models.ageing_data import AgeingData, EndOfLife, days_per
from perdure.models.constants import BOLTZMANN_EV_PER_K, DAYS_PER_YEAR
from perdure.models.joint import Choices, Goal, Phase, Question
from perdure.models.joint.laws import ACTIVATION_ENERGY
from perdure.models.notice import Notice
from perdure.models.use_condition import POWER
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.joint_pb2 import JointGoal, JointOptions
from perdure_life.estimates.inputs import DEFAULT_CONFIDENCE, end_of_life
from perdure_life.joint.mission_table import read_mission
from perdure_life.joint.percent_changes import as_threshold

_MOST = {"laws": 32, "fixed_parameters": 32, "percentiles": 20, "mission": 1000, "remaining_life_cells": 100}


def _check_sizes(options: JointOptions) -> None:
    problems = Problems()
    for name, most in _MOST.items():
        problems.require(len(getattr(options, name)) <= most, f"joint.{name}", f"may hold at most {most:,} entries")
    if options.mission and options.HasField("mission_file"):
        problems.add("joint.mission", "give the mission as phases or as a file, not both")
    problems.raise_any()


def choices_of(options: JointOptions) -> Choices:
    _check_sizes(options)
    fixed = dict(sorted(options.fixed_parameters.items()))
    if options.HasField("activation_energy"):
        field = "joint.activation_energy"
        if ACTIVATION_ENERGY in fixed:
            raise InvalidInputError(field, "it is also among the fixed parameters; give it once")
        fixed[ACTIVATION_ENERGY] = activation_temperature_k(options.activation_energy, field) * BOLTZMANN_EV_PER_K
    if not 0 < fixed.get(ACTIVATION_ENERGY, 1) <= 10:
        raise InvalidInputError("joint.activation_energy", "must lie above 0 and at most at 10 eV; check its unit")
    return Choices(options.path, dict(sorted(options.laws.items())), fixed)


def _duty(inputs: pb.EstimateInputs) -> tuple[Phase, ...]:
    levels = inputs.duty.levels
    if not levels:
        return ()
    problems, cycling = Problems(), sum(level.time_share for level in levels)
    problems.require(len(levels) <= 100, "duty", "has more than 100 levels")
    problems.require(POWER not in inputs.use, "duty", f"give a duty mix or a level for {POWER}, not both")
    problems.require(cycling <= 1 + 1e-9, "duty", "the shares of time add up to more than 100%")
    problems.raise_any()
    return *(Phase({POWER: x.power_fraction}, x.time_share) for x in levels), Phase({POWER: 0}, max(1 - cycling, 0))


def _goal(goal: JointGoal, unit_days: float | None) -> Goal:
    wanted = "life_years" if unit_days else "life_cycles"
    if goal.WhichOneof("life") != wanted:
        raise InvalidInputError("joint.goal", f"give {wanted} (--goal-{wanted.removeprefix('life_')}) for these data")
    return Goal(
        goal.life_years * DAYS_PER_YEAR / unit_days if unit_days else goal.life_cycles,
        goal.look if goal.HasField("look") else None,
        goal.planned_looks if goal.HasField("planned_looks") else None,
    )


def _end_of_life(data: AgeingData, inputs: pb.EstimateInputs, predicting: bool) -> EndOfLife | None:
    given = end_of_life(inputs.end_of_life)
    criterion = given and as_threshold(given, data)
    meaningless = criterion and data.change_from_zero and criterion.kind != "threshold"
    return None if meaningless and predicting else criterion


def question_of(data: AgeingData, inputs: pb.EstimateInputs) -> tuple[Question, list[Notice]]:
    options, unit_days = inputs.joint, days_per(data.time_unit)
    predict_at = (inputs.predict_days / unit_days if unit_days else inputs.predict_cycles) or None
    mission = tuple(Phase(dict(phase.stresses), phase.duration) for phase in options.mission)
    notices: list[Notice] = []
    if options.HasField("mission_file"):
        mission, notices = read_mission(options.mission_file, data)
    question = Question(
        end_of_life=_end_of_life(data, inputs, predict_at is not None),
        use=dict(inputs.use),
        confidence=inputs.confidence or DEFAULT_CONFIDENCE,
        duty=_duty(inputs),
        mission=mission,
        predict_at=predict_at,
        percentiles=tuple(options.percentiles) or (10.0,),
        remaining_life_cells=tuple(options.remaining_life_cells),
        goal=_goal(options.goal, unit_days) if options.HasField("goal") else None,
        back_test=not options.skip_back_test,
        draws=inputs.resamples or None,
        seed=inputs.seed,
    )
    return question, notices
