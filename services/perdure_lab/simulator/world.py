"""A simulated bench. It has no clock: each call says what time it is, and what it touches catches up."""

import json
import math
import random
import threading
from dataclasses import dataclass
from typing import Any

from perdure.v1 import lab_bench_pb2 as pb
from perdure_lab.drivers.interface import ChamberSample, LinkError, Mode, Output, Sample, SetPoint
from perdure_lab.simulator.ageing import Truth
from perdure_lab.simulator.cell import VirtualCell

ROOM_C = 23.0
_LAG_S = 600.0
_LOADED_SLICE_S = 20.0
_DRIFTING_SLICE_S = 300.0
_OVERHEAT_K = 60.0
_DRIFT_K = 10.0


@dataclass
class _Chamber:
    """From `time_s` on, its temperature approaches `aim_c` with a first-order lag."""

    time_s: float
    temperature_c: float = ROOM_C
    aim_c: float = ROOM_C
    set_c: float = ROOM_C
    set_percent: float | None = None
    running: bool = False

    def at(self, time_s: float) -> float:
        return self.aim_c + (self.temperature_c - self.aim_c) * math.exp(min(self.time_s - time_s, 0) / _LAG_S)


@dataclass
class _Channel:
    chamber: str
    cell: str = ""
    set_point: SetPoint | None = None
    runaway_a: float = 0.0
    watchdog_s: float = 0.0
    fed_s: float = 0.0
    starved: bool = False
    last: Sample | None = None


