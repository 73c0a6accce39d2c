"""Who is calling, in which project and until when: the context of the running call or job."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from perdure.errors import DeadlineExceededError
from perdure.v1.options_pb2 import ROLE_ADMIN, ROLE_VIEWER

ALL_PROJECTS = "*"


@dataclass(frozen=True)
class Caller:
    """A person or program, with its roles by project."""

    subject: str
    roles: Mapping[str, frozenset[int]]
    authenticated: bool = True

    def may(self, role: int, project: str | None) -> bool:
        """Whether the caller holds `role` in the project or, given no project, in any."""
        scopes = self.roles if project is None else (project, ALL_PROJECTS)
        held = {found for scope in scopes for found in self.roles.get(scope, ())}
        return role in held or ROLE_ADMIN in held or (role == ROLE_VIEWER and bool(held))


ANONYMOUS = Caller("anonymous", {ALL_PROJECTS: frozenset({ROLE_ADMIN})}, authenticated=False)


@dataclass(frozen=True)
class Call:
    """`deadline` is on the monotonic clock. `id` joins the log lines of one request across services."""

    caller: Caller
    project: str
    method: str = ""
    id: str = ""
    deadline: float | None = None

    def remaining_s(self) -> float | None:
        return None if self.deadline is None else self.deadline - time.monotonic()

    def check_deadline(self) -> None:
        """Long loops call this, to stop work that nobody waits for."""
        if self.deadline is not None and time.monotonic() > self.deadline:
            raise DeadlineExceededError("the call's deadline passed; allow more time")


CURRENT: ContextVar[Call | None] = ContextVar("call", default=None)


def current_call() -> Call:
    call = CURRENT.get()
    if call is None:
        raise RuntimeError("no call is running; background work needs `acting_as`")
    return call


@contextmanager
def running(call: Call) -> Iterator[Call]:
    token = CURRENT.set(call)
    try:
        yield call
    finally:
        CURRENT.reset(token)


@contextmanager
def acting_as(subject: str, project: str, *roles: int) -> Iterator[Call]:
    """Run background work under a name, with just these roles in one project, also towards other services."""
    with running(Call(Caller(subject, {project: frozenset(roles)}), project)) as call:
        yield call
