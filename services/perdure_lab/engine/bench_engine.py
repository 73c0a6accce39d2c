"""The logic of one bench, with no threads and no database of its own."""

import json
import math
import threading
import time
from collections.abc import Callable, Iterator

from perdure.v1.lab_bench_pb2 import Bench
from perdure.v1.lab_safety_pb2 import ALARM_KIND_EMERGENCY_STOP, Alarm
from perdure_lab.benches.rig import Rig
from perdure_lab.drivers.interface import Chamber, Cycler
from perdure_lab.engine.alarm_board import AlarmBoard
from perdure_lab.engine.campaign_run import CampaignRun
from perdure_lab.engine.chamber_port import ChamberPort
from perdure_lab.engine.clock import Clock, Pace
from perdure_lab.engine.cohort import Cohort
from perdure_lab.engine.cycler_port import CyclerPort
from perdure_lab.engine.journal import Batch, Journal
from perdure_lab.engine.orders import CampaignOrders, Orders, StoredCampaign
from perdure_lab.engine.port import Port
from perdure_lab.engine.station import Station
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.simulator.instruments import SimulatedCycler

_CHECKPOINT_S = 2.0
_IDLE_PATIENCE = 24


class BenchEngine:
    """Call its methods with `lock` held. `outdated` is set when the bench was changed beyond what it can follow."""

    def __init__(
        self, bench: Bench, rig: Rig, clock: Clock, journal: Journal, send_alarm: Callable[[Alarm], object], owner: str
    ) -> None:
        self.bench = bench
        self.rig = rig
        self.clock = clock
        self.journal = journal
        self.lock = threading.Lock()
        self.alarms = AlarmBoard(bench.name, clock, send_alarm, self._refresh_holds)
        self.pace = Pace.of(bench, clock.speed)
        self.campaigns: dict[int, CampaignRun] = {}
        self.revision = 0
        self.closing = False
        self.outdated = False
        self.faulted = False
        self._owner = owner
        self._around = Surroundings(self.lock, clock, self.pace, journal, self.alarms)
        self._cyclers = {"": CyclerPort(self._around, "no channel", None)}
        self._chambers = {"": ChamberPort(self._around, "the room", None)}
        self._make_ports()
        self.ports: list[Port] = [*self._cyclers.values(), *self._chambers.values()]
        self._stops: set[str] = set()
        self._ended: set[int] = set()
        self._checkpoint = 0.0

    def _make_ports(self) -> None:
        for instrument in self.bench.instruments:
            driver = self.rig.driver(self.bench, instrument)
            if isinstance(driver, Cycler):
                self._cyclers[instrument.id] = cycler = CyclerPort(self._around, instrument.id, driver)
                cycler.channels = {each.id: each for each in self.bench.channels if each.instrument == instrument.id}
            elif isinstance(driver, Chamber):
                chamber = next(each for each in self.bench.chambers if each.instrument == instrument.id)
                self._chambers[chamber.id] = port = ChamberPort(self._around, instrument.id, driver)
                port.chamber, port.range_c = chamber.id, (chamber.min_temperature_c, chamber.max_temperature_c)

    def stations(self) -> Iterator[Station]:
        return (station for campaign in self.campaigns.values() for station in campaign.stations)

    def cohorts(self) -> Iterator[Cohort]:
        return (cohort for campaign in self.campaigns.values() for cohort in campaign.cohorts.values())

    def obey(self, orders: Orders) -> None:
        now = self.clock.now()
        self.outdated = wiring_of(orders.bench) != wiring_of(self.bench)
        # The alarms come first, so that they are known even if a campaign cannot be taken up.
        self.alarms.replace(orders.alarms, orders.saved)
        for key, wanted in orders.campaigns.items():
            if wanted.stored and key not in self._ended and not (self.outdated or self.closing):
                self._take_up(key, wanted, wanted.stored)
            if key in self.campaigns:
                self.campaigns[key].obey(wanted, now)
        self._refresh_holds()
        self.revision, self.faulted = orders.revision, False

    def _take_up(self, key: int, orders: CampaignOrders, stored: StoredCampaign) -> None:
        self.campaigns[key] = campaign = CampaignRun(self._around, key, self.bench, orders, stored)
        self.journal.event(key, "OWNER_CHANGED", f"The bench is owned by {self._owner}.", self.clock.now())
        for station in campaign.stations:
            port = self._cyclers[station.line.channel.instrument]
            if isinstance(port.driver, SimulatedCycler):
                port.driver.mount(station.line.channel, stored.cells[station.run.key])
            port.stations.append(station)
            station.line.wake = port.wakeup.set
            port.wakeup.set()
        for cohort in campaign.cohorts.values():
            chamber = self._chambers[cohort.climate.chamber]
            chamber.cohorts.append(cohort)
            cohort.wake = chamber.wakeup.set
            chamber.wakeup.set()

    def _refresh_holds(self) -> None:
        now = self.clock.now()
        for campaign in self.campaigns.values():
            campaign.refresh_holds(now, closing=self.closing)
        stops = {name for name, alarm in self.alarms.active.items() if alarm.kind == ALARM_KIND_EMERGENCY_STOP}
        for port in self.ports:
            if stops - self._stops:
                port.stop_all()
            elif not stops:
                port.failures.clear()
        self._stops = stops

    def close(self) -> None:
        """Open every circuit, so that no output is left without an owner."""
        self.closing = True
        self._refresh_holds()

    def is_opening(self) -> bool:
        """Whether a circuit that should be open has still to be tried."""
        lines = (station.line for station in self.stations())
        return any(port.stopping for port in self.ports) or any(
            line.is_opening and line.live is not False and not line.unreachable for line in lines
        )

    def unconfirmed(self) -> dict[str, str]:
        """What an emergency stop has not switched off, with the reason."""
        waiting = {what: "no answer yet" for port in self.ports for what in port.stopping}
        return {what: why for port in self.ports for what, why in port.failures.items()} | waiting

    def stands_still(self) -> bool:
        running = [campaign for campaign in self.campaigns.values() if campaign.orders.state != "PAUSED"]
        return not running or any(campaign.waits_for_outside() for campaign in running)

    def oldest_reading_s(self) -> float:
        """The age of the oldest latest reading, in real seconds."""
        now = self.clock.now()
        ages = [now - station.line.fresh_s for station in self.stations() if station.line.due != math.inf]
        return max(ages, default=0.0) / self.clock.speed if self.clock.speed else 0.0

    def watch(self) -> None:
        """The checks that must not depend on an instrument's thread, or on the database's."""
        if self.revision and not self.campaigns:
            return
        if not self.journal.in_authority():
            self.lose_database()
        now, pace = self.clock.now(), self.pace
        for station in self.stations():
            line, watch = station.line, station.run.watch
            usual_s = pace.reading_s if watch and not watch.step.at_rest else pace.rest_s
            # Live outputs are served first, so the others may have to wait, as when a whole tester starts at once.
            usual_s += 0 if line.live else _IDLE_PATIENCE * pace.stale_s
            read = line.channel.id and line.due != math.inf and not (station.run.held or line.unreachable)
            if read and now - line.fresh_s > usual_s + pace.stale_s:
                line.sound("STALE_READING", f"no reading has come for {now - line.fresh_s:.0f} s")
        for cohort in self.cohorts():
            watched = cohort.climate.chamber and not all(run.held for run in cohort.present)
            if watched and now - cohort.fresh_s > pace.rest_s + pace.stale_s:
                cohort.climate.sound(
                    "STALE_READING", f"no reading has come for {now - cohort.fresh_s:.0f} s", stop=False
                )
                cohort.lose_sight(now)

    def lose_database(self) -> None:
        if not self.revision:
            self._open_blindly()
        self.alarms.sound(
            "DATABASE_LOST", "The bench's owner could not write to the database, and opened every circuit."
        )

    def fail(self, error: Exception) -> None:
        self._open_blindly()
        message = f"The lab service failed with {type(error).__name__}, and opened every circuit; see its log."
        self.alarms.sound("ENGINE_FAULT", message)

    def _open_blindly(self) -> None:
        """The campaigns may not be loaded, or not to be trusted, while an earlier owner's outputs are still on."""
        if not self.faulted:
            self.faulted = True
            for cycler in self._cyclers.values():
                cycler.stop_all()

    def cut(self, *, whole: bool = False) -> Batch:
        """Close the journal's batch, with the positions that have changed and, now and then, all of them."""
        now = self.clock.now()
        for key, campaign in list(self.campaigns.items()):
            if ending := campaign.ending():
                self.journal.open.endings[key] = ending
        batch = self.journal.cut()
        whole = whole or bool(batch.endings) or time.monotonic() - self._checkpoint > _CHECKPOINT_S
        if whole:
            self._checkpoint = time.monotonic()
        for key, campaign in self.campaigns.items():
            for name, cohort in campaign.cohorts.items():
                # A cohort's clock and those of its cells are stored together, or they would drift apart in a crash.
                together = whole or cohort.changed or any(run.changed and run.is_done for run in cohort.runs)
                if together:
                    batch.positions.append((key, "cohort", name, json.dumps(vars(cohort.position))))
                for run in cohort.runs:
                    if together or run.changed:
                        state = vars(run.position) | {"activity": run.activity}
                        batch.positions.append((key, "cell", run.line.cell_id, json.dumps(state)))
                    run.changed = False
                cohort.changed = False
        for key in batch.endings:
            self._drop(key)
        unsure = any(station.line.unreachable and station.line.order for station in self.stations())
        batch.applied_revision = 0 if unsure or self.is_opening() or self.unconfirmed() else self.revision
        batch.clock_s = now
        batch.world = self.rig.world.snapshot() if self.rig.world and batch.positions else None
        return batch

    def _drop(self, key: int) -> None:
        campaign = self.campaigns.pop(key)
        self._ended.add(key)
        for cycler in self._cyclers.values():
            cycler.stations = [station for station in cycler.stations if station not in campaign.stations]
        for chamber in self._chambers.values():
            chamber.cohorts = [cohort for cohort in chamber.cohorts if cohort.campaign != key]


def wiring_of(bench: Bench) -> Bench:
    """The bench without what may change under a running campaign."""
    bare = Bench()
    bare.CopyFrom(bench)
    bare.ClearField("display_name")
    bare.ClearField("webhooks")
    for part in (*bare.channels, *bare.chambers):
        part.ClearField("calibration_time")
        part.ClearField("calibration_due_time")
    return bare
