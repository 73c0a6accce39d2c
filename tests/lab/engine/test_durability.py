"""Real processes, killed and frozen, with a real Postgres that goes away. The instruments outlive them all, and their
log of commands is the witness."""

import json
import random
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress

import pytest

from perdure import Client
from perdure.errors import UnavailableError
from perdure.v1 import lab_record_pb2 as records
from perdure.v1 import lab_safety_pb2 as safety
from perdure.v1.lab_protocol_pb2 import ReferenceSchedule
from perdure.v1.lab_reading_pb2 import ReadingBatch
from perdure_lab.simulator.remote import SimulatorServer
from tests.support import lab as made
from tests.support.commands import ServerProcess, eventually
from tests.support.postgres import TcpPostgres, free_port

LEASE_S = 3
INTERVAL_DAYS = 0.025
UP = {"c_rate": 1, "until": {"voltage_above_v": 3.9, "duration_s": 600}}
DOWN = {"c_rate": -1, "until": {"capacity_share": 0.1}}
PROTOCOL = made.storage(
    INTERVAL_DAYS * 900,
    INTERVAL_DAYS,
    reference_test=[{"chamber": {"temperature_c": 25}}, UP, DOWN | {"measures": made.DISCHARGE["measures"]}],
    preparation=[],
    ageing=[UP, DOWN],
)


class Site:
    """Two replicas of the lab service, with one bench and one campaign of three cells."""

    def __init__(self, stack, folder):
        self.stack, self.folder, self.commands, self.life_port = stack, folder, [], free_port()
        self.postgres = stack.enter_context(TcpPostgres(folder))
        self.simulator = stack.enter_context(SimulatorServer(witness=lambda *command: self.commands.append(command)))
        threading.Thread(target=self.simulator.serve_forever, args=(0.05,), daemon=True).start()
        stack.callback(self.simulator.shutdown)
        self.webhook = stack.enter_context(made.WebhookReceiver())
        self.replicas = [self.replica(0), self.replica(1)]
        channel = {"instrument": "cycler", "chamber": "oven", "max_voltage_v": 5, "max_current_a": 20}
        bench = {
            "instruments": [
                {"id": name, "address": self.simulator.address, "timeout_s": 10} for name in ("cycler", "oven")
            ],
            "channels": [channel | {"id": f"channel-{n}", "number": n} for n in (1, 2, 3)],
            "chambers": [{"id": "oven", "instrument": "oven", "min_temperature_c": 0, "max_temperature_c": 80}],
            "webhooks": [{"id": "pager", "url": self.webhook.url}],
        }
        made.make_bench(self.lab, bench=bench, speed=1500)
        made.make_campaign(self.lab, [{"cells": 3, "temperature_c": 27, "protocol": PROTOCOL}])
        self.lab.create_cells(["outside"], made.cell_type())
        self.lab.start("campaign")

    def replica(self, place):
        """Its `home` is that of the one before it in this place, as a restarted container's is."""
        server = ServerProcess(
            "lab",
            PERDURE_DATABASE_URL=self.postgres.url,
            PERDURE_HOME=str(self.folder / f"home-{place}"),
            PERDURE_LIFE_ADDRESS=f"127.0.0.1:{self.life_port}",
            PERDURE_LAB_LEASE_S=str(LEASE_S),
            PERDURE_LAB_DATABASE_GRACE_S=str(LEASE_S / 2),
        )
        self.stack.enter_context(server)
        server.lab = self.stack.enter_context(Client(server.address, retry_s=20)).lab
        return server

    @property
    def lab(self):
        return self.replicas[0].lab

    def owner(self, other_than=0):
        """The place of the replica that holds the lease under a later fence, and that fence."""

        def holder():
            found = self.postgres.execute("SELECT holder, fence FROM lab.leases WHERE expire_time > now()")
            pids = [str(replica.process.pid) for replica in self.replicas]
            return next(
                ((pids.index(h.split("/")[1]), f) for h, f in found if f > other_than and h.split("/")[1] in pids), None
            )

        return eventually(holder)

    def live_channels(self):
        latest = {arguments[0]: arguments[1] for _, method, arguments in list(self.commands) if method == "apply"}
        return [channel for channel, set_point in latest.items() if set_point]

    def driving(self):
        """Every command that switches something on or keeps it on, in the order of arrival."""
        commands = list(self.commands)
        return [
            (f, m, a) for f, m, a in commands if m == "feed" or (m in ("apply", "set_chamber") and a[1] is not None)
        ]

    def clear_alarms(self):
        for alarm in self.lab.list_alarms(active_only=True):
            self.lab.clear_alarm(alarm.name, "The test's operator has looked")

    def await_driving(self, fence):
        """On a busy machine the short grace may run out by itself, so the operator stands by."""
        eventually(lambda: self.clear_alarms() or (self.live_channels() and self.driving()[-1][0] >= fence))


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(stack, tmp_path)


