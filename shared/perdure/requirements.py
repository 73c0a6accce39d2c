"""How requirements, test groups and their numbers read, alike in a report and on the command line."""

import math
from collections.abc import Callable

from perdure.v1 import qualification_common_pb2 as pb

BLANK = "–"
OUTCOMES = {pb.VERDICT_PASS: "Pass", pb.VERDICT_FAIL: "Fail", pb.VERDICT_NO_EVIDENCE: "No evidence yet"}
_SIGNS = {pb.LIMIT_KIND_AT_LEAST: "≥", pb.LIMIT_KIND_AT_MOST: "≤", pb.LIMIT_KIND_ABOVE: ">", pb.LIMIT_KIND_BELOW: "<"}


def num(value: float | None, digits: int = 4) -> str:
    """A number to `digits` significant places, but with every digit before the point."""
    if value is None:
        return BLANK
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value + 0.0:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def amount(value: float | None, unit: str, digits: int = 4) -> str:
    return BLANK if value is None else f"{num(value, digits)}{'' if unit in ('', '%') else ' '}{unit}"


def _digits_to_tell_apart(value: float | None, limit: float | None) -> int:
    """A value just beyond its limit must not print as the limit."""
    if value is None or limit is None or math.isclose(value, limit, rel_tol=1e-9):
        return 4
    return next((digits for digits in range(4, 11) if num(value, digits) != num(limit, digits)), 11)


def value_and_limit(requirement: pb.Requirement, unit: str) -> tuple[str, str]:
    value = requirement.value if requirement.HasField("value") else None
    limit = requirement.limit if requirement.HasField("limit") else None
    digits = _digits_to_tell_apart(value, limit)
    sign = "" if limit is None else f"{_SIGNS.get(requirement.limit_kind, '=')} "
    return amount(value, unit, digits), sign + amount(limit, unit, digits)


def _english(english: str, chinese: str) -> str:
    return english


def conditions(group: pb.TestGroup, words: Callable[[str, str], str] = _english) -> str:
    """`words` chooses between the English and the Chinese of a phrase."""
    coldest = f"{num(group.low_temperature_c)} … " if group.HasField("low_temperature_c") else ""
    emptiest = f"{num(group.lower_voltage_v)} … " if group.HasField("lower_voltage_v") else ""
    parts = {
        "temperature_c": f"{coldest}{num(group.temperature_c)} °C",
        "humidity_percent": f"{num(group.humidity_percent)}% RH",
        "soc": f"SOC {num(100 * group.soc)}%",
        "upper_voltage_v": f"{emptiest}{num(group.upper_voltage_v)} V",
        "discharge_current_a": f"{words('discharge', '放电')} {num(-1000 * group.discharge_current_a)} mA",
        "charge_current_a": f"{words('charge', '充电')} {num(1000 * group.charge_current_a)} mA",
        "power_fraction": f"{num(100 * group.power_fraction)}% of rated power",
    }
    present = {field.name for field, _ in group.ListFields()}
    return words(", ", "，").join(text for name, text in parts.items() if name in present) or BLANK


def length(group: pb.TestGroup, words: Callable[[str, str], str] = _english) -> str:
    if group.cycles:
        return amount(group.cycles, words("cycles", "次"))
    return amount(group.duration_days, words("days", "天")) if group.HasField("duration_days") else BLANK
