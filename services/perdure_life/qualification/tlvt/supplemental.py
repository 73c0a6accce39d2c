"""The three assumptions of the core matrix, each put to a test (4.3)."""

from perdure.v1 import qualification_tlvt_pb2 as pb
from perdure.v1.statistics_supplemental_pb2 import CheckColdStartRequest, SupplementalVerdict
from perdure_life.qualification.checklist import Checklist
from perdure_life.qualification.fields import Fields
from perdure_life.qualification.tlvt import plan
from perdure_life.qualification.workspace import Workspace

TESTS = {
    "path_independence": ("4.3.2", "Ageing does not depend on the order of rest and cycling"),
    "cold_start": ("4.3.3", "Cold starts do not shorten life"),
    "low_temperature": ("4.3.4", "Operation at low temperature does not speed up ageing"),
}


def _run(name: str, spec: pb.TlvtSpec, work: Workspace) -> SupplementalVerdict:
    if name == "path_independence":
        return work.ask(work.statistics.check_path_independence, spec.path_independence)
    if name == "low_temperature":
        return work.ask(work.statistics.check_low_temperature, spec.low_temperature)
    request = CheckColdStartRequest(eol_fade=plan.eol_fade(spec))
    request.MergeFrom(spec.cold_start)
    return work.ask(work.statistics.check_cold_start, request)


def check(fields: Fields, work: Workspace) -> None:
    for name in filter(fields.has, TESTS):
        with fields.under(name):
            _run(name, fields.message, work)


def judge(spec: pb.TlvtSpec, result: pb.TlvtResult, work: Workspace, checks: Checklist) -> None:
    waiver, waived = spec.supplemental_waiver.strip(), []
    for name, (clause, title) in TESTS.items():
        if spec.HasField(name):  # type: ignore[arg-type]
            getattr(result, name).CopyFrom(found := _run(name, spec, work))
            work.pass_on(found.warnings, clause)
            work.follow(clause, f"{found.method.title}. The assumption stands unless the test rejects it.")
            checks.met(f"supplemental.{name}", clause, title, not found.rejected, detail=found.conclusion)
        elif waiver:
            waived.append(clause)
        else:
            checks.met(f"supplemental.{name}", clause, title, None)
    if spec.HasField("low_temperature"):
        work.depart(
            "4.3.4", "Its statistic has the two means swapped for the rule that follows it. They are put right."
        )
    if waived:
        work.warn(
            "SUPPLEMENTAL_TESTS_WAIVED",
            f"The assumptions of {', '.join(waived)} are not tested. The reason given: {waiver}",
        )
