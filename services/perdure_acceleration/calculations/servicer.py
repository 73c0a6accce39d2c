"""`AccelerationService`."""

import grpc

from perdure.platform.runtime import Runtime
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.forward_ageing_pb2 import PredictAgeingRequest, PredictAgeingResponse
from perdure.v1.law_fit_pb2 import FitLawRequest, FitLawResponse, FitScreeningRequest, FitScreeningResponse
from perdure.v1.mission_pb2 import PlanMissionRequest, PlanMissionResponse
from perdure_acceleration.calculations import ageing, catalogue, factors


class AccelerationServicer:
    """Fits and missions are imported on first use, so that `perdure factor` loads neither NumPy nor SciPy."""

    def __init__(self, runtime: Runtime) -> None:
        pass

    def ListLaws(self, request: pb.ListLawsRequest, context: grpc.ServicerContext) -> pb.ListLawsResponse:
        return catalogue.list_laws()

    def ComputeFactors(
        self, request: pb.ComputeFactorsRequest, context: grpc.ServicerContext
    ) -> pb.ComputeFactorsResponse:
        return factors.compute_factors(request)

    def SolveStress(self, request: pb.SolveStressRequest, context: grpc.ServicerContext) -> pb.SolveStressResponse:
        return factors.solve(request)

    def SpaceStressLevels(
        self, request: pb.SpaceStressLevelsRequest, context: grpc.ServicerContext
    ) -> pb.SpaceStressLevelsResponse:
        return factors.space_levels(request)

    def FitLaw(self, request: FitLawRequest, context: grpc.ServicerContext) -> FitLawResponse:
        from perdure_acceleration.calculations import fits

        return fits.fit_law(request)

    def FitScreening(self, request: FitScreeningRequest, context: grpc.ServicerContext) -> FitScreeningResponse:
        from perdure_acceleration.calculations import fits

        return fits.screen(request)

    def PlanMission(self, request: PlanMissionRequest, context: grpc.ServicerContext) -> PlanMissionResponse:
        from perdure_acceleration.calculations import missions

        return missions.plan(request)

    def PredictAgeing(self, request: PredictAgeingRequest, context: grpc.ServicerContext) -> PredictAgeingResponse:
        return ageing.predict(request)
