"""DemonstrationService."""

import grpc

from perdure.messages import warnings
from perdure.models.inference.demonstration import Question, solve
from perdure.models.inference.screening import tolerance_bound
from perdure.platform.runtime import Runtime
from perdure.v1 import statistics_demonstration_pb2 as pb
from perdure.v1.common_pb2 import Method

_BINOMIAL = Method(title="Exact binomial")
_CHI_SQUARE = Method(title="Chi-square formula", reference="T/CAMDI 152-2025, 5.3.2, formula 1")
_TOLERANCE = Method(title="One-sided normal tolerance bound, never inside the values seen")


class DemonstrationServicer:
    def __init__(self, runtime: Runtime) -> None:
        pass

    def SolveDemonstration(
        self, request: pb.SolveDemonstrationRequest, context: grpc.ServicerContext
    ) -> pb.Demonstration:
        values = {field.name: value for field, value in request.ListFields()}
        chi_square = values.pop("method", None) == pb.DEMONSTRATION_METHOD_CHI_SQUARE
        test = solve(Question(chi_square=chi_square, **values))
        response = pb.Demonstration(
            sample_size=test.sample_size,
            reliability=test.reliability,
            confidence=test.confidence,
            failures=test.failures,
            test_time=test.test_time,
            solved_for=test.solved_for,
            exact_confidence=test.exact_confidence,
            unrounded_sample_size=test.unrounded_sample_size,
            reliability_to_pass=test.reliability_to_pass,
            method=_CHI_SQUARE if chi_square else _BINOMIAL,
            warnings=warnings(test.notices),
        )
        for reliability, chance in test.pass_chances:
            response.pass_chances.add(true_reliability=reliability, chance=chance)
        if test.test_time is not None:
            response.method.title += ", with the Weibull trade of time for samples"
        return response

    def ComputeToleranceBound(
        self, request: pb.ComputeToleranceBoundRequest, context: grpc.ServicerContext
    ) -> pb.ToleranceBound:
        coverage = request.coverage if request.HasField("coverage") else 0.95
        confidence = request.confidence if request.HasField("confidence") else 0.95
        found = dict(vars(tolerance_bound(request.values[:], coverage, confidence, lower=request.lower)))
        notices = warnings(found.pop("notices"))
        return pb.ToleranceBound(**found, coverage=coverage, confidence=confidence, method=_TOLERANCE, warnings=notices)
