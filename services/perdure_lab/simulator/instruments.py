"""Drivers for the simulated instruments."""

from collections.abc import Callable
from typing import Any, Protocol

from perdure.v1.lab_bench_pb2 import BenchChannel
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.drivers.interface import (
    Capabilities,
    Chamber,
    ChamberSample,
    Cycler,
    Endpoint,
    Limits,
    Mode,
    Sample,
    SetPoint,
)
from perdure_lab.simulator.world import World


class Link(Protocol):
    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of the world, at the present time."""

    def close(self) -> None: ...


class DirectLink:
    """To a world in this process."""

    def __init__(self, world: World, instrument: str, now: Callable[[], float]) -> None:
        self._world = world
        self._instrument = instrument
        self._now = now

    def call(self, method: str, *arguments: Any) -> Any:
        world = self._world
        with world.lock:
            now = self._now()
            world.reach(now, self._instrument)
            return getattr(world, method)(now, *arguments)

    def close(self) -> None:
        return


class SimulatedCycler(Cycler):
    capabilities = Capabilities(modes=frozenset(Mode), watchdog=True, min_step_s=0.01)

    def __init__(self, link: Link) -> None:
        super().__init__(Endpoint(""))
        self.names: dict[int, str] = {}
        self._link = link
        self._unmounted: dict[int, tuple[Any, ...]] = {}

    def mount(self, channel: BenchChannel, cell: Cell) -> None:
        """Stand in for the operator who connects the cell. It takes effect with the channel's next call."""
        ratings = (cell.ratings.capacity_ah, cell.ratings.cutoff_voltage_v, cell.ratings.charge_voltage_v)
        self._unmounted[channel.number] = (channel.chamber, cell.name, *ratings)

    def _name(self, channel: int) -> str:
        if channel in self._unmounted:
            self._link.call("mount", self.names[channel], *self._unmounted[channel])
            del self._unmounted[channel]
        return self.names[channel]

    def identify(self) -> str:
        return "Perdure simulated cycler"

    def read(self, channel: int) -> Sample:
        sample: Sample = self._link.call("read", self._name(channel))
        return sample

    def open_circuit(self, channel: int) -> None:
        self._link.call("apply", self._name(channel), None)

    def protect(self, channel: int, limits: Limits, watchdog_s: float) -> None:
        self._link.call("protect", self._name(channel), limits.max_charge_current_a, watchdog_s)

    def feed_watchdog(self, channel: int) -> None:
        self._link.call("feed", self._name(channel))

    def apply(self, channel: int, set_point: SetPoint) -> None:
        self._link.call("apply", self._name(channel), set_point)

    def close(self) -> None:
        self._link.close()


class SimulatedChamber(Chamber):
    controls_humidity = True

    def __init__(self, link: Link, chamber: str) -> None:
        super().__init__(Endpoint(""))
        self._link = link
        self._chamber = chamber

    def identify(self) -> str:
        return "Perdure simulated chamber"

    def read(self) -> ChamberSample:
        sample: ChamberSample = self._link.call("read_chamber", self._chamber)
        return sample

    def hold(self, temperature_c: float, humidity_percent: float | None) -> None:
        self._link.call("set_chamber", self._chamber, temperature_c, humidity_percent)

    def stand_by(self) -> None:
        self._link.call("set_chamber", self._chamber, None, None)

    def close(self) -> None:
        self._link.close()
