"""A column type for the parts of a resource that are never searched."""

from typing import Any, Generic, TypeVar

from google.protobuf import json_format
from google.protobuf.message import Message
from sqlalchemy import Dialect, TypeDecorator
from sqlalchemy.dialects.postgresql import JSONB

M = TypeVar("M", bound=Message)


class ProtoJson(TypeDecorator[M], Generic[M]):
    """A message stored as JSONB under its own field names, so that SQL and migrations can read it."""

    impl = JSONB(none_as_null=True)
    cache_ok = True

    def __init__(self, message_type: type[M]) -> None:
        super().__init__()
        self.message_type = message_type

    def process_bind_param(self, value: M | None, dialect: Dialect) -> Any:
        return None if value is None else json_format.MessageToDict(value, preserving_proto_field_name=True)

    def process_result_value(self, value: Any, dialect: Dialect) -> M | None:
        if value is None:
            return None
        # During a rolling upgrade an older replica reads what a newer one wrote.
        return json_format.ParseDict(value, self.message_type(), ignore_unknown_fields=True)
