"""Stored protocols."""

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import AlreadyExistsError, NotFoundError, Problems
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.names import checked_id, resource_id, resource_name
from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.structure import check_protocol
from perdure_lab.store.tables import protocols


def create(tx: Connection, request: pb.CreateProtocolRequest) -> pb.Protocol:
    protocol, problems = pb.Protocol(), Problems()
    protocol.CopyFrom(request.protocol)
    protocol.name = resource_name("protocols", checked_id(request.protocol_id, "protocol_id"))
    with problems.under("protocol"):
        check_protocol(protocol)
    problems.raise_any()
    row = insert(protocols).values(project=current_call().project, id=request.protocol_id, protocol=protocol)
    if not tx.scalar(row.on_conflict_do_nothing().returning(protocols.c.id)):
        raise AlreadyExistsError(
            f'protocol_id: there is a protocol "{request.protocol_id}" already; a change needs a new id'
        )
    audit.record(tx, "protocol.create", protocol.name)
    return protocol


def get(tx: Connection, name: str, field: str = "name") -> pb.Protocol:
    this = (protocols.c.project == current_call().project, protocols.c.id == resource_id(name, "protocols", field))
    protocol: pb.Protocol | None = tx.scalar(select(protocols.c.protocol).where(*this))
    if protocol is None:
        raise NotFoundError(f'there is no protocol "{name}"')
    return protocol


def list_page(tx: Connection, request: pb.ListProtocolsRequest) -> pb.ListProtocolsResponse:
    query = select(protocols).where(protocols.c.project == current_call().project)
    rows, token = paging.page(tx, query, protocols.c.id, request)
    return pb.ListProtocolsResponse(protocols=[row["protocol"] for row in rows], next_page_token=token)
