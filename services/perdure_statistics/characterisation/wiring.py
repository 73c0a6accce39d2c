from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.CharacterisationService": "perdure_statistics.characterisation.servicer:CharacterisationServicer"}
)
