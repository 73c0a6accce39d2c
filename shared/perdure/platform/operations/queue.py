"""Starting an operation, and waiting for it."""

import time

from google.longrunning import operations_pb2
from google.protobuf.message import Message
from sqlalchemy import Connection

from perdure.errors import ResourceExhaustedError
from perdure.platform import audit, telemetry
from perdure.platform.calls import ALL_PROJECTS, current_call
from perdure.platform.idempotency import once
from perdure.platform.names import new_id, resource_id
from perdure.platform.operations import records
from perdure.platform.operations.workers import Workers
from perdure.platform.runtime import Runtime
from perdure.platform.tables import operations

_POLL_S = 0.25


class Operations:
    def __init__(self, runtime: Runtime) -> None:
        functions = {kind: name for s in runtime.services for part in s.parts for kind, name in part.jobs.items()}
        self.kinds = list(functions)
        self._runtime = runtime
        self._workers = Workers(runtime, functions)

    def start(self, kind: str, request: Message) -> operations_pb2.Operation:
        """Queue `request` for the job of this kind. A repeated `request_id` returns the first operation."""
        if kind not in self.kinds:
            raise LookupError(f"no part of this service runs jobs of the kind {kind!r}")
        with self._runtime.database.transaction() as tx:
            operation = once(tx, request, operations_pb2.Operation, lambda: self._insert(tx, kind, request))
        self._workers.wake(resource_id(operation.name, "operations"))
        return operation

    def _insert(self, tx: Connection, kind: str, request: Message) -> operations_pb2.Operation:
        call, limit = current_call(), self._runtime.settings.max_queued_operations
        if records.unfinished(tx, self.kinds, operations.c.project == call.project) >= limit:
            raise ResourceExhaustedError(f"{limit} operations of this project are unfinished; wait, or cancel some")
        roles = {role for scope in (call.project, ALL_PROJECTS) for role in call.caller.roles.get(scope, ())}
        row = operations.insert().values(
            id=new_id(),
            project=call.project,
            kind=kind,
            subject=call.caller.subject,
            roles=sorted(roles),
            call_id=call.id,
            trace=telemetry.carrier(),
            request_type=request.DESCRIPTOR.full_name,
            request=request.SerializeToString(),
        )
        operation = records.to_proto(tx.execute(row.returning(*records.VISIBLE)).mappings().one())
        audit.record(tx, "operation.start", operation.name, kind)
        return operation

    def wait(self, operation_id: str, timeout_s: float) -> operations_pb2.Operation:
        """The operation when it is done, or as it stands when the time is up."""
        give_up = time.monotonic() + timeout_s
        if self._runtime.transient:
            self._workers.wake(operation_id)
        while True:
            with self._runtime.database.transaction() as tx:
                row = records.get(tx, operation_id)
            remaining = give_up - time.monotonic()
            if row["done"] or remaining <= 0 or self._runtime.stopping.is_set():
                return records.to_proto(row)
            with self._workers.ended:
                self._workers.ended.wait(min(remaining, _POLL_S))
