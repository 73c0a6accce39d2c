"""MatrixService."""

from dataclasses import fields
from typing import Any

import grpc

from perdure.messages import warnings
from perdure.models.design.allocator import allocate
from perdure.models.design.matrices import Group, Layout, Levels, build_matrix
from perdure.platform.runtime import Runtime
from perdure.v1 import statistics_design_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure_statistics import conversions
from perdure_statistics.matrices import allocation

_LAYOUTS: dict[int, tuple[Layout, str]] = {
    pb.MATRIX_LAYOUT_CALENDAR: ("calendar", "Table 2.2-2"),
    pb.MATRIX_LAYOUT_DESIGN_1: ("design_1", "Tables 2.2-2 and 2.2-3"),
    pb.MATRIX_LAYOUT_DESIGN_2: ("design_2", "Tables 2.2-2 and 2.2-4"),
    pb.MATRIX_LAYOUT_MINIMUM: ("minimum", "Table 2.1-1"),
}


class MatrixServicer:
    def __init__(self, runtime: Runtime) -> None:
        pass

    def BuildMatrix(self, request: pb.BuildMatrixRequest, context: grpc.ServicerContext) -> pb.CoreMatrix:
        layout, tables = _LAYOUTS[request.layout or pb.MATRIX_LAYOUT_DESIGN_1]
        matrix = build_matrix(
            layout,
            Levels(*(getattr(request, factor.name)[:] for factor in fields(Levels))),
            belief=conversions.belief(request.belief) if request.HasField("belief") else None,
            **conversions.given(request, "cells_per_condition", "duration_weeks"),
        )
        return pb.CoreMatrix(
            conditions=map(conversions.condition_message, matrix.conditions),
            supplemental_groups=map(_group, matrix.groups),
            total_cells=sum(c.cells for c in (*matrix.conditions, *(group.condition for group in matrix.groups))),
            method=Method(
                title="Core matrix and supplemental groups", reference=f"{conversions.MANUAL}, {tables}, 2.4"
            ),
            warnings=warnings(matrix.notices),
        )

    def AllocateCells(self, request: pb.AllocateCellsRequest, context: grpc.ServicerContext) -> pb.CellAllocation:
        question = allocation.question(request)
        return allocation.message(question, allocate(question))


def _group(group: Group) -> pb.SupplementalGroup:
    conditions = {"condition": group.condition, "second_condition": group.second_condition}
    messages: dict[str, Any] = {name: conversions.condition_message(c) for name, c in conditions.items() if c}
    return pb.SupplementalGroup(**vars(group) | messages)
