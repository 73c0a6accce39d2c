"""What the estimates add to the life service."""

from pathlib import Path

from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.EstimateService": "perdure_life.estimates.servicer:EstimateServicer"},
    jobs={"estimate": "perdure_life.estimates.job:run"},
    migrations=Path(__file__).with_name("migrations"),
)