def all_readings(lab, name):
    return {
        (batch.cell, sequence): (time_s, current_a)
        for batch in lab.stream_readings(name)
        for sequence, time_s, current_a in zip(batch.sequence, batch.unix_time_s, batch.current_a, strict=True)
    }


def lose_database_and_stop_from_the_standby(site):
    place, fence = site.owner()
    site.await_driving(fence)
    site.webhook.received.clear()
    site.postgres.stop(crash=True)
    try:
        eventually(lambda: "ALARM_KIND_DATABASE_LOST" in str(site.webhook.received))
        eventually(lambda: not site.live_channels())
        stopped = site.replicas[1 - place].lab.emergency_stop("bench", "No database")
        assert (stopped.confirmed, stopped.recorded) == (True, False)
        assert [arguments for _, method, arguments in site.commands if method == "set_chamber"][-1] == [
            "oven",
            None,
            None,
        ]
        # The stop must outlive the only process that knows of it.
        site.replicas[1 - place].kill()
    finally:
        site.postgres.start()
    site.replicas[1 - place] = site.replica(1 - place)
    wanted = {safety.ALARM_KIND_DATABASE_LOST, safety.ALARM_KIND_EMERGENCY_STOP}
    eventually(lambda: wanted <= {alarm.kind for alarm in site.lab.list_alarms(active_only=True)})
    assert not site.live_channels()
    site.clear_alarms()


