"""Reference tests to the life service, exactly once: each request is frozen under its id before it is first sent."""

from collections.abc import Sequence

from sqlalchemy import Connection, Label, Text, cast, func, literal_column, select, type_coerce
from sqlalchemy.dialects.postgresql import JSONB

from perdure.client.datasets import Datasets
from perdure.errors import InvalidInputError
from perdure.platform.names import new_id
from perdure.platform.runtime import Runtime
from perdure.v1 import dataset_pb2 as pb
from perdure.v1.common_pb2 import Warning as WarningMessage
from perdure.v1.lab_campaign_pb2 import Campaign, CampaignGroup
from perdure.v1.lab_protocol_pb2 import MEASURE_KIND_RESISTANCE
from perdure.v1.lab_record_pb2 import ReferenceTest
from perdure_lab.results.quantities import reference_quantities
from perdure_lab.results.records import locked_campaign, store_results
from perdure_lab.store import events
from perdure_lab.store.tables import campaigns, deliveries, positions, tests

_ZERO_WHEN_ABSENT = ("power_fraction", "c_rate", "current_a", "dod")
_TEST = type_coerce(tests.c.test, JSONB)
_PASSED_ON = ("SIMULATED_DATA",)


def stresses_of(groups: Sequence[CampaignGroup]) -> dict[str, dict[str, float]]:
    """Each group's stresses, under the names that all of them have."""
    found = {}
    for group in groups:
        climate = {"temp_c": group.temperature_c} if group.HasField("temperature_c") else {}
        climate |= {"humidity_percent": group.humidity_percent} if group.HasField("humidity_percent") else {}
        found[group.id] = dict(group.protocol.stresses) | climate | dict(group.stresses)
    zeros = {name: 0.0 for name in _ZERO_WHEN_ABSENT if any(name in own for own in found.values())}
    shared = set.intersection(*({*own, *zeros} for own in found.values())) if found else set()
    return {group: {name: (zeros | own)[name] for name in sorted(shared)} for group, own in found.items()}


def dataset_request(
    spec: Campaign, groups: Sequence[CampaignGroup], done: Sequence[ReferenceTest]
) -> pb.CreateDatasetRequest:
    quantity, stresses = spec.analysis.quantity, stresses_of(groups)
    by_cycles = all(group.schedule.interval_cycles for group in groups)
    counts_cycles = not by_cycles and any(group.schedule.total_cycles for group in groups)
    kind = next((kinds[quantity] for g in groups if quantity in (kinds := reference_quantities(g.protocol))), None)
    request = pb.CreateDatasetRequest(
        display_name=spec.display_name or spec.name.rpartition("/")[2],
        quantity=quantity,
        time_unit=pb.TIME_UNIT_CYCLES if by_cycles else pb.TIME_UNIT_DAYS,
        direction=pb.AGEING_DIRECTION_RISING if kind == MEASURE_KIND_RESISTANCE else pb.AGEING_DIRECTION_UNSPECIFIED,
        warnings=[warning for warning in spec.warnings if warning.code in _PASSED_ON],
    )
    latest: dict[tuple[str, float], ReferenceTest] = {}
    flagged: dict[str, list[tuple[ReferenceTest, WarningMessage]]] = {}
    for test in done:
        days = test.ageing_days + (test.equivalent_days if spec.analysis.count_equivalent_ageing else 0)
        latest[test.cell, test.cycles if by_cycles else round(days, 4)] = test
        for warning in test.warnings:
            flagged.setdefault(warning.code, []).append((test, warning))
    for (cell, time), test in latest.items():
        source = pb.MeasurementSource(resource=spec.name, first_row=test.first_sequence, last_row=test.last_sequence)
        request.measurements.add(
            cell=cell, time=time, value=test.values[quantity], stresses=stresses[test.group], source=source
        )
        if counts_cycles:
            request.measurements[-1].throughput = test.cycles
    for code, [(test, warning), *others] in flagged.items():
        more = f" So do {len(others)} other tests." if others else ""
        request.warnings.add(
            code=code, message=f"Cell {test.cell}, reference test {test.check_up}: {warning.message}{more}"
        )
    return request


