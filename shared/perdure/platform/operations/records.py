"""The rows of operations."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from google.longrunning import operations_pb2
from google.protobuf import any_pb2
from google.protobuf.message import Message
from sqlalchemy import ColumnElement, Connection, RowMapping, func, select

from perdure.errors import NotFoundError, PerdureError
from perdure.messages import timestamp
from perdure.platform.calls import current_call
from perdure.platform.names import resource_name
from perdure.platform.tables import checkpoints, operations
from perdure.status import to_status
from perdure.v1.common_pb2 import OperationMetadata

VISIBLE = [column for column in operations.c if column.name != "request"]


def to_proto(row: RowMapping) -> operations_pb2.Operation:
    operation = operations_pb2.Operation(name=resource_name("operations", row["id"], row["project"]), done=row["done"])
    operation.metadata.Pack(
        OperationMetadata(
            kind=row["kind"],
            progress=row["progress"],
            stage=row["stage"],
            attempts=row["attempts"],
            create_time=timestamp(row["create_time"]),
            end_time=timestamp(row["end_time"]),
        )
    )
    if row["error"] is not None:
        operation.error.ParseFromString(row["error"])
    elif row.get("response") is not None:
        operation.response.ParseFromString(row["response"])
    return operation


def get(tx: Connection, operation_id: str) -> RowMapping:
    query = select(*VISIBLE).where(operations.c.id == operation_id, operations.c.project == current_call().project)
    row = tx.execute(query).mappings().first()
    if row is None:
        raise NotFoundError(f"{resource_name('operations', operation_id)} does not exist")
    return row


def unfinished(tx: Connection, kinds: Collection[str], *where: ColumnElement[bool]) -> int:
    query = select(func.count()).where(~operations.c.done, operations.c.kind.in_(kinds), *where)
    return tx.scalar(query) or 0


def claim(tx: Connection, kinds: Collection[str], only: Collection[str] | None, lease_s: float) -> RowMapping | None:
    """Take the oldest operation that nobody holds. The raised `attempts` fences off its former holder."""
    free = select(operations.c.id).where(
        ~operations.c.done, operations.c.kind.in_(kinds), operations.c.lease_end <= func.now()
    )
    if only is not None:
        free = free.where(operations.c.id.in_(only))
    oldest = free.order_by(operations.c.id).limit(1).with_for_update(skip_locked=True).scalar_subquery()
    take = operations.update().where(operations.c.id == oldest)
    take = take.values(attempts=operations.c.attempts + 1, lease_end=func.now() + timedelta(seconds=lease_s))
    return tx.execute(take.returning(operations)).mappings().first()


def renew(tx: Connection, operation_id: str, attempt: int, lease_s: float, **values: Any) -> bool:
    """Move the end of a lease, and lock the row. False if the operation has ended or passed to another worker."""
    held = operations.update().where(
        operations.c.id == operation_id, operations.c.attempts == attempt, ~operations.c.done
    )
    return bool(tx.execute(held.values(lease_end=func.now() + timedelta(seconds=lease_s), **values)).rowcount)


def hand_back(tx: Connection, operation_id: str, attempt: int, pause_s: float, stage: str) -> None:
    """Free an operation for another attempt. One that ends any other way counts as a crash."""
    renew(tx, operation_id, attempt, pause_s, stage=stage, returns=operations.c.returns + 1)


def end(tx: Connection, operation_id: str, outcome: Message | PerdureError) -> bool:
    """Store the answer or the error. False if the operation had already ended."""
    values: dict[str, Any]
    if isinstance(outcome, PerdureError):
        values = {"error": to_status(outcome).SerializeToString(), "stage": "ended"}
    else:
        packed = any_pb2.Any()
        packed.Pack(outcome)
        values = {"response": packed.SerializeToString(), "progress": 1.0, "stage": "done"}
    running = operations.update().where(operations.c.id == operation_id, ~operations.c.done)
    ended = tx.execute(running.values(done=True, end_time=func.now(), **values)).rowcount
    tx.execute(checkpoints.delete().where(checkpoints.c.operation == operation_id))
    return bool(ended)
