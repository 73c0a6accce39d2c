"""ReadingService."""

from collections.abc import Iterator

import grpc

from perdure.platform import audit
from perdure.platform.names import resource_id, resource_name
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_reading_pb2 as pb
from perdure.v1.lab_reading_pb2_grpc import ReadingServiceServicer
from perdure_lab.readings import pushing, streaming


class ReadingServicer(ReadingServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def PushReadings(self, request: pb.PushReadingsRequest, context: grpc.ServicerContext) -> pb.PushReadingsResponse:
        name = resource_name("cells", resource_id(request.name, "cells"))
        columns = pushing.columns_of(request.readings)
        with self._runtime.database.transaction() as tx:
            response = pushing.push(tx, name, columns)
            if response.stored_count:
                audit.record(tx, "cell.push_readings", name, f"{response.stored_count} up to {response.last_sequence}")
            return response

    def StreamReadings(
        self, request: pb.StreamReadingsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.StreamReadingsResponse]:
        for batch in streaming.stream(self._runtime, request, context.is_active):
            yield pb.StreamReadingsResponse(readings=batch)
