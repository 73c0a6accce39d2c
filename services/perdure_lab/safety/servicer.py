"""SafetyService."""

import time

import grpc
from sqlalchemy import select

from perdure.errors import NotFoundError
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.names import resource_id, resource_name
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_safety_pb2 as pb
from perdure.v1.lab_safety_pb2_grpc import SafetyServiceServicer
from perdure_lab.campaigns.owners import nudge
from perdure_lab.safety.stop import emergency_stop
from perdure_lab.store import alarms, events, leases, tables
from perdure_lab.store.notes import checked_note


class SafetyServicer(SafetyServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def EmergencyStop(
        self, request: pb.EmergencyStopRequest, context: grpc.ServicerContext
    ) -> pb.EmergencyStopResponse:
        name = resource_name("benches", resource_id(request.name, "benches"))
        return emergency_stop(self._runtime, name, request.reason)

    def ListAlarms(self, request: pb.ListAlarmsRequest, context: grpc.ServicerContext) -> pb.ListAlarmsResponse:
        column = tables.alarms.c
        query = select(*column["id", "alarm"]).where(column.project == current_call().project)
        with self._runtime.database.transaction() as tx:
            rows, token = paging.page(
                tx, query.where(column.active) if request.active_only else query, column.id, request
            )
        return pb.ListAlarmsResponse(alarms=[row["alarm"] for row in rows], next_page_token=token)

    def ClearAlarm(self, request: pb.ClearAlarmRequest, context: grpc.ServicerContext) -> pb.Alarm:
        column, call = tables.alarms.c, current_call()
        this = (column.project == call.project, column.id == resource_id(request.name, "alarms"))
        with self._runtime.database.transaction() as tx:
            row = tx.execute(select(tables.alarms).where(*this).with_for_update()).first()
            if row is None:
                raise NotFoundError(f'there is no alarm "{request.name}"')
            alarm: pb.Alarm = row.alarm
            note = checked_note(request.note, "note", "say why it is safe to go on")
            if not row.active:
                return alarm
            alarm.active, alarm.cleared_by, alarm.clear_note = False, call.caller.subject, note
            alarm.clear_time.CopyFrom(events.stamp(time.time()))
            tx.execute(tables.alarms.update().where(*this).values(active=False, alarm=alarm))
            for campaign in alarms.affected_campaigns(tx, row.bench, alarm):
                events.note(tx, campaign, row.bench, "ALARM_CLEARED", note, resource=alarm.name)
            leases.revise(tx, row.bench)
            audit.record(tx, "alarm.clear", alarm.name, note)
        nudge(self._runtime, row.bench)
        return alarm
