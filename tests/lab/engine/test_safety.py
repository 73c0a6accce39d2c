"""Every way into an alarm, on the simulator, and what it takes to come out of one."""

import hashlib
import hmac
import json

import pytest
from prometheus_client import REGISTRY

from perdure.errors import FailedPreconditionError, InvalidInputError
from perdure.v1 import lab_record_pb2 as records
from perdure.v1 import lab_safety_pb2 as pb
from tests.support import lab as made
from tests.support.commands import eventually
from tests.support.lab import CHARGE, DISCHARGE, cells_when, make_bench, make_campaign, next_alarm, storage

CYCLING = storage(1, 1, reference_test=[], preparation=[], ageing=[*CHARGE, {"c_rate": -1}])


def fault(kind, target, start_s=7200, duration_s=0):
    return {"kind": f"VIRTUAL_FAULT_KIND_{kind}", "target": target, "start_s": start_s, "duration_s": duration_s}


def held_cells(lab, count):
    def held(cells):
        return [cell.cell.removeprefix("campaign-") for cell in cells if cell.activity == records.CELL_ACTIVITY_HELD]

    return held(cells_when(lab, lambda cells: len(held(cells)) >= count))


def start_two_chambers(lab, **bench):
    make_bench(lab, chambers=2, **bench)
    make_campaign(
        lab, [{"cells": 2, "temperature_c": 30, "protocol": CYCLING}, {"temperature_c": 35, "protocol": CYCLING}]
    )
    lab.start("campaign")


@pytest.mark.parametrize(
    ("kind", "target", "alarm_kind", "words", "held"),
    [
        ("RUNAWAY_CHARGE", "channel-1", pb.ALARM_KIND_LIMIT_BREACH, "is outside", ["g1-1"]),
        ("OVERHEAT", "channel-1", pb.ALARM_KIND_LIMIT_BREACH, "°C is outside -40 to 70 °C", ["g1-1", "g1-2"]),
        ("FROZEN_READING", "channel-2", pb.ALARM_KIND_STALE_READING, "repeats an old reading", ["g1-2"]),
        ("CHAMBER_ALARM", "chamber-2", pb.ALARM_KIND_CHAMBER, "a simulated alarm", ["g2-1"]),
        ("LINK_LOSS", "chamber-1", pb.ALARM_KIND_LINK_LOST, "does not answer", ["g1-1", "g1-2"]),
    ],
)
def test_a_fault_opens_just_the_circuits_that_it_affects(lab, kind, target, alarm_kind, words, held):
    start_two_chambers(lab, faults=[fault(kind, target)])
    alarm = next_alarm(lab)
    assert (alarm.kind, words in alarm.message) == (alarm_kind, True), alarm.message
    assert held_cells(lab, len(held)) == held
    cells_when(lab, lambda cells: [cell.output_on for cell in cells] == [c.cell[9:] not in held for c in cells])
    (raised,) = lab.events("campaign", records.CAMPAIGN_EVENT_KIND_ALARM_RAISED)
    assert raised.resource == alarm.name


def test_an_alarm_comes_back_while_its_cause_remains_and_a_pull_ends_it(lab, project):
    start_two_chambers(lab, faults=[fault("RUNAWAY_CHARGE", "channel-1")])
    first = next_alarm(lab)
    labels = {"project": project, "bench": "bench"}
    eventually(lambda: REGISTRY.get_sample_value("perdure_lab_active_alarms", labels) == 1)
    assert REGISTRY.get_sample_value("perdure_lab_overdue_reference_tests", labels) == 0
    assert REGISTRY.get_sample_value("perdure_lab_last_reading_age_seconds", labels) is not None
    with pytest.raises(InvalidInputError, match="why it is safe"):
        lab.clear_alarm(first.name, " ")
    assert lab.clear_alarm(first.name, "It looks fine").cleared_by == "anonymous"
    second = next_alarm(lab)
    assert second.name != first.name
    lab.fail_cell("campaign-g1-1", "Its channel runs away")
    lab.clear_alarm(second.name, "The cell is out")
    assert [round(cell.ageing_days, 3) for cell in made.finish(lab).progress.cells[1:]] == [1, 1]
    eventually(lambda: REGISTRY.get_sample_value("perdure_lab_last_reading_age_seconds", labels) is None)


def test_a_lost_cycler_holds_all_its_cells_and_is_never_said_to_be_off(lab):
    start_two_chambers(lab, faults=[fault("LINK_LOSS", "cycler")])
    alarm = next_alarm(lab)
    assert (alarm.kind, list(alarm.channels)) == (pb.ALARM_KIND_LINK_LOST, ["channel-1", "channel-2", "channel-9"])
    held_cells(lab, 3)
    assert all(cell.output_on for cell in lab.get_campaign("campaign").progress.cells)
    stopped = lab.emergency_stop("bench")
    assert not stopped.confirmed
    assert "channel channel-1: the simulated link is down" in stopped.unconfirmed
    assert not [each for each in stopped.unconfirmed if each.startswith("chamber")]
    assert not lab.abort("campaign", "The cycler is dead").end_time.seconds
    for alarm in lab.list_alarms(active_only=True):
        lab.clear_alarm(alarm.name, "Switched off by hand")
    eventually(lambda: lab.get_campaign("campaign").end_time.seconds)


