"""Reduces the tests that wait for it, and applies the rules that need only their results."""

import logging
from statistics import fmean

from sqlalchemy import Connection, Text, cast, func, select, type_coerce
from sqlalchemy.dialects.postgresql import JSONB

from perdure.platform.database import Database
from perdure.v1.lab_campaign_pb2 import Campaign, CampaignGroup
from perdure.v1.lab_record_pb2 import ReferenceTest
from perdure_lab.results.quantities import change
from perdure_lab.results.records import locked_campaign, spec_of, store_results
from perdure_lab.results.reduction import reduce_test
from perdure_lab.store import events, leases, readings
from perdure_lab.store.tables import campaigns, cells, runs, tests

log = logging.getLogger(__name__)

_AT_ONCE = 64


def reduce_waiting(database: Database, campaign: int | None = None) -> bool:
    """Reduce some tests of one campaign, and say whether any waited. Two replicas may do the same
    work, and the first to commit counts."""
    with database.transaction() as tx:
        campaign = campaign or tx.scalar(select(func.min(tests.c.campaign)).where(~tests.c.reduced))
        query = (
            select(tests, cells.c.spec).join(runs, runs.c.key == tests.c.run).join(cells, cells.c.key == runs.c.cell)
        )
        query = query.where(tests.c.campaign == campaign, ~tests.c.reduced).order_by(tests.c.key).limit(_AT_ONCE)
        if campaign is None or not (rows := tx.execute(query).all()):
            return False
        spec = spec_of(tx, campaign)
    for row in rows:
        test: ReferenceTest = row.test
        with database.transaction() as tx:
            found = readings.read_columns(tx, row.run, test.first_sequence, test.last_sequence if row.marks else 0)
        try:
            reduce_test(test, row.marks, found, row.spec.ratings)
        except Exception as error:
            # One test that cannot be reduced must not hold up its campaign for good.
            log.exception("a test could not be reduced")
            test.reduced = True
            test.warnings.add(
                code="NOT_REDUCED", message=f"Its readings could not be reduced ({type(error).__name__})."
            )
    with database.transaction() as tx:
        for row in rows:
            tx.execute(
                tests.update().where(tests.c.key == row.key, ~tests.c.reduced).values(test=row.test, reduced=True)
            )
        if spec.analysis.retire_at_change or any(group.protocol.HasField("switch_over") for group in spec.groups):
            _judge(tx, campaign, spec)
    return True


def _values(tx: Connection, campaign: int, quantity: str) -> dict[int, list[tuple[int, float | None]]]:
    """Each run's reduced reference tests in order, with the quantity where they have it."""
    value = type_coerce(tests.c.test, JSONB)["values"][quantity].as_float()
    query = select(tests.c.run, tests.c.check_up, value).where(tests.c.campaign == campaign, tests.c.reduced)
    found: dict[int, list[tuple[int, float | None]]] = {}
    for run, check_up, number in tx.execute(query.where(tests.c.phase == "REFERENCE_TEST").order_by(tests.c.check_up)):
        found.setdefault(run, []).append((check_up, number))
    return found


def _aged(group: CampaignGroup, quantity: str, taken: list[tuple[int, float | None]]) -> float | None:
    values = [value for _, value in taken if value is not None]
    return change(group.protocol, quantity, values[0], values[-1]) if len(values) > 1 else None


def _judge(tx: Connection, campaign: int, spec: Campaign) -> None:
    row, quantity = locked_campaign(tx, campaign), spec.analysis.quantity
    history, groups = _values(tx, campaign, quantity), {group.id: group for group in spec.groups}
    present, retired = [], 0
    for run in tx.execute(select(runs).where(runs.c.campaign == campaign, runs.c.removal.is_(None))).all():
        taken = history.get(run.key, [])
        present.append((run, last := taken[-1][0] if taken else -1))
        if last == run.reduced_check_up:
            continue
        values: dict[str, object] = {"reduced_check_up": last}
        aged = _aged(groups[run.group_id], quantity, taken)
        if aged is not None and 0 < spec.analysis.retire_at_change <= aged:
            values["removal"], retired = "FINISHED", retired + 1
            message = f"Cell {run.cell_id} has reached its end: {quantity} changed by {aged:.1%}."
            events.note(tx, campaign, row.bench, "END_OF_TEST_MET", message, cell=run.cell_id)
        tx.execute(runs.update().where(runs.c.key == run.key).values(values))
    if retired and retired == len(present) and not row.results.end_of_test_met:
        row.results.end_of_test_met, row.results.end_of_test_reason = True, "Every cell has reached its end."
        store_results(tx, campaign, row.results)
    for group in spec.groups:
        members = {run.key: last for run, last in present if run.group_id == group.id}
        if group.protocol.HasField("switch_over") and group.id not in row.switched and len({*members.values()}) == 1:
            _switch_if_due(tx, campaign, row.bench, group, list(members))
    leases.revise(tx, row.bench)


def _switch_if_due(tx: Connection, campaign: int, bench: int, group: CampaignGroup, members: list[int]) -> None:
    quantity = group.protocol.quantity
    history = _values(tx, campaign, quantity)
    known = [aged for run in members if (aged := _aged(group, quantity, history.get(run, []))) is not None]
    if known and fmean(known) >= group.protocol.switch_over.at_change:
        switched = func.array_append(campaigns.c.switched, cast(group.id, Text))
        tx.execute(campaigns.update().where(campaigns.c.key == campaign).values(switched=switched))
        message = f"Group {group.id} switches over: {quantity} changed by {fmean(known):.1%}."
        events.note(tx, campaign, bench, "SWITCHED_OVER", message)
