"""What a procedure provides, and the list of them. Other packages add theirs through entry points."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from perdure.errors import InvalidInputError
from perdure.registry import Registry
from perdure.reports import Block
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan, QualificationSpec
from perdure_life.qualification.checklist import Checklist
from perdure_life.qualification.fields import Fields
from perdure_life.qualification.wording import Words
from perdure_life.qualification.workspace import Workspace

S = TypeVar("S", bound=Message)
Sections = Callable[[QualificationSpec, Assessment, Words], Iterable[Block]]


def _no_sections(spec: QualificationSpec, assessment: Assessment, words: Words) -> Iterable[Block]:
    return ()


@dataclass(frozen=True)
class Procedure(Generic[S]):
    """`S` is the procedure's part of the spec. `plan` and `assess` run only on one in which `check` found no problem.

    `plan` gives the groups and its own details. `assess` fills the checklist, and gives the conclusions and its own
    details. `sections` follow the requirements in the report, and `appendices` end it; both read only what is stored.
    """

    standard: str
    check: Callable[[Fields, Workspace], None]
    plan: Callable[[S, Workspace], QualificationPlan]
    assess: Callable[[S, QualificationPlan, Workspace, Checklist], Assessment]
    sections: Sections = _no_sections
    appendices: Sections = _no_sections
    #: The standard's title in Chinese, if the procedure words everything in Chinese too.
    chinese_standard: str = ""


_BUILT_IN = {
    "camdi": "perdure_life.qualification.camdi.procedure:PROCEDURE",
    "lirb": "perdure_life.qualification.lirb.procedure:PROCEDURE",
    "lead_acid": "perdure_life.qualification.lead_acid.procedure:PROCEDURE",
    "prompt": "perdure_life.qualification.prompt.procedure:PROCEDURE",
    "tlvt": "perdure_life.qualification.tlvt.procedure:PROCEDURE",
}
PROCEDURES: Registry[Procedure[Any]] = Registry("perdure.procedures", "procedure", _BUILT_IN)


def choose(spec: QualificationSpec) -> tuple[str, str, Procedure[Any]]:
    """The field of the spec that is set, the procedure's name, and the procedure."""
    field = spec.WhichOneof("procedure")
    if field is None:
        raise InvalidInputError("", f"the spec names no procedure; give one of {', '.join(_BUILT_IN)}")
    if field != "extension":
        return field, field, PROCEDURES.get(field)
    name = spec.extension.name
    if name in _BUILT_IN:
        raise InvalidInputError("extension.name", f'"{name}" is built in; give its values under the key {name}')
    return field, name, PROCEDURES.get(name, "extension.name")
