"""Request ids (AIP-155): a repeated create returns the first answer and makes nothing new."""

import hashlib
from collections.abc import Callable
from typing import TypeVar

from google.protobuf.message import Message
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import AlreadyExistsError, InvalidInputError
from perdure.platform.calls import current_call
from perdure.platform.tables import requests

R = TypeVar("R", bound=Message)
MAX_REQUEST_ID_LENGTH = 200


def fingerprint(message: Message) -> str:
    return hashlib.sha256(message.SerializeToString(deterministic=True)).hexdigest()


def once(tx: Connection, request: Message, response_type: type[R], create: Callable[[], R], content: str = "") -> R:
    """Run `create` unless the request's `request_id` was seen. A concurrent repeat waits for the first to end.

    For an upload, `request` is its first message and `content` the hash of the rest.
    """
    request_id: str = request.request_id  # type: ignore[attr-defined]
    if not request_id:
        return create()
    if len(request_id) > MAX_REQUEST_ID_LENGTH:
        raise InvalidInputError("request_id", f"is longer than {MAX_REQUEST_ID_LENGTH} characters; use a UUID")
    call, mark = current_call(), fingerprint(request) + content
    key = {"project": call.project, "method": call.method, "request_id": request_id}
    this = [requests.c[name] == value for name, value in key.items()]
    claim = insert(requests).values(**key, fingerprint=mark).on_conflict_do_nothing().returning(requests.c.request_id)
    if tx.scalar(claim) is not None:
        response = create()
        tx.execute(requests.update().where(*this).values(response=response.SerializeToString()))
        return response
    first = tx.execute(select(requests.c.fingerprint, requests.c.response).where(*this)).one()
    if first.fingerprint != mark:
        raise AlreadyExistsError(f'request_id: "{request_id}" was used for a different request; use a new one')
    return response_type.FromString(first.response)
