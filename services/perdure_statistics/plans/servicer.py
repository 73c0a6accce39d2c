"""PlanService."""

import grpc
from google.longrunning.operations_pb2 import Operation

from perdure.platform.runtime import Runtime
from perdure.v1 import statistics_plan_pb2 as pb
from perdure_statistics.plans import requests
from perdure_statistics.results.store import PLANS


class PlanServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreatePlan(self, request: pb.CreatePlanRequest, context: grpc.ServicerContext) -> Operation:
        requests.alternatives(request, requests.brief(request))
        return self._runtime.operations.start("plan", request)

    def GetPlan(self, request: pb.GetPlanRequest, context: grpc.ServicerContext) -> pb.LifeTestPlan:
        with self._runtime.database.transaction() as tx:
            return PLANS.get(tx, request.name)

    def ListPlans(self, request: pb.ListPlansRequest, context: grpc.ServicerContext) -> pb.ListPlansResponse:
        with self._runtime.database.transaction() as tx:
            plans, token = PLANS.page(tx, request)
        return pb.ListPlansResponse(plans=plans, next_page_token=token)

    def RenderPlan(self, request: pb.RenderPlanRequest, context: grpc.ServicerContext) -> pb.RenderedPlan:
        from perdure_statistics.plans import report

        plan = self.GetPlan(pb.GetPlanRequest(name=request.name), context)
        if request.format == pb.PLAN_FORMAT_SVG:
            return pb.RenderedPlan(media_type="image/svg+xml", content=report.plot(plan).svg)
        return pb.RenderedPlan(media_type="text/html; charset=utf-8", content=report.report(plan).encode())
