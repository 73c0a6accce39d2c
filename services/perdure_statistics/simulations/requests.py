"""From a request to the experiment that it describes."""

import hashlib

import numpy as np
from google.protobuf.message import Message

from perdure.errors import FailedPreconditionError, InvalidInputError
from perdure.models.design.experiment import Analysis, Experiment
from perdure.v1 import statistics_common_pb2 as common
from perdure.v1.statistics_simulation_pb2 import CreateSimulationRequest, LifeTestSimulation
from perdure_statistics import conversions

ANALYSES: dict[int, Analysis] = {
    common.SIMULATED_ANALYSIS_KNOWN_FACTORS: "known_factors",
    common.SIMULATED_ANALYSIS_ROR: "ror",
    common.SIMULATED_ANALYSIS_JOINT: "joint",
}
_DEFAULTS = CreateSimulationRequest(
    analysis=common.SIMULATED_ANALYSIS_KNOWN_FACTORS,
    trials=1000,
    seed=0,
    confidence=0.9,
    resamples=100,
    leverage_tuning=6,
    residual_tuning=6,
)


def experiment(request: CreateSimulationRequest) -> Experiment:
    """`request` has its defaults filled in."""
    options = conversions.given(request, "seed", "confidence", "resamples", "leverage_tuning", "residual_tuning")
    belief, design = conversions.belief(request.belief), conversions.design(request.design)
    return Experiment(belief, design, ANALYSES[request.analysis], **options)


def draws_sha256(found: Experiment) -> str:
    return hashlib.sha256(found.simulator.normals(0, 1).astype(np.dtype("<f4")).tobytes()).hexdigest()


def stored_experiment(simulation: LifeTestSimulation) -> Experiment:
    """Measurements are drawn again from the seed, never stored, so this checks that the seed still gives them."""
    found = experiment(simulation.request)
    if draws_sha256(found) != simulation.provenance.input_sha256["first_trial"]:
        text = (
            f"{simulation.name} drew its cells with another version of NumPy, whose random numbers differ; run it anew"
        )
        raise FailedPreconditionError(text)
    return found


def _overlay(base: Message, changes: Message) -> None:
    """Like MergeFrom, but a list replaces a list."""
    for field, value in changes.ListFields():
        if field.is_repeated:
            base.ClearField(field.name)
            getattr(base, field.name).extend(value)
        elif field.message_type:
            getattr(base, field.name).SetInParent()
            _overlay(getattr(base, field.name), value)
        else:
            setattr(base, field.name, value)


def complete(request: CreateSimulationRequest, earlier: LifeTestSimulation | None) -> CreateSimulationRequest:
    """The request, checked, with what it leaves out taken from the defaults or from the simulation that it repeats."""
    conversions.check_title(request.display_name)
    full = CreateSimulationRequest()
    full.CopyFrom(earlier.request if earlier else _DEFAULTS)
    full.ClearField("display_name")
    _overlay(full, request)
    found = experiment(full)
    found.check(full.trials)
    if full.HasField("goal_years") and not 0 < full.goal_years <= 1000:
        raise InvalidInputError("goal_years", f"is {full.goal_years:g}, but must lie above 0 and up to 1,000")
    if earlier:
        before = stored_experiment(earlier)
        if (found.design.cells, found.design.intervals) != (before.design.cells, before.design.intervals):
            raise InvalidInputError("design", "must keep the cell counts and number of check-ups of same_cells_as")
        if found.seed != before.seed:
            raise InvalidInputError("seed", "cannot change with same_cells_as; leave it out")
    return full
