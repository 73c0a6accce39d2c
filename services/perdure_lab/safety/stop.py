"""The emergency stop, on whichever replica the call lands."""

import threading
import time

from perdure.platform.calls import current_call
from perdure.platform.runtime import Runtime
from perdure.v1.lab_safety_pb2 import EmergencyStopResponse
from perdure_lab.benches.rig import is_embedded
from perdure_lab.engine.supervisor import Supervisor
from perdure_lab.safety.alarm_post import AlarmPost, Letter
from perdure_lab.safety.direct_stop import stop_directly
from perdure_lab.safety.directory import BenchDirectory
from perdure_lab.store import alarms, leases

_OWNER_S = 5.0
_DATABASE_S = 2.0


def emergency_stop(runtime: Runtime, name: str, reason: str) -> EmergencyStopResponse:
    """The owner stops its own instruments. Any other replica stops them over new connections, while the stored alarm
    tells the owner to do the same. Nothing here waits for the database before the circuits are open."""
    key, bench = runtime.shared(BenchDirectory).find(name)
    subject, post = current_call().caller.subject, runtime.shared(AlarmPost)
    owner = None if runtime.transient else runtime.shared(Supervisor).owners.get(key)
    owner = owner if owner and owner.is_alive() else None
    message = f"Emergency stop by {subject}{reason and f': {reason}'}"
    now = owner.engine.clock.now() if owner else time.time()
    alarm = alarms.new_alarm(bench.name, "EMERGENCY_STOP", message, now, stop_chambers=True)
    letter = post.send(key, alarm, subject)
    if runtime.transient:
        threading.Thread(target=post.store, args=(letter,), daemon=True).start()
    failures = owner.emergency_stop(alarm, _OWNER_S) if owner else {"the bench": "its owner has not confirmed"}
    if failures and not is_embedded(bench):
        direct = stop_directly(bench)
        failures = {what: why for what, why in direct.items() if what in failures or not owner}
    if not letter.stored.wait(0.2):
        post.spool(letter)
        letter.stored.wait(_DATABASE_S)
    if not owner:
        confirmed = _owner_confirms(runtime, letter)
        # Simulated instruments inside no owner do not run.
        failures = {} if confirmed or (confirmed is None and is_embedded(bench)) else failures
        if confirmed is False and letter.revision:
            failures = failures or {"the bench": "its circuits were opened, but its owner has not confirmed the stop"}
    return EmergencyStopResponse(
        confirmed=not failures,
        unconfirmed=[f"{what}: {why}" for what, why in failures.items()],
        alarm=alarm,
        recorded=letter.stored.is_set(),
    )


def _owner_confirms(runtime: Runtime, letter: Letter) -> bool | None:
    return leases.await_owner(runtime.database, letter.bench, letter.revision, _OWNER_S) if letter.revision else False
