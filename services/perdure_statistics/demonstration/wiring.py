from perdure.platform.parts import Part

PART = Part(apis={"perdure.v1.DemonstrationService": "perdure_statistics.demonstration.servicer:DemonstrationServicer"})
