"""The checks that need no data, and the inputs as domain values."""

from collections.abc import Sequence

from perdure.errors import InvalidInputError, Problems
from perdure.messages import activation_temperature_k
from perdure.models.ageing_data import EndOfLife
from perdure.models.ror.options import Options
from perdure.models.use_condition import TEMPERATURE, level_problem
from perdure.v1 import ageing_pb2, ror_pb2
from perdure.v1 import estimate_pb2 as pb

DEFAULT_CONFIDENCE = 0.9
DEFAULT_FADE = 0.2
MOST_LIVES = 1000
MOST_STRESSES = 32
LONGEST_NAME = 200


def uses_ror(inputs: pb.EstimateInputs) -> bool:
    return inputs.estimator == pb.ESTIMATOR_ROR or (not inputs.estimator and bool(inputs.lives_on_test))


def end_of_life(message: ageing_pb2.EndOfLife) -> EndOfLife | None:
    kind = message.WhichOneof("criterion")
    return EndOfLife(kind, getattr(message, kind)) if kind else None


def ror_options(message: ror_pb2.RorOptions) -> Options:
    numbers = ("leverage_tuning", "residual_tuning", "window_start", "window_end", "skip_first")
    given = {field.name: value for field, value in message.ListFields() if field.name in numbers}
    if message.HasField("activation_energy"):
        given["activation_temperature_k"] = activation_temperature_k(message.activation_energy, "activation_energy")
    return Options(
        cycling_basis="observed" if message.cycling_basis == ror_pb2.CYCLING_BASIS_OBSERVED else "fitted", **given
    )


def check_request(request: pb.CreateEstimateRequest) -> None:
    problems, inputs = Problems(), request.inputs
    problems.require(len(request.display_name) <= LONGEST_NAME, "display_name", f"is over {LONGEST_NAME} characters")
    if bool(inputs.dataset) == bool(inputs.lives_on_test):
        problems.add("dataset", "give either a dataset or lives_on_test")
    with problems.under():
        check_inputs(inputs)
    problems.raise_any()


def check_inputs(inputs: pb.EstimateInputs) -> None:
    """Fields are named from within the inputs."""
    problems = Problems()
    if inputs.HasField("confidence"):
        problems.require(0.5 <= inputs.confidence <= 0.9999, "confidence", "must lie from 0.5 to 0.9999, such as 0.9")
    if inputs.HasField("resamples"):
        problems.require(20 <= inputs.resamples <= 10**6, "resamples", "must lie from 20 to 1,000,000")
    if inputs.HasField("predict_days"):
        problems.require(0 < inputs.predict_days <= 1e6, "predict_days", "must be above 0, and at most 1,000,000")
    if inputs.HasField("predict_cycles"):
        problems.require(0 < inputs.predict_cycles <= 1e12, "predict_cycles", "must be above 0, and at most 1e12")
    problems.require(abs(inputs.end_of_life.threshold) < 1e30, "end_of_life", "the threshold is out of range")
    problems.require(_fit_to_keep(list(inputs.use)), "use", f"may name at most {MOST_STRESSES} stresses, each briefly")
    with problems.under():
        end_of_life(inputs.end_of_life)
    if uses_ror(inputs):
        with problems.under("ror"):
            ror_options(inputs.ror)
        for field, _ in inputs.joint.ListFields():
            problems.add(f"joint.{field.name}", "belongs to the joint fit; leave it out, or use --method joint")
    else:
        for field, _ in inputs.ror.ListFields():
            problems.add(f"ror.{field.name}", "belongs to the TLVT method; leave it out, or use --method ror")
    if inputs.lives_on_test:
        with problems.under():
            _check_lives(inputs)
    problems.raise_any()


def _fit_to_keep(names: Sequence[str]) -> bool:
    return len(names) <= MOST_STRESSES and all(0 < len(name) <= LONGEST_NAME for name in names)


def _check_lives(inputs: pb.EstimateInputs) -> None:
    problems, lives = Problems(), inputs.lives_on_test
    if len(lives) > MOST_LIVES:
        raise InvalidInputError("lives_on_test", f"holds more than {MOST_LIVES} lives")
    names = sorted(lives[0].stresses)
    if not _fit_to_keep(names):
        raise InvalidInputError("lives_on_test[0].stresses", f"may name at most {MOST_STRESSES} stresses, each briefly")
    problems.require(uses_ror(inputs), "estimator", "given lives have no measurements for the joint fit; choose ror")
    for name in ("predict_days", "predict_cycles"):
        problems.require(not inputs.HasField(name), name, "needs a dataset: given lives have no path to predict by")
    for index, life in enumerate(lives):
        path = f"lives_on_test[{index}]"
        if problems.require(1e-6 <= life.life_years <= 1e6, f"{path}.life_years", "must lie from 1e-6 to 1e6"):
            plausible = 0 < life.standard_error_years <= 100 * life.life_years
            problems.require(plausible, f"{path}.standard_error_years", "must be above 0, and below 100 times the life")
        if problems.require(
            sorted(life.stresses) == names, f"{path}.stresses", f"must name {', '.join(names) or 'none'}"
        ):
            for name in names:
                if problem := level_problem(name, life.stresses[name]):
                    problems.add(f"{path}.stresses[{name}]", problem)
    if all(263 <= life.stresses.get(TEMPERATURE, 0) <= 450 for life in lives):
        problems.add("lives_on_test", f"every {TEMPERATURE} looks like kelvin; give them in °C")
    del problems.violations[20:]
    problems.raise_any()
