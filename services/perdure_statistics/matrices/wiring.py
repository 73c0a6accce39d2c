from perdure.platform.parts import Part

PART = Part(apis={"perdure.v1.MatrixService": "perdure_statistics.matrices.servicer:MatrixServicer"})
