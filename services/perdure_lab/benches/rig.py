"""Makes the drivers of a bench. This is where the simulator is wired in."""

from collections.abc import Callable
from typing import Any

from perdure.v1.lab_bench_pb2 import Bench, BenchChannel, BenchInstrument
from perdure_lab.drivers.interface import Capabilities, Cycler, Endpoint, Instrument
from perdure_lab.drivers.registry import DRIVERS
from perdure_lab.simulator.instruments import DirectLink, Link, SimulatedChamber, SimulatedCycler
from perdure_lab.simulator.remote import SocketLink
from perdure_lab.simulator.world import World

SIMULATOR = "simulator"


def real_driver(instrument: BenchInstrument) -> Instrument:
    endpoint = Endpoint(instrument.address, dict(instrument.options), instrument.secret, instrument.timeout_s)
    return DRIVERS.get(instrument.driver, "driver")(endpoint)


def capabilities_of(bench: Bench, channel: BenchChannel) -> Capabilities:
    """A sample without a channel has none."""
    driver = next((each.driver for each in bench.instruments if each.id == channel.instrument), None)
    if driver is None:
        return Capabilities(min_step_s=0)
    kind = SimulatedCycler if driver == SIMULATOR else DRIVERS.get(driver, "driver")
    assert issubclass(kind, Cycler)
    return kind.capabilities


def is_embedded(bench: Bench) -> bool:
    """Whether the instruments are simulated inside the bench's owner, where no other process can reach them."""
    return bench.HasField("simulation") and not any(instrument.address for instrument in bench.instruments)


class Rig:
    def __init__(
        self, bench: Bench, now: Callable[[], float], fence: int = 0, stored_world: dict[str, Any] | None = None
    ) -> None:
        self.world = World(bench, now(), stored_world) if is_embedded(bench) else None
        self._now = now
        self._fence = fence

    def driver(self, bench: Bench, instrument: BenchInstrument) -> Instrument:
        if instrument.driver != SIMULATOR:
            return real_driver(instrument)
        link: Link
        if self.world:
            link = DirectLink(self.world, instrument.id, self._now)
        else:
            link = SocketLink(bench, instrument.id, instrument.address, instrument.timeout_s, self._fence, self._now)
        if chamber := next((each for each in bench.chambers if each.instrument == instrument.id), None):
            return SimulatedChamber(link, chamber.id)
        cycler = SimulatedCycler(link)
        cycler.names = {each.number: each.id for each in bench.channels if each.instrument == instrument.id}
        return cycler
