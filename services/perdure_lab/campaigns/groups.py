"""A campaign's groups made whole: each with its protocol, condition and schedule, checked against its cells."""

from collections import Counter
from collections.abc import Mapping

from sqlalchemy import Connection

from perdure.errors import InvalidInputError, Problems
from perdure.platform.names import checked_id, resource_id
from perdure.v1.lab_campaign_pb2 import CampaignGroup
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.benches.checks import COLDEST_C, HOTTEST_C, MAX_CHANNELS, within
from perdure_lab.drivers.interface import Capabilities, Mode
from perdure_lab.protocols import repository as protocols
from perdure_lab.protocols.fitness import cell_problems, steps_of
from perdure_lab.protocols.program import Move
from perdure_lab.protocols.regime import DEFAULT_TOLERANCE_K, Regime
from perdure_lab.protocols.structure import check_protocol, check_schedule, check_stresses, phases_of
from perdure_lab.protocols.templates.registry import TEMPLATES, render
from perdure_lab.protocols.timing import time_regime

MAX_GROUPS = 256
_IDEAL = Capabilities(modes=frozenset(Mode), schedules=True)
_SHOWN_PROBLEMS = 5
_MOST_KINDS = 32


def cell_ids(groups: list[CampaignGroup]) -> list[str]:
    """Check the groups' ids and cells, and put each cell's bare id in place of its name."""
    problems = Problems()
    ids: list[str] = []
    if not 0 < len(groups) <= MAX_GROUPS or sum(len(group.cells) for group in groups) > MAX_CHANNELS:
        raise InvalidInputError(
            "groups", f"give a plan, or 1 to {MAX_GROUPS} groups with {MAX_CHANNELS:,} cells at most"
        )
    for index, group in enumerate(groups):
        with problems.under(f"groups[{index}]"):
            checked_id(group.id, "id")
            group.cells[:] = [resource_id(name, "cells", "cells") for name in group.cells]
            ids += group.cells
        problems.require(group.cells, f"groups[{index}].cells", "is empty")
    for kind, names in (("group", [group.id for group in groups]), ("cell", ids)):
        for name, count in Counter(names).items():
            problems.require(count == 1, "groups", f'the {kind} "{name}" is named twice')
    problems.raise_any()
    return ids


def kinds_of(group: CampaignGroup, cells: Mapping[str, Cell]) -> list[Cell]:
    """One cell for each combination of ratings and limits in the group."""
    its = [cells[name] for name in group.cells]
    return list({(cell.ratings.SerializeToString(), cell.limits.SerializeToString()): cell for cell in its}.values())


def complete_group(tx: Connection, group: CampaignGroup, cells: Mapping[str, Cell]) -> None:
    kinds = kinds_of(group, cells)
    _find_protocol(tx, group, kinds)
    protocol, problems = group.protocol, Problems()
    for name in ("temperature_c", "humidity_percent"):
        if protocol.HasField(name) and not group.HasField(name):
            setattr(group, name, getattr(protocol, name))
    if not group.HasField("schedule"):
        group.schedule.CopyFrom(protocol.schedule)
    group.tolerance_k = group.tolerance_k or protocol.tolerance_k or DEFAULT_TOLERANCE_K
    group.supplemental |= protocol.HasField("switch_over")
    within(problems, group.temperature_c, COLDEST_C, HOTTEST_C, "temperature_c")
    within(problems, group.humidity_percent, 0, 100, "humidity_percent")
    within(problems, group.tolerance_k, 0.1, 50, "tolerance_k")
    within(problems, group.ramp_k_per_min or 1, 1e-3, 1000, "ramp_k_per_min")
    check_stresses(problems, group.stresses, "stresses")
    with problems.under("schedule"):
        check_schedule(group.schedule)
    problems.require(len({cell.HasField("ratings") for cell in kinds}) == 1, "cells", "must all have ratings, or none")
    problems.require(len(kinds) <= _MOST_KINDS, "cells", f"may differ in {_MOST_KINDS} ways at most; split the group")
    once = not protocol.destructive or len(group.check_ups) == 1
    problems.require(once, "check_ups", "must name one reference test, since this protocol ages only unmeasured cells")
    problems.require(min(group.check_ups, default=0) >= 0, "check_ups", "count from 0")
    if not kinds[0].HasField("ratings"):
        problems.require(
            _only_climate(group),
            "cells",
            "have no ratings, so their protocol may only move the chamber, rest for a time and wait for an operator",
        )
    problems.raise_any()
    for cell in kinds:
        _check_on(group, cell, problems)
    problems.raise_any()
    time_group(group, kinds)


def _only_climate(group: CampaignGroup) -> bool:
    waiting = [step for steps in phases_of(group.protocol).values() for step in steps]
    while waiting:
        step = waiting.pop()
        waiting += step.loop.steps
        timed_rest = step.HasField("rest") and [field.name for field, _ in step.until.ListFields()] == ["duration_s"]
        if step.measures or not (timed_rest or step.WhichOneof("action") in ("chamber", "manual", "loop")):
            return False
    return True


def _find_protocol(tx: Connection, group: CampaignGroup, kinds: list[Cell]) -> None:
    if sum(map(bool, (group.protocol_name, group.template, group.HasField("protocol")))) != 1:
        raise InvalidInputError("protocol", "give exactly one of template, protocol_name and protocol")
    if group.parameters and not group.template:
        raise InvalidInputError("parameters", "belong to a template")
    if group.protocol_name:
        group.protocol.CopyFrom(protocols.get(tx, group.protocol_name, "protocol_name"))
    elif group.template:
        if any(cell.ratings != kinds[0].ratings for cell in kinds):
            raise InvalidInputError(
                "cells", "must have the same ratings, since a template takes its voltages from them"
            )
        ratings = kinds[0].ratings if kinds[0].HasField("ratings") else None
        parameters = dict(group.parameters)
        if group.HasField("temperature_c") and "temperature_c" in TEMPLATES.get(group.template, "template").parameters:
            parameters["temperature_c"] = group.temperature_c
        group.protocol.CopyFrom(render(group.template, ratings, parameters))
    else:
        problems = Problems()
        with problems.under("protocol"):
            check_protocol(group.protocol)
        problems.raise_any()


def regime_of(group: CampaignGroup, cell: Cell) -> Regime:
    return Regime(group, cell, _IDEAL if cell.HasField("ratings") else Capabilities())


def _check_on(group: CampaignGroup, cell: Cell, problems: Problems) -> None:
    regime = regime_of(group, cell)
    moves = any(isinstance(step, Move) for _, step in steps_of(regime))
    if not group.HasField("temperature_c") and (moves or group.chamber or group.HasField("humidity_percent")):
        raise InvalidInputError("temperature_c", "is required for a group in a chamber")
    for problem in list(dict.fromkeys(cell_problems(regime, cell)))[:_SHOWN_PROBLEMS]:
        problems.add("protocol", f"for cell {cell.name.rpartition('/')[2]}, {problem}")


def time_group(group: CampaignGroup, kinds: list[Cell]) -> None:
    timings = [time_regime(regime_of(group, cell), cell.ratings) for cell in kinds]
    group.timing.CopyFrom(max(timings, key=lambda timing: timing.total_days))
    if group.check_ups:
        every = CampaignGroup()
        every.CopyFrom(group)
        del every.check_ups[:]
        last = time_regime(regime_of(every, kinds[0]), kinds[0].ratings).check_up_count - 1
        if max(group.check_ups) > last:
            raise InvalidInputError("check_ups", f"the schedule has only the reference tests 0 to {last}")