@pytest.mark.parametrize("kills", [2, pytest.param(50, marks=[pytest.mark.slow, pytest.mark.timeout(3000)])])
def test_kills_and_a_database_restart_lose_nothing_and_never_leave_two_owners(site, kills):
    chance, seen, pushed, fence = random.Random(7), {}, [], 0
    for kill in range(kills):
        if kill == kills // 2:
            lose_database_and_stop_from_the_standby(site)
        place, fence = site.owner(fence)
        site.clear_alarms()
        victim, killer = site.replicas[place], threading.Timer(chance.uniform(0, 2.5), site.replicas[place].kill)
        killer.start()
        with Client(victim.address, retry_s=0) as client, suppress(UnavailableError):
            while True:
                sequence = range(len(pushed) + 1, len(pushed) + 11)
                client.lab.push_readings(
                    "outside", ReadingBatch(sequence=sequence, unix_time_s=sequence, current_a=[0] * 10)
                )
                pushed += sequence
                after = {cell: number for cell, number in sorted(seen)}  # noqa: C416
                for batch in client.lab.stream_readings("campaign", after_sequence=after):
                    seen |= {
                        (batch.cell, n): v
                        for n, *v in zip(batch.sequence, batch.unix_time_s, batch.current_a, strict=True)
                    }
                time.sleep(0.1)
        killer.join()
        site.replicas[place] = site.replica(place)

    lab, intervals = site.lab, site.lab.get_campaign("campaign").progress.chambers[0].check_up + 2
    lab.reschedule(
        "campaign", ReferenceSchedule(interval_days=INTERVAL_DAYS, duration_days=intervals * INTERVAL_DAYS), "Enough"
    )
    eventually(lambda: site.clear_alarms() or lab.get_campaign("campaign").end_time.seconds, 240)

    stored = all_readings(lab, "campaign")
    assert seen
    assert all(stored[key] == tuple(values) for key, values in seen.items())
    assert all(number == 1 or (cell, number - 1) in stored for cell, number in stored)
    assert set(pushed) <= {sequence for _, sequence in all_readings(lab, "projects/default/cells/outside")}

    fences = [fence for fence, _, _ in site.driving()]
    assert fences == sorted(fences)
    intents = set(site.postgres.execute("SELECT fence, target, command FROM lab.intents"))
    sent = {(f, f"channel {a[0]}", f"{a[1][1]:g} A") for f, method, a in site.driving() if method == "apply"}
    assert sent
    assert sent <= intents
    assert not site.live_channels()

    tests = list(lab.reference_tests("campaign"))
    last = max(test.check_up for test in tests)
    assert last >= intervals
    expected = {(f"campaign-g1-{n}", check_up): 1 for n in (1, 2, 3) for check_up in range(last + 1)}
    assert Counter((test.cell, test.check_up) for test in tests) == expected
    assert len(made.deviations(lab, "TEST_REPEATED")) == sum(test.attempt - 1 for test in tests)
    assert made.deviations(lab, "OUTAGE")

    # The life service has been down all along.
    assert "life service" in eventually(lambda: lab.get_campaign("campaign").results.delay)
    life = ServerProcess("life", PERDURE_DATABASE_URL=site.postgres.url, PERDURE_PORT=str(site.life_port))
    with life, Client(life.address) as client:
        dataset = made.finish(lab).results.dataset
        assert Counter(m.cell for m in client.datasets.measurements(dataset)) == {
            f"campaign-g1-{n}": last + 1 for n in (1, 2, 3)
        }
        assert [each.name for each in client.datasets.list(latest_only=True)] == [dataset]
    print(f"{kills} kills, {len(set(fences))} owners that drove, {last + 1} check-ups, {len(stored)} readings,")
    print(Counter(safety.AlarmKind.Name(alarm.kind) for alarm in lab.list_alarms()), [test.attempt for test in tests])


@pytest.mark.slow
def test_a_frozen_owner_can_only_open_circuits_when_it_wakes(site):
    place, fence = site.owner()
    site.await_driving(fence)
    frozen = site.replicas.pop(place)
    frozen.process.send_signal(signal.SIGSTOP)
    try:
        site.await_driving(site.owner(fence)[1])
    finally:
        frozen.process.send_signal(signal.SIGCONT)
    eventually(lambda: safety.ALARM_KIND_LEASE_LOST in [alarm.kind for alarm in site.lab.list_alarms(active_only=True)])
    made.cells_when(site.lab, made.all_held)
    assert not site.live_channels()
    fences = [fence for fence, _, _ in site.driving()]
    assert fences == sorted(fences)
    assert "ALARM_KIND_LEASE_LOST" in eventually(
        lambda: [
            json.loads(body).get("alarm", {}).get("kind") for *_, body in site.webhook.received if b"LEASE" in body
        ]
    )


@pytest.mark.slow
def test_an_upgrade_opens_the_circuits_and_the_standby_carries_on_without_an_alarm(site):
    place, fence = site.owner()
    site.await_driving(fence)
    alarms = len(list(site.lab.list_alarms()))
    assert site.replicas.pop(place).stop() == 0
    last = {a[0]: a[1] for f, method, a in list(site.commands) if method == "apply" and f == fence}
    assert not any(last.values())
    eventually(lambda: site.driving()[-1][0] > fence)
    assert len(list(site.lab.list_alarms())) == alarms
    assert len(list(site.lab.events("campaign", records.CAMPAIGN_EVENT_KIND_OWNER_CHANGED))) == 2
