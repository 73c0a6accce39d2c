"""The lab service's real engine, through the real drivers, on emulated instruments and a running clock."""

import threading
import time
from functools import partial
from types import SimpleNamespace

import pytest

from perdure.errors import InvalidInputError
from perdure.platform.server import Server
from perdure.platform.settings import Settings
from perdure.v1 import lab_bench_pb2, lab_bench_pb2_grpc, lab_cell_pb2, lab_cell_pb2_grpc, lab_safety_pb2
from perdure.v1 import lab_campaign_pb2 as pb
from perdure.v1.lab_campaign_pb2_grpc import CampaignServiceStub
from perdure.v1.lab_safety_pb2_grpc import SafetyServiceStub
from perdure_cli.suite import services
from perdure_lab.engine import clock
from tests.drivers.emulators import cell as emulated_cell
from tests.support import commands

eventually = partial(commands.eventually, timeout_s=240)

CAPACITY_AH = 0.0005
CELL = {
    "ratings": {"capacity_ah": CAPACITY_AH, "charge_voltage_v": 4.2, "cutoff_voltage_v": 3.0},
    "limits": {
        "min_voltage_v": 2.5,
        "max_voltage_v": 4.3,
        "max_charge_current_a": 1,
        "max_discharge_current_a": 1,
        "min_temperature_c": -20,
        "max_temperature_c": 60,
    },
}
CAPACITY = [{"quantity": "capacity_ah", "kind": "MEASURE_KIND_CAPACITY"}]
REST = {"rest": {}, "until": {"duration_s": 1}}


