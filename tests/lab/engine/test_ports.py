"""The engine by itself, with a scripted instrument and a journal that is stored only when the test says so."""

import json
import math
import time
from types import SimpleNamespace

import pytest
from google.protobuf.json_format import ParseDict

from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_campaign_pb2 import Campaign
from perdure.v1.lab_safety_pb2 import AlarmKind
from perdure_lab.benches.checks import complete_bench
from perdure_lab.drivers.interface import Capabilities, Cycler, Endpoint, LinkError, Mode, Output, RefusedError, Sample
from perdure_lab.engine import campaign_run
from perdure_lab.engine.bench_engine import BenchEngine
from perdure_lab.engine.clock import SteppedClock
from perdure_lab.engine.journal import Journal
from perdure_lab.engine.orders import CampaignOrders, Orders, StoredCampaign
from tests.support.lab import cell_type

PULSES = [{"current_a": -4, "until": {"duration_s": 10}}, {"current_a": 3, "until": {"duration_s": 10}}]
SCHEDULE = [{"schedule": "cycle.sdx", "until": {"duration_s": 500}}]


class Scripted(Cycler):
    """`override` changes its readings, and `error` is raised by the method of that name."""

    capabilities = Capabilities(frozenset(Mode), schedules=True, limits=True, watchdog=True)

    def __init__(self):
        super().__init__(Endpoint(""))
        self.calls, self.override, self.error, self.current_a, self.on = [], {}, {}, 0.0, False

    def _called(self, method, *arguments):
        if method in self.error:
            raise self.error[method]
        self.calls.append((method, *arguments))

    @property
    def outputs(self):
        return [call for call in self.calls if call[0] in ("apply", "open_circuit", "start_schedule")]

    def identify(self):
        return "scripted"

    def close(self):
        pass

    def read(self, channel):
        self._called("read")
        return Sample(3.7, self.current_a, Output.ON if self.on else Output.OFF, 25.0)._replace(**self.override)

    def open_circuit(self, channel):
        self._called("open_circuit")
        self.current_a, self.on = 0.0, False
        self.override = {} if self.override.get("suspended") else self.override

    def protect(self, channel, limits, watchdog_s):
        self._called("protect", limits, watchdog_s)

    def feed_watchdog(self, channel):
        self._called("feed")

    def apply(self, channel, set_point):
        self._called("apply", set_point.value)
        self.current_a, self.on = set_point.value, True

    def start_schedule(self, channel, schedule, test_name):
        self._called("start_schedule", schedule)
        self.on = True


class Rig:
    """An owner of one channel. `stored` is what an earlier one wrote."""

    def __init__(self, ageing, driver=None, stored=None, start_s=1000.0):
        channel = {"id": "one", "instrument": "x", "max_voltage_v": 5, "max_current_a": 20}
        bench = {
            "name": "projects/p/benches/b",
            "instruments": [{"id": "x"}],
            "channels": [channel],
            "simulation": {"speed": 1},
        }
        complete_bench(bench := ParseDict(bench, Bench()))
        self.driver, self.alarms, self.stored, self.batches = driver or Scripted(), [], dict(stored or {}), []
        self.clock, self.journal = SteppedClock(start_s), Journal(0, 1000, time.monotonic())
        self.clock.speed, self.journal.demand = 1.0, self.store
        rig = SimpleNamespace(world=None, driver=lambda *_: self.driver)
        self.engine = BenchEngine(bench, rig, self.clock, self.journal, self.alarms.append, "the test")
        group = {"id": "g", "protocol": {"ageing": ageing}, "schedule": {"duration_days": 1}}
        spec = ParseDict({"groups": [group], "analysis": {"activation_energy": {"value": 0.5, "unit": 1}}}, Campaign())
        run = SimpleNamespace(
            cell_id="c",
            group_id="g",
            channel="one",
            removal=None,
            task_done=None,
            task_values=None,
            reduced_check_up=-1,
        )
        (cell := cell_type()).name = "c"
        campaign = StoredCampaign(spec, {1: cell}, {1: 0}, self.stored)
        self.engine.obey(
            Orders(1, bench, {1: CampaignOrders("RUNNING", set(), {}, False, False, {1: run}, campaign)}, [], set())
        )

    def store(self):
        self.batches.append(batch := self.engine.cut(whole=True))
        self.stored |= {(kind, subject): json.loads(state) for _, kind, subject, state in batch.positions}
        self.journal.stored = batch.number

    def run(self, seconds):
        end_s = self.clock.time_s + seconds
        with self.engine.lock:
            while (port := min(self.engine.ports, key=lambda each: each.next_due())).next_due() <= end_s:
                self.clock.time_s = max(self.clock.time_s, port.next_due())
                port.serve_next(self.clock.time_s)
            self.clock.time_s = end_s
        return self

    @property
    def kinds(self):
        return [AlarmKind.Name(alarm.kind).removeprefix("ALARM_KIND_") for alarm in self.alarms]


