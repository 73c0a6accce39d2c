"""The procedure: each part that the spec gives is checked, planned and judged on its own."""

from perdure.v1 import qualification_prompt_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_life.qualification.checklist import Checklist
from perdure_life.qualification.fields import Fields
from perdure_life.qualification.procedure import Procedure
from perdure_life.qualification.prompt import cells, cycling, electronics, management, report, storage
from perdure_life.qualification.workspace import Workspace

_PARTS = {
    "cell": "the criteria for cells",
    "management": "the battery management",
    "cycle_test": "the cycle test",
    "storage_test": "the storage test",
    "electronics": "the electronics",
}


def check(fields: Fields, work: Workspace) -> None:
    fields.require(any(map(fields.has, _PARTS)), "", f"needs at least one of {', '.join(_PARTS)}")
    for name, part in (("cell", cells), ("management", management), ("cycle_test", cycling), ("storage_test", storage)):
        if fields.has(name):
            part.check(fields.part(name))
    if fields.has("electronics"):
        electronics.check(fields.part("electronics"), work)


def plan(spec: pb.PromptSpec, work: Workspace) -> QualificationPlan:
    whole = QualificationPlan(prompt=pb.PromptPlan())
    if spec.HasField("cell"):
        whole.groups.extend(cells.groups(spec.cell))
    if spec.HasField("cycle_test"):
        whole.groups.append(cycling.plan(spec.cycle_test, whole.prompt, work))
    if spec.HasField("storage_test"):
        whole.groups.extend(storage.plan(spec.storage_test, whole.prompt, work))
    if spec.HasField("electronics"):
        whole.groups.extend(electronics.plan(spec.electronics, whole.prompt, work))
    return whole


def assess(spec: pb.PromptSpec, whole: QualificationPlan, work: Workspace, checks: Checklist) -> Assessment:
    result = pb.PromptResult()
    if spec.HasField("cell"):
        cells.judge(spec.cell, result, work, checks)
    if spec.HasField("management"):
        management.judge(spec.management, checks)
    if spec.HasField("cycle_test"):
        cycling.judge(spec.cycle_test, whole.prompt, result, work, checks)
    if spec.HasField("storage_test"):
        storage.judge(spec.storage_test, result, work, checks)
    if spec.HasField("electronics"):
        electronics.judge(spec.electronics, whole.prompt, work, checks)
    covered = [title for name, title in _PARTS.items() if spec.HasField(name)]  # type: ignore[arg-type]
    scope = f"The verdict covers {', '.join(covered)}."
    if left_out := [title for title in _PARTS.values() if title not in covered]:
        scope += f" It says nothing of {', '.join(left_out)}."
    return Assessment(prompt=result, conclusions=[scope])


PROCEDURE = Procedure(
    standard="PROMPT deliverable 3.4, Test results and specification for batteries and electronics",
    check=check,
    plan=plan,
    assess=assess,
    sections=report.sections,
)