@pytest.fixture(scope="module")
def suite(new_database):
    """A server that does not take a slow database for a lost one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PERDURE_LAB_LEASE_S", "240")
        patch.setenv("PERDURE_LAB_DATABASE_GRACE_S", "120")
        with Server(Settings(database_url=new_database(), port=0, shutdown_grace_s=1), services()) as server:
            yield server


@pytest.fixture(autouse=True)
def _time_without_stalls(monkeypatch):
    """The bench and the cells share the real clock, less the machine's stalls. The engine's watch looks at it ten
    times a second, so only a longer gap is cut, and a reading that is late by itself is still seen to be."""
    lock, now_s, seen_s = threading.Lock(), 0.0, time.monotonic()

    def monotonic():
        nonlocal now_s, seen_s
        with lock:
            real_s = time.monotonic()
            now_s, seen_s = now_s + min(real_s - seen_s, 0.11), real_s
            return now_s

    for module in (clock, emulated_cell):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=monotonic, time=time.time))


@pytest.fixture
def lab(client, project):
    """`lab.create` makes a campaign with one cell on each cycler, all in one chamber."""
    stub, campaigns = client.connection.stub, client.connection.stub(CampaignServiceStub)
    bench, name = f"projects/{project}/benches/bench", f"projects/{project}/campaigns/test"

    def create(cyclers, chamber, steps):
        instruments = [
            {"id": each.driver_name, "driver": each.driver_name, "address": each.address(), "options": each.options}
            | {"secret": each.secret, "timeout_s": 30}
            for each in (*cyclers, chamber)
        ]
        ranges = {"chamber": "oven", "max_voltage_v": 5, "max_current_a": 1}
        ids = [each.driver_name for each in cyclers]
        described = {
            "instruments": instruments,
            "channels": [
                {"id": i, "instrument": i, "number": c.channel} | ranges for i, c in zip(ids, cyclers, strict=True)
            ],
            "chambers": [
                {"id": "oven", "instrument": chamber.driver_name, "min_temperature_c": -40, "max_temperature_c": 100}
            ],
            "reading_interval_s": 0.2,
        }
        stub(lab_bench_pb2_grpc.BenchServiceStub).CreateBench(
            lab_bench_pb2.CreateBenchRequest(bench_id="bench", bench=described)
        )
        made = stub(lab_cell_pb2_grpc.CellServiceStub).CreateCells(
            lab_cell_pb2.CreateCellsRequest(cell_ids=ids, cell=CELL)
        )
        protocol = {"reference_test": [{"chamber": {"temperature_c": -10}}, *steps], "temperature_c": 25}
        group = {"id": "all", "cells": [cell.name for cell in made.cells], "channels": ids, "protocol": protocol}
        campaigns.CreateCampaign(
            pb.CreateCampaignRequest(campaign_id="test", campaign={"bench": bench, "groups": [group]})
        )

    def start(cyclers, chamber, steps):
        create(cyclers, chamber, steps)
        campaigns.StartCampaign(pb.StartCampaignRequest(name=name))

    def state():
        return pb.CampaignState.Name(campaigns.GetCampaign(pb.GetCampaignRequest(name=name)).state)

    def alarms():
        return stub(SafetyServiceStub).ListAlarms(lab_safety_pb2.ListAlarmsRequest(parent=bench)).alarms

    def results():
        eventually(lambda: state() == "CAMPAIGN_STATE_COMPLETE" or alarms())
        assert not alarms()

        def reduced():
            tests = campaigns.ListReferenceTests(pb.ListReferenceTestsRequest(parent=name)).reference_tests
            return all(test.reduced for test in tests) and tests

        return eventually(reduced)

    def abort():
        campaigns.AbortCampaign(pb.AbortCampaignRequest(name=name, reason="the test is over"))
        eventually(lambda: state() == "CAMPAIGN_STATE_ABORTED")

    def emergency_stop():
        return stub(SafetyServiceStub).EmergencyStop(lab_safety_pb2.EmergencyStopRequest(name=bench, reason="a drill"))

    return SimpleNamespace(**{each.__name__: each for each in (create, start, alarms, results, abort, emergency_stop)})


def cell_of(cycler):
    return cycler.cells[cycler.channel]


def test_a_charge_taper_and_discharge_give_the_cells_capacity(lab, emulate):
    cyclers, chamber = [emulate(name) for name in ("keithley-2450", "keithley-2400", "maccor")], emulate("watlow-f4t")
    climates = set()

    def drive_and_note_climate(cell, law):
        if law:
            climates.add(chamber.climate)
        emulated_cell.Cell.drive(cell, law)

    for cell in map(cell_of, cyclers):
        cell.capacity_ah, cell.drive = CAPACITY_AH, partial(drive_and_note_climate, cell)
    steps = [
        {"current_a": 0.5, "until": {"voltage_above_v": 4.2}},
        {"voltage_v": 4.2, "until": {"current_below_a": 0.01}},
        REST,
        {"current_a": -0.25, "until": {"voltage_below_v": 3.0}, "measures": CAPACITY, "sample_interval_s": 0.2},
    ]
    lab.start(cyclers, chamber, steps)
    # From 4.2 V at rest down to 3.0 V behind 25 mV of drop, on a slope of 1.2 V for the whole capacity.
    expected_ah = CAPACITY_AH * (4.2 - 3.025) / 1.2
    assert [test.values["capacity_ah"] for test in lab.results()] == pytest.approx([expected_ah] * 3, rel=0.15)
    for cycler in cyclers:
        seen = [amps for amps in cell_of(cycler).currents if amps]
        assert (max(seen), min(seen), cell_of(cycler).is_open) == (0.5, -0.25, True)
    assert (climates, chamber.limits_c) == ({(-10, None)}, (-20, 60))
    assert cyclers[2].channels[3].safety["VSafeMax"] == pytest.approx(4.3)


def test_a_named_schedule_runs_on_arbin_and_maccor(lab, emulate):
    cyclers, chamber = [emulate("arbin"), emulate("maccor")], emulate("espec")
    for cycler in cyclers:
        cycler.schedules["short"] = (0.25, 2)
    measures = [{"quantity": "end_voltage_v", "kind": "MEASURE_KIND_END_VOLTAGE"}]
    lab.start(cyclers, chamber, [{"schedule": "short", "until": {"duration_s": 60}}, REST | {"measures": measures}])
    assert [test.values["end_voltage_v"] for test in lab.results()] == pytest.approx([3.6, 3.6], abs=1e-3)
    for cycler in cyclers:
        assert ([amps for amps in cell_of(cycler).currents if amps], cell_of(cycler).is_open) == ([0.25], True)
    assert "TEMP, S-10.0" in [command for _, command in chamber.heard]


@pytest.mark.parametrize(("name", "step"), [("arbin", {"current_a": 0.1}), ("keithley-2450", {"power_w": -1})])
def test_a_protocol_beyond_the_driver_is_refused_before_anything_is_sent(lab, emulate, name, step):
    cycler, chamber = emulate(name), emulate("espec")
    with pytest.raises(InvalidInputError, match=r"cannot|no direct"):
        lab.create([cycler], chamber, [step | {"until": {"duration_s": 5}}])
    assert cycler.connections == chamber.connections == 0


@pytest.fixture
def discharging(lab, emulate):
    cyclers, chamber = [emulate("keithley-2450"), emulate("maccor")], emulate("espec")
    lab.start(cyclers, chamber, [{"current_a": -0.5, "until": {"duration_s": 600}}])
    eventually(lambda: all(cell_of(cycler).current_a == -0.5 for cycler in cyclers))
    yield cyclers, chamber
    lab.abort()


def test_a_chambers_alarm_opens_every_circuit_in_it(lab, discharging):
    cyclers, chamber = discharging
    chamber.sound_alarm()
    eventually(lambda: all(cell_of(cycler).is_open for cycler in cyclers) and chamber.climate is None)
    assert "alarm 7" in eventually(lab.alarms)[0].message


def test_a_link_that_comes_back_gets_its_circuit_opened(lab, discharging):
    (_, tester), _ = discharging
    tester.fault = "garbage"
    (alarm,) = eventually(lab.alarms)
    tester.fault = None
    assert (alarm.kind, alarm.channels) == (lab_safety_pb2.ALARM_KIND_LINK_LOST, ["maccor"])
    assert "127.0.0.1" not in alarm.message
    eventually(lambda: cell_of(tester).is_open)


def test_an_emergency_stop_reaches_every_instrument(lab, discharging):
    cyclers, chamber = discharging
    assert lab.emergency_stop().confirmed
    assert ([cell_of(cycler).is_open for cycler in cyclers], chamber.climate) == ([True, True], None)
