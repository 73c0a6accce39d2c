"""Posts notifications, at least once. An address may hold a token, so none is ever logged."""

import hashlib
import hmac
import http.client
import logging
import threading
from contextlib import closing
from datetime import timedelta
from urllib.parse import urlsplit

from google.protobuf.json_format import MessageToJson
from sqlalchemy import func, select

from perdure.errors import PerdureError
from perdure.platform.runtime import Runtime
from perdure.v1.lab_bench_pb2 import BenchWebhook
from perdure.v1.lab_safety_pb2 import LabNotification
from perdure_lab.store.tables import benches, notifications

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 300  # a day, at the longest pause
_TIMEOUT_S = 5.0
_LONGEST_PAUSE_S = 300
_POLL_S = 1.0


def post(hook: BenchWebhook, notification: LabNotification) -> bool:
    body = MessageToJson(notification, preserving_proto_field_name=True, indent=None).encode()
    headers = {"Content-Type": "application/json"}
    if hook.secret:
        headers["X-Perdure-Signature"] = f"sha256={hmac.new(hook.secret.encode(), body, hashlib.sha256).hexdigest()}"
    url = urlsplit(hook.url)
    kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
    try:
        with closing(kind(url.hostname or "", url.port, timeout=_TIMEOUT_S)) as connection:
            connection.request("POST", (url.path or "/") + (url.query and f"?{url.query}"), body, headers)
            outcome: object = connection.getresponse().status
    except (OSError, ValueError, http.client.HTTPException) as error:
        outcome = type(error).__name__
    if outcome not in range(200, 300):
        log.warning("the webhook %s of %s failed with %s", hook.id, notification.bench, outcome)
    return outcome in range(200, 300)


class WebhookSender:
    """Works off the table of notifications. Any replica may take any row."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._send_all, name="lab webhooks", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._wake.set()
        self._thread.join(1)

    def wake(self) -> None:
        self._wake.set()

    def _send_all(self) -> None:
        while not self._runtime.stopping.is_set():
            self._wake.clear()
            try:
                if self._send_one():
                    continue
            except Exception as error:
                if not isinstance(error, PerdureError):
                    log.exception("a notification could not be sent")
            self._wake.wait(_POLL_S)

    def _send_one(self) -> bool:
        column = notifications.c
        due = select(column.key).where(column.due_time <= func.now()).order_by(column.attempts, column.key).limit(1)
        claim = notifications.update().where(column.key.in_(due.with_for_update(skip_locked=True)))
        claim = claim.values(attempts=column.attempts + 1, due_time=func.now() + timedelta(seconds=4 * _TIMEOUT_S))
        with self._runtime.database.transaction() as tx:
            if (row := tx.execute(claim.returning(notifications)).first()) is None:
                return False
            config = tx.execute(select(benches.c.config).where(benches.c.key == row.bench)).scalar_one()
        hook = next((hook for hook in config.webhooks if hook.id == row.webhook), None)
        over = hook is None or post(hook, row.body) or row.attempts >= MAX_ATTEMPTS
        again = func.now() + timedelta(seconds=min(2 ** min(row.attempts - 1, 10), _LONGEST_PAUSE_S))
        with self._runtime.database.transaction() as tx:
            change = notifications.delete() if over else notifications.update().values(due_time=again)
            tx.execute(change.where(column.key == row.key))
        return True
