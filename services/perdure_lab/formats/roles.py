"""The parts that a log's columns play, and the headers under which any instrument may write them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from perdure.tables.headers import Header, parse_header, snake_case
from perdure.tables.units import dimension, parse_unit


@dataclass(frozen=True)
class Role:
    """`names` are patterns with spaces between, best first, for a header in small letters and without punctuation."""

    unit: str
    names: str


_CHARGE = "(charge|charging|chg|cha)"
_DISCHARGE = "(discharge|discharging|dchg|dischg|dch|dis)"
_SCOPE = "(step|cycle|schedule|cumulative)?"
_NUMBER = "(index|id|number|no|nr|num|idx)"
_TEMPERATURE = "(temperature|temperatur|temp)"

# A column takes the first role that fits it, so the order matters: "Time" is the step's only beside a total time.
ROLES = {
    "time": Role(
        "s",
        r"(test|total|cumulative|run|elapsed|program)(time|duration) (timeelapsed|elapsed|总时间|测试时间|累计时间) "
        r"(time|zeit|temps|时间) (t|reltime|relativetime|seconds|secs?|minutes|hours)",
    ),
    "step_time": Role("s", r"(step(time|duration)|tstep|工步时间) (time|relativetime|时间|相对时间)"),
    "clock": Role(
        "",
        r"(date(and)?time(isostring|utc)?|timestamp|realtime|absolutetime|systemtime|绝对时间|系统时间) "
        r"(unixtime|unix|epoch|uts) (date|datestamp|datum|日期)",
    ),
    "current": Role(
        "A", r"(cell|battery|pack|measured)?current(measured)? (amps?|cur|curr|strom|courant|电流) i(cell|batt?)? m?a"
    ),
    "voltage": Role(
        "V",
        r"(cell|battery|pack|measured|terminal)?voltage(measured)? (volts?|vol|potential|spannung|tension|电压) "
        r"[uve](cell|batt?)? mv",
    ),
    "temperature": Role(
        "°C",
        rf"(cell|battery|surface|cellsurface){_TEMPERATURE}|{_TEMPERATURE}(cell|measured) "
        rf"(aux\d?)?{_TEMPERATURE}[ta]?\d* (t\d?|(辅助)?温度) (ambient|chamber|environment){_TEMPERATURE}",
    ),
    "step": Role("", rf"step{_NUMBER} (step|schritt|工步号|工步序号|步次) stepcount"),
    "phase": Role("", r"stepcount"),
    "cycle": Role("", rf"(cycle|cyc)({_NUMBER}|count) (cycles?|cyc|zyklus|循环号|循环序号|循环)"),
    "state": Role("", r"step(type|name)|工步类型|工步状态 (state|status|mode|状态)"),
    "charge_ah": Role("Ah", rf"{_SCOPE}{_CHARGE}(capacity|cap)|(capacity|q){_CHARGE}|充电容量"),
    "discharge_ah": Role("Ah", rf"{_SCOPE}{_DISCHARGE}(capacity|cap)|(capacity|q){_DISCHARGE}|放电容量"),
    "counter_ah": Role("Ah", rf"{_SCOPE}(net)?(capacity|cap)|容量 (m?ah|amphrs?|amphours)"),
    "charge_wh": Role("Wh", rf"{_SCOPE}{_CHARGE}energy|(energy|engy){_CHARGE}|充电能量 {_CHARGE}capacity"),
    "discharge_wh": Role("Wh", rf"{_SCOPE}{_DISCHARGE}energy|(energy|engy){_DISCHARGE}|放电能量 {_DISCHARGE}capacity"),
    "counter_wh": Role("Wh", rf"{_SCOPE}(net)?(energy|ener)|能量 (m?wh|watthrs?|watthours)"),
    "frequency": Role("Hz", r"(freq|frequency)(hertz)?|频率 f"),
    "real": Role("Ω", r"rez|zre|zreal|realz|realimpedance|real"),
    "imaginary": Role("Ω", r"(minus)?(imz|zim|zimag|imagz|imaginaryimpedance|imaginary|imag)"),
    "modulus": Role("Ω", r"absz|zmod|zmag|absoluteimpedance"),
    "angle": Role("", r"phase(z|angle)?(deg|degree)?"),
    "battery_side": Role("V", r"v1"),
    "charger_side": Role("V", r"v2"),
    "cell": Role("", r"cell(id|name|no)|batteryid|barcode (cell|battery|channel)"),
}
# Only a format that names them has these.
ROLES |= {"half_cycle": Role("", ""), "charge_step": Role("Ah", "")}

_REWRITES = (
    (r"^~|[<>]", ""),
    (r"_dimensionless$", ""),
    (r"_millisecond$", " (ms)"),
    (r"^\|(.*)\|", r"abs \1"),
    (r"^[-−]", "minus "),
    (r"(?i)\bz(''|\"|″)(\(b\))?", "im z "),
    (r"(?i)\bz['′](\(a\))?", "re z "),
    (r"(?i)^m(amp|volt|watt)s?$", lambda found: f"{found[1]}s (m{found[1][0]})"),
    (r"(?i)^m(amp|watt)-?hrs?$", lambda found: f"{found[1]}hr (m{found[1][0]}h)"),
)


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    """As `parse_header`, with the notations of instruments: "-Im(Z)/Ohm", "<I>/mA", "Voltage#V", "mAmp-hr"."""
    plain = text.strip()[:200]
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain)
    if (split := re.fullmatch(r"(.+)[/#]([^/#()\[\]]+)", plain)) and (unit := parse_unit(split[2])):
        return Header(text.strip(), snake_case(plain), snake_case(split[1]), unit)
    header = parse_header(plain)
    return Header(text.strip(), header.key, header.name, header.unit)


def _fits(header: Header, pattern: str, role: str) -> bool:
    wanted, found = dimension(ROLES[role].unit), dimension(header.unit)
    if not wanted:  # "Cycle C" is no temperature, but "Step (Sec)" is a time
        texts = [header.key] + ([header.name] if found in ("", "cycles") or role == "clock" else [])
    else:
        texts = [header.key, header.name] if found in ("", wanted) else []
    return any(re.fullmatch(pattern, text.replace("_", "")) for text in texts)


def candidates(headers: list[Header], role: str, own_names: Mapping[str, str]) -> list[int]:
    """The columns that could play a role, best first. A format's own names come first, or alone after a "!"."""
    own = own_names.get(role, "")
    patterns = own[1:].split() if own.startswith("!") else f"{own} {ROLES[role].names}".split()
    found = [index for pattern in patterns for index, header in enumerate(headers) if _fits(header, pattern, role)]
    return list(dict.fromkeys(found))
