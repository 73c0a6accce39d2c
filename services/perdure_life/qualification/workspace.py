"""What a procedure works with: the other services, the spec's data, and the notes that go with its result."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from google.protobuf.message import Message

from perdure.client.acceleration import Acceleration
from perdure.client.statistics import Statistics
from perdure.errors import InvalidInputError, Violation
from perdure.platform.runtime import Runtime
from perdure.reports.content import Coded
from perdure.v1 import common_pb2 as common
from perdure.v1.qualification_common_pb2 import QualificationData, SourceDeparture
from perdure.v1.stress_law_pb2 import AccelerationModel, ConstantSet, StressLaw
from perdure_life.qualification.measurements import Measurements, load

M = TypeVar("M", bound=Message)
T = TypeVar("T")


def _add(items: list[M], item: M) -> None:
    if item not in items:
        items.append(item)


@contextmanager
def blaming(field: str) -> Iterator[None]:
    """Another service names the fields of a request that the user never saw. This names the spec's field instead."""
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError.of(Violation(field, str(found)) for found in error.violations) from None


class Workspace:
    """One plan's or assessment's own. Fields are named from the procedure's part of the spec."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.acceleration = Acceleration(runtime.peers)
        self.statistics = Statistics(runtime.peers)
        self.warnings: list[common.Warning] = []
        self.methods: list[common.Method] = []
        self.departures: list[SourceDeparture] = []
        self.translations: dict[str, str] = {}
        self.input_sha256: dict[str, str] = {}
        self.seed: int | None = None
        self._answers: dict[tuple[str, bytes], Any] = {}

    def say(self, english: str, chinese: str) -> str:
        """The English, for the result. The Chinese is kept for the report."""
        self.translations[english] = chinese
        return english

    def warn(self, code: str, message: str) -> None:
        _add(self.warnings, common.Warning(code=code, message=message))

    def pass_on(self, warnings: Iterable[Coded], source: str) -> None:
        for warning in warnings:
            self.warn(warning.code, f"{source}: {warning.message}")

    def follow(self, reference: str, title: str) -> None:
        _add(self.methods, common.Method(title=title, reference=reference))

    def depart(self, clause: str, description: str) -> None:
        _add(self.departures, SourceDeparture(clause=clause, description=description))

    def ask(self, method: Callable[[M], T], request: M) -> T:
        """Calls once for each request, so that checking a spec and using it share the answer."""
        key = (method.__qualname__, hashlib.sha256(request.SerializeToString(deterministic=True)).digest())
        if key not in self._answers:
            self._answers[key] = method(request)
        answer: T = self._answers[key]
        return answer

    def measurements(self, source: QualificationData) -> Measurements:
        return self.ask(self._load, source)

    def _load(self, source: QualificationData) -> Measurements:
        found = load(source, self.runtime)
        if source.dataset:
            self.input_sha256[found.name] = found.sha256
        self.pass_on(found.notices, found.name)
        return found

    def temperature_factor(
        self, law: StressLaw, constants: ConstantSet.ValueType, use_c: float, test_c: float, field: str
    ) -> float:
        model = AccelerationModel(laws=[law], constants=constants)
        with blaming(field):
            return self.acceleration.factor(model, use={"temp_c": use_c}, test={"temp_c": test_c}).acceleration_factor
