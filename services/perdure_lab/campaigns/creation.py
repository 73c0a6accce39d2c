"""Checks, times and books a new campaign."""

import time
from collections.abc import Mapping

from sqlalchemy import Connection, RowMapping, select
from sqlalchemy.dialects.postgresql import insert

from perdure.errors import AlreadyExistsError, FailedPreconditionError, InvalidInputError, Problems, suggestion
from perdure.messages import activation_temperature_k, warnings
from perdure.platform import audit
from perdure.platform.calls import current_call
from perdure.platform.names import checked_id, resource_name
from perdure.v1 import lab_campaign_pb2 as pb
from perdure.v1.common_pb2 import ENERGY_UNIT_EV, ActivationEnergy
from perdure.v1.estimate_pb2 import ESTIMATOR_ROR
from perdure_lab.benches import repository as benches
from perdure_lab.benches.checks import within
from perdure_lab.campaigns import repository
from perdure_lab.campaigns.cautions import cautions
from perdure_lab.campaigns.groups import cell_ids, complete_group
from perdure_lab.campaigns.placement import Placer
from perdure_lab.cells import repository as cell_rows
from perdure_lab.protocols.structure import step_count
from perdure_lab.results.datasets import stresses_of
from perdure_lab.results.quantities import reference_quantities
from perdure_lab.store import events
from perdure_lab.store.bookings import add_history
from perdure_lab.store.notes import checked_note
from perdure_lab.store.tables import bookings, campaigns, cells, runs

MAX_STEPS = 20_000
_USUAL_ENERGY = ActivationEnergy(value=0.5, unit=ENERGY_UNIT_EV)


def given_part(request: pb.CreateCampaignRequest) -> pb.Campaign:
    """The request's campaign without what is output only."""
    given = request.campaign
    campaign = pb.Campaign(
        display_name=checked_note(given.display_name[:2001], "campaign.display_name"), bench=given.bench
    )
    campaign.name = resource_name("campaigns", checked_id(request.campaign_id, "campaign_id"))
    campaign.groups.extend(given.groups)
    campaign.analysis.CopyFrom(given.analysis)
    if given.HasField("plan"):
        campaign.plan.CopyFrom(given.plan)
    return campaign


def create(tx: Connection, campaign: pb.Campaign, *, validate_only: bool) -> pb.Campaign:
    problems, now = Problems(), time.time()
    with problems.under("campaign"):
        ids = cell_ids(list(campaign.groups))
    problems.raise_any()
    # Cells before the bench, as everywhere; the bench's lock then puts rival bookings in a row.
    rows = cell_rows.find_all(tx, ids, lock=not validate_only)
    _check_free(tx, campaign, rows)
    bench = benches.find(tx, campaign.bench, "campaign.bench", lock=not validate_only)
    campaign.bench = bench.config.name
    specs, steps = {name: row["spec"] for name, row in rows.items()}, 0
    for index, group in enumerate(campaign.groups):
        current_call().check_deadline()
        with problems.under(f"campaign.groups[{index}]"):
            complete_group(tx, group, specs)
        if (steps := steps + step_count(group.protocol)) > MAX_STEPS:
            raise InvalidInputError("campaign.groups", f"have more than {MAX_STEPS:,} steps in all; split the campaign")
    problems.raise_any()
    with problems.under("campaign.analysis"):
        _complete_analysis(campaign)
    problems.raise_any()
    booked = select(*bookings.c["kind", "resource"], campaigns.c.id).join(
        campaigns, campaigns.c.key == bookings.c.campaign
    )
    taken = {(row.kind, row.resource): row.id for row in tx.execute(booked.where(bookings.c.bench == bench.key))}
    with problems.under("campaign"):
        Placer(bench.config, specs, taken, now).place(list(campaign.groups))
    problems.raise_any()
    campaign.expected_days = max(group.timing.total_days for group in campaign.groups)
    campaign.warnings.extend(warnings(cautions(campaign, bench.config, now)))
    if validate_only:
        return campaign
    _store(tx, campaign, bench.key, rows)
    return repository.get(tx, campaign.name)


