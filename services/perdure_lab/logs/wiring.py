"""The cycler logs' part of the lab service."""

from pathlib import Path

from perdure.platform.parts import Part

PART = Part(
    apis={
        "perdure.v1.CyclerLogService": "perdure_lab.logs.servicer:CyclerLogServicer",
        "perdure.v1.LogReductionService": "perdure_lab.logs.reduction_servicer:LogReductionServicer",
    },
    migrations=Path(__file__).with_name("migrations"),
)
