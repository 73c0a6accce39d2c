"""A header's name and unit: `Temp (°C)`, `T/K`, `Capacity [mAh]`, `capacity_ah`, `容量(mAh)`."""

import re
import unicodedata
from dataclasses import dataclass

from perdure.tables.units import parse_unit

_BRACKETS = re.compile(r"(.*?)[(\[{【<]([^()\[\]{}【】<>]*)[)\]}】>]([^(\[{【<]*)")
_SEPARATED = re.compile(r"(.+?)(?:/|,| in )(.+)")
_NO_UNIT = {"", "-", "--", "–", "—", "1", "#", "/", "n/a", "none"}
_SIGNS = {"%": " percent ", "°": " ", "º": " ", "˚": " ", "ω": "ohm", "μ": "u", "#": " no ", "δ": " delta "}
_KEY_UNITS = {"%": "percent", "kV/mm": "kv_per_mm", "d": "days"}
_LONGEST = 200


@dataclass(frozen=True)
class Header:
    """`key` is the whole header in snake case, and `name` the same without its unit.

    `unit` is a symbol of `perdure.tables.units`, or the text between brackets if that is no known unit.
    """

    text: str
    key: str
    name: str
    unit: str = ""

    @property
    def words(self) -> frozenset[str]:
        return frozenset(self.name.split("_"))


def snake_case(text: str) -> str:
    """Small letters and digits with underscores between words. Accents are dropped, and other scripts are kept."""
    folded = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    spelled = "".join(_SIGNS.get(character, character) for character in folded)
    bare = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", spelled))
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)))


def parse_header(text: str) -> Header:
    written = " ".join(text[:_LONGEST].split())
    plain = unicodedata.normalize("NFKC", written.replace("º", "°")).removeprefix("# ")
    if bracketed := _BRACKETS.fullmatch(plain):
        outside, inside = snake_case(f"{bracketed[1]} {bracketed[3]}"), bracketed[2].strip()
        if unit := parse_unit(inside.removeprefix("in ")):
            return _with_unit(written, outside, unit)
        if outside:
            named = _by_last_word(written, outside)
            if inside.lower() in _NO_UNIT:
                return named
            return Header(written, snake_case(plain), named.name, named.unit or inside)
    if unit := parse_unit(plain):
        return Header(written, snake_case(plain), snake_case(plain), unit if len(plain) > 1 else "")
    if (separated := _SEPARATED.fullmatch(plain)) and (unit := parse_unit(separated[2])):
        return _with_unit(written, snake_case(separated[1]), unit)
    plain = re.sub(r"(?i)^(t|temp)(?=deg_?[cfk]$)", r"\1 ", plain)
    # Words may be joined as in "TempC" and "CellID", but "SoC", "DoD" and "mAh" are one word each.
    return _by_last_word(written, snake_case(re.sub(r"(?<=[A-Za-z][a-z]{2})(?=[A-Z])", " ", plain)))


def with_unit(header: Header, unit: str) -> Header:
    """The header with a unit that was given elsewhere: in a row of units, or by a flag."""
    bare = unit.strip().strip("()[]{}").strip()
    if bare.lower() in _NO_UNIT:
        return header
    symbol = parse_unit(bare)
    if symbol is None:
        return Header(header.text, header.key, header.name, header.unit or bare)
    return header if symbol == header.unit else _with_unit(header.text, header.name, symbol)


def is_unit_label(text: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return text.lower() in _NO_UNIT or text[0] + text[-1] in ("()", "[]") or parse_unit(text) is not None


def _with_unit(written: str, name: str, unit: str) -> Header:
    suffix = _KEY_UNITS.get(unit) or snake_case(unit)
    named = _by_last_word(written, name)
    if named.unit == unit:
        return named
    return Header(written, f"{name}_{suffix}" if name else suffix, name or suffix, unit)


def _by_last_word(written: str, key: str) -> Header:
    words = key.split("_")
    for count in (3, 2, 1):
        last = words[-count:]
        # Single letters in a row, as in "m_a" or "w_h", spell a unit only by accident.
        spelled = len(last) == count and (count == 1 or max(map(len, last)) > 1)
        if spelled and (unit := parse_unit("".join(last))):
            name = "_".join(words[:-count]).removesuffix("_in")
            return Header(written, key, name or key, unit if name or len(key) > 1 else "")
    return Header(written, key, key)
