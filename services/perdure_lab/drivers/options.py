"""An endpoint's address and options, checked. No message repeats the address."""

import math
import re

from perdure.errors import InvalidInputError, suggestion
from perdure_lab.drivers.interface import Endpoint

_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)):([0-9]{1,5})", re.ASCII)


def host_and_port(endpoint: Endpoint, usual_ports: str) -> tuple[str, int]:
    match = _HOST_AND_PORT.fullmatch(endpoint.address)
    if not match or not 0 < int(match[3]) < 65536:
        raise InvalidInputError("address", f"must read HOST:PORT; the port is usually {usual_ports}")
    return match[1] or match[2], int(match[3])


class Options:
    """Refuses a name that is not in `known`, so that a misspelt safety option is never passed over."""

    def __init__(self, endpoint: Endpoint, *known: str) -> None:
        self._given = endpoint.options
        for name in self._given:
            if name not in known:
                raise InvalidInputError("options", f'this driver has no option "{name}"; {suggestion(name, known)}')

    def text(self, name: str) -> str:
        return self._given.get(name, "")

    def choice(self, name: str, *choices: str) -> str:
        """The first choice is the default."""
        chosen = self._given.get(name, choices[0])
        if chosen not in choices:
            raise InvalidInputError("options", f"{name} must be one of {', '.join(choices)}")
        return chosen

    def number(self, name: str, default: float, low: float, high: float) -> float:
        if name not in self._given:
            return default
        try:
            value = float(self._given[name])
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InvalidInputError("options", f"{name} must be a number from {low:g} to {high:g}")
        return value

    def whole(self, name: str, default: int, low: int, high: int) -> int:
        value = self.number(name, default, low, high)
        if value != int(value):
            raise InvalidInputError("options", f"{name} must be a whole number")
        return int(value)
