"""Sample sizes, test design, simulation, plans and hypothesis tests."""

from collections.abc import Iterable, Iterator
from typing import Literal

from google.longrunning.operations_pb2 import Operation

from perdure.client.area import Area
from perdure.client.connection import Progress, pages
from perdure.errors import InvalidInputError, suggestion
from perdure.v1 import statistics_characterisation_pb2 as characterisation
from perdure.v1 import statistics_demonstration_pb2 as demonstration
from perdure.v1 import statistics_design_pb2 as design
from perdure.v1 import statistics_plan_pb2 as plans
from perdure.v1 import statistics_simulation_pb2 as simulations
from perdure.v1 import statistics_supplemental_pb2 as supplemental
from perdure.v1.statistics_characterisation_pb2_grpc import CharacterisationServiceStub
from perdure.v1.statistics_demonstration_pb2_grpc import DemonstrationServiceStub
from perdure.v1.statistics_design_pb2_grpc import MatrixServiceStub
from perdure.v1.statistics_plan_pb2_grpc import PlanServiceStub
from perdure.v1.statistics_simulation_pb2_grpc import SimulationServiceStub
from perdure.v1.statistics_supplemental_pb2_grpc import SupplementalTestServiceStub

_METHODS = {
    "binomial": demonstration.DEMONSTRATION_METHOD_BINOMIAL,
    "chi-square": demonstration.DEMONSTRATION_METHOD_CHI_SQUARE,
}
_FORMATS = {"html": plans.PLAN_FORMAT_HTML, "svg": plans.PLAN_FORMAT_SVG}


