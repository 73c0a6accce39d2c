"""Keithley 2450 and 2400 SourceMeters.

A current flows from the voltage source in its current limit, as Keithley advises for batteries: the level is the
voltage that the step may reach. So the instrument can take the cell neither past that voltage nor past that current,
whatever becomes of us. The current source only rests: a cell above its voltage limit would drain into it unchecked.
"""

import re
from abc import abstractmethod
from typing import ClassVar

from perdure_lab.drivers.interface import Capabilities, Cycler, Endpoint, Mode, Output, RefusedError, Sample, SetPoint
from perdure_lab.drivers.link import measured, printable, understanding
from perdure_lab.drivers.options import Options
from perdure_lab.drivers.scpi import ScpiLink

RANGE_V = 20
# Not the factory's 21 V, so it also shows that this driver set the instrument up.
REST_LIMIT_V = 20.5
MOST_A = 1.05


class SourceMeter(Cycler):
    capabilities = Capabilities(frozenset({Mode.CURRENT, Mode.VOLTAGE}), measures_when_off=False, min_step_s=0.5)

    models: ClassVar[tuple[str, ...]]
    off_states: ClassVar[tuple[str, ...]]
    current_limit: ClassVar[str]
    voltage_limit: ClassVar[str]

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        options = Options(endpoint, "sense", "terminals", "visa")
        self._four_wire = "ON" if options.choice("sense", "2-wire", "4-wire") == "4-wire" else "OFF"
        self._terminals = {"front": "FRON", "rear": "REAR"}[options.choice("terminals", "front", "rear")]
        self._link = ScpiLink(endpoint, options.choice("visa", "py", "ivi"), self._greet)

    @abstractmethod
    def _set_up(self) -> None:
        """What this model needs beyond the common settings. The output is off."""

    @abstractmethod
    def _measure(self, sourcing_voltage: bool) -> tuple[float, float]:
        """Volts and amps. The output is on."""

    def _functions(self, source: str) -> tuple[str, ...]:
        """The commands that make it a source of "VOLT" or "CURR"."""
        return (f":SOUR:FUNC {source}",)

    def _greet(self) -> None:
        with understanding(self.close):
            _, model, _, _ = self._link.ask("*IDN?").split(",")
        if not set(re.findall(r"\d{4}", model)) & set(self.models):
            raise RefusedError(f"it is a {printable(model)}, and this driver is for the {self.models[0]}")

    def identify(self) -> str:
        return printable(self._link.ask("*IDN?"))

    def close(self) -> None:
        self._link.close()

    def _state(self, channel: int) -> tuple[bool, bool, bool]:
        """Whether the output is on, whether it sources voltage, and whether switching it off opens the relay."""
        _only_one(channel)
        answer = self._link.ask(";".join(f"{name}?" for name in (":OUTP", ":SOUR:FUNC", *self.off_states)))
        with understanding(self.close):
            on, function, first, *others = answer.split(";")
            opens = all(state.startswith("HIMP") for state in (first, *others))
            return {"0": False, "1": True}[on], function.startswith("VOLT"), opens

    def _setting(self, name: str) -> float:
        with understanding(self.close):
            return measured(self._link.ask(f"{name}?"))

    def read(self, channel: int) -> Sample:
        on, sourcing_voltage, opens = self._state(channel)
        if on:
            with understanding(self.close):
                return Sample(*self._measure(sourcing_voltage), Output.ON)
        if opens:
            return Sample(None, 0.0, Output.OFF)
        # As after a power cut: the factory's off state is a source of 0 V.
        return Sample(None, 0.0, Output.FAULT, detail="its output-off state is not high impedance, and drains the cell")

    def open_circuit(self, channel: int) -> None:
        _only_one(channel)
        self._link.command(*(f"{name} HIMP" for name in self.off_states), ":OUTP OFF")
        on, _, opens = self._state(channel)
        if on or not opens:
            raise RefusedError("its output relay did not open")

    def apply(self, channel: int, set_point: SetPoint) -> None:
        volts, amps = _level_and_limit(set_point)
        on, sourcing_voltage, opens = self._state(channel)
        # An output that somebody else switched on has unknown ranges, which cannot be changed safely while it is on.
        if not (on and opens and self._setting(self.voltage_limit) == REST_LIMIT_V):
            self._start_afresh(channel)
            on, sourcing_voltage = False, True
        if not amps:
            self._link.command(":SOUR:CURR 0", *self._functions("CURR"))
        else:
            settings = [f":SOUR:VOLT {volts:.6g}", f"{self.current_limit} {amps:.6g}"]
            # Between the two settings the cell must see the smaller current, whichever way it flows.
            if on and sourcing_voltage and amps < self._setting(self.current_limit):
                settings.reverse()
            self._link.command(*settings, *(() if sourcing_voltage else self._functions("VOLT")))
        # Also where it was on: a change of function may switch it off.
        self._link.command(":OUTP ON")
        if not self._state(channel)[0]:
            raise RefusedError("its output did not go on; check the interlock")

    def _start_afresh(self, channel: int) -> None:
        self.open_circuit(channel)
        self._link.command(f":ROUT:TERM {self._terminals}", *self._functions("CURR"))
        self._link.command(":SOUR:CURR 0", ":SOUR:CURR:RANG 1e-4")
        # A voltage range that is left to itself can fall below the cell, and take the limit with it.
        # The limit comes first, since no range can be chosen above it.
        self._link.command(f"{self.voltage_limit} {REST_LIMIT_V}", f":SENS:VOLT:RANG {RANGE_V}")
        self._link.command(*self._functions("VOLT"), f":SOUR:VOLT:RANG {RANGE_V}", ":SENS:CURR:RANG:AUTO ON")
        self._set_up()