@pytest.fixture(autouse=True)
def _scripted_capabilities(monkeypatch):
    monkeypatch.setattr(campaign_run, "capabilities_of", lambda *_: Scripted.capabilities)


def test_a_cell_is_read_and_its_limits_are_set_before_its_output_goes_on():
    calls = Rig(PULSES).run(1).driver.calls
    first = calls.index(("apply", -4))
    assert calls[first - 2 : first] == [("read",), ("protect", (2.7, 4.3, 12, 15, 70), 30)]
    assert ("feed",) in calls[first:]


def test_a_cell_outside_its_limits_is_never_switched_on():
    driver = Scripted()
    driver.override = {"voltage_v": -3.7}
    assert Rig(PULSES, driver).run(30).kinds == ["LIMIT_BREACH"]
    assert set(driver.outputs) == {("open_circuit",)}


def test_no_command_goes_before_its_intent_is_stored_and_no_step_runs_on_meanwhile():
    rig = Rig(PULSES).run(1)
    rig.store()
    rig.journal.demand = lambda: None
    # The second pulse was foreseen and stored during the first; the third was not.
    assert rig.run(60).driver.outputs[-3:] == [("apply", -4), ("apply", 3), ("open_circuit",)]
    rig.store()
    assert rig.run(1).driver.outputs[-1] == ("apply", -4)


def test_without_authority_the_circuit_opens_and_the_watchdog_starves():
    rig = Rig(PULSES).run(2)
    rig.journal.renewed, rig.journal.demand = -math.inf, lambda: None
    rig.driver.calls.clear()
    assert set(rig.run(2).driver.calls) == {("read",)}
    rig.engine.watch()
    assert (rig.run(30).kinds, rig.driver.outputs) == (["DATABASE_LOST"], [("open_circuit",)])


@pytest.mark.parametrize(
    ("reading", "kind"),
    [
        ({"voltage_v": 4.301}, "LIMIT_BREACH"),
        ({"voltage_v": 2.699}, "LIMIT_BREACH"),
        ({"current_a": 12.01}, "LIMIT_BREACH"),
        ({"current_a": -15.01}, "LIMIT_BREACH"),
        ({"temperature_c": 70.1}, "LIMIT_BREACH"),
        ({"temperature_c": -40.1}, "LIMIT_BREACH"),
        ({"voltage_v": math.nan}, "INSTRUMENT"),
        ({"voltage_v": None}, "INSTRUMENT"),
        ({"output": Output.FAULT, "detail": "fuse\0"}, "INSTRUMENT"),
        ({"output": Output.OFF}, "INSTRUMENT"),
    ],
)
def test_a_bad_reading_opens_the_circuit_before_any_other_call(reading, kind):
    rig = Rig(PULSES).run(2.5)
    rig.driver.override = reading
    rig.driver.calls.clear()
    rig.run(0.5)
    assert (rig.kinds[0], rig.driver.calls[:2]) == (kind, [("read",), ("open_circuit",)])
    assert "\0" not in rig.alarms[0].message
    assert not [call for call in rig.run(60).driver.calls if call[0] in ("apply", "feed")]


def test_an_output_that_sticks_on_is_tried_again_at_the_pace_of_the_readings():
    rig = Rig(PULSES).run(2.5)
    rig.driver.override = {"current_a": 13, "output": Output.ON}
    assert 8 <= rig.run(10).driver.outputs[-12:].count(("open_circuit",)) <= 12


@pytest.mark.parametrize(
    ("error", "kind"),
    [(LinkError("no answer"), "LINK_LOST"), (RefusedError("no"), "INSTRUMENT"), (KeyError("10.0.0.7"), "INSTRUMENT")],
)
def test_a_failed_command_is_followed_by_an_open_circuit(error, kind):
    rig = Rig(PULSES).run(2)
    rig.driver.error = {"apply": error}
    assert (rig.run(8).kinds, rig.driver.on) == ([kind], False)
    assert "10.0.0.7" not in rig.alarms[0].message