class Statistics(Area):
    """The statistics service. `perdure.specs.read_spec` makes any of its requests from YAML."""

    def sample_size(
        self,
        *,
        confidence: float | None = None,
        reliability: float | None = None,
        failures: int | None = None,
        sample_size: int | None = None,
        method: str = "binomial",
        weibull_shape: float | None = None,
        required_life: float | None = None,
        test_time: float | None = None,
        acceleration_factor: float | None = None,
        true_reliabilities: Iterable[float] = (),
    ) -> demonstration.Demonstration:
        """Solve a demonstration test for the one quantity that is left out. `method` is "binomial" or "chi-square"."""
        if method not in _METHODS:
            raise InvalidInputError("method", f'there is no method "{method}"; {suggestion(method, _METHODS)}')
        request = demonstration.SolveDemonstrationRequest(
            method=_METHODS[method],
            confidence=confidence,
            reliability=reliability,
            failures=failures,
            sample_size=sample_size,
            weibull_shape=weibull_shape,
            required_life=required_life,
            test_time=test_time,
            acceleration_factor=acceleration_factor,
            true_reliabilities=true_reliabilities,
        )
        return self._connection.stub(DemonstrationServiceStub).SolveDemonstration(request)

    def tolerance_bound(
        self,
        values: Iterable[float],
        *,
        coverage: float | None = None,
        confidence: float | None = None,
        lower: bool = False,
    ) -> demonstration.ToleranceBound:
        """A one-sided bound on a share of the population (95% with 95% confidence), never inside the values seen."""
        request = demonstration.ComputeToleranceBoundRequest(
            values=values, coverage=coverage, confidence=confidence, lower=lower
        )
        return self._connection.stub(DemonstrationServiceStub).ComputeToleranceBound(request)

    def build_matrix(self, request: design.BuildMatrixRequest) -> design.CoreMatrix:
        return self._connection.stub(MatrixServiceStub).BuildMatrix(request)

    def allocate_cells(self, request: design.AllocateCellsRequest) -> design.CellAllocation:
        return self._connection.stub(MatrixServiceStub).AllocateCells(request)

    def screen_sample(
        self,
        values: Iterable[float],
        cells: Iterable[str] = (),
        *,
        outlier_sd: float | None = None,
        significance: float | None = None,
    ) -> characterisation.SampleScreening:
        request = characterisation.ScreenSampleRequest(
            values=values, cells=cells, outlier_sd=outlier_sd, significance=significance
        )
        return self._connection.stub(CharacterisationServiceStub).ScreenSample(request)

    def correct_asi(self, request: characterisation.CorrectAsiRequest) -> characterisation.AsiCorrection:
        return self._connection.stub(CharacterisationServiceStub).CorrectAsi(request)

    def compare_pulse_tests(
        self, request: characterisation.ComparePulseTestsRequest
    ) -> characterisation.PulseTestAgreement:
        return self._connection.stub(CharacterisationServiceStub).ComparePulseTests(request)

    def characterise_cells(
        self, request: characterisation.CharacteriseCellsRequest
    ) -> characterisation.CellCharacterisation:
        return self._connection.stub(CharacterisationServiceStub).CharacteriseCells(request)

    def compare_means(self, request: supplemental.CompareMeansRequest) -> supplemental.SupplementalVerdict:
        return self._connection.stub(SupplementalTestServiceStub).CompareMeans(request)

    def check_path_independence(
        self, request: supplemental.CheckPathIndependenceRequest
    ) -> supplemental.SupplementalVerdict:
        return self._connection.stub(SupplementalTestServiceStub).CheckPathIndependence(request)

    def check_cold_start(self, request: supplemental.CheckColdStartRequest) -> supplemental.SupplementalVerdict:
        return self._connection.stub(SupplementalTestServiceStub).CheckColdStart(request)

    def check_low_temperature(
        self, request: supplemental.CheckLowTemperatureRequest
    ) -> supplemental.SupplementalVerdict:
        return self._connection.stub(SupplementalTestServiceStub).CheckLowTemperature(request)

    def start_simulation(self, request: simulations.CreateSimulationRequest) -> Operation:
        """Queue a simulation; `client.operations` waits for it or cancels it."""
        operation: Operation = self._connection.stub(SimulationServiceStub).CreateSimulation(request)
        return operation

    def simulate(
        self, request: simulations.CreateSimulationRequest, progress: Progress | None = None
    ) -> simulations.LifeTestSimulation:
        return self._connection.wait(self.start_simulation(request), simulations.LifeTestSimulation, progress)

    def get_simulation(self, name: str) -> simulations.LifeTestSimulation:
        request = simulations.GetSimulationRequest(name=self._name("simulations", name))
        return self._connection.stub(SimulationServiceStub).GetSimulation(request)

    def list_simulations(self) -> Iterator[simulations.LifeTestSimulation]:
        method = self._connection.stub(SimulationServiceStub).ListSimulations
        return pages(method, simulations.ListSimulationsRequest(), "simulations")

    def simulated_data(self, name: str, *, first_trial: int = 1, trials: int = 1) -> Iterator[bytes]:
        """The measurements of some trials, as the pieces of a CSV file."""
        request = simulations.ExportSimulatedDataRequest(
            name=self._name("simulations", name), first_trial=first_trial, trials=trials
        )
        return (chunk.content for chunk in self._connection.stub(SimulationServiceStub).ExportSimulatedData(request))

    def start_plan(self, request: plans.CreatePlanRequest) -> Operation:
        """Queue the search for a plan; `client.operations` waits for it or cancels it."""
        operation: Operation = self._connection.stub(PlanServiceStub).CreatePlan(request)
        return operation

    def plan(self, request: plans.CreatePlanRequest, progress: Progress | None = None) -> plans.LifeTestPlan:
        return self._connection.wait(self.start_plan(request), plans.LifeTestPlan, progress)

    def get_plan(self, name: str) -> plans.LifeTestPlan:
        return self._connection.stub(PlanServiceStub).GetPlan(plans.GetPlanRequest(name=self._name("plans", name)))

    def list_plans(self) -> Iterator[plans.LifeTestPlan]:
        return pages(self._connection.stub(PlanServiceStub).ListPlans, plans.ListPlansRequest(), "plans")

    def render_plan(self, name: str, format: Literal["html", "svg"] = "html") -> bytes:
        """A stored plan's report, or as SVG its plot of cells against months."""
        if format not in _FORMATS:
            raise InvalidInputError("format", f'there is no format "{format}"; {suggestion(format, _FORMATS)}')
        request = plans.RenderPlanRequest(name=self._name("plans", name), format=_FORMATS[format])
        return self._connection.stub(PlanServiceStub).RenderPlan(request).content