def _check_free(tx: Connection, campaign: pb.Campaign, rows: Mapping[str, RowMapping]) -> None:
    campaign_id = campaign.name.rpartition("/")[2]
    if tx.scalar(
        select(campaigns.c.key).where(campaigns.c.project == current_call().project, campaigns.c.id == campaign_id)
    ):
        raise AlreadyExistsError(f'campaign_id: there is a campaign "{campaign_id}" already')
    for name, row in rows.items():
        if row["campaign"] or row["condition"] != "AVAILABLE":
            why = f'is in the campaign "{row["campaign_id"]}"' if row["campaign"] else f"is {row['condition'].lower()}"
            raise FailedPreconditionError(f'the cell "{name}" {why}')


def _complete_analysis(campaign: pb.Campaign) -> None:
    analysis, problems = campaign.analysis, Problems()
    core = [group for group in campaign.groups if not group.supplemental]
    analysis.quantity = analysis.quantity or next(
        (g.protocol.quantity for g in [*core, *campaign.groups] if g.protocol.quantity), ""
    )
    if not analysis.HasField("activation_energy"):
        analysis.activation_energy.CopyFrom(_USUAL_ENERGY)
    activation_k = activation_temperature_k(analysis.activation_energy, "activation_energy")
    problems.require(0 <= activation_k <= 35_000, "activation_energy", "must lie between 0 and 3 eV")
    within(problems, analysis.retire_at_change, 0, 100, "retire_at_change")
    within(problems, analysis.required_life_years, 0, 1e4, "required_life_years")
    estimates = analysis.HasField("estimate")
    problems.require(
        analysis.quantity or not (estimates or analysis.retire_at_change),
        "quantity",
        "is required for an estimate or a rule",
    )
    for group in core if estimates else ():
        known = reference_quantities(group.protocol)
        by_hand = any(step.HasField("manual") for step in group.protocol.reference_test)
        if analysis.quantity and analysis.quantity not in known and not by_hand:
            hint = suggestion(analysis.quantity, known) if known else "it measures nothing"
            raise InvalidInputError("quantity", f'the group "{group.id}" does not measure {analysis.quantity}; {hint}')
    if analysis.required_life_years:
        joint = estimates and analysis.estimate.estimator != ESTIMATOR_ROR
        problems.require(joint, "required_life_years", "needs an estimate by the joint method")
    problems.require(
        analysis.required_life_years or not analysis.stop_when_met, "stop_when_met", "needs required_life_years"
    )
    if estimates:
        problems.require(
            not (analysis.estimate.dataset or analysis.estimate.lives_on_test),
            "estimate.dataset",
            "is the campaign's own; leave it out",
        )
        levels = list(stresses_of(core).values())
        for name in levels[0] if levels else ():
            varies = len({level[name] for level in levels}) > 1 and name != "power_fraction"
            problems.require(
                name in analysis.estimate.use or not varies, "estimate.use", f"needs a level of {name}, which varies"
            )
        for name in analysis.estimate.use:
            problems.require(
                not levels or name in levels[0], "estimate.use", f"{name[:70]} is not a stress of every group"
            )
    problems.raise_any()


def _store(tx: Connection, campaign: pb.Campaign, bench: int, rows: Mapping[str, RowMapping]) -> None:
    call, campaign_id = current_call(), campaign.name.rpartition("/")[2]
    row = insert(campaigns).values(project=call.project, id=campaign_id, bench=bench, state="READY", spec=campaign)
    key = tx.scalar(row.on_conflict_do_nothing().returning(campaigns.c.key))
    if key is None:
        raise AlreadyExistsError(f'campaign_id: there is a campaign "{campaign_id}" already')
    places = [
        {"campaign": key, "cell": rows[name]["key"], "cell_id": name, "group_id": group.id, "channel": channel}
        for group in campaign.groups
        for name, channel in zip(group.cells, group.channels or [""] * len(group.cells), strict=True)
    ]
    tx.execute(runs.insert(), places)
    used = {("channel", place["channel"]) for place in places} | {
        ("chamber", group.chamber) for group in campaign.groups
    }
    if wanted := [{"bench": bench, "kind": kind, "resource": name, "campaign": key} for kind, name in used if name]:
        tx.execute(bookings.insert(), wanted)
    keys = [row["key"] for row in rows.values()]
    tx.execute(cells.update().where(cells.c.key.in_(keys)).values(campaign=key))
    add_history(tx, keys, call.caller.subject, f"Booked by the campaign {campaign_id}")
    events.note(tx, key, bench, "STATE_CHANGED", "It is ready.")
    audit.record(tx, "campaign.create", campaign.name)
