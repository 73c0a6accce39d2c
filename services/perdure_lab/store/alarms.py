"""Stored alarms. Any replica may store one, with or without the lease: an alarm only ever opens circuits."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from perdure.platform.names import new_id, project_of, resource_name
from perdure.v1.lab_safety_pb2 import Alarm, AlarmKind, LabNotification
from perdure_lab.store import events, leases
from perdure_lab.store.notes import printable
from perdure_lab.store.tables import ACTIVE_STATES, alarms, bookings, campaigns


def new_alarm(
    bench: str,
    kind: str,
    message: str,
    at_s: float,
    *,
    channels: Sequence[str] = (),
    chambers: Sequence[str] = (),
    stop_chambers: bool = False,
) -> Alarm:
    return Alarm(
        name=resource_name("alarms", new_id(), project_of(bench, "name")),
        bench=bench,
        kind=AlarmKind.Value(f"ALARM_KIND_{kind}"),
        message=printable(message),
        channels=channels,
        chambers=chambers,
        chambers_stopped=stop_chambers,
        raise_time=events.stamp(at_s),
        active=True,
    )


def id_of(alarm: Alarm) -> str:
    return alarm.name.rpartition("/")[2]


def covers(alarm: Alarm, channel: str, chamber: str) -> bool:
    return not (alarm.channels or alarm.chambers) or channel in alarm.channels or chamber in alarm.chambers


def notification(alarm: Alarm) -> LabNotification:
    text = f"Alarm on bench {alarm.bench.rpartition('/')[2]}: {alarm.message}"
    return LabNotification(id=alarm.name, kind="ALARM_RAISED", text=text, bench=alarm.bench, alarm=alarm)


def active(tx: Connection, bench: int) -> list[Alarm]:
    return list(tx.scalars(select(alarms.c.alarm).where(alarms.c.bench == bench, alarms.c.active)))


def affected_campaigns(tx: Connection, bench: int, alarm: Alarm) -> list[int]:
    query = select(campaigns.c.key).where(campaigns.c.bench == bench, campaigns.c.state.in_(ACTIVE_STATES))
    if alarm.channels or alarm.chambers:
        channel = (bookings.c.kind == "channel") & bookings.c.resource.in_(list(alarm.channels))
        chamber = (bookings.c.kind == "chamber") & bookings.c.resource.in_(list(alarm.chambers))
        query = query.where(campaigns.c.key.in_(select(bookings.c.campaign).where(channel | chamber)))
    return list(tx.scalars(query.order_by(campaigns.c.key)))


def store(tx: Connection, bench: int, alarm: Alarm, subject: str, *, told: Iterable[str] = ()) -> int | None:
    """Store an alarm with its events and notifications, and return the bench's revision; None if it was there."""
    row = {"id": id_of(alarm), "project": project_of(alarm.name, "name"), "bench": bench, "active": True}
    if not tx.scalar(insert(alarms).values(**row, alarm=alarm).on_conflict_do_nothing().returning(alarms.c.id)):
        return None
    at_s = alarm.raise_time.ToMicroseconds() / 1e6
    for campaign in affected_campaigns(tx, bench, alarm):
        raised = events.event("ALARM_RAISED", alarm.message, at_s, subject=subject, resource=alarm.name)
        events.append(tx, campaign, [raised])
    events.notify(tx, bench, notification(alarm), told=told)
    return leases.revise(tx, bench)
