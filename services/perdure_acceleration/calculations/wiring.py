from perdure.platform.parts import Part

PART = Part(apis={"perdure.v1.AccelerationService": "perdure_acceleration.calculations.servicer:AccelerationServicer"})
