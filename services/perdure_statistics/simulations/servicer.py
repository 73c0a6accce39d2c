"""SimulationService."""

from collections.abc import Iterator

import grpc
from google.longrunning.operations_pb2 import Operation

from perdure.platform.runtime import Runtime
from perdure.v1 import statistics_simulation_pb2 as pb
from perdure_statistics.results.store import SIMULATIONS
from perdure_statistics.simulations import requests
from perdure_statistics.simulations.export import export


class SimulationServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateSimulation(self, request: pb.CreateSimulationRequest, context: grpc.ServicerContext) -> Operation:
        earlier = None
        if request.same_cells_as:
            with self._runtime.database.transaction() as tx:
                earlier = SIMULATIONS.get(tx, request.same_cells_as, "same_cells_as")
        complete = requests.complete(request, earlier)
        return self._runtime.operations.start("simulation", complete)

    def GetSimulation(self, request: pb.GetSimulationRequest, context: grpc.ServicerContext) -> pb.LifeTestSimulation:
        with self._runtime.database.transaction() as tx:
            return SIMULATIONS.get(tx, request.name)

    def ListSimulations(
        self, request: pb.ListSimulationsRequest, context: grpc.ServicerContext
    ) -> pb.ListSimulationsResponse:
        with self._runtime.database.transaction() as tx:
            simulations, token = SIMULATIONS.page(tx, request)
        return pb.ListSimulationsResponse(simulations=simulations, next_page_token=token)

    def ExportSimulatedData(
        self, request: pb.ExportSimulatedDataRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.SimulatedDataChunk]:
        simulation = self.GetSimulation(pb.GetSimulationRequest(name=request.name), context)
        simulator = requests.stored_experiment(simulation).simulator
        for piece in export(simulator, simulation.trials, request.first_trial or 1, request.trials or 1):
            yield pb.SimulatedDataChunk(content=piece)
