"""Computes a stored assessment again, and compares the two."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from google.protobuf.json_format import MessageToDict

from perdure import __version__
from perdure.errors import InvalidInputError, NotFoundError
from perdure.platform.runtime import Runtime
from perdure.v1.qualification_pb2 import Assessment, VerifyAssessmentResponse
from perdure_life.qualification.evaluation import make_assessment
from perdure_life.qualification.repository import Record

_MOST_DIFFERENCES = 50
# What storing adds to a computation.
_STORED = (
    *("name", "revision", "previous", "revision_reason", "superseded_by"),
    *("create_time", "creator", "content_sha256", "approval"),
)
# A later release may reword a sentence, or order a message's bytes otherwise, and still confirm the result.
_WORDING = {
    "title",
    "detail",
    "description",
    "message",
    "note",
    "conclusion",
    "conclusions",
    "software_version",
    "spec",
}


def verify(record: Record, runtime: Runtime) -> VerifyAssessmentResponse:
    stored = record.assessment
    response = VerifyAssessmentResponse(
        stored_verdict=stored.verdict,
        stored_software_version=stored.provenance.software_version,
        software_version=__version__,
    )
    if not record.intact:
        response.differences.append("content_sha256: the record has been altered since it was stored")
    try:
        again, _ = make_assessment(record.spec, runtime)
    except (InvalidInputError, NotFoundError) as error:
        response.differences.append(f"spec: the stored inputs are now refused: {error}")
    else:
        response.recomputed_verdict = again.verdict
        response.differences.extend(islice(differences(_computed(stored), _computed(again)), _MOST_DIFFERENCES))
    response.matches = not response.differences
    return response


def _computed(assessment: Assessment) -> dict[str, Any]:
    fields = MessageToDict(assessment, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
    # The joint fit enters no verdict, and the last digits of its inner parameters depend on the processor.
    fields.get("tlvt", {}).get("joint", {}).pop("joint", None)
    return {name: value for name, value in fields.items() if name not in _STORED}


def differences(stored: Any, again: Any, path: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for name in stored | again:
            if name not in _WORDING:
                yield from differences(stored.get(name), again.get(name), f"{path}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(again, list):
        if len(stored) != len(again):
            yield f"{path}: {len(stored)} entries are stored, and {len(again)} computed"
        for index, pair in enumerate(zip(stored, again, strict=False)):
            yield from differences(*pair, f"{path}[{index}]")
    elif stored != again and not (
        isinstance(stored, float)
        and isinstance(again, float)
        and math.isclose(stored, again, rel_tol=1e-6, abs_tol=1e-9)
    ):
        yield f"{path}: {_shown(stored)} is stored, and {_shown(again)} computed"


def _shown(value: object) -> str:
    return "nothing" if value is None else "a message" if isinstance(value, dict) else str(value)[:80]
