"""What the engine asks of an instrument. Every driver keeps these rules:

- Making a driver does no input or output. It checks the `Endpoint`, and raises `InvalidInputError` on the field
  "address" or "options". There is no default address.
- A call connects if need be, and ends within a few `timeout_s`. After a `LinkError` the next call connects afresh.
- Connecting, reading and closing never change an output.
- Set-points are absolute, so a command may be sent twice. A call returns once the instrument has accepted it.
- One thread at a time uses a driver. Channels count from 1. Discharge current and power are negative.
- No message holds the address or the secret: viewers read them in alarms.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, NamedTuple


class InstrumentError(Exception):
    """The instrument did not do what was asked."""


class LinkError(InstrumentError):
    """No connection, no answer in time, or an answer that makes no sense. The command may have taken effect."""


class RefusedError(InstrumentError):
    """The instrument answered that it will not do it, or the driver knows that it cannot."""


@dataclass(frozen=True)
class Endpoint:
    """Where an instrument is. `options` are the driver's own settings, and `secret` is a password."""

    address: str = field(repr=False)
    options: Mapping[str, str] = field(default_factory=dict, repr=False)
    secret: str = field(default="", repr=False)
    timeout_s: float = 2.0


class Mode(StrEnum):
    CURRENT = "current"
    VOLTAGE = "voltage"
    POWER = "power"
    RESISTANCE = "resistance"


class SetPoint(NamedTuple):
    """`value` is in A, V, W or ohms. A current of 0 is a rest that goes on measuring.

    The rest is compliance: the instrument gives way rather than leave the voltages or exceed the current's magnitude.
    """

    mode: Mode
    value: float
    min_voltage_v: float
    max_voltage_v: float
    max_current_a: float


class Limits(NamedTuple):
    """Where the instrument itself must cut the output. Both currents are magnitudes."""

    min_voltage_v: float
    max_voltage_v: float
    max_charge_current_a: float
    max_discharge_current_a: float
    max_temperature_c: float


class Output(StrEnum):
    OFF = "off"  # Open circuit.
    ON = "on"  # Holding a set-point, a rest included, or running a schedule.
    FINISHED = "finished"  # Open circuit, since a schedule ran to its end.
    FAULT = "fault"  # The instrument cut the output on a limit or an error of its own.


class Sample(NamedTuple):
    """One fresh measurement. `voltage_v` is None where an instrument cannot measure with its output off.

    `stamp` is any number that the instrument changes with each new measurement of a running channel, such as its test
    time; one that stands still shows a stale reading. `step` is the step of a running schedule. `suspended`
    marks an output that is off just as its watchdog leaves it, and for no reason of safety.
    """

    voltage_v: float | None
    current_a: float
    output: Output
    temperature_c: float | None = None
    stamp: float | None = None
    step: int | None = None
    detail: str = ""
    suspended: bool = False


@dataclass(frozen=True)
class Capabilities:
    """What a kind of cycler can do. A protocol that needs more is refused before it starts.

    `modes` is empty without direct set-points. `min_step_s` is the shortest step that the link can time.
    """

    modes: frozenset[Mode] = frozenset()
    schedules: bool = False
    limits: bool = False
    watchdog: bool = False
    measures_when_off: bool = True
    min_step_s: float = 0.1


class Instrument(ABC):
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint

    @abstractmethod
    def identify(self) -> str:
        """Maker, model and firmware, as far as the instrument tells them."""

    @abstractmethod
    def close(self) -> None:
        """Drop the connection and leave the outputs as they are. Never raises."""


class Cycler(Instrument):
    """A source with one or more channels."""

    capabilities: ClassVar[Capabilities]

    @abstractmethod
    def read(self, channel: int) -> Sample:
        """Measure. It must work in any state, also on an output that another process switched on."""

    @abstractmethod
    def open_circuit(self, channel: int) -> None:
        """Switch off at once, from any state and never by way of 0 V. It also ends a schedule and resets a fault."""

    def protect(self, channel: int, limits: Limits, watchdog_s: float) -> None:
        """Called before an output goes on, and when one is taken over: set what limits and watchdog there are."""
        return

    def feed_watchdog(self, channel: int) -> None:
        """Called after each good reading of a live output, if `capabilities.watchdog`. It never switches one on."""
        return

    def apply(self, channel: int, set_point: SetPoint) -> None:
        """Hold the set-point, switching the output on if it is off. On the way the cell sees no other level."""
        raise RefusedError("this instrument takes no direct set-points")

    def start_schedule(self, channel: int, schedule: str, test_name: str) -> None:
        """Run a schedule stored in the instrument, on a channel that is off. From the return on, `read` says ON."""
        raise RefusedError("this instrument runs no named schedules")


class ChamberSample(NamedTuple):
    """`alarms` describes each active alarm of the chamber's controller."""

    temperature_c: float
    set_point_c: float
    running: bool
    humidity_percent: float | None = None
    alarms: tuple[str, ...] = ()


class Chamber(Instrument):
    """A climate chamber. The engine ramps it by a series of set-points."""

    controls_humidity: ClassVar[bool] = False

    @abstractmethod
    def read(self) -> ChamberSample: ...

    @abstractmethod
    def hold(self, temperature_c: float, humidity_percent: float | None) -> None:
        """Run at this climate, starting the chamber if it stands by. None switches humidity control off."""

    @abstractmethod
    def stand_by(self) -> None:
        """Stop heating and cooling."""

    def protect(self, min_temperature_c: float, max_temperature_c: float) -> None:
        """Set the controller's own temperature limits, if it has any. Called before the first `hold`."""
        return