def test_a_port_that_hangs_is_noticed_by_the_watch():
    rig = Rig(PULSES).run(2)
    rig.clock.time_s += 5.5
    rig.engine.watch()
    assert not rig.alarms
    rig.clock.time_s += 1
    rig.engine.watch()
    assert rig.kinds == ["STALE_READING"]


def successor(rig, ageing, gap_s):
    rig.store()
    rig.driver.calls.clear()
    return Rig(ageing, rig.driver, rig.stored, rig.clock.time_s + gap_s)


def test_a_new_owner_counts_the_time_that_a_step_ran_on_without_one():
    new = successor(Rig(PULSES).run(3), PULSES, 4)
    assert new.run(2.9).driver.outputs == [("apply", -4)]
    assert (new.run(0.2).driver.outputs[-1], new.alarms) == (("apply", 3), [])


@pytest.mark.parametrize(
    ("gap_s", "found", "kinds"),
    [
        (40, {"output": Output.FAULT, "suspended": True}, []),
        (4, {"output": Output.FAULT, "suspended": True}, ["INSTRUMENT"]),
        (40, {"output": Output.FAULT}, ["INSTRUMENT"]),
        (40, {}, ["INSTRUMENT"]),
    ],
)
def test_an_output_found_off_needs_a_person_unless_its_watchdog_explains_it(gap_s, found, kinds):
    old = Rig(PULSES).run(3)
    old.driver.open_circuit(1)
    old.driver.override = found
    new = successor(old, PULSES, gap_s).run(1)
    assert (new.kinds, new.driver.on) == (kinds, not kinds)


def test_a_step_that_ran_on_behind_a_lost_link_is_counted_and_reported():
    rig = Rig([{"current_a": -3.6, "until": {"charge_ah": 0.02}}]).run(2)
    rig.driver.error = dict.fromkeys(("read", "open_circuit"), LinkError("no answer"))
    rig.run(25).driver.error = {}
    rig.run(2).store()
    assert rig.stored["cell", "c"]["moved_ah"] == pytest.approx(-0.028, abs=0.0015)
    assert any("past its end" in event.message for event in rig.batches[-1].events[1])


def test_an_instrument_that_is_blind_when_off_reads_the_cell_at_no_current_before_its_load():
    class Blind(Scripted):
        def read(self, channel):
            return super().read(channel)._replace(voltage_v=4.6 if self.on else None)

    rig = Rig(PULSES, Blind()).run(5)
    assert (rig.kinds, rig.driver.outputs[-2:]) == (["LIMIT_BREACH"], [("apply", 0), ("open_circuit",)])
    assert ("apply", -4) not in rig.driver.outputs


@pytest.mark.parametrize(("end_v", "compliance_v"), [(3.9, 3.91), (3.5, 3.71)])
def test_compliance_is_the_end_of_the_step_but_never_below_the_cell(end_v, compliance_v):
    driver, sent = Scripted(), []
    driver.apply = lambda channel, set_point: sent.append(set_point)
    Rig([{"current_a": 1, "until": {"voltage_above_v": end_v}}], driver).run(0.5)
    assert sent[0].max_voltage_v == pytest.approx(compliance_v)


def test_a_fault_of_the_engine_opens_outputs_that_it_knows_nothing_of():
    rig = Rig(PULSES)
    rig.engine._drop(1)
    rig.driver.on = True
    rig.engine.fail(KeyError())
    assert (rig.run(0).kinds, rig.driver.on) == (["ENGINE_FAULT"], False)


def test_a_running_schedule_is_adopted_and_its_end_starts_the_next():
    new = successor(Rig(SCHEDULE).run(100), SCHEDULE, 20).run(5)
    assert new.driver.outputs == []
    new.driver.override = {"output": Output.FINISHED}
    new.run(1)
    assert new.driver.outputs[:2] == [("open_circuit",), ("start_schedule", "cycle.sdx")]


def test_a_schedule_that_overruns_is_stopped():
    rig = Rig(SCHEDULE).run(502)
    assert (rig.kinds, rig.driver.on) == (["STEP_TIMEOUT"], False)