class World:
    """Its public methods are what a simulated instrument can be asked, here or over a socket."""

    def __init__(self, bench: pb.Bench, now: float, stored: dict[str, Any] | None = None) -> None:
        self.truth = Truth.of(bench.simulation.cell)
        self.lock = threading.Lock()
        self.latest_s = now
        stored = stored or {"origin_s": now, "cells": {}, "chambers": {}, "channels": {}}
        self.origin_s: float = stored["origin_s"]
        self.cells = {name: VirtualCell(**state) for name, state in stored["cells"].items()}
        self._chambers = {name: _Chamber(**state) for name, state in stored["chambers"].items()}
        self._channels = {name: _Channel(**state | {"last": None}) for name, state in stored["channels"].items()}
        for channel in self._channels.values():
            channel.set_point = channel.set_point and SetPoint(Mode(channel.set_point[0]), *channel.set_point[1:])
        self._seed = bench.simulation.seed
        self._gauss = random.Random(f"{self._seed} {round(now - self.origin_s)}").gauss
        self._faults = list(bench.simulation.faults)

    def snapshot(self) -> str:
        with self.lock:
            parts = {"origin_s": self.origin_s, "cells": self.cells, "chambers": self._chambers}
            return json.dumps(parts | {"channels": self._channels}, default=vars)

    def _has(self, kind: int, target: str, now: float) -> bool:
        since_s = now - self.origin_s
        return any(
            (fault.kind, fault.target) == (kind, target)
            and 0 <= since_s - fault.start_s < (fault.duration_s or math.inf)
            for fault in self._faults
        )

    def reach(self, now: float, instrument: str) -> None:
        if self._faults and self._has(pb.VIRTUAL_FAULT_KIND_LINK_LOSS, instrument, now):
            raise LinkError("the simulated link is down")

    def _chamber(self, name: str, now: float) -> _Chamber:
        if name not in self._chambers:
            self._chambers[name] = _Chamber(now)
        return self._chambers[name]

    def _catch_up(self, name: str, now: float) -> _Channel:
        channel = self._channels[name]
        cell, chamber = self.cells[channel.cell], self._chamber(channel.chamber, now)
        while (seconds := now - cell.time_s) > 1e-6:
            if channel.set_point and channel.watchdog_s:
                if (left_s := channel.fed_s + channel.watchdog_s - cell.time_s) <= 1e-6:
                    channel.set_point, channel.starved = None, True
                else:
                    seconds = min(seconds, left_s)
            set_point = self._in_force(name, channel, now)
            if set_point and set_point.value:
                seconds = min(seconds, _LOADED_SLICE_S)
            elif abs(chamber.at(cell.time_s) - chamber.aim_c) + cell.warming_k > 0.01:
                seconds = min(seconds, _DRIFTING_SLICE_S)
            cell.flow(self.truth, set_point, chamber.at(cell.time_s + seconds / 2), seconds)
        return channel

    def _in_force(self, name: str, channel: _Channel, now: float) -> SetPoint | None:
        if self._faults and channel.set_point and self._has(pb.VIRTUAL_FAULT_KIND_RUNAWAY_CHARGE, name, now):
            return SetPoint(Mode.CURRENT, channel.runaway_a, 0.0, 1e6, channel.runaway_a)
        return channel.set_point

    def mount(
        self, now: float, name: str, chamber: str, cell: str, rated_ah: float, low_v: float, high_v: float
    ) -> None:
        """Put a cell on a channel, unless it is there. One that the bench has not seen is new and half charged."""
        if name in self._channels and self._channels[name].cell == cell:
            return
        for other in [other for other, channel in self._channels.items() if channel.cell == cell]:
            del self._channels[other]
        if cell not in self.cells:
            self.cells[cell] = VirtualCell.new(self.truth, f"{self._seed} {cell}", rated_ah, low_v, high_v, now)
        self.cells[cell].time_s = now
        self._channels[name] = _Channel(chamber, cell)

    def read(self, now: float, name: str) -> Sample:
        channel = self._catch_up(name, now)
        cell, gauss, noise = self.cells[channel.cell], self._gauss, self.truth.noise
        temperature_c = self._chambers[channel.chamber].at(now) + cell.warming_k + gauss(0, 0.02)
        if self._faults:
            if channel.last and channel.set_point and self._has(pb.VIRTUAL_FAULT_KIND_FROZEN_READING, name, now):
                return channel.last
            temperature_c += _OVERHEAT_K * self._has(pb.VIRTUAL_FAULT_KIND_OVERHEAT, name, now)
        current_a = cell.current_a and cell.current_a * gauss(1, noise)
        output = Output.ON if channel.set_point else Output.OFF
        channel.last = Sample(
            cell.voltage_v * gauss(1, noise), current_a, output, temperature_c, now, None, "", channel.starved
        )
        return channel.last

    def apply(self, now: float, name: str, set_point: tuple[Any, ...] | None) -> None:
        if name in self._channels:
            channel = self._catch_up(name, now)
            channel.set_point = SetPoint(Mode(set_point[0]), *set_point[1:]) if set_point else None
            channel.fed_s, channel.last, channel.starved = now, None, False
            ambient_c = self._chamber(channel.chamber, now).at(now)
            self.cells[channel.cell].flow(self.truth, self._in_force(name, channel, now), ambient_c, 0.0)

    def protect(self, now: float, name: str, max_charge_a: float, watchdog_s: float) -> None:
        channel = self._catch_up(name, now)
        channel.runaway_a, channel.watchdog_s, channel.fed_s = 1.5 * max_charge_a, watchdog_s, now

    def feed(self, now: float, name: str) -> None:
        self._catch_up(name, now).fed_s = now

    def _aim(self, name: str, now: float) -> None:
        chamber = self._chamber(name, now)
        aim_c = chamber.set_c if chamber.running else ROOM_C
        aim_c -= _DRIFT_K * self._has(pb.VIRTUAL_FAULT_KIND_CHAMBER_DRIFT, name, now)
        if aim_c != chamber.aim_c:
            for channel in [channel for channel, state in self._channels.items() if state.chamber == name]:
                self._catch_up(channel, now)
            chamber.temperature_c, chamber.time_s, chamber.aim_c = chamber.at(now), now, aim_c

    def read_chamber(self, now: float, name: str) -> ChamberSample:
        self._aim(name, now)
        chamber = self._chambers[name]
        alarms = ("a simulated alarm",) * self._has(pb.VIRTUAL_FAULT_KIND_CHAMBER_ALARM, name, now)
        temperature_c = chamber.at(now) + self._gauss(0, 0.02)
        return ChamberSample(temperature_c, chamber.set_c, chamber.running, chamber.set_percent, alarms)

    def set_chamber(self, now: float, name: str, temperature_c: float | None, humidity_percent: float | None) -> None:
        chamber = self._chamber(name, now)
        chamber.running, chamber.set_percent = temperature_c is not None, humidity_percent
        chamber.set_c = chamber.set_c if temperature_c is None else temperature_c
        self._aim(name, now)
