from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.SupplementalTestService": "perdure_statistics.supplemental.servicer:SupplementalTestServicer"}
)
