"""Stress laws, mission profiles and forward ageing."""

from collections.abc import Iterable, Mapping

from perdure.client.area import Area
from perdure.messages import parse_energy
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.acceleration_pb2_grpc import AccelerationServiceStub
from perdure.v1.common_pb2 import ActivationEnergy
from perdure.v1.forward_ageing_pb2 import PredictAgeingRequest, PredictAgeingResponse
from perdure.v1.law_fit_pb2 import FitLawRequest, FitLawResponse, FitScreeningRequest, FitScreeningResponse
from perdure.v1.mission_pb2 import PlanMissionRequest, PlanMissionResponse
from perdure.v1.stress_law_pb2 import AccelerationModel, Exposure, StressLaw, StressPoint

Stresses = Mapping[str, float]


def law(
    name: str = "",
    *,
    ea: str | ActivationEnergy | None = None,
    stress: str = "",
    parameter_set: str = "",
    **parameters: float,
) -> StressLaw:
    """A law to send: `law("arrhenius", ea="0.7 eV")` or `law("inverse-power", stress="c_rate", exponent=0.25)`."""
    energy = parse_energy(ea, "ea") if isinstance(ea, str) else ea
    return StressLaw(
        name=name, activation_energy=energy, stress=stress, parameter_set=parameter_set, parameters=parameters
    )


class Acceleration(Area):
    @property
    def _stub(self) -> AccelerationServiceStub:
        return self._connection.stub(AccelerationServiceStub)

    def factor(
        self,
        model: AccelerationModel | StressLaw,
        *,
        use: Stresses,
        test: Stresses | Iterable[Stresses],
        life: Exposure | None = None,
        test_time: Exposure | None = None,
        confidence: float | None = None,
    ) -> pb.ComputeFactorsResponse:
        """The factor of one test condition or many, with the test time for `life` and the life for `test_time`."""
        request = pb.ComputeFactorsRequest(
            model=model if isinstance(model, AccelerationModel) else AccelerationModel(laws=[model]),
            use=use,
            tests=[StressPoint(stresses=point) for point in ([test] if isinstance(test, Mapping) else test)],
            life=life,
            test_time=test_time,
            confidence=confidence,
        )
        return self.compute_factors(request)

    def compute_factors(self, request: pb.ComputeFactorsRequest) -> pb.ComputeFactorsResponse:
        return self._stub.ComputeFactors(request)

    def solve_stress(self, request: pb.SolveStressRequest) -> pb.SolveStressResponse:
        return self._stub.SolveStress(request)

    def space_stress_levels(self, request: pb.SpaceStressLevelsRequest) -> pb.SpaceStressLevelsResponse:
        return self._stub.SpaceStressLevels(request)

    def fit_law(self, request: FitLawRequest) -> FitLawResponse:
        return self._stub.FitLaw(request)

    def fit_screening(self, request: FitScreeningRequest) -> FitScreeningResponse:
        return self._stub.FitScreening(request)

    def plan_mission(self, request: PlanMissionRequest) -> PlanMissionResponse:
        return self._stub.PlanMission(request)

    def predict_ageing(self, request: PredictAgeingRequest) -> PredictAgeingResponse:
        return self._stub.PredictAgeing(request)

    def list_laws(self) -> pb.ListLawsResponse:
        return self._stub.ListLaws(pb.ListLawsRequest())
