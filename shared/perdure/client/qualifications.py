"""Qualification plans, assessments, approvals and reports."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Literal

from perdure.client.area import Area
from perdure.client.connection import pages
from perdure.errors import InvalidInputError, suggestion
from perdure.v1 import qualification_pb2 as pb
from perdure.v1.qualification_pb2_grpc import QualificationServiceStub

Spec = pb.QualificationSpec | str | PathLike[str]
"""A spec, or the path of its YAML file."""

_FORMATS = {"html": pb.ASSESSMENT_FORMAT_HTML, "pdf": pb.ASSESSMENT_FORMAT_PDF}


def _spec(spec: Spec) -> pb.QualificationSpec:
    if isinstance(spec, pb.QualificationSpec):
        return spec
    from perdure.specs import read_spec

    return read_spec(Path(spec), pb.QualificationSpec)


class Qualifications(Area):
    @property
    def _stub(self) -> QualificationServiceStub:
        return self._connection.stub(QualificationServiceStub)

    def plan(self, spec: Spec, *, request_id: str = "") -> pb.QualificationPlan:
        """Work out and store the tests that a spec calls for."""
        request = pb.CreateQualificationPlanRequest(spec=_spec(spec), request_id=request_id)
        return self._stub.CreateQualificationPlan(request)

    def get_plan(self, name: str) -> pb.QualificationPlan:
        request = pb.GetQualificationPlanRequest(name=self._name("qualificationPlans", name))
        return self._stub.GetQualificationPlan(request)

    def list_plans(self) -> Iterator[pb.QualificationPlan]:
        return pages(self._stub.ListQualificationPlans, pb.ListQualificationPlansRequest(), "qualification_plans")

    def assess(
        self, spec: Spec, *, previous: str = "", revision_reason: str = "", request_id: str = ""
    ) -> pb.Assessment:
        """Judge and store a spec's evidence. A failed qualification raises nothing: read `verdict`."""
        request = pb.CreateAssessmentRequest(
            spec=_spec(spec), previous=previous, revision_reason=revision_reason, request_id=request_id
        )
        return self._stub.CreateAssessment(request)

    def get(self, name: str) -> pb.Assessment:
        return self._stub.GetAssessment(pb.GetAssessmentRequest(name=self._name("assessments", name)))

    def list(self) -> Iterator[pb.Assessment]:
        """The project's assessments, oldest first, without their requirements and details."""
        return pages(self._stub.ListAssessments, pb.ListAssessmentsRequest(), "assessments")

    def approve(self, name: str, *, printed_name: str, meaning: str, request_id: str = "") -> pb.Assessment:
        """Sign an assessment as the caller, who needs the approver's role. It cannot be undone."""
        request = pb.ApproveAssessmentRequest(
            name=self._name("assessments", name), printed_name=printed_name, meaning=meaning, request_id=request_id
        )
        return self._stub.ApproveAssessment(request)

    def verify(self, name: str) -> pb.VerifyAssessmentResponse:
        """Compute a stored assessment again from its stored inputs, and say whether it matches."""
        return self._stub.VerifyAssessment(pb.VerifyAssessmentRequest(name=self._name("assessments", name)))

    def report(self, name: str, format: Literal["html", "pdf"] = "html", *, language: str = "en") -> bytes:
        if format not in _FORMATS:
            raise InvalidInputError("format", f'there is no format "{format}"; {suggestion(format, _FORMATS)}')
        request = pb.RenderAssessmentRequest(
            name=self._name("assessments", name), format=_FORMATS[format], language=language
        )
        return self._stub.RenderAssessment(request).content
