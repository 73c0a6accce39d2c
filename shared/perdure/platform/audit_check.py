"""Verifies an audit trail."""

from sqlalchemy import Connection, select

from perdure.platform.audit import entry_hash
from perdure.platform.tables import audit_entries
from perdure.v1.admin_pb2 import VerifyAuditTrailResponse


def verify(tx: Connection, project: str, anchor_hash: str) -> VerifyAuditTrailResponse:
    count, head, fault, anchored = 0, "", "", not anchor_hash
    query = select(audit_entries).where(audit_entries.c.project == project).order_by(audit_entries.c.sequence)
    with tx.execute(query.execution_options(yield_per=5000)) as entries:
        for entry in entries.mappings():
            if entry["sequence"] != count + 1:
                fault = f"entry {count + 1} is missing"
            elif entry["hash"] != entry_hash(head, entry):
                fault = f"entry {count + 1} does not match its hash: it, or the one before it, was changed"
            if fault:
                break
            count, head = count + 1, entry["hash"]
            anchored = anchored or head == anchor_hash
    if not fault and not anchored:
        fault = "no entry has the anchor's hash: the trail was cut short or written anew"
    return VerifyAuditTrailResponse(
        project=f"projects/{project}", intact=not fault, entry_count=count, head_hash=head, fault=fault
    )
