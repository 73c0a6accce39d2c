"""A campaign in the engine: its cohorts and cells, and what they make of orders and alarms."""

from google.protobuf.json_format import ParseDict

from perdure.messages import activation_temperature_k
from perdure.v1.lab_bench_pb2 import Bench, BenchChannel
from perdure.v1.lab_campaign_pb2 import CampaignGroup
from perdure.v1.lab_protocol_pb2 import ReferenceSchedule
from perdure_lab.benches.rig import capabilities_of
from perdure_lab.engine.cell_run import CellRun
from perdure_lab.engine.cohort import Cohort
from perdure_lab.engine.line import Line
from perdure_lab.engine.orders import CampaignOrders, StoredCampaign
from perdure_lab.engine.positions import CellPosition, CohortPosition
from perdure_lab.engine.station import Station
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.protocols.regime import Phase, Regime


def cohort_name(group: CampaignGroup) -> str:
    """A group in the room shares nothing, and is a cohort by itself."""
    return group.chamber or f"room/{group.id}"


class CampaignRun:
    def __init__(
        self, around: Surroundings, key: int, bench: Bench, orders: CampaignOrders, stored: StoredCampaign
    ) -> None:
        self.key = key
        self.orders = orders
        self.cohorts: dict[str, Cohort] = {}
        self.stations: list[Station] = []
        self._around = around
        self._analysis = analysis = stored.spec.analysis
        activation_k = activation_temperature_k(analysis.activation_energy, "activation_energy")
        groups = {group.id: group for group in stored.spec.groups}
        channels = {channel.id: channel for channel in bench.channels}
        for name, group in ((cohort_name(group), group) for group in groups.values()):
            if name not in self.cohorts:
                position = CohortPosition.load(stored.positions.get(("cohort", name)))
                self.cohorts[name] = Cohort(around, key, group, position, activation_k)
            self.cohorts[name].judged |= bool(analysis.retire_at_change or group.protocol.HasField("switch_over"))
        for run_key, row in orders.runs.items():
            cell, group = stored.cells[run_key], groups[row.group_id]
            place = CellPosition.load(stored.positions.get(("cell", row.cell_id)))
            if place.left:
                continue
            channel = channels[row.channel] if row.channel else BenchChannel(chamber=group.chamber)
            capabilities, cohort = capabilities_of(bench, channel), self.cohorts[cohort_name(group)]
            line = Line(around, run_key, cell, channel, place, stored.sequences[run_key])
            run = CellRun(run_key, line, Regime(group, cell, capabilities), place, cohort, cell.ratings.capacity_ah)
            cohort.runs.append(run)
            self.stations.append(Station(run, capabilities))

    def obey(self, orders: CampaignOrders, now: float) -> None:
        self.orders = orders
        for name, cohort in self.cohorts.items():
            if name in orders.schedules:
                cohort.reschedule(
                    ParseDict(orders.schedules[name], ReferenceSchedule(), ignore_unknown_fields=True), now
                )
            finishing = self._analysis.stop_when_met and orders.end_of_test_met
            if cohort.position.judging or finishing != cohort.finishing:
                cohort.poke()
            cohort.switched, cohort.finishing = orders.switched, finishing
        for run in (station.run for station in self.stations):
            row = orders.runs[run.key]
            run.reduced_check_up = row.reduced_check_up
            if row.removal or orders.state == "ABORTING":
                run.leave(row.removal or "PULLED", now)
            run.complete_task(row.task_done, row.task_values or {}, now)

    def refresh_holds(self, now: float, *, closing: bool) -> None:
        alarms = self._around.alarms
        self._give_up(now)
        for station in self.stations:
            channel = station.line.channel
            held = self.orders.state == "PAUSED" or alarms.holds(channel.id, channel.chamber)
            station.hold(held or closing, now, on_record=held)
        for cohort in self.cohorts.values():
            climate = cohort.climate
            climate.stop(alarms.stops(climate.chamber) or cohort.position.phase is Phase.DONE, now)
            if climate.order:
                cohort.poke()

    def _give_up(self, now: float) -> None:
        """What is cut off at the end is tried until a person clears its alarm, and so answers for it."""
        alarms = self._around.alarms
        for station in self.stations if self.orders.state == "ABORTING" else ():
            line = station.line
            if line.unreachable and not alarms.holds(line.channel.id, line.channel.chamber):
                station.depart(now, "; the service could not switch its channel off")
        for cohort in self.cohorts.values():
            climate = cohort.climate
            if cohort.position.phase is Phase.DONE and climate.unreachable and not alarms.holds("", climate.chamber):
                climate.order = None

    def ending(self) -> str | None:
        """ABORTED or COMPLETE, once nothing of it runs."""
        closed = all(cohort.is_closed for cohort in self.cohorts.values())
        if not (closed and all(station.position.left for station in self.stations)):
            return None
        return "ABORTED" if self.orders.state == "ABORTING" else "COMPLETE"

    def waits_for_outside(self) -> bool:
        """Whether it needs a person or a result. A clock that runs as fast as it can stands still meanwhile."""
        if self.orders.state == "PAUSED":
            return False
        return (
            any(station.run.held or station.position.task for station in self.stations if not station.position.leaving)
            or any(station.line.unreachable and not station.position.left for station in self.stations)
            or any(
                cohort.position.judging or (cohort.climate.unreachable and not cohort.is_closed)
                for cohort in self.cohorts.values()
            )
            or (
                self._analysis.stop_when_met
                and (self.orders.results_pending or self.key in self._around.journal.open.rounds)
            )
        )
