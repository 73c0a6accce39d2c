"""A cell on the real clock: a voltage that is linear in its charge, behind a resistance."""

import math
import time

RESISTANCE_OHM = 0.1


class Cell:
    """`currents` lists the current just after each change of what drives it; None is an open circuit."""

    def __init__(self, capacity_ah=1000.0):
        self.capacity_ah = capacity_ah
        self.currents = []
        self._open_circuit_v = 3.6
        self._law = None
        self._updated_s = time.monotonic()

    def drive(self, law):
        """`law` gives the current for an open-circuit voltage."""
        self._advance()
        self._law = law
        now = None if law is None else round(self.current_a, 3)
        if now != (self.currents or [None])[-1]:
            self.currents.append(now)

    def _advance(self):
        now = time.monotonic()
        steps = min(math.ceil((now - self._updated_s) / 0.01), 1000)
        for _ in range(steps if self._law else 0):
            hours = (now - self._updated_s) / steps / 3600
            self._open_circuit_v += 1.2 * self._law(self._open_circuit_v) * hours / self.capacity_ah
        self._updated_s = now

    @property
    def is_open(self):
        return self._law is None

    @property
    def current_a(self):
        self._advance()
        return self._law(self._open_circuit_v) if self._law else 0.0

    @property
    def voltage_v(self):
        drop_v = self.current_a * RESISTANCE_OHM
        return self._open_circuit_v + drop_v


def voltage_source(volts, least_a, most_a):
    return lambda open_circuit_v: min(max((volts - open_circuit_v) / RESISTANCE_OHM, least_a), most_a)
