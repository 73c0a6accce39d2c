"""The new cells: their spread, their noise, and whether the short pulse test will do (4.1)."""

from statistics import fmean

from perdure.v1 import qualification_tlvt_pb2 as pb
from perdure.v1.statistics_characterisation_pb2 import CharacteriseCellsRequest
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import NOT_NEGATIVE, PERCENT, POSITIVE, Fields, given
from perdure_life.qualification.tlvt import plan
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace, blaming

MEASURES = {
    "capacity_ah": "Capacity (Ah)",
    "asi_max_soc": "ASI at the highest SOC",
    "asi_min_soc": "ASI at the lowest SOC",
}


def check(fields: Fields, work: Workspace) -> None:
    fields.optional(capacity_spread_percent=PERCENT)
    fields.number("cold_cranking_goal_w", POSITIVE, required=fields.has("cold_cranking_power_w"))
    fields.numbers("cold_cranking_power_w", NOT_NEGATIVE)
    if fields.has("characterisation"):
        with fields.under("characterisation"):
            work.ask(work.statistics.characterise_cells, fields.message.characterisation)
    if fields.has("pulse_tests"):
        with fields.under("pulse_tests"):
            work.ask(work.statistics.compare_pulse_tests, fields.message.pulse_tests)


def judge(spec: pb.TlvtSpec, planned: pb.TlvtPlan, result: pb.TlvtResult, work: Workspace, checks: Checklist) -> None:
    spread = given(spec, "capacity_spread_percent")
    checks.limit(
        "cells.capacity_spread", "3.1.2.1", "New cells: spread of three successive capacities", spread, AT_MOST, 2, "%"
    )
    _population(spec, planned, result, work, checks)
    _pulse_tests(spec, result, work, checks)
    powers = spec.cold_cranking_power_w
    if powers or spec.HasField("cold_cranking_goal_w") or not spec.supplemental_waiver.strip():
        mean, goal = fmean(powers) if powers else None, given(spec, "cold_cranking_goal_w")
        checks.limit("cells.cold_cranking", "4.1.8", "New cells: mean cold-cranking power", mean, AT_LEAST, goal, "W")


def _population(
    spec: pb.TlvtSpec, planned: pb.TlvtPlan, result: pb.TlvtResult, work: Workspace, checks: Checklist
) -> None:
    unimodal, strays, unknown = None, None, []
    if spec.HasField("characterisation"):
        request = CharacteriseCellsRequest()
        request.CopyFrom(spec.characterisation)
        if spec.matrix.HasField("belief") and not request.HasField("design"):
            request.design.CopyFrom(plan.design(spec, planned.matrix))
            # The cells have their places already; without a group of its own the service would fill the design's.
            request.groups.add(label="spare", cells=1)
        with blaming("characterisation"):
            result.characterisation.CopyFrom(found := work.ask(work.statistics.characterise_cells, request))
        for ranked in result.characterisation.cells if not spec.characterisation.groups else ():
            ranked.ClearField("group")
        work.pass_on(found.warnings, "New cells")
        work.follow(
            "4.1.2, 4.1.10", "Outliers lie three standard deviations out. Orthogonal regression splits the noise."
        )
        unimodal = all(getattr(found, name).unimodal for name in MEASURES)
        if spec.HasField("core"):
            tested = set(map(str, work.measurements(spec.core).data.cell_names))
            strays, unknown = sorted(tested & set(found.outliers)), sorted(tested - {x.cell.cell for x in found.cells})
    checks.met("cells.unimodal", "4.1.2, 4.1.4", "New cells: capacity and ASI each form one population", unimodal)
    detail = f"Outliers: {some(strays)}" if strays else f"Not characterised: {some(unknown)}" if unknown else ""
    count = None if strays is None else len(strays)
    checks.limit(
        "cells.outliers", "4.1.6", "Outliers in the core matrix", count, AT_MOST, 0, detail=detail, can_pass=not unknown
    )


def _pulse_tests(spec: pb.TlvtSpec, result: pb.TlvtResult, work: Workspace, checks: Checklist) -> None:
    fewest, agree = min((len(pair.mppc_asi) for pair in spec.pulse_tests.comparisons), default=None), None
    if spec.HasField("pulse_tests"):
        result.pulse_tests.CopyFrom(found := work.ask(work.statistics.compare_pulse_tests, spec.pulse_tests))
        work.pass_on(found.warnings, "Pulse tests")
        work.depart(
            "4.1.5", "It tests the same cells as if they were independent. Its test decides; the paired one is shown."
        )
        agree = found.agree
    checks.limit("cells.pulse_cells", "4.1.5", "MPPC against HPPC: cells in each comparison", fewest, AT_LEAST, 8)
    checks.met("cells.pulse_tests", "4.1.5", "MPPC against HPPC: no significant difference", agree)
