"""Pages of a list (AIP-158), by key and not by offset, so that new rows never shift a page."""

import base64
import hashlib
from collections.abc import Sequence
from typing import Any, Protocol

from sqlalchemy import ColumnElement, Connection, RowMapping, Select

from perdure.errors import InvalidInputError
from perdure.platform.calls import current_call

DEFAULT_PAGE_SIZE = 50
MAX_PAGE_SIZE = 1000


class PageRequest(Protocol):
    @property
    def page_size(self) -> int: ...
    @property
    def page_token(self) -> str: ...


def _token(key: object) -> str:
    call = current_call()
    check = hashlib.sha256(f"{call.project} {call.method} {key}".encode()).hexdigest()[:8]
    return base64.urlsafe_b64encode(f"{check}{key}".encode()).decode()


def _key(token: str, kind: type) -> object:
    try:
        key = kind(base64.urlsafe_b64decode(token).decode()[8:])
        if _token(key) == token:
            return key
    except ValueError:
        pass
    raise InvalidInputError("page_token", "is not a token of this list; pass the last next_page_token unchanged")


def page(
    tx: Connection, query: Select[*tuple[Any, ...]], key: ColumnElement[Any], request: PageRequest
) -> tuple[Sequence[RowMapping], str]:
    """One page of `query` in order of `key`, a unique text or integer column that it selects, and the next token."""
    if request.page_size < 0:
        raise InvalidInputError("page_size", "must not be negative")
    size = min(request.page_size or DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE)
    if request.page_token:
        query = query.where(key > _key(request.page_token, key.type.python_type))
    rows = tx.execute(query.order_by(key).limit(size + 1)).mappings().all()
    return rows[:size], _token(rows[size - 1][key]) if len(rows) > size else ""
