"""The tables. An enum is stored as its value's name without the prefix, such as RUNNING."""

from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)
from sqlalchemy.dialects.postgresql import JSONB

from perdure.platform.columns import ProtoJson
from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_campaign_pb2 import Campaign, CampaignResults
from perdure.v1.lab_cell_pb2 import Cell, CellHistoryEntry
from perdure.v1.lab_protocol_pb2 import Protocol
from perdure.v1.lab_record_pb2 import CampaignEvent, ReferenceTest
from perdure.v1.lab_safety_pb2 import Alarm, LabNotification

_metadata = MetaData(schema="lab")
_Time = DateTime(timezone=True)


def _table(name: str, /, **columns: Any) -> Table:
    return Table(name, _metadata, *(Column(column, kind) for column, kind in columns.items()))


# `version` counts changes of the config; `revision` every change that the bench's owner must obey.
benches = _table(
    "benches", key=BigInteger, project=Text, id=Text, config=ProtoJson(Bench), version=BigInteger, revision=BigInteger
)
endpoints = _table("endpoints", fingerprint=Text, bench=BigInteger)
# `clock_s` is the bench's clock at `running_time`, which is null while nothing runs. `world` is the simulator's state.
leases = _table(
    "leases",
    bench=BigInteger,
    holder=Text,
    fence=BigInteger,
    expire_time=_Time,
    batch=BigInteger,
    applied_revision=BigInteger,
    clock_s=Double,
    running_time=_Time,
    world=JSONB,
)
protocols = _table("protocols", project=Text, id=Text, protocol=ProtoJson(Protocol))
# `switched` names the groups that have switched over. `schedules` repeats, by cohort, those that were changed.
campaigns = _table(
    "campaigns",
    key=BigInteger,
    project=Text,
    id=Text,
    bench=BigInteger,
    state=Text,
    spec=ProtoJson(Campaign),
    results=ProtoJson(CampaignResults),
    switched=ARRAY(Text),
    schedules=JSONB,
    last_event=BigInteger,
    create_time=_Time,
    start_time=_Time,
    end_time=_Time,
)
# A cell's key names the series of its pushed readings, and a run's key that of its readings in a campaign.
cells = _table(
    "cells", key=BigInteger, project=Text, id=Text, spec=ProtoJson(Cell), condition=Text, campaign=BigInteger
)
cell_history = _table("cell_history", key=BigInteger, cell=BigInteger, entry=ProtoJson(CellHistoryEntry))
# A cell's part in a campaign, with what people and rules have asked of it. The engine only reads it.
runs = _table(
    "runs",
    key=BigInteger,
    campaign=BigInteger,
    cell=BigInteger,
    cell_id=Text,
    group_id=Text,
    channel=Text,
    removal=Text,
    task_done=Text,
    task_values=JSONB,
    reduced_check_up=Integer,
)
bookings = _table("bookings", bench=BigInteger, kind=Text, resource=Text, campaign=BigInteger)
# Where each cell and cohort stands. Only the engine writes it.
positions = _table("positions", campaign=BigInteger, kind=Text, subject=Text, state=JSONB)
events = _table("events", campaign=BigInteger, sequence=BigInteger, kind=Text, event=ProtoJson(CampaignEvent))
alarms = _table("alarms", id=Text, project=Text, bench=BigInteger, active=Boolean, alarm=ProtoJson(Alarm))
notifications = _table(
    "notifications",
    key=BigInteger,
    bench=BigInteger,
    webhook=Text,
    body=ProtoJson(LabNotification),
    attempts=Integer,
    due_time=_Time,
)
tests = _table(
    "tests",
    key=BigInteger,
    campaign=BigInteger,
    run=BigInteger,
    phase=Text,
    check_up=Integer,
    test=ProtoJson(ReferenceTest),
    marks=JSONB,
    reduced=Boolean,
    delivery=Text,
)
outbox = _table("outbox", campaign=BigInteger, serial=BigInteger, due_time=_Time, failures=Integer)
# A request to the life service is frozen here before it is sent, so that every retry is the same request.
deliveries = _table(
    "deliveries", id=Text, campaign=BigInteger, supplemental=Boolean, rounds=Integer, request=LargeBinary, dataset=Text
)
looks = _table(
    "looks", campaign=BigInteger, number=Integer, dataset=Text, rounds=Integer, request_id=Text, done=Boolean
)

ACTIVE_STATES = ("RUNNING", "PAUSED", "ABORTING")
ENDED_STATES = ("ABORTED", "COMPLETE")
