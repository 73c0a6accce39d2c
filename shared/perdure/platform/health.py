"""gRPC health that follows the database."""

import logging
import threading
from collections.abc import Sequence

from grpc_health.v1 import health, health_pb2

from perdure.errors import PerdureError
from perdure.platform import metrics
from perdure.platform.operations import records
from perdure.platform.runtime import Runtime

log = logging.getLogger(__name__)

LIVENESS = "liveness"
_CHECK_S = 1.0


class Health:
    """The names "" and each API say whether calls can succeed. `LIVENESS` says only that the process answers,
    since restarting a service does not mend its database."""

    def __init__(self, runtime: Runtime, apis: Sequence[str], *, needs_database: bool) -> None:
        self.servicer = health.HealthServicer()
        self._runtime = runtime
        self._names = ["", *apis]
        self._needs_database = needs_database
        self._serving: bool | None = None
        self.servicer.set(LIVENESS, health_pb2.HealthCheckResponse.SERVING)

    def start(self) -> None:
        if self._needs_database:
            self._check()
            threading.Thread(target=self._watch, name="health", daemon=True).start()
        else:
            self._set(True)

    def stop(self) -> None:
        self.servicer.enter_graceful_shutdown()

    def _watch(self) -> None:
        while not self._runtime.stopping.wait(_CHECK_S):
            self._check()

    def _check(self) -> None:
        try:
            with self._runtime.database.transaction() as tx:
                metrics.UNFINISHED_OPERATIONS.set(records.unfinished(tx, self._runtime.operations.kinds))
        except Exception as error:
            if self._serving is not False:
                log.error("not serving: %s", error, exc_info=not isinstance(error, PerdureError))
            self._set(False)
        else:
            self._set(True)

    def _set(self, serving: bool) -> None:
        metrics.DATABASE_UP.set(serving)
        if serving != self._serving:
            self._serving = serving
            statuses = health_pb2.HealthCheckResponse
            for name in self._names:
                self.servicer.set(name, statuses.SERVING if serving else statuses.NOT_SERVING)
