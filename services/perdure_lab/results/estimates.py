"""Renews a campaign's estimate after each round of reference tests, and applies its end-of-test rule."""

from typing import Any

from google.longrunning.operations_pb2 import GetOperationRequest
from google.longrunning.operations_pb2_grpc import OperationsStub
from sqlalchemy import Connection, Row, func, select

from perdure.client.estimates import Estimates
from perdure.errors import InvalidInputError, NotFoundError, PerdureError
from perdure.platform.names import new_id
from perdure.platform.runtime import Runtime
from perdure.status import from_status
from perdure.v1 import joint_pb2
from perdure.v1.estimate_pb2 import Estimate, EstimateInputs
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure_lab.results.records import locked_campaign, store_results
from perdure_lab.store import events, leases
from perdure_lab.store.tables import ENDED_STATES, deliveries, looks

_FEWEST_ROUNDS = 3  # two intervals: one would show a change, but nothing of its shape


def _look(tx: Connection, campaign: int) -> Row[*tuple[Any, ...]] | None:
    """The look that is under way, or a new one. Rounds that ended during an estimate share the next."""
    row = locked_campaign(tx, campaign)
    if not row.results.dataset:
        return None
    last = tx.execute(
        select(looks).where(looks.c.campaign == campaign).order_by(looks.c.number.desc()).limit(1)
    ).first()
    if last and not last.done:
        return last
    sent = (deliveries.c.campaign == campaign, ~deliveries.c.supplemental, deliveries.c.dataset != "")
    rounds = tx.scalar(select(func.max(deliveries.c.rounds)).where(*sent)) or 0
    due = row.state in ENDED_STATES or rounds >= max(_FEWEST_ROUNDS, last.rounds + 1 if last else 0)
    if not due or (last and last.dataset == row.results.dataset):
        return None
    values = {"number": last.number + 1 if last else 1, "dataset": row.results.dataset, "rounds": rounds}
    new = looks.insert().values(campaign=campaign, request_id=f"lab-{new_id()}", **values)
    return tx.execute(new.returning(looks)).one()


def inputs_for(spec: Campaign, dataset: str, look: int) -> EstimateInputs:
    inputs = EstimateInputs()
    inputs.CopyFrom(spec.analysis.estimate)
    inputs.dataset = dataset
    if spec.analysis.required_life_years:
        planned = max(max(group.timing.check_up_count for group in spec.groups) - 1, look)
        goal = joint_pb2.JointGoal(life_years=spec.analysis.required_life_years, look=look, planned_looks=planned)
        inputs.joint.goal.CopyFrom(goal)
    return inputs


def renew(runtime: Runtime, campaign: int, spec: Campaign) -> bool:
    """Move the estimate on without waiting for it. Returns whether it needs another call."""
    with runtime.database.transaction() as tx:
        if not spec.analysis.HasField("estimate") or (look := _look(tx, campaign)) is None:
            return False
    inputs = inputs_for(spec, look.dataset, max(look.rounds - 1, look.number))
    outcome: Estimate | PerdureError
    try:
        # Under the same id this starts nothing new, and names the same operation.
        operation = Estimates(runtime.peers).start(inputs, request_id=look.request_id)
        operation = runtime.peers.stub(OperationsStub, "life").GetOperation(GetOperationRequest(name=operation.name))
        if not operation.done:
            return True
        outcome = (
            from_status(operation.error)
            if operation.HasField("error")
            else Estimate.FromString(operation.response.value)
        )
    except (InvalidInputError, NotFoundError) as error:
        outcome = error
    with runtime.database.transaction() as tx:
        row = locked_campaign(tx, campaign)
        this = (looks.c.campaign == campaign, looks.c.number == look.number, ~looks.c.done)
        if tx.execute(looks.update().where(*this).values(done=True)).rowcount:
            _record(tx, row, outcome)
    return True


def _record(tx: Connection, row: Row[*tuple[Any, ...]], outcome: Estimate | PerdureError) -> None:
    if isinstance(outcome, PerdureError):
        events.note(tx, row.key, row.bench, "ESTIMATE_RENEWED", f"The data gave no estimate: {outcome}")
        return
    results = row.results
    results.estimate = outcome.name
    for name in ("life_years", "lower_bound_years"):
        results.ClearField(name)
        if outcome.HasField(name):
            setattr(results, name, getattr(outcome, name))
    events.note(tx, row.key, row.bench, "ESTIMATE_RENEWED", _summary(outcome), resource=outcome.name)
    verdict = outcome.joint.verdict
    decided = verdict.decision in (joint_pb2.JOINT_DECISION_SHOWN, joint_pb2.JOINT_DECISION_OUT_OF_REACH)
    if decided and not results.end_of_test_met:
        results.end_of_test_met, results.end_of_test_reason = True, verdict.reason
        events.note(tx, row.key, row.bench, "END_OF_TEST_MET", verdict.reason, resource=outcome.name)
        leases.revise(tx, row.bench)
    store_results(tx, row.key, results)


def _summary(estimate: Estimate) -> str:
    if not estimate.life_reached:
        return "The end of life is not reached."
    if estimate.HasField("life_cycles"):
        unit, life, bound = "cycles", estimate.life_cycles, estimate.lower_bound_cycles
    else:
        unit, life, bound = "years", estimate.life_years, estimate.lower_bound_years
    at_least = f", and at least {bound:.4g} with {estimate.confidence:.0%} confidence" if bound else ""
    return f"The life is {life:.4g} {unit}{at_least}."
