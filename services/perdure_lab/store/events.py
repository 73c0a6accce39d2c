"""A campaign's append-only log, and the notifications that some of its events cause."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp
from sqlalchemy import Connection, func, select, type_coerce
from sqlalchemy.dialects.postgresql import JSONB

from perdure.platform.calls import CURRENT
from perdure.platform.names import resource_name
from perdure.v1 import lab_record_pb2 as pb
from perdure.v1.lab_safety_pb2 import LabNotification
from perdure_lab.store.tables import benches, campaigns, events, leases, notifications

SERVICE = "lab"
AT_ONCE = 500
_CALLS_FOR_A_PERSON = (pb.CAMPAIGN_EVENT_KIND_MANUAL_STEP_WAITING, pb.CAMPAIGN_EVENT_KIND_END_OF_TEST_MET)


def stamp(unix_s: float) -> Timestamp:
    return Timestamp(seconds=int(unix_s), nanos=int(unix_s % 1 * 1e6) * 1000)


def kind_name(kind: pb.CampaignEventKind.ValueType) -> str:
    return pb.CampaignEventKind.Name(kind).removeprefix("CAMPAIGN_EVENT_KIND_")


def event(kind: str, message: str, at_s: float, **fields: Any) -> pb.CampaignEvent:
    fields.setdefault("subject", SERVICE)
    return pb.CampaignEvent(
        kind=pb.CampaignEventKind.Value(f"CAMPAIGN_EVENT_KIND_{kind}"), message=message, time=stamp(at_s), **fields
    )


def bench_time_s(tx: Connection, bench: int) -> float:
    """The time on the bench's clock, which a simulation may have run ahead of the real one."""
    config = type_coerce(benches.c.config, JSONB)
    simulated = config.has_key("simulation") & (func.coalesce(config["simulation"]["speed"].as_float(), 0) != 1)
    query = select(leases.c.clock_s).join(benches, benches.c.key == leases.c.bench)
    return tx.scalar(query.where(benches.c.key == bench, simulated)) or time.time()


def note(tx: Connection, campaign: int, bench: int, kind: str, message: str, **fields: Any) -> None:
    """Log one event, now and in the name of the caller."""
    call = CURRENT.get()
    subject = call.caller.subject if call else SERVICE
    append(tx, campaign, [event(kind, message, bench_time_s(tx, bench), subject=subject, **fields)])


def append(tx: Connection, campaign: int, new: Sequence[pb.CampaignEvent]) -> None:
    """The campaign's row stays locked to the commit, so that readers see the sequence without gaps."""
    numbering = campaigns.update().where(campaigns.c.key == campaign)
    numbering = numbering.values(last_event=campaigns.c.last_event + len(new))
    row = tx.execute(numbering.returning(*campaigns.c["last_event", "project", "id", "bench"])).one()
    rows, told = [], set()
    for sequence, item in enumerate(new, row.last_event - len(new) + 1):
        item.sequence = sequence
        rows.append({"campaign": campaign, "sequence": sequence, "kind": kind_name(item.kind), "event": item})
        ended = item.kind == pb.CAMPAIGN_EVENT_KIND_STATE_CHANGED and item.subject == SERVICE
        if (ended or item.kind in _CALLS_FOR_A_PERSON) and item.message not in told:
            told.add(item.message)
            name = resource_name("campaigns", row.id, row.project)
            body = LabNotification(id=f"{name}/events/{sequence}", kind=kind_name(item.kind), campaign=name)
            body.text = f"Campaign {row.id}: {item.message}"
            notify(tx, row.bench, body)
    tx.execute(events.insert(), rows)


def notify(tx: Connection, bench: int, body: LabNotification, *, told: Iterable[str] = ()) -> None:
    """Queue the body for each of the bench's webhooks but those already `told`."""
    config = tx.execute(select(benches.c.config).where(benches.c.key == bench)).scalar_one()
    body.bench = config.name
    if waiting := [hook.id for hook in config.webhooks if hook.id not in told]:
        tx.execute(notifications.insert(), [{"bench": bench, "webhook": hook, "body": body} for hook in waiting])


def after(tx: Connection, campaign: int, sequence: int) -> list[pb.CampaignEvent]:
    query = select(events.c.event).where(events.c.campaign == campaign, events.c.sequence > sequence)
    return list(tx.scalars(query.order_by(events.c.sequence).limit(AT_ONCE)))
