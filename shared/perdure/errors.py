"""Domain errors. A service raises them, and the client raises the same class again."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, ClassVar, Self


class PerdureError(Exception):
    """A failure whose message is fit to show. `status` is the name of its gRPC status code."""

    status: ClassVar[str] = "INTERNAL"


@dataclass(frozen=True)
class Violation:
    """One thing wrong with a request. `field` is a path such as `phases[2].humidity_percent`, or empty."""

    field: str
    description: str

    def __str__(self) -> str:
        return f"{self.field}: {self.description}" if self.field else self.description


class InvalidInputError(PerdureError, ValueError):
    """The request or file is wrong. The description says what, where and what to do."""

    status = "INVALID_ARGUMENT"

    def __init__(self, field: str, description: str) -> None:
        super().__init__(field, description)
        self.violations: tuple[Violation, ...] = (Violation(field, description),)

    @classmethod
    def of(cls, violations: Iterable[Violation]) -> Self:
        found = tuple(violations)
        error = cls(found[0].field, found[0].description)
        error.violations = found
        return error

    def __str__(self) -> str:
        return "\n".join(map(str, self.violations))


class NotFoundError(PerdureError):
    """No such resource."""

    status = "NOT_FOUND"


class AlreadyExistsError(PerdureError):
    """The name or request id is taken."""

    status = "ALREADY_EXISTS"


class FailedPreconditionError(PerdureError):
    """The request is well formed, but the present state forbids it."""

    status = "FAILED_PRECONDITION"


class AbortedError(PerdureError):
    """A concurrent change won; read again and repeat."""

    status = "ABORTED"


class UnauthenticatedError(PerdureError):
    """No valid token came with the call."""

    status = "UNAUTHENTICATED"


class PermissionDeniedError(PerdureError):
    """The caller lacks the role."""

    status = "PERMISSION_DENIED"


class ResourceExhaustedError(PerdureError):
    """A limit on load or size was reached."""

    status = "RESOURCE_EXHAUSTED"


class UnavailableError(PerdureError):
    """A service or the database cannot be reached; the same call may succeed later."""

    status = "UNAVAILABLE"


class DeadlineExceededError(PerdureError):
    """The time allowed ran out."""

    status = "DEADLINE_EXCEEDED"


class CancelledError(PerdureError):
    """The caller gave up on the call or operation."""

    status = "CANCELLED"


class UnimplementedError(PerdureError):
    """The server does not offer the method."""

    status = "UNIMPLEMENTED"


class Problems:
    """Collects violations, so that a request gets all of its problems at once."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []

    def add(self, field: str, description: str) -> None:
        self.violations.append(Violation(field, description))

    def require(self, holds: Any, field: str, description: str) -> bool:
        if not holds:
            self.add(field, description)
        return bool(holds)

    @contextmanager
    def under(self, path: str = "") -> Iterator[None]:
        """Collect an `InvalidInputError` of the block, with `path` put before each of its fields."""
        try:
            yield
        except InvalidInputError as error:
            for violation in error.violations:
                self.add(".".join(filter(None, (path, violation.field))), violation.description)

    def raise_any(self) -> None:
        if self.violations:
            raise InvalidInputError.of(self.violations)


def suggestion(given: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = sorted(known)
    lowered = {name.lower(): name for name in names}
    nearest = get_close_matches(given.lower()[:200], lowered, n=1)
    return f'did you mean "{lowered[nearest[0]]}"?' if nearest else f"choose from {', '.join(names)}"
