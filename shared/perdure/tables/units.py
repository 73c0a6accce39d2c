"""The units that labs write in headers, and conversions between them."""

import re
import unicodedata
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from perdure.models.constants import DAYS_PER_YEAR, ZERO_CELSIUS_K

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Values = TypeVar("Values", float, "NDArray[np.float64]")


class _Unit(NamedTuple):
    """A value in the dimension's base unit is `scale * value + offset`."""

    dimension: str
    scale: float
    spellings: str = ""
    offset: float = 0.0


_UNITS = {
    "ms": _Unit("time", 1e-3, "msec milliseconds 毫秒"),
    "s": _Unit("time", 1, "sec secs second seconds sek 秒"),
    "min": _Unit("time", 60, "mins minute minutes minuten 分钟"),
    "h": _Unit("time", 3600, "hr hrs hour hours stunden heures horas 小时"),
    "kh": _Unit("time", 3_600_000, "khr khrs khours"),
    "d": _Unit("time", 86400, "day days tage jours dias 天 天数 日"),
    "weeks": _Unit("time", 604_800, "week wk wks wochen woche semaines semanas 周 周数"),
    "months": _Unit("time", 86400 * DAYS_PER_YEAR / 12, "month mo monate mois meses 月 个月 月数"),
    "years": _Unit("time", 86400 * DAYS_PER_YEAR, "year y yr yrs jahre ans 年"),
    "cycles": _Unit("cycles", 1, "cycle cyc zyklen zyklus 次 圈 循环"),
    "kcycles": _Unit("cycles", 1000, "kilocycles"),
    "Mcycles": _Unit("cycles", 1e6, "megacycles"),
    "°C": _Unit("temperature", 1, "c degc celsius degreesc degreec degreescelsius oc gradc 摄氏度"),
    "K": _Unit("temperature", 1, "kelvin degk degreesk °k", -ZERO_CELSIUS_K),
    "°F": _Unit("temperature", 5 / 9, "f degf fahrenheit degreesf", -160 / 9),
    "V": _Unit("voltage", 1, "volt volts vdc 伏"),
    "mV": _Unit("voltage", 1e-3, "millivolts"),
    "μV": _Unit("voltage", 1e-6, "uv"),
    "kV": _Unit("voltage", 1e3, "kilovolts"),
    "kV/mm": _Unit("field", 1, "kvpermm"),
    "A": _Unit("current", 1, "amp amps ampere amperes 安"),
    "mA": _Unit("current", 1e-3, "milliamps 毫安"),
    "μA": _Unit("current", 1e-6, "ua"),
    "Ah": _Unit("charge", 1, "ahr amphr amphour amphours 安时"),
    "mAh": _Unit("charge", 1e-3, "mahr 毫安时"),
    "μAh": _Unit("charge", 1e-6, "uah"),
    "mAh/g": _Unit("specific charge", 1, "mahperg"),
    "W": _Unit("power", 1, "watt watts"),
    "mW": _Unit("power", 1e-3),
    "kW": _Unit("power", 1e3),
    "Wh": _Unit("energy", 1, "whr watthr watthours"),
    "mWh": _Unit("energy", 1e-3),
    "kWh": _Unit("energy", 1e3),
    "Ω": _Unit("resistance", 1, "ohm ohms 欧"),
    "mΩ": _Unit("resistance", 1e-3, "mohm mohms milliohm milliohms 毫欧"),
    "μΩ": _Unit("resistance", 1e-6, "uohm uohms"),
    "kΩ": _Unit("resistance", 1e3, "kohm kohms"),
    "Ω cm2": _Unit("area resistance", 1, "ohmcm2 ohmscm2"),
    "Hz": _Unit("frequency", 1),
    "kHz": _Unit("frequency", 1e3),
    "%": _Unit("share", 0.01, "pct percent percentage perc prozent %rh rh% %soc %dod"),
    "fraction": _Unit("share", 1, "frac pu"),
    "dB": _Unit("level", 1),
    "N": _Unit("force", 1, "newton newtons"),
    "kN": _Unit("force", 1e3),
    "mm": _Unit("length", 1e-3),
    "μm": _Unit("length", 1e-6, "um"),
    "g": _Unit("mass", 1),
    "mg": _Unit("mass", 1e-3),
    "kPa": _Unit("pressure", 1e3),
    "MPa": _Unit("pressure", 1e6),
    "bar": _Unit("pressure", 1e5),
    "μF": _Unit("capacitance", 1e-6, "uf"),
    "nF": _Unit("capacitance", 1e-9),
}


def _plain(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).casefold()
    return re.sub(r"[\s._·*^-]", "", folded)


_SPELLINGS = {_plain(word): symbol for symbol, unit in _UNITS.items() for word in (symbol, *unit.spellings.split())}


def parse_unit(text: str) -> str | None:
    """The symbol of a unit in any spelling and letter case: "mA.h" gives "mAh"."""
    return _SPELLINGS.get(_plain(text)) if len(text) < 24 else None


def dimension(unit: str) -> str:
    """What a symbol measures, such as "charge"; empty for an unknown one."""
    return _UNITS[unit].dimension if unit in _UNITS else ""


def convert(values: Values, unit: str, into: str) -> Values:
    """Convert between two symbols of one dimension."""
    source, target = _UNITS[unit], _UNITS[into]
    if source.dimension != target.dimension:
        raise ValueError(f"{unit} cannot be converted to {into}")
    if unit == into:
        return values
    # Dividing by 1000 rounds correctly, and multiplying by 0.001 does not.
    smaller = source.scale < target.scale
    scaled = values / (target.scale / source.scale) if smaller else values * (source.scale / target.scale)
    return scaled + (source.offset - target.offset) / target.scale
