"""The datasets part of the life service."""

from pathlib import Path

from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.DatasetService": "perdure_life.datasets.servicer:DatasetServicer"},
    migrations=Path(__file__).with_name("migrations"),
)
