"""Campaigns made from the stored plans of a qualification and of the statistics service."""

import pytest
from google.protobuf.json_format import ParseDict

from perdure.errors import InvalidInputError
from perdure.specs import read_spec
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure.v1.lab_cell_pb2 import Cell
from perdure.v1.qualification_common_pb2 import TEST_KIND_EXTERNAL
from perdure.v1.qualification_pb2 import QualificationSpec
from perdure.v1.statistics_plan_pb2 import CreatePlanRequest
from tests.support.lab import cell_type, make_bench


def from_plan(lab, name, count, cell, **plan):
    ids = [f"c{number:03}" for number in range(count)]
    lab.create_cells(ids, cell)
    make_bench(lab, chambers=12, channels_per_chamber=80)
    campaign = ParseDict({"bench": "bench", "plan": {"name": name, "cells": ids} | plan}, Campaign())
    return lab.create_campaign("campaign", campaign)


def qualification(client, examples, file):
    return client.qualifications.plan(read_spec(examples / "qualification" / file, QualificationSpec))


def test_camdi_annex_b_becomes_storage_and_cycling_for_its_own_hours(lab, client, examples):
    plan = qualification(client, examples, "camdi-plan.yaml")
    cell = cell_type()
    cell.ratings.capacity_ah = plan.groups[0].rated_capacity_ah
    groups = {
        group.template: group for group in from_plan(lab, plan.name, sum(g.samples for g in plan.groups), cell).groups
    }
    storage, cycling = groups["camdi-storage"], groups["camdi-rate-cycle"]
    assert (len(storage.cells), storage.temperature_c, cycling.temperature_c) == (22, 55, 37)
    assert storage.schedule.days[-1] * 24 == pytest.approx(22_370, rel=1e-3)
    assert cycling.protocol.ageing[0].c_rate * cell.ratings.capacity_ah == pytest.approx(-0.060)
    assert max(storage.cells) > min(cycling.cells) < storage.cells[2]


def test_lirb_extractions_become_groups_that_share_their_chambers(lab, client, examples):
    plan = qualification(client, examples, "lirb-pass.yaml")
    chosen = [group.id for group in plan.groups if group.clause == "3.9"]
    groups = from_plan(lab, plan.name, 60, cell_type(), groups=chosen).groups
    assert [(group.temperature_c, list(group.check_ups), len(group.cells)) for group in groups] == [
        (celsius, [0, extraction], 5) for celsius in (20, 30.8, 42.4, 55) for extraction in (1, 2, 3)
    ]
    assert len({group.chamber for group in groups}) == 4


def test_prompt_stages_become_one_sequence_for_samples_without_channels(lab, client, examples):
    plan = qualification(client, examples, "prompt-pass.yaml")
    stages = [group for group in plan.groups if group.id.startswith("electronics")]
    board = Cell(limits={"min_temperature_c": -40, "max_temperature_c": 100})
    (group,) = from_plan(lab, plan.name, stages[0].samples, board, groups=["electronics"]).groups
    assert len(group.protocol.ageing) == len(stages)
    assert group.timing.total_days > sum(stage.duration_days for stage in stages)


def test_a_float_plan_leaves_out_its_seismic_test_and_says_so(lab, client, examples):
    plan = qualification(client, examples, "lead-acid-pass.yaml")
    cell = cell_type(min_voltage_v=1.6, max_voltage_v=2.5, max_charge_current_a=100, max_discharge_current_a=100)
    cell.ratings.CopyFrom(type(cell.ratings)(capacity_ah=200, charge_voltage_v=2.4, cutoff_voltage_v=1.75))
    campaign = from_plan(lab, plan.name, plan.groups[0].samples, cell)
    assert list(campaign.groups[0].schedule.days[:2]) == [50, 100]
    external = [group.id for group in plan.groups if group.kind == TEST_KIND_EXTERNAL]
    assert bool(external) == ("GROUPS_LEFT_OUT" in [warning.code for warning in campaign.warnings])


def test_a_plan_says_how_many_cells_it_needs(lab, client, examples):
    plan = qualification(client, examples, "camdi-plan.yaml")
    with pytest.raises(InvalidInputError, match=r"names 3 cells, but the plan needs \d+: 22 for"):
        from_plan(lab, plan.name, 3, cell_type())


@pytest.mark.slow
def test_a_plan_of_the_statistics_service_brings_its_conditions_and_its_goal(lab, client, examples):
    plan = client.statistics.plan(read_spec(examples / "statistics" / "quick-plan.yaml", CreatePlanRequest))
    campaign = from_plan(lab, plan.name, plan.total_cells, cell_type())
    assert [(group.temperature_c, len(group.cells)) for group in campaign.groups] == [
        (c.temp_c, c.cells) for c in plan.conditions
    ]
    assert {group.timing.check_up_count for group in campaign.groups} == {plan.duration_weeks / 4 + 1}
    analysis = campaign.analysis
    assert (analysis.quantity, analysis.required_life_years, analysis.estimate.end_of_life.fade) == (
        "capacity_ah",
        5,
        0.2,
    )
