"""SourceMeters, with the habits that hurt a cell: the off state of 0 V, and a voltage limit that sinks current."""

from tests.drivers.emulators.cell import RESISTANCE_OHM, Cell, voltage_source
from tests.drivers.emulators.server import Emulator, take_line

SWITCH = ("ON", "OFF")
OFF_STATES = ("NORM", "HIMP", "ZERO", "GUAR")


class ScpiError(Exception):
    pass


class SourceMeter(Emulator):
    """`choices` maps a header to its factory value, and the values or the range that it takes."""

    channel = 1

    def __init__(self):
        self.choices = {
            "OUTP": ("OFF", SWITCH),
            "ROUT:TERM": ("FRON", ("FRON", "REAR")),
            "SOUR:FUNC": ("VOLT", ("VOLT", "CURR")),
            "SOUR:VOLT": (0.0, (-210, 210)),
            "SOUR:CURR": (0.0, (-1.05, 1.05)),
            "SOUR:VOLT:RANG": (0.02, (0, 210)),
            "SOUR:CURR:RANG": (1e-8, (0, 1.05)),
            "SENS:VOLT:RANG": (0.02, (0, 210)),
            "SENS:CURR:RANG:AUTO": ("ON", SWITCH),
            self.current_limit: (105e-6, (1e-9, 1.05)),
            self.voltage_limit: (21.0, (0.02, 210)),
        } | self.own_choices()
        self.cells = {1: Cell()}
        self.interlocked = False
        self.queue = []
        self.power_on(high_impedance=True)
        super().__init__()

    def power_on(self, *, high_impedance):
        """A lab saves the high-impedance off state in the power-on setup; the factory does not."""
        self.settings = {name: first for name, (first, _) in self.choices.items()}
        self.settings |= {name: "HIMP" for name in self.settings if name.endswith("SMOD") and high_impedance}
        self._drive()

    def address(self, port=None):
        return f"TCPIP::127.0.0.1::{port or self.port}::SOCKET"

    def take(self, received):
        return take_line(received, b"\n")

    def answer(self, request, session):
        answers = []
        try:
            for command in request.split(";"):
                header, _, argument = command.strip().lstrip(":").partition(" ")
                if header.endswith("?"):
                    answers.append(self._query(header[:-1], argument))
                elif header == "*CLS":
                    self.queue.clear()
                else:
                    self.set(header, argument)
                    self._drive()
        except ScpiError as error:
            self.queue.append(str(error))
        return f"{';'.join(answers)}\n".encode() if answers else b""

    def set(self, header, argument):
        if header not in self.choices:
            raise ScpiError('-113,"Undefined header"')
        first, allowed = self.choices[header]
        value = float(argument) if isinstance(first, float) else argument
        if not (allowed[0] <= value <= allowed[1] if isinstance(first, float) else value in allowed):
            raise ScpiError('-222,"Parameter data out of range"')
        if header == "SENS:VOLT:RANG" and value > self.settings[self.voltage_limit]:
            raise ScpiError('-221,"Settings conflict"')
        if not (header == "OUTP" and self.interlocked):
            self.settings[header] = value

    def _query(self, header, argument):
        if header == "SYST:ERR":
            return self.queue.pop(0) if self.queue else '0,"No error"'
        if header == "OUTP":
            return str(int(self.settings["OUTP"] == "ON"))
        if header == "READ":
            return ",".join(f"{value:.6E}" for value in self.read(argument))
        value = (self.fixed_answers | self.settings).get(header)
        if value is None:
            raise ScpiError('-113,"Undefined header"')
        return f"{value:.6E}" if isinstance(value, float) else value

    def _drive(self):
        settings, limit_a = self.settings, self.settings[self.current_limit]
        if settings["OUTP"] == "OFF":
            law = None if self.off_state() == "HIMP" else voltage_source(0, -0.1, 0.1)
        elif settings["SOUR:FUNC"] == "VOLT":
            law = voltage_source(settings["SOUR:VOLT"], -limit_a, limit_a)
        else:
            amps, limit_v = settings["SOUR:CURR"], min(settings[self.voltage_limit], 1.05 * settings["SENS:VOLT:RANG"])

            def law(open_circuit_v):
                return max(min(amps, (limit_v - open_circuit_v) / RESISTANCE_OHM), -1.05)

        self.cells[1].drive(law)