class Keithley2450(SourceMeter):
    models = ("2450",)
    off_states = (":OUTP:VOLT:SMOD", ":OUTP:CURR:SMOD")
    current_limit = ":SOUR:VOLT:ILIM"
    voltage_limit = ":SOUR:CURR:VLIM"

    def _greet(self) -> None:
        super()._greet()
        if (language := self._link.ask("*LANG?")) != "SCPI":
            raise RefusedError(f"its command set is {printable(language)}; set it to SCPI")

    def _functions(self, source: str) -> tuple[str, ...]:
        """Choosing the measure function may change the source function, so it comes first."""
        return (f':SENS:FUNC "{"CURR" if source == "VOLT" else "VOLT"}"', *super()._functions(source))

    def _set_up(self) -> None:
        self._link.command(f":SENS:VOLT:RSEN {self._four_wire}", f":SENS:CURR:RSEN {self._four_wire}")

    def _measure(self, sourcing_voltage: bool) -> tuple[float, float]:
        source, sense = ("VOLT", "CURR") if sourcing_voltage else ("CURR", "VOLT")
        # Without read-back it would report the programmed level, and not the cell's voltage.
        message = f':SENS:FUNC "{sense}";:SOUR:{source}:READ:BACK ON;:READ? "defbuffer1", SOUR, READ'
        sourced, sensed = map(measured, self._link.ask(message).split(","))
        return (sourced, sensed) if sourcing_voltage else (sensed, sourced)


class Keithley2400(SourceMeter):
    models = ("2400", "2401")
    off_states = (":OUTP:SMOD",)
    current_limit = ":SENS:CURR:PROT"
    voltage_limit = ":SENS:VOLT:PROT"
    # Otherwise READ? would run a stored sweep, or switch the output on and off by itself.
    _STEADY = ":SOUR:CLE:AUTO OFF;:SOUR:VOLT:MODE FIX;:SOUR:CURR:MODE FIX;:ARM:COUN 1;:TRIG:COUN 1"

    def _start_afresh(self, channel: int) -> None:
        self.open_circuit(channel)
        # In its automatic ohms mode, the instrument chooses the source itself.
        self._link.command(":SENS:FUNC:OFF:ALL", self._STEADY)
        super()._start_afresh(channel)

    def _set_up(self) -> None:
        self._link.command(f":SYST:RSEN {self._four_wire}")

    def _measure(self, sourcing_voltage: bool) -> tuple[float, float]:
        message = f'{self._STEADY};:SENS:FUNC:CONC ON;:SENS:FUNC "VOLT","CURR";:FORM:ELEM VOLT,CURR;:READ?'
        volts, amps = map(measured, self._link.ask(message).split(","))
        return volts, amps


def _only_one(channel: int) -> None:
    if channel != 1:
        raise RefusedError("it has only channel 1")


def _level_and_limit(set_point: SetPoint) -> tuple[float, float]:
    mode, value, low_v, high_v, most_a = set_point
    if mode not in SourceMeter.capabilities.modes:
        raise RefusedError(f"it cannot hold a {mode}")
    if not 0 <= low_v <= high_v <= RANGE_V:
        raise RefusedError(f"the driver is for cells from 0 to {RANGE_V} V")
    if mode is Mode.VOLTAGE:
        return min(max(value, low_v), high_v), min(most_a, MOST_A)
    if (amps := min(abs(value), most_a)) > MOST_A:
        raise RefusedError(f"it gives at most {MOST_A} A")
    return high_v if value > 0 else low_v, amps
