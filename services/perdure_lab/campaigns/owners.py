"""Telling a bench's owner of a change that has been committed."""

from perdure.platform.runtime import Runtime
from perdure_lab.engine.supervisor import Supervisor
from perdure_lab.store import leases

_PATIENCE_S = 5.0


def nudge(runtime: Runtime, bench: int, revision: int | None = None) -> None:
    """Given a revision, also wait a little until the owner has opened the circuits that it calls for."""
    if not runtime.transient:
        runtime.shared(Supervisor).nudge(bench)
    if revision:
        leases.await_owner(runtime.database, bench, revision, _PATIENCE_S)
