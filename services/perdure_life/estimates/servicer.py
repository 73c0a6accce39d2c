"""EstimateService."""

from google.longrunning.operations_pb2 import Operation
from grpc import ServicerContext

from perdure.platform.runtime import Runtime
from perdure.v1 import estimate_pb2 as pb
from perdure_life.datasets.repository import get_dataset, load_ageing_data
from perdure_life.estimates import repository
from perdure_life.estimates.inputs import check_request


class EstimateServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateEstimate(self, request: pb.CreateEstimateRequest, context: ServicerContext) -> Operation:
        check_request(request)
        if request.inputs.dataset:
            with self._runtime.database.transaction() as tx:
                get_dataset(tx, request.inputs.dataset, "dataset")
        return self._runtime.operations.start("estimate", request)

    def GetEstimate(self, request: pb.GetEstimateRequest, context: ServicerContext) -> pb.Estimate:
        with self._runtime.database.transaction() as tx:
            return repository.get_estimate(tx, request.name)

    def ListEstimates(self, request: pb.ListEstimatesRequest, context: ServicerContext) -> pb.ListEstimatesResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_estimates(tx, request)

    def RenderEstimate(self, request: pb.RenderEstimateRequest, context: ServicerContext) -> pb.RenderEstimateResponse:
        # Matplotlib takes half a second to import, and most commands never draw.
        from perdure_life.estimates.report import render

        with self._runtime.database.transaction() as tx:
            estimate = repository.get_estimate(tx, request.name)
            name = estimate.inputs.dataset
            dataset, data = (get_dataset(tx, name), load_ageing_data(tx, name)) if name else (None, None)
        return render(estimate, dataset, data, request.format)
