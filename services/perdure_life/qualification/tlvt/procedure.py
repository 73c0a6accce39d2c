"""The procedure: characterisation, core matrix and supplemental tests in one verdict."""

from perdure.v1 import qualification_tlvt_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_life.qualification.checklist import Checklist
from perdure_life.qualification.fields import Fields
from perdure_life.qualification.procedure import Procedure
from perdure_life.qualification.tlvt import characterisation, core, plan, report, supplemental
from perdure_life.qualification.workspace import Workspace


def check(fields: Fields, work: Workspace) -> None:
    for part in (plan, characterisation, core, supplemental):
        part.check(fields, work)


def assess(spec: pb.TlvtSpec, whole: QualificationPlan, work: Workspace, checks: Checklist) -> Assessment:
    result = pb.TlvtResult()
    characterisation.judge(spec, whole.tlvt, result, work, checks)
    conclusions = core.judge(spec, whole.tlvt, result, work, checks)
    supplemental.judge(spec, result, work, checks)
    return Assessment(tlvt=result, conclusions=conclusions)


PROCEDURE = Procedure(
    standard="Battery Technology Life Verification Test Manual (Idaho National Laboratory, 2005)",
    check=check,
    plan=plan.plan,
    assess=assess,
    sections=report.sections,
)