class Keithley2450(SourceMeter):
    driver_name = "keithley-2450"
    current_limit, voltage_limit = "SOUR:VOLT:ILIM", "SOUR:CURR:VLIM"

    def own_choices(self):
        self.fixed_answers = {"*IDN": "KEITHLEY INSTRUMENTS,MODEL 2450,0,1.7.12b", "*LANG": "SCPI"}
        choices = {"SENS:FUNC": ('"CURR"', ('"VOLT"', '"CURR"'))}
        for function in ("VOLT", "CURR"):
            choices[f"OUTP:{function}:SMOD"] = ("NORM", OFF_STATES)
            choices[f"SENS:{function}:RSEN"] = choices[f"SOUR:{function}:READ:BACK"] = ("OFF", SWITCH)
        return choices

    def off_state(self):
        return self.settings[f"OUTP:{self.settings['SOUR:FUNC']}:SMOD"]

    def set(self, header, argument):
        if header == "SOUR:FUNC" and argument != self.settings[header]:
            self.settings["OUTP"] = "OFF"
        super().set(header, argument)

    def read(self, argument):
        assert argument == '"defbuffer1", SOUR, READ'
        true, source = {"VOLT": self.cells[1].voltage_v, "CURR": self.cells[1].current_a}, self.settings["SOUR:FUNC"]
        read_back = self.settings[f"SOUR:{source}:READ:BACK"] == "ON"
        return true[source] if read_back else self.settings[f"SOUR:{source}"], true[self.settings["SENS:FUNC"][1:-1]]


class Keithley2400(SourceMeter):
    driver_name = "keithley-2400"
    current_limit, voltage_limit = "SENS:CURR:PROT", "SENS:VOLT:PROT"

    def own_choices(self):
        self.fixed_answers = {"*IDN": "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0,C32"}
        return {
            "OUTP:SMOD": ("NORM", OFF_STATES),
            "SYST:RSEN": ("OFF", SWITCH),
            "SOUR:CLE:AUTO": ("OFF", SWITCH),
            "SOUR:VOLT:MODE": ("FIX", ("FIX", "SWE")),
            "SOUR:CURR:MODE": ("FIX", ("FIX", "SWE")),
            "ARM:COUN": (1.0, (1, 2500)),
            "TRIG:COUN": (1.0, (1, 2500)),
            "SENS:FUNC:OFF:ALL": ("", ("",)),
            "SENS:FUNC:CONC": ("ON", SWITCH),
            "SENS:FUNC": ('"CURR"', ('"CURR"', '"VOLT","CURR"')),
            "FORM:ELEM": ("VOLT,CURR,RES,TIME,STAT", ("VOLT,CURR",)),
        }

    def off_state(self):
        return self.settings["OUTP:SMOD"]

    def set(self, header, argument):
        if header.startswith(f"SENS:{self.settings['SOUR:FUNC']}:RANG"):
            raise ScpiError('823,"Invalid with source read-back on"')
        super().set(header, argument)

    def read(self, argument):
        if self.settings["OUTP"] == "OFF":
            raise ScpiError('803,"Not permitted with OUTPUT off"')
        volts = self.cells[1].voltage_v if "VOLT" in self.settings["SENS:FUNC"] else self.settings["SOUR:VOLT"]
        values = {"VOLT": volts, "CURR": self.cells[1].current_a}
        count = int(self.settings["ARM:COUN"] * self.settings["TRIG:COUN"])
        return [values.get(name, 9.91e37) for name in self.settings["FORM:ELEM"].split(",")] * count
