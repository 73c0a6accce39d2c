"""ProtocolService."""

import grpc

from perdure.platform.idempotency import once
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_protocol_pb2 as pb
from perdure.v1.lab_protocol_pb2_grpc import ProtocolServiceServicer
from perdure_lab.protocols import repository
from perdure_lab.protocols.templates import registry


class ProtocolServicer(ProtocolServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateProtocol(self, request: pb.CreateProtocolRequest, context: grpc.ServicerContext) -> pb.Protocol:
        with self._runtime.database.transaction() as tx:
            return once(tx, request, pb.Protocol, lambda: repository.create(tx, request))

    def GetProtocol(self, request: pb.GetProtocolRequest, context: grpc.ServicerContext) -> pb.Protocol:
        with self._runtime.database.transaction() as tx:
            return repository.get(tx, request.name)

    def ListProtocols(
        self, request: pb.ListProtocolsRequest, context: grpc.ServicerContext
    ) -> pb.ListProtocolsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_page(tx, request)

    def ListProtocolTemplates(
        self, request: pb.ListProtocolTemplatesRequest, context: grpc.ServicerContext
    ) -> pb.ListProtocolTemplatesResponse:
        return pb.ListProtocolTemplatesResponse(templates=map(registry.describe, registry.TEMPLATES))

    def RenderProtocolTemplate(
        self, request: pb.RenderProtocolTemplateRequest, context: grpc.ServicerContext
    ) -> pb.Protocol:
        ratings = request.ratings if request.HasField("ratings") else None
        return registry.render(request.template, ratings, request.parameters)
