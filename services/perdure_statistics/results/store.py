"""Stored simulations and plans. Neither ever changes, and nothing inside them is searched."""

from datetime import datetime
from typing import Generic, TypeVar

from sqlalchemy import Column, Connection, DateTime, MetaData, Table, Text, select

from perdure.errors import NotFoundError
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.columns import ProtoJson
from perdure.platform.names import new_id, resource_id, resource_name
from perdure.v1.statistics_plan_pb2 import LifeTestPlan
from perdure.v1.statistics_simulation_pb2 import LifeTestSimulation

M = TypeVar("M", LifeTestPlan, LifeTestSimulation)


class Store(Generic[M]):
    def __init__(self, collection: str, message_type: type[M]) -> None:
        self._collection = collection
        self._table = Table(
            collection,
            MetaData(schema="statistics"),
            Column("id", Text, primary_key=True),
            Column("project", Text),
            Column("create_time", DateTime(timezone=True)),
            Column("content", ProtoJson(message_type)),
        )

    def _named(self, identity: str, create_time: datetime, content: M) -> M:
        content.name = resource_name(self._collection, identity)
        content.create_time.FromDatetime(create_time)
        return content

    def add(self, tx: Connection, content: M) -> M:
        row = self._table.insert().values(id=new_id(), project=current_call().project, content=content)
        identity, created = tx.execute(row.returning(self._table.c.id, self._table.c.create_time)).one()
        stored = self._named(identity, created, content)
        audit.record(tx, f"{self._collection.removesuffix('s')}.create", stored.name)
        return stored

    def get(self, tx: Connection, name: str, field: str = "name") -> M:
        identity, columns = resource_id(name, self._collection, field), self._table.c
        query = select(self._table).where(columns.id == identity, columns.project == current_call().project)
        if (row := tx.execute(query).first()) is None:
            raise NotFoundError(f"{resource_name(self._collection, identity)} does not exist")
        return self._named(row.id, row.create_time, row.content)

    def page(self, tx: Connection, request: paging.PageRequest) -> tuple[list[M], str]:
        query = select(self._table).where(self._table.c.project == current_call().project)
        rows, token = paging.page(tx, query, self._table.c.id, request)
        return [self._named(row["id"], row["create_time"], row["content"]) for row in rows], token


PLANS = Store("plans", LifeTestPlan)
SIMULATIONS = Store("simulations", LifeTestSimulation)
