"""Reduces the tests that wait for it, and applies the rules that need only their results."""

import logging
from statistics import fmean

from sqlalchemy import Connection, func, select

from perdure.platform.database import Database
from perdure.v1.lab_campaign_pb2 import Campaign, CampaignGroup
from perdure.v1.lab_record_pb2 import ReferenceTest
from perdure_lab.results.quantities import change
from perdure_lab.results.reduction import reduce_test
from perdure_lab.store import events, leases, readings
from perdure_lab.store.tables import campaigns, cells, runs, tests

log = logging.getLogger(__name__)

_AT_ONCE = 64


def reduce_waiting(database: Database, campaign: int | None = None) -> int | None:
    """Reduce some tests of one campaign, and return its bench; None if no test waited. Two replicas may do the same
    work, and the first to commit counts."""
    with database.transaction() as tx:
        campaign = campaign or tx.scalar(select(func.min(tests.c.campaign)).where(~tests.c.reduced))
        query = (
            select(tests, cells.c.spec).join(runs, runs.c.key == tests.c.run).join(cells, cells.c.key == runs.c.cell)
        )
        query = query.where(tests.c.campaign == campaign, ~tests.c.reduced).order_by(tests.c.key).limit(_AT_ONCE)
        if campaign is None or not (rows := tx.execute(query).all()):
            return None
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
        locking = select(*campaigns.c["bench", "spec", "switched"]).where(campaigns.c.key == campaign)
        bench, spec, switched = tx.execute(locking.with_for_update(key_share=True)).one()
        for row in rows:
            tx.execute(
                tests.update().where(tests.c.key == row.key, ~tests.c.reduced).values(test=row.test, reduced=True)
            )
        if spec.analysis.retire_at_change or any(group.protocol.HasField("switch_over") for group in spec.groups):
            _judge(tx, campaign, bench, spec, switched)
    key: int = bench
    return key


def _judge(tx: Connection, campaign: int, bench: int, spec: Campaign, switched: list[str]) -> None:
    history: dict[int, list[ReferenceTest]] = {}
    query = select(*tests.c["run", "test"]).where(tests.c.campaign == campaign, tests.c.phase == "REFERENCE_TEST")
    for run, test in tx.execute(query.where(tests.c.reduced).order_by(tests.c.check_up)):
        history.setdefault(run, []).append(test)
    present = tx.execute(select(runs).where(runs.c.campaign == campaign, runs.c.removal.is_(None))).all()
    for group in spec.groups:
        members = {row.key: history.get(row.key, []) for row in present if row.group_id == group.id}
        for run, taken in members.items():
            values: dict[str, object] = {"reduced_check_up": taken[-1].check_up if taken else -1}
            aged = _aged(group, spec.analysis.quantity, taken)
            if aged is not None and 0 < spec.analysis.retire_at_change <= aged:
                values["removal"] = "FINISHED"
                message = f"Cell {taken[-1].cell} has reached its end: {spec.analysis.quantity} changed by {aged:.1%}."
                events.note(tx, campaign, bench, "END_OF_TEST_MET", message, cell=taken[-1].cell)
            tx.execute(runs.update().where(runs.c.key == run).values(values))
        same_round = len({taken[-1].check_up if taken else -1 for taken in members.values()}) == 1
        if group.protocol.HasField("switch_over") and group.id not in switched and same_round:
            changes = [_aged(group, group.protocol.quantity, taken) for taken in members.values()]
            known = [value for value in changes if value is not None]
            if known and fmean(known) >= group.protocol.switch_over.at_change:
                switched = [*switched, group.id]
                tx.execute(campaigns.update().where(campaigns.c.key == campaign).values(switched=switched))
                message = f"Group {group.id} switches over: {group.protocol.quantity} changed by {fmean(known):.1%}."
                events.note(tx, campaign, bench, "SWITCHED_OVER", message)
    leases.revise(tx, bench)


def _aged(group: CampaignGroup, quantity: str, taken: list[ReferenceTest]) -> float | None:
    values = [test.values[quantity] for test in taken if quantity in test.values]
    return change(group.protocol, quantity, values[0], values[-1]) if len(values) > 1 else None
