"""QualificationService."""

from pathlib import Path

from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.QualificationService": "perdure_life.qualification.servicer:QualificationServicer"},
    migrations=Path(__file__).with_name("migrations"),
)
