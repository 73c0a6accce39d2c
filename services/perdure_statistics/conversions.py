"""The messages that several parts share, to and from the models."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from google.protobuf.message import Message

from perdure.errors import InvalidInputError, Problems
from perdure.messages import activation_temperature_k
from perdure.models.ageing_data import Direction, EndOfLife
from perdure.models.design.belief import Belief, Cycling, Noise
from perdure.models.design.layout import MAX_CONDITIONS, MAX_LABEL, Condition, Design
from perdure.models.design.tally import wilson_interval
from perdure.models.inference.hypotheses import Outcome
from perdure.v1 import statistics_common_pb2 as pb
from perdure.v1.common_pb2 import Interval
from perdure.v1.statistics_characterisation_pb2 import HypothesisOutcome

MANUAL = "Battery Technology Life Verification Test Manual"


def given(message: Message, *names: str) -> dict[str, Any]:
    """The fields that are set, or those of `names` that are, so that the models' defaults stand for the rest."""
    return {field.name: value for field, value in message.ListFields() if not names or field.name in names}


@contextmanager
def under(path: str) -> Iterator[None]:
    """Put `path` before the fields of the block's error."""
    problems = Problems()
    with problems.under(path):
        yield
    problems.raise_any()


def end_of_life(kind: str, amount: float, direction: Direction) -> EndOfLife:
    """From the field `eol_fade` or `eol_rise`."""
    if kind == "rise" and direction == "falling":
        raise InvalidInputError("eol_rise", "suits only a resistance; give eol_fade for a capacity")
    if not 0.001 <= amount <= (0.9 if kind == "fade" else 100):
        limits = "0.001 to 0.9, such as 0.25 for 25%" if kind == "fade" else "0.001 to 100, such as 0.5 for 50%"
        raise InvalidInputError(f"eol_{kind}", f"is {amount:g}, but must lie from {limits}")
    return EndOfLife("fade" if kind == "fade" else "rise", amount)


def belief(message: pb.CellBelief) -> Belief:
    problems = Problems()
    plain = ("initial_value", "rate_ratio", "time_exponent", "use_temp_c", "use_soc", "soc_coefficient")
    values = given(message, *plain)
    values["direction"] = "falling" if message.measure == pb.BELIEF_MEASURE_CAPACITY else "rising"
    if life := message.WhichOneof("life"):
        values |= {"life_years": getattr(message, life), "life_is": life.removesuffix("_life_years")}
    problems.require(life, "belief.service_life_years", "is required, or else calendar_life_years")
    criterion = message.WhichOneof("end_of_life")
    problems.require(criterion, "belief.eol_fade", "is required, or else eol_rise")
    with problems.under("belief"):
        if criterion:
            values["end_of_life"] = end_of_life(criterion[4:], getattr(message, criterion), values["direction"])
    for field, name in (("activation_energy", "activation_k"), ("activation_energy_sd", "activation_sd_k")):
        with problems.under("belief"):
            if message.HasField(field):  # type: ignore[arg-type]
                values[name] = activation_temperature_k(getattr(message, field), field)
    with problems.under("belief.noise"):
        values["noise"] = Noise(**given(message.noise))
    if message.HasField("cycling"):
        law = message.cycling
        duty = tuple((level.power_fraction, level.time_share) for level in law.duty) or Cycling.duty
        with problems.under("belief.cycling"):
            values["cycling"] = Cycling(
                law.power_coefficient, law.power_exponent, law.temperature_coefficient_per_c, duty
            )
    problems.raise_any()
    with under("belief"):
        return Belief(**values)


def design(message: pb.MatrixDesign, field: str = "design") -> Design:
    problems, conditions = Problems(), []
    for index, condition in enumerate(message.conditions[: MAX_CONDITIONS + 1]):
        with problems.under(f"{field}.conditions[{index}]"):
            conditions.append(Condition(**given(condition)))
    problems.raise_any()
    with under(field):
        return Design(tuple(conditions), message.checkup_interval_weeks, message.duration_weeks)


def condition_message(condition: Condition, **changes: Any) -> pb.MatrixCondition:
    return pb.MatrixCondition(**vars(condition) | changes)


def outcome_message(outcome: Outcome, label: str = "") -> HypothesisOutcome:
    difference = outcome.first_mean - outcome.second_mean
    return HypothesisOutcome(
        label=label,
        rejected=bool(outcome.rejected),
        statistic=outcome.statistic,
        critical_value=outcome.critical_value,
        p_value=outcome.p_value,
        degrees_of_freedom=outcome.degrees_of_freedom,
        difference=Interval(
            value=difference,
            lower=difference - outcome.margin,
            upper=difference + outcome.margin,
            standard_error=outcome.standard_error,
            confidence=1 - outcome.significance,
        ),
        first_mean=outcome.first_mean,
        second_mean=outcome.second_mean,
        detectable_difference=outcome.detectable_difference,
    )


def share_message(count: int, total: int) -> Interval:
    lower, upper = wilson_interval(count, total)
    error = (count * (total - count) / total**3) ** 0.5
    return Interval(value=count / total, lower=lower, upper=upper, standard_error=error, confidence=0.9)


def check_title(text: str, field: str = "display_name") -> None:
    if len(text) > MAX_LABEL:
        raise InvalidInputError(field, f"is longer than {MAX_LABEL} characters")
