"""The stresses that Perdure knows by name, under the headers and in the units that labs use."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from perdure.models.constants import ZERO_CELSIUS_K
from perdure.tables.column import Column, Floats
from perdure.tables.headers import Header, parse_header
from perdure.tables.limits import quoted
from perdure.tables.numbers import cell_text
from perdure.tables.units import dimension

if TYPE_CHECKING:
    from perdure.tables.table import Table

_NAMES = {
    "temp_c": r"temp|tmp|temperature?|temperatura|\w+temperatur|t_?(amb|j|junction)|celsius"
    r"|(t_?)?deg(rees)?_?[cfk]|kelvin|\w*温度",
    "soc": r"soc|state_of_charge|ladezustand|荷电状态|荷电态",
    "dod": r"dod|depth_of_discharge|delta_soc|entladetiefe|放电深度",
    "c_rate": r"c_?rate|rate_c|倍率",
    "voltage_v": r"voltage|volts?|spannung|tension|\w*电压",
    "current_a": r"current|amps|strom|\w*电流",
    "humidity_percent": r"(rel_|relative_)?humidity|rh|\w*feuchte|\w*feuchtigkeit|\w*湿度",
    "power_fraction": r"power_(fraction|ratio|level)|p_fraction",
}
# Words that say where a stress was applied, and leave it the same stress.
_QUALIFIER = re.compile(
    r"\b(storage|store|test|testing|ageing|aging|chamber|oven|ambient|amb|set|setpoint|nominal|stress|applied|float"
    r"|hold|bias|mean|avg|average|cell|junction|level|condition|percent|pct|存储|储存)\b"
)
_SYMBOLS = {
    "t": ("temp_c", "temperature"),
    "u": ("voltage_v", "voltage"),
    "v": ("voltage_v", "voltage"),
    "i": ("current_a", "current"),
}
_DIMENSIONS = {"temp_c": "temperature", "voltage_v": "voltage", "current_a": "current"}
_UNITS = {"temp_c": "°C", "voltage_v": "V", "current_a": "A"}
_RANGES = {
    "temp_c": (-ZERO_CELSIUS_K + 1, 2000.0),
    "soc": (0.0, 1.2),
    "dod": (0.0, 1.2),
    "humidity_percent": (0.0, 100.0),
    "power_fraction": (0.0, 10.0),
}
#: Cells are not aged above this in °C, nor below it in kelvin.
KELVIN_FLOOR = 230.0


def stress_of(header: Header) -> str | None:
    """The known stress that a header names, if any."""
    if header.text == "T":
        return "temp_c"
    for text in (header.key, header.name):
        core = "_".join(_QUALIFIER.sub("", text.replace("_", " ")).split())
        if core in _SYMBOLS and dimension(header.unit) == _SYMBOLS[core][1]:
            return _SYMBOLS[core][0]
        for name, pattern in _NAMES.items():
            if re.fullmatch(pattern, core):
                # "temp_min" is no temperature in minutes, and kilovolts keep their own name.
                foreign = dimension(header.unit) not in ("", _DIMENSIONS.get(name, dimension(header.unit)))
                return None if foreign or header.unit == "kV" else name
    return "temp_c" if header.unit in ("°C", "°F") and not header.name.strip("cf") and "°" in header.text else None


def stress_name(column: Column) -> str | None:
    return stress_of(replace(column.heading, unit=column.unit))


def canonical_stress(name: str) -> str:
    """The name in results of a stress that a flag names: "volts" gives "voltage_v"."""
    header = parse_header(name)
    return stress_of(header) or header.key


def level_problem(name: str, level: float) -> str | None:
    """What is wrong with a level of a known stress, if anything."""
    low, high = _RANGES.get(name, (-1e100, 1e100))
    if low <= level <= high:
        return None
    return "must be a fraction from 0 to 1" if high == 1.2 else f"must lie between {low:g} and {high:g}"


def looks_like_kelvin(levels: Floats) -> bool:
    """Whether temperatures said to be in °C all lie where ordinary tests do in kelvin."""
    if levels.size and levels.min() < 263 and not (levels % 5).any():
        # Round figures such as 250 and 300 are the ovens of electronics, not cells at -23 °C.
        return False
    return bool(levels.size) and levels.min() >= KELVIN_FLOOR and levels.max() <= 700


def read_stress(column: Column, *, required: bool = True) -> tuple[str, Floats, str]:
    """A stress's name, its levels in the unit of that name, and a note on any conversion."""
    name, note = stress_name(column) or column.key, ""
    if name in _UNITS:
        levels = column.numbers_in(_UNITS[name], assume=_UNITS[name], required=required)
        if column.unit not in ("", _UNITS[name]):
            note = f"converted from {column.unit}"
    elif name in ("soc", "dod", "power_fraction"):
        levels = column.shares(required=required, largest=2 if name == "power_fraction" else 1.2)
    elif name == "humidity_percent":
        levels = 100 * column.shares(required=required)
    elif name == "c_rate":
        levels = _c_rates(column).numbers(required=required)
    else:
        levels = column.numbers(required=required)
    if note or name in _RANGES:
        # 298.15 K must be the same condition as 25 °C, to the last bit.
        levels = levels.round(10) + 0.0
    if name == "temp_c":
        _check_temperatures(column, levels)
    for level in (np.nanmin(levels), np.nanmax(levels)) if np.isfinite(levels).any() else ():
        if problem := level_problem(name, level):
            column.refuse(levels == level, f"gives {name} = {level:g}, which {problem}; check it and its unit")
    return name, levels, note


def read_stresses(table: "Table", *, required: bool = True) -> Mapping[str, Floats]:
    """Every known stress of a table, by its name."""
    found: dict[str, Column] = {}
    for column in table.columns:
        if (name := stress_name(column)) and column.kind != "empty":
            if name in found:
                both = f"{quoted(found[name].header)} and {quoted(column.header)}"
                raise table.error(f"the columns {both} both give {name}; rename or remove one")
            found[name] = column
    return {name: read_stress(column, required=required)[1] for name, column in found.items()}


def _c_rates(column: Column) -> Column:
    """Rates may be written as 0.5, 0.5C or C/2."""

    def plain(cell: str | float) -> str | float:
        text = cell_text(cell)
        if share := re.fullmatch(r"[Cc] ?/ ?([1-9][0-9]{0,3})", text):
            return 1 / int(share[1])
        return text[:-1].strip() if re.fullmatch(r"[0-9.,]+ ?[Cc]", text) else cell

    return replace(column, cells=[plain(cell) for cell in column.cells])


def _check_temperatures(column: Column, levels: Floats) -> None:
    if column.unit_is_given:
        return
    flag = f'--unit "{column.header}='
    known = levels[np.isfinite(levels)]
    if column.unit == "K":
        column.refuse(levels < -200, f'is too cold to be kelvin; correct the header, or pass {flag}C" or {flag}K"')
    elif column.unit != "°F" and looks_like_kelvin(known):
        problem = f'looks like kelvin, not °C; if it is, pass {flag}K", and if it is not, {flag}C"'
        column.refuse(levels >= KELVIN_FLOOR, problem)
    elif column.unit != "°F" and -273 < known[known < KELVIN_FLOOR].max(initial=-273) <= 100:
        problem = f'looks like kelvin among temperatures in °C; correct it, or if it is right pass {flag}C"'
        column.refuse((levels >= 263) & (levels <= 400), problem)
