"""A Watlow F4T with two loops, six alarms and one limit, which reaches its set-point at once."""

import struct

from tests.drivers.emulators.server import Emulator

SET_POINT, LOWEST, HIGHEST, MODE, UNIT, SCREEN_UNIT, PROFILE = 2782, 2774, 2776, 2730, 6730, 1328, 16568
RUN_EVENT, HUMIDITY_EVENT, LOOP = 16594, 16596, 160
AUTO, CELSIUS, FAHRENHEIT, OFF, ON = 10, 15, 30, 62, 63


class WatlowF4T(Emulator):
    """`floats` holds temperatures in °C, whatever the unit on the wire."""

    driver_name = "watlow-f4t"

    def __init__(self):
        self.floats = {SET_POINT: 23.0, LOWEST: -40.0, HIGHEST: 150.0, SET_POINT + LOOP: 50.0}
        self.words = {
            MODE: OFF,
            MODE + LOOP: OFF,
            UNIT: CELSIUS,
            SCREEN_UNIT: FAHRENHEIT,
            PROFILE: 62,
            16566: 61,
            90: 138,
        }
        self.words |= {RUN_EVENT: OFF, HUMIDITY_EVENT: OFF, 11490: 1667, 11504: 1667, 11528: 61}
        self.words |= {1356 + 100 * n: 61 for n in range(6)} | dict(enumerate(b"F4T1H1EAA2A1AAA", start=16))
        self.low_word_first = True
        self.writes = []
        super().__init__()
        self.options = {"humidity_loop": "2", "run_event": "1", "humidity_event": "2"}

    @property
    def climate(self):
        words = self.words
        humid = (words[MODE + LOOP], words[HUMIDITY_EVENT]) == (AUTO, ON)
        running = (words[MODE], words[RUN_EVENT]) == (AUTO, ON)
        return (round(self.floats[SET_POINT], 3), self.floats[SET_POINT + LOOP] if humid else None) if running else None

    @property
    def limits_c(self):
        return round(self.floats[LOWEST], 3), round(self.floats[HIGHEST], 3)

    def sound_alarm(self):
        self.words[1556] = 37

    def run_program(self):
        self.words |= {PROFILE: 149, MODE: AUTO, RUN_EVENT: ON}

    def _scale(self, register):
        return (1.8, 32) if self.words[UNIT] == FAHRENHEIT and register < MODE + LOOP else (1, 0)

    def registers(self):
        actual, humidity = self.climate or (21.5, None)
        registers = self.words | {2814: self.words[MODE], 2814 + LOOP: self.words[MODE + LOOP]}
        measured = {2810: self.floats[SET_POINT], 2820: actual, 2820 + LOOP: humidity or 40}
        for register, value in (self.floats | measured).items():
            slope, offset = self._scale(register)
            high, low = struct.unpack(">HH", struct.pack(">f", value * slope + offset))
            registers[register], registers[register + 1] = (low, high) if self.low_word_first else (high, low)
        return registers

    def take(self, received):
        if len(received) < 6 or len(received) < (length := 6 + int.from_bytes(received[4:6])):
            return None
        frame = bytes(received[:length])
        del received[:length]
        return frame

    def answer(self, frame, session):
        unit, function, register, number = struct.unpack_from(">BBHH", frame, 6)
        result = self._read(register, number) if function == 3 else self._write(function, register, number, frame)
        body = bytes([unit, function | 0x80, result]) if isinstance(result, int) else bytes([unit, function]) + result
        return frame[:4] + len(body).to_bytes(2) + body

    def _read(self, register, count):
        words = [self.registers().get(register + n) for n in range(count)]
        return 2 if None in words else struct.pack(f">B{count}H", 2 * count, *words)

    def _write(self, function, register, number, frame):
        self.writes.append(register)
        if function == 6 and register in self.words:
            self.words[register] = number
            if (register, number) == (16566, 148):
                self.words[PROFILE] = 253
        elif function == 16 and register in self.floats and number == 2:
            words, (slope, offset) = (
                frame[15:17] + frame[13:15] if self.low_word_first else frame[13:],
                self._scale(register),
            )
            wanted = self.floats | {register: (struct.unpack(">f", words)[0] - offset) / slope}
            if not wanted[LOWEST] - 1e-4 <= wanted[SET_POINT] <= wanted[HIGHEST] + 1e-4:
                return 3
            self.floats = wanted
        else:
            return 2
        return frame[8:12]
