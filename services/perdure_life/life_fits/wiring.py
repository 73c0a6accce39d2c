"""Fits of times to failure, as a part of the life service."""

from pathlib import Path

from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.LifeFitService": "perdure_life.life_fits.servicer:LifeFitServicer"},
    migrations=Path(__file__).with_name("migrations"),
)
