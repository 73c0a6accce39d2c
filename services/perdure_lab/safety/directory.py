"""Every bench's instruments and webhooks, kept in memory for when the database is down."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from perdure.errors import NotFoundError
from perdure.platform.runtime import Runtime
from perdure.v1.lab_bench_pb2 import Bench
from perdure_lab.store.tables import benches


class BenchDirectory:
    def __init__(self, runtime: Runtime) -> None:
        self.by_key: dict[int, Bench] = {}
        self._runtime = runtime
        self._keys: dict[str, int] = {}
        self._versions: dict[int, int] = {}

    def refresh(self, tx: Connection, versions: Mapping[int, int]) -> None:
        if changed := [key for key, version in versions.items() if self._versions.get(key) != version]:
            for row in tx.execute(select(benches).where(benches.c.key.in_(changed))):
                self.by_key[row.key], self._keys[row.config.name], self._versions[row.key] = (
                    row.config,
                    row.key,
                    row.version,
                )

    def find(self, name: str) -> tuple[int, Bench]:
        """Only a bench that this replica has never seen is looked for in the database."""
        if name not in self._keys or self._runtime.transient:
            _, project, _, bench = name.split("/")
            with self._runtime.database.transaction() as tx:
                query = select(*benches.c["key", "version"]).where(benches.c.project == project, benches.c.id == bench)
                self.refresh(tx, {row.key: row.version for row in tx.execute(query).all()})
        if name not in self._keys:
            raise NotFoundError(f'there is no bench "{name}"')
        return self._keys[name], self.by_key[self._keys[name]]
