"""QualificationService. What computes or draws is imported on use, so that listing and approving start quickly."""

from typing import Any

from perdure.errors import Problems
from perdure.platform import idempotency
from perdure.platform.runtime import Runtime
from perdure.v1 import qualification_pb2 as pb
from perdure_life.qualification import repository
from perdure_life.qualification.fields import Fields


class QualificationServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def _record(self, name: str) -> repository.Record:
        with self._runtime.database.transaction() as tx:
            return repository.get_record(tx, name)

    def CreateQualificationPlan(self, request: pb.CreateQualificationPlanRequest, context: Any) -> pb.QualificationPlan:
        from perdure_life.qualification.evaluation import make_plan

        plan = make_plan(request.spec, self._runtime)
        with self._runtime.database.transaction() as tx:
            return idempotency.once(
                tx, request, pb.QualificationPlan, lambda: repository.add_plan(tx, request.spec, plan)
            )

    def GetQualificationPlan(self, request: pb.GetQualificationPlanRequest, context: Any) -> pb.QualificationPlan:
        with self._runtime.database.transaction() as tx:
            return repository.get_plan(tx, request.name)

    def ListQualificationPlans(
        self, request: pb.ListQualificationPlansRequest, context: Any
    ) -> pb.ListQualificationPlansResponse:
        with self._runtime.database.transaction() as tx:
            plans, token = repository.list_plans(tx, request)
        return pb.ListQualificationPlansResponse(qualification_plans=plans, next_page_token=token)

    def CreateAssessment(self, request: pb.CreateAssessmentRequest, context: Any) -> pb.Assessment:
        from perdure_life.qualification.evaluation import make_assessment

        problems, reason = Problems(), request.revision_reason.strip()
        problems.require(reason or not request.previous, "revision_reason", "is required; say why it is revised")
        problems.require(request.previous or not reason, "previous", "is required with a reason for a revision")
        problems.require(len(reason) <= 2000, "revision_reason", "is longer than 2000 characters")
        with problems.under():
            assessment, translations = make_assessment(request.spec, self._runtime)
        problems.raise_any()
        assessment.revision_reason = reason
        with self._runtime.database.transaction() as tx:
            return idempotency.once(
                tx,
                request,
                pb.Assessment,
                lambda: repository.add_assessment(tx, request.spec, assessment, translations, request.previous),
            )

    def GetAssessment(self, request: pb.GetAssessmentRequest, context: Any) -> pb.Assessment:
        return repository.require_intact(self._record(request.name)).assessment

    def ListAssessments(self, request: pb.ListAssessmentsRequest, context: Any) -> pb.ListAssessmentsResponse:
        with self._runtime.database.transaction() as tx:
            assessments, token = repository.list_assessments(tx, request)
        return pb.ListAssessmentsResponse(assessments=assessments, next_page_token=token)

    def ApproveAssessment(self, request: pb.ApproveAssessmentRequest, context: Any) -> pb.Assessment:
        fields, name, meaning = Fields(request, Problems()), request.printed_name.strip(), request.meaning.strip()
        fields.require(name, "printed_name", "is required; give the reviewer's name")
        fields.require(meaning, "meaning", 'is required; say what the signature means, such as "Reviewed and approved"')
        fields.texts()
        fields.problems.raise_any()
        with self._runtime.database.transaction() as tx:
            return idempotency.once(
                tx, request, pb.Assessment, lambda: repository.approve(tx, request.name, name, meaning)
            )

    def VerifyAssessment(self, request: pb.VerifyAssessmentRequest, context: Any) -> pb.VerifyAssessmentResponse:
        from perdure_life.qualification.verification import verify

        return verify(self._record(request.name), self._runtime)

    def RenderAssessment(self, request: pb.RenderAssessmentRequest, context: Any) -> pb.RenderAssessmentResponse:
        from perdure_life.qualification.report import render

        return render(repository.require_intact(self._record(request.name)), request.format, request.language)
