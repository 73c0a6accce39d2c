"""API keys. A token holds 256 random bits, so its plain SHA-256 is safe to store."""

import hashlib
import hmac
import math
import re
import secrets
import threading
import time
from datetime import UTC, datetime

from sqlalchemy import Connection, RowMapping, func, select

from perdure.errors import NotFoundError, PermissionDeniedError, Problems, UnauthenticatedError
from perdure.messages import timestamp
from perdure.platform import audit
from perdure.platform.access.roles import ROLE_NAMES
from perdure.platform.calls import ALL_PROJECTS, Caller, current_call
from perdure.platform.failures import surviving
from perdure.platform.names import new_id, resource_name
from perdure.platform.runtime import Runtime
from perdure.platform.tables import api_keys
from perdure.v1.admin_pb2 import ApiKey
from perdure.v1.options_pb2 import ROLE_ADMIN

PREFIX = "pdk_"
COLLECTION = "apiKeys"
_TOKEN = re.compile(rf"{PREFIX}([0-9a-f]+)_[0-9a-f]{{64}}")
_REFRESH_S = 1.0


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def to_proto(row: RowMapping) -> ApiKey:
    return ApiKey(
        name=resource_name(COLLECTION, row["id"]),
        display_name=row["display_name"],
        roles=row["roles"],
        all_projects=row["all_projects"],
        create_time=timestamp(row["create_time"]),
        expire_time=timestamp(row["expire_time"]),
        revoke_time=timestamp(row["revoke_time"]),
    )


def _require_reach(all_projects: bool) -> None:
    if all_projects and not current_call().caller.may(ROLE_ADMIN, ALL_PROJECTS):
        raise PermissionDeniedError("a key for all projects needs the role admin in all projects")


def new_token() -> str:
    return f"{PREFIX}{new_id()}_{secrets.token_hex(32)}"


def create(tx: Connection, key: ApiKey, token: str) -> ApiKey:
    problems = Problems()
    problems.require(0 < len(key.display_name.strip()) <= 200, "api_key.display_name", "give 1 to 200 characters")
    problems.require(key.roles and all(key.roles), "api_key.roles", f"choose from {', '.join(ROLE_NAMES.values())}")
    problems.raise_any()
    _require_reach(key.all_projects)
    row = api_keys.insert().values(
        id=token.split("_")[1],
        project=current_call().project,
        display_name=key.display_name,
        roles=sorted(set(key.roles)),
        all_projects=key.all_projects,
        secret_sha256=_digest(token),
        expire_time=key.expire_time.ToDatetime(UTC) if key.HasField("expire_time") else None,
    )
    made = to_proto(tx.execute(row.returning(api_keys)).mappings().one())
    roles = ", ".join(ROLE_NAMES[role] for role in made.roles) + " in all projects" * key.all_projects
    audit.record(tx, "api_key.create", made.name, f"{key.display_name}: {roles}")
    return made


def get(tx: Connection, key_id: str) -> ApiKey:
    query = select(api_keys).where(api_keys.c.id == key_id, api_keys.c.project == current_call().project)
    if (row := tx.execute(query).mappings().first()) is None:
        raise NotFoundError(f"{resource_name(COLLECTION, key_id)} does not exist")
    return to_proto(row)


def revoke(tx: Connection, key_id: str) -> ApiKey:
    key = get(tx, key_id)
    _require_reach(key.all_projects)
    live = api_keys.update().where(api_keys.c.id == key_id, api_keys.c.revoke_time.is_(None))
    if tx.execute(live.values(revoke_time=func.now())).rowcount:
        audit.record(tx, "api_key.revoke", key.name)
    return get(tx, key_id)


class KeyRing:
    """A copy of the live keys, renewed every second, so that an emergency stop is let in while the database is down."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._keys: dict[str, RowMapping] = {}
        self._reading = threading.Lock()
        self._read_at = -math.inf
        threading.Thread(target=self._keep_fresh, name="api keys", daemon=True).start()

    def refresh(self) -> None:
        """Callers that wait together share one read, so a flood of unknown keys holds one connection at most."""
        asked = time.monotonic()
        with self._reading:
            if self._read_at > asked:
                return
            self._read_at = time.monotonic()
            try:
                with self._runtime.database.transaction() as tx:
                    rows = tx.execute(select(api_keys).where(api_keys.c.revoke_time.is_(None))).mappings()
                    self._keys = {row["id"]: row for row in rows}
            except BaseException:
                self._read_at = -math.inf
                raise

    def _keep_fresh(self) -> None:
        while True:
            with surviving("reading the API keys"):
                self.refresh()
            if self._runtime.stopping.wait(_REFRESH_S):
                return

    def verify(self, token: str) -> Caller:
        match = _TOKEN.fullmatch(token)
        if match and match[1] not in self._keys:
            self.refresh()
        row = self._keys.get(match[1]) if match else None
        if row is None or not hmac.compare_digest(row["secret_sha256"], _digest(token)):
            raise UnauthenticatedError("the API key is unknown or revoked")
        if row["expire_time"] and row["expire_time"] <= datetime.now(UTC):
            raise UnauthenticatedError("the API key has expired")
        scope = ALL_PROJECTS if row["all_projects"] else row["project"]
        return Caller(f"key:{row['id']} ({row['display_name']})", {scope: frozenset(row["roles"])})
