"""The one place where domain errors become gRPC statuses, and statuses become domain errors again."""

from google.rpc import code_pb2, error_details_pb2, status_pb2

from perdure.errors import InvalidInputError, PerdureError, Violation

DETAILS_KEY = "grpc-status-details-bin"
# A status travels in the trailers, which most gRPC clients refuse above 8 KiB. The details grow by a third there, and
# the message stands twice, once percent-encoded.
_DETAIL_BYTES = 4200
_MESSAGE_BYTES = 400
_DESCRIPTION_BYTES = 1000
_ERRORS = {error.status: error for error in PerdureError.__subclasses__()}


def _cut(text: str, size: int) -> str:
    encoded = text.replace("\0", "\\0").encode(errors="replace")
    return encoded.decode() if len(encoded) <= size else encoded[:size].decode(errors="ignore") + "…"


def to_status(error: PerdureError) -> status_pb2.Status:
    size = _MESSAGE_BYTES if isinstance(error, InvalidInputError) else _DESCRIPTION_BYTES
    status = status_pb2.Status(code=code_pb2.Code.Value(error.status), message=_cut(str(error), size))
    if isinstance(error, InvalidInputError):
        details = error_details_pb2.BadRequest()
        for shown, violation in enumerate(error.violations):
            details.field_violations.add(
                field=_cut(violation.field, 200), description=_cut(violation.description, _DESCRIPTION_BYTES)
            )
            if details.ByteSize() > _DETAIL_BYTES:
                del details.field_violations[-1]
                details.field_violations.add(description=f"and {len(error.violations) - shown} more problems")
                break
        status.details.add().Pack(details)
    return status


def from_status(status: status_pb2.Status) -> PerdureError:
    kind = _ERRORS.get(code_pb2.Code.Name(status.code), PerdureError)
    if kind is not InvalidInputError:
        return kind(status.message)
    details = error_details_pb2.BadRequest()
    if any(detail.Unpack(details) for detail in status.details) and details.field_violations:
        return InvalidInputError.of(Violation(item.field, item.description) for item in details.field_violations)
    return InvalidInputError("", status.message)
