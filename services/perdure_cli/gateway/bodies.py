"""JSON bodies to messages, and errors to JSON bodies."""

import json
from http import HTTPStatus
from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.descriptor import Descriptor, MethodDescriptor
from google.protobuf.message import Message

from perdure.errors import InvalidInputError, PerdureError, Problems, suggestion
from perdure.status import to_status

# As in the comments of google/rpc/code.proto.
HTTP_STATUS = {
    "INVALID_ARGUMENT": HTTPStatus.BAD_REQUEST,
    "FAILED_PRECONDITION": HTTPStatus.BAD_REQUEST,
    "UNAUTHENTICATED": HTTPStatus.UNAUTHORIZED,
    "PERMISSION_DENIED": HTTPStatus.FORBIDDEN,
    "NOT_FOUND": HTTPStatus.NOT_FOUND,
    "ALREADY_EXISTS": HTTPStatus.CONFLICT,
    "ABORTED": HTTPStatus.CONFLICT,
    "CANCELLED": HTTPStatus.CONFLICT,
    "RESOURCE_EXHAUSTED": HTTPStatus.TOO_MANY_REQUESTS,
    "INTERNAL": HTTPStatus.INTERNAL_SERVER_ERROR,
    "UNIMPLEMENTED": HTTPStatus.NOT_IMPLEMENTED,
    "UNAVAILABLE": HTTPStatus.SERVICE_UNAVAILABLE,
    "DEADLINE_EXCEEDED": HTTPStatus.GATEWAY_TIMEOUT,
}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InvalidInputError(name, "is given twice")
        fields[name] = value
    return fields


def _unknown_fields(value: Any, message: Descriptor, path: str, problems: Problems) -> None:
    if not isinstance(value, dict) or message.full_name.startswith("google.protobuf."):
        return
    for name, given in value.items():
        field = message.fields_by_name.get(name) or message.fields_by_camelcase_name.get(name)
        if field is None:
            hint = suggestion(name, message.fields_by_name) if message.fields else "it has none"
            problems.add(path + name, f"is not a field of {message.name}; {hint}")
        elif (inner := field.message_type) is None:
            continue
        elif inner.GetOptions().map_entry:
            if (entry := inner.fields_by_name["value"].message_type) and isinstance(given, dict):
                for key, item in given.items():
                    _unknown_fields(item, entry, f"{path}{name}[{key}].", problems)
        elif isinstance(given, list):
            for index, item in enumerate(given):
                _unknown_fields(item, inner, f"{path}{name}[{index}].", problems)
        else:
            _unknown_fields(given, inner, f"{path}{name}.", problems)


def _message(value: Any, descriptor: Descriptor) -> Message:
    if not isinstance(value, dict):
        raise InvalidInputError("", f"send a {descriptor.name} as a JSON object")
    problems = Problems()
    _unknown_fields(value, descriptor, "", problems)
    problems.raise_any()
    try:
        return json_format.ParseDict(value, message_factory.GetMessageClass(descriptor)())
    except (json_format.ParseError, ValueError, TypeError, OverflowError) as error:
        raise InvalidInputError("", str(error)) from None


def parse_request(body: bytes, method: MethodDescriptor) -> Message | list[Message]:
    """One message or, for a method that takes a stream, a list of them from a JSON array."""
    try:
        value = json.loads(body.strip() or b"{}", object_pairs_hook=_without_repeats)
    except InvalidInputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InvalidInputError("", f"the body is not JSON: {error}") from None
    if method.client_streaming:
        return [_message(item, method.input_type) for item in (value if isinstance(value, list) else [value])]
    return _message(value, method.input_type)


def error_line(error: PerdureError) -> bytes:
    """The `google.rpc.Status` that gRPC would give, with the code's name beside its number."""
    status = json_format.MessageToDict(to_status(error), preserving_proto_field_name=True)
    return json.dumps({"error": {"status": error.status, **status}}).encode() + b"\n"