def _rounds(tx: Connection, campaign: int) -> int:
    """The reference tests that every chamber still at work has finished."""
    states = tx.scalars(
        select(positions.c.state).where(positions.c.campaign == campaign, positions.c.kind == "cohort")
    ).all()
    working = [state["rounds"] for state in states if state["phase"] != "DONE"]
    return int(min(working) if working else max((state["rounds"] for state in states), default=0))


def _brief(quantity: str) -> Label[ReferenceTest]:
    """A test with just one of its values, since parsing them all would take longer than the rest of a delivery."""
    one = func.jsonb_build_object("values", func.jsonb_build_object(cast(quantity, Text), _TEST["values"][quantity]))
    return type_coerce(_TEST.op("-")(literal_column("'measurements'")).op("||")(one), tests.c.test.type).label("test")


def _freeze(tx: Connection, campaign: int, spec: Campaign, *, supplemental: bool) -> tuple[str, bytes] | None:
    """The delivery that is under way, or a new one if tests wait for it."""
    tx.execute(select(func.pg_advisory_xact_lock(func.hashtextextended(f"perdure lab delivery {campaign}", 0))))
    unsent = select(*deliveries.c["id", "request"]).where(
        deliveries.c.campaign == campaign, deliveries.c.supplemental == supplemental, deliveries.c.dataset.is_(None)
    )
    if found := tx.execute(unsent).first():
        return found.id, found.request
    groups = [group for group in spec.groups if group.supplemental == supplemental]
    query = select(*tests.c["key", "delivery"], _brief(spec.analysis.quantity)).where(
        tests.c.campaign == campaign,
        tests.c.phase == "REFERENCE_TEST",
        _TEST["values"].has_key(spec.analysis.quantity),
        _TEST["group"].as_string().in_([group.id for group in groups]),
    )
    if not tx.execute(query.where(tests.c.delivery.is_(None)).limit(1)).first():
        return None
    # Counted before the tests are read, so that no round is claimed whose tests are not among them.
    rounds = _rounds(tx, campaign)
    unreduced = tx.scalar(select(tests.c.key).where(tests.c.campaign == campaign, ~tests.c.reduced).limit(1))
    results = tx.execute(select(campaigns.c.results).where(campaigns.c.key == campaign)).scalar_one()
    rows = tx.execute(query.order_by(tests.c.key)).all()
    request = dataset_request(spec, groups, [each.test for each in rows])
    request.display_name += " (supplemental)" if supplemental else ""
    request.previous = results.supplemental_dataset if supplemental else results.dataset
    request.request_id = delivery = f"lab-{new_id()}"
    frozen = {"rounds": 0 if unreduced else rounds, "request": request.SerializeToString()}
    tx.execute(deliveries.insert().values(id=delivery, campaign=campaign, supplemental=supplemental, **frozen))
    new = [each.key for each in rows if each.delivery is None]
    tx.execute(tests.update().where(tests.c.key.in_(new)).values(delivery=delivery))
    return delivery, request.SerializeToString()


def deliver(runtime: Runtime, campaign: int, spec: Campaign, *, supplemental: bool) -> bool:
    """Send one dataset if one is due, and say whether it was."""
    with runtime.database.transaction() as tx:
        if (frozen := _freeze(tx, campaign, spec, supplemental=supplemental)) is None:
            return False
    request = pb.CreateDatasetRequest.FromString(frozen[1])
    try:
        dataset = Datasets(runtime.peers).create(request).name
        message = f"The life service has {len(request.measurements)} values of {request.quantity}."
    except InvalidInputError as error:
        # The same request would be refused for ever. The next one carries these tests again.
        dataset, message = "", f"The life service refused the dataset: {error}"
    with runtime.database.transaction() as tx:
        row = locked_campaign(tx, campaign)
        sent = deliveries.update().where(deliveries.c.id == frozen[0], deliveries.c.dataset.is_(None))
        if tx.execute(sent.values(dataset=dataset, request=None)).rowcount:
            if dataset:
                setattr(row.results, "supplemental_dataset" if supplemental else "dataset", dataset)
            row.results.refusal = "" if dataset else message
            store_results(tx, campaign, row.results)
            events.note(tx, campaign, row.bench, "DATASET_SENT", message, resource=dataset)
    return True