def test_a_charge_that_never_ends_times_out(lab):
    make_bench(lab, cell=made.EXACT | {"self_discharge_per_year": 100})
    make_campaign(lab, [{"temperature_c": 60, "protocol": {"initial": [{"c_rate": 0.02}]}}])
    lab.start("campaign")
    alarm = next_alarm(lab)
    # Twice the rated charge at C/50, and an hour.
    assert (alarm.kind, alarm.message[-12:]) == (pb.ALARM_KIND_STEP_TIMEOUT, "after 101 h.")


def test_charging_in_the_cold_is_a_breach_even_if_the_protocol_did_not_plan_it(lab):
    make_bench(lab, faults=[fault("CHAMBER_DRIFT", "chamber-1")])
    make_campaign(lab, [{"temperature_c": 5, "protocol": CYCLING}], cell=made.cell_type(min_charge_temperature_c=0))
    lab.start("campaign")
    assert "is being charged at -" in next_alarm(lab).message


def test_an_emergency_stop_holds_the_bench_until_cleared_and_the_test_is_repeated(lab, client):
    make_bench(lab, speed=2000)
    make_campaign(
        lab, [{"cells": 2, "temperature_c": 23, "protocol": {"reference_test": [DISCHARGE | {"c_rate": -0.3}]}}]
    )
    lab.start("campaign")
    cells_when(lab, lambda cells: all(cell.output_on for cell in cells))
    stopped = lab.emergency_stop("bench", "Smoke")
    assert (stopped.confirmed, stopped.alarm.message) == (True, "Emergency stop by anonymous: Smoke")
    cells_when(lab, made.all_held)
    lab.clear_alarm(next_alarm(lab).name, "It was the toaster")
    made.finish(lab)
    assert [test.attempt for test in lab.reference_tests("campaign")] == [2, 2]
    actions = {entry.action for entry in client.admin.audit_entries()}
    assert {
        "bench.create",
        "cell.create",
        "campaign.create",
        "campaign.start",
        "bench.emergency_stop",
        "alarm.clear",
    } <= actions


def test_no_campaign_starts_on_a_stopped_bench(lab):
    make_bench(lab)
    make_campaign(lab, [{"temperature_c": 30, "protocol": CYCLING}])
    assert lab.emergency_stop("bench").confirmed
    with pytest.raises(FailedPreconditionError, match="must be cleared first"):
        lab.start("campaign")


def test_an_alarm_reaches_the_webhook_signed_although_its_first_try_fails(lab):
    with made.WebhookReceiver(failures=1) as receiver:
        hooks = {"webhooks": [{"id": "pager", "url": f"{receiver.url}/hook?token=1", "secret": "key"}]}
        start_two_chambers(lab, bench=hooks, faults=[fault("RUNAWAY_CHARGE", "channel-1")])
        ((path, signature, body),) = eventually(lambda: receiver.received)
    assert (path, signature) == ("/hook?token=1", f"sha256={hmac.new(b'key', body, hashlib.sha256).hexdigest()}")
    notification = json.loads(body)
    assert (notification["kind"], notification["id"]) == ("ALARM_RAISED", next_alarm(lab).name)
    assert notification["alarm"]["channels"] == ["channel-1"]


@pytest.mark.parametrize("part", ["ageing", "reference_test"])
def test_a_hold_at_the_condition_is_no_ageing_time_but_is_worth_as_much(lab, part):
    make_bench(lab, speed=5000, channels_per_chamber=1)
    protocol = {part: [{"rest": {}, "until": {"duration_s": 1e7}}], "schedule": {"duration_days": 300}}
    make_campaign(lab, [{"temperature_c": 23, "protocol": protocol}])
    lab.start("campaign")
    cells_when(lab, lambda cells: cells[0].output_on)
    lab.pause("campaign")
    lab.resume("campaign")
    (hold,) = eventually(lambda: made.deviations(lab, "HOLD"))
    assert hold.deviation.duration_s > 10
    assert hold.deviation.equivalent_ageing_s == pytest.approx(hold.deviation.duration_s, rel=0.02)


def test_a_test_taken_out_of_tolerance_says_so_as_far_as_its_dataset(lab, client):
    make_bench(lab, faults=[fault("CHAMBER_DRIFT", "chamber-1", 4000, 3600)], bench={"rest_reading_interval_s": 300})
    protocol = {"reference_test": made.CAPACITY_TEST, "quantity": "capacity_ah"}
    campaign = made.run_campaign(lab, [{"temperature_c": 25, "protocol": protocol}])
    assert len(made.deviations(lab, "EXCURSION")) == 1
    assert "OUT_OF_TOLERANCE" in [warning.code for warning in client.datasets.get(campaign.results.dataset).warnings]
