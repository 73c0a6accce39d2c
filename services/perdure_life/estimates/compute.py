"""An estimate from data and inputs, by either estimator. Nothing is stored."""

from collections.abc import Callable, Collection

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData
from perdure.models.notice import Notice
from perdure.tables.headers import parse_header
from perdure.tables.stresses import canonical_stress
from perdure.v1 import estimate_pb2 as pb
from perdure_life.estimates.inputs import DEFAULT_CONFIDENCE, DEFAULT_FADE, check_inputs, uses_ror

Progress = Callable[[float, str], None]


def compute(data: AgeingData | None, inputs: pb.EstimateInputs, progress: Progress | None = None) -> pb.Estimate:
    """`data` is None for given lives on test. The answer's `inputs` have the defaults filled in."""
    check_inputs(inputs)
    progress = progress or (lambda *_: None)
    applied, notices = _with_defaults(data, inputs)
    # Each estimator is imported on use, so that a command loads only the one that it runs.
    if data is None:
        from perdure_life.estimates.ror import estimate_from_lives

        estimate = estimate_from_lives(applied)
    elif uses_ror(applied):
        from perdure_life.estimates.ror import estimate_from_data

        estimate = estimate_from_data(data, applied, lambda share: progress(share, "resampling"))
    else:
        from perdure_life.joint.run import run_joint

        progress(0.1, "fitting")
        estimate = run_joint(data, applied)
        applied.use.clear()
        applied.use.update(estimate.joint.use)
        if applied.duty.levels:
            applied.use.pop("power_fraction", None)
    estimate.inputs.CopyFrom(applied)
    estimate.confidence = applied.confidence
    estimate.warnings.extend(messages.warnings(notices))
    return estimate


def _with_defaults(data: AgeingData | None, inputs: pb.EstimateInputs) -> tuple[pb.EstimateInputs, list[Notice]]:
    applied, notices = pb.EstimateInputs(confidence=DEFAULT_CONFIDENCE), []
    applied.MergeFrom(inputs)
    applied.estimator = pb.ESTIMATOR_ROR if uses_ror(inputs) else pb.ESTIMATOR_JOINT
    if data is None:
        return applied, []
    applied.use.clear()
    for name, level in sorted(inputs.use.items()):
        if (known := _column_of(name, data.stresses)) in applied.use:
            raise InvalidInputError("use", f"{known} is given twice")
        applied.use[known] = level
    if not applied.end_of_life.WhichOneof("criterion") and not data.change_from_zero:
        applied.end_of_life.fade = DEFAULT_FADE
        message = (
            f"No end of life was given, so {DEFAULT_FADE:.0%} fade is taken. Set it with --eol-fade or --eol-rise."
        )
        notices.append(Notice("END_OF_LIFE_ASSUMED", message))
    wrong, right = ("days", "cycles") if data.time_unit == "cycles" else ("cycles", "days")
    if applied.HasField(f"predict_{wrong}"):  # type: ignore[arg-type]
        raise InvalidInputError(f"predict_{wrong}", f"the data count {data.time_unit}; use --predict-{right}")
    return applied, notices


def _column_of(name: str, columns: Collection[str]) -> str:
    """Another spelling finds its column, unless it carries a unit: the level of "temp_k" would need converting."""
    if name in columns:
        return name
    header = parse_header(name)
    known = header.key if header.unit else canonical_stress(name)
    return known if known in columns else name
