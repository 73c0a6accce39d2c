"""Stored benches."""

from typing import Any

from sqlalchemy import Connection, Row, select
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import AlreadyExistsError, FailedPreconditionError, NotFoundError, Problems
from perdure.messages import timestamp
from perdure.platform import audit, paging
from perdure.platform.calls import current_call
from perdure.platform.names import checked_id, resource_id, resource_name
from perdure.v1 import lab_bench_pb2 as pb
from perdure.v1.options_pb2 import ROLE_ADMIN
from perdure_lab.benches.checks import complete_bench, fingerprints
from perdure_lab.engine.bench_engine import wiring_of
from perdure_lab.store.leases import HELD
from perdure_lab.store.tables import benches, bookings, campaigns, endpoints, leases

BenchRow = Row[*tuple[Any, ...]]
_WITH_OWNER = select(benches, *leases.c["holder", "fence", "expire_time"], HELD.label("held")).join(
    leases, leases.c.bench == benches.c.key
)


def find(tx: Connection, name: str, field: str = "name", *, lock: bool = False) -> BenchRow:
    """With `lock`, nobody else books on the bench or changes it until the commit."""
    query = _WITH_OWNER.where(
        benches.c.project == current_call().project, benches.c.id == resource_id(name, "benches", field)
    )
    row = tx.execute(query.with_for_update(of=benches, key_share=True) if lock else query).first()
    if row is None:
        raise NotFoundError(f'there is no bench "{name}"')
    return row


def _shown(row: Any) -> pb.Bench:
    bench: pb.Bench = row["config"]
    call = current_call()
    is_admin = call.caller.may(ROLE_ADMIN, call.project)
    for instrument in bench.instruments:
        instrument.secret = ""
        if not is_admin:
            instrument.address = ""
            instrument.options.clear()
    for hook in bench.webhooks:
        hook.secret, hook.url = "", hook.url if is_admin else ""
    if row["held"]:
        bench.owner.CopyFrom(
            pb.BenchOwner(holder=row["holder"], fence=row["fence"], expire_time=timestamp(row["expire_time"]))
        )
    return bench


def get(tx: Connection, name: str) -> pb.Bench:
    return _shown(find(tx, name)._mapping)


def list_page(tx: Connection, request: pb.ListBenchesRequest) -> pb.ListBenchesResponse:
    rows, token = paging.page(tx, _WITH_OWNER.where(benches.c.project == current_call().project), benches.c.id, request)
    return pb.ListBenchesResponse(benches=map(_shown, rows), next_page_token=token)


def _completed(given: pb.Bench, bench_id: str) -> pb.Bench:
    bench, problems = pb.Bench(), Problems()
    bench.CopyFrom(given)
    bench.ClearField("owner")
    bench.name = resource_name("benches", bench_id)
    with problems.under("bench"):
        complete_bench(bench)
        fingerprints(bench)
    problems.raise_any()
    return bench


def _claim_endpoints(tx: Connection, key: int, bench: pb.Bench) -> None:
    """Two benches with one channel would be two owners of it."""
    tx.execute(endpoints.delete().where(endpoints.c.bench == key))
    if marks := fingerprints(bench):
        claim = insert(endpoints).values([{"fingerprint": mark, "bench": key} for mark in sorted(marks)])
        claimed = set(tx.scalars(claim.on_conflict_do_nothing().returning(endpoints.c.fingerprint)))
        if taken := [field for mark, field in marks.items() if mark not in claimed]:
            raise AlreadyExistsError(f"bench.{taken[0]}: another bench has it already; take it off that one first")


def create(tx: Connection, request: pb.CreateBenchRequest) -> pb.Bench:
    bench = _completed(request.bench, checked_id(request.bench_id, "bench_id"))
    row = insert(benches).values(project=current_call().project, id=request.bench_id, config=bench)
    key = tx.scalar(row.on_conflict_do_nothing().returning(benches.c.key))
    if key is None:
        raise AlreadyExistsError(f'bench_id: there is a bench "{request.bench_id}" already')
    tx.execute(leases.insert().values(bench=key))
    _claim_endpoints(tx, key, bench)
    audit.record(tx, "bench.create", bench.name)
    return get(tx, bench.name)


def update(tx: Connection, request: pb.UpdateBenchRequest) -> pb.Bench:
    row = find(tx, request.name, lock=True)
    old: pb.Bench = row.config
    given = pb.Bench()
    given.CopyFrom(request.bench)
    for parts, olds in ((given.instruments, old.instruments), (given.webhooks, old.webhooks)):
        secrets = {each.id: each.secret for each in olds}
        for part in parts:
            part.secret = part.secret or secrets.get(part.id, "")
    bench = _completed(given, row.id)
    _check_change(tx, row.key, wiring_of(old), wiring_of(bench))
    changed = {"config": bench, "version": benches.c.version + 1, "revision": benches.c.revision + 1}
    tx.execute(benches.update().where(benches.c.key == row.key).values(changed))
    _claim_endpoints(tx, row.key, bench)
    fields = [field.name for field in bench.DESCRIPTOR.fields if getattr(bench, field.name) != getattr(old, field.name)]
    audit.record(tx, "bench.update", bench.name, ", ".join(fields))
    return get(tx, bench.name)


def _check_change(tx: Connection, key: int, old: pb.Bench, new: pb.Bench) -> None:
    if old == new:
        return
    if (old.HasField("simulation"), old.simulation.speed) != (new.HasField("simulation"), new.simulation.speed):
        raise FailedPreconditionError("a bench's clock cannot change; make a new bench for another simulation speed")
    running = select(campaigns.c.id).where(campaigns.c.bench == key, campaigns.c.state == "RUNNING")
    if name := tx.scalar(running.limit(1)):
        raise FailedPreconditionError(
            f'the campaign "{name}" is running, so only calibrations, webhooks and the title may change; pause it first'
        )
    for kind, resource in tx.execute(select(*bookings.c["kind", "resource"]).where(bookings.c.bench == key)):
        if _booked_part(old, kind, resource) != _booked_part(new, kind, resource):
            raise FailedPreconditionError(f'the {kind} "{resource}" is booked, so neither it nor its driver may change')


def _booked_part(bench: pb.Bench, kind: str, resource: str) -> tuple[object, ...]:
    part = next((each for each in getattr(bench, f"{kind}s") if each.id == resource), None)
    return part, next((each.driver for each in bench.instruments if part and each.id == part.instrument), None)
