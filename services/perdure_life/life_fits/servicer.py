"""LifeFitService."""

import grpc

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.platform import idempotency
from perdure.platform.calls import current_call
from perdure.platform.runtime import Runtime
from perdure.v1 import life_fit_pb2 as pb
from perdure_life.life_fits import repository
from perdure_life.life_fits.compute import answer
from perdure_life.life_fits.question import read_question

_MAX_TITLE_LENGTH = 300


class LifeFitServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateLifeFit(self, request: pb.CreateLifeFitRequest, context: grpc.ServicerContext) -> pb.LifeFit:
        if len(request.display_name) > _MAX_TITLE_LENGTH:
            raise InvalidInputError("display_name", f"is longer than {_MAX_TITLE_LENGTH} characters")
        question = read_question(request)
        result = answer(question, current_call().check_deadline)
        hashes = {reading.file_name: reading.sha256 for reading in result.readings}
        title = request.display_name or next(iter(hashes), "")
        result.provenance.CopyFrom(
            messages.provenance(hashes or {"observations": idempotency.fingerprint(request.observations)})
        )
        with self._runtime.database.transaction() as tx:
            return idempotency.once(tx, request, pb.LifeFit, lambda: repository.store(tx, result, question.data, title))

    def GetLifeFit(self, request: pb.GetLifeFitRequest, context: grpc.ServicerContext) -> pb.LifeFit:
        with self._runtime.database.transaction() as tx:
            return repository.get_life_fit(tx, request.name)

    def ListLifeFits(self, request: pb.ListLifeFitsRequest, context: grpc.ServicerContext) -> pb.ListLifeFitsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_life_fits(tx, request)

    def RenderLifeFit(
        self, request: pb.RenderLifeFitRequest, context: grpc.ServicerContext
    ) -> pb.RenderLifeFitResponse:
        # Matplotlib takes half a second to import, which a plain fit need not wait for.
        from perdure.reports.html import render_html
        from perdure_life.life_fits.report import report

        with self._runtime.database.transaction() as tx:
            fit = repository.get_life_fit(tx, request.name)
            data = repository.load_lifetimes(tx, fit)
        return pb.RenderLifeFitResponse(html=render_html(report(fit, data)))
