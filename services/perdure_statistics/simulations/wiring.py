from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.SimulationService": "perdure_statistics.simulations.servicer:SimulationServicer"},
    jobs={"simulation": "perdure_statistics.simulations.run:run"},
)
