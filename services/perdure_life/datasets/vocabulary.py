"""What the headers of ageing tables mean."""

import re
from typing import NamedTuple

from perdure.models.ageing_data import Direction
from perdure.tables.headers import Header
from perdure.tables.units import dimension, parse_unit


class Quantity(NamedTuple):
    """A kind of value: the words and the unit that betray it, and the way in which it moves with age."""

    name: str
    words: str
    dimension: str
    direction: Direction


# In order of preference, where a table holds several.
QUANTITIES = (
    Quantity(
        "capacity", r"capacity|cap|capa|kapazita?e?t|capacite|capacidad|q|qd|qdis|\w*容量\w*", "charge", "falling"
    ),
    Quantity("soh", r"soh|retention|health|\w*保持率", "", "falling"),
    Quantity("energy", r"energy|energie|\w*能量", "energy", "falling"),
    Quantity("asi", r"asi", "area resistance", "rising"),
    Quantity(
        "resistance", r"resistance|impedance|[ad]ci?r|esr|ir|ri|rdc|\w*widerstand|\w*[内电]阻", "resistance", "rising"
    ),
    Quantity("strength", r"strength|capacitance|lumen|luminance|flux|brightness", "", "falling"),
    Quantity("leakage", r"leakage|wear|crack|swelling", "", "rising"),
)
_SPREAD = r"sd|std|stdev|stddev|sem|se|err|error|stderr|sigma|var|variance|uncertainty|ci\d*|lower|upper|iqr|标准差"
_CHANGE = (
    r"change|delta|increase|decrease|rise|drop|loss|lost|fade|shift|drift|growth|gain|degradation|decay"
    r"|\w*(衰减|损失|增长|变化)\w*"
)
_REFERENCE = r"initial|nominal|rated|bol|ref|reference|mass|weight|design|target|limit|threshold|fit|fitted|predicted"
_PARTIAL_TIME = r"charge|charging|discharge|rest|pulse|dwell|cc|cv|interval|step|pause|since_last|life|lifetime"
_CYCLES = (
    r"(\w+_)?(cycles?|cyc|zyklus|zyklen)(_(no|nr|num|number|count|index|id|n))?|efcs?|fecs?|fce"
    r"|循环(次数|数|号|序号)?|圈数"
)
_TIME = r"time|t|age|elapsed|duration|zeit|dauer|temps|tiempo|\w*(时间|时长)"
_DATE = r"date|datum|datetime|timestamp|fecha|\w*日期"


def _has(header: Header, words: str) -> bool:
    return any(re.fullmatch(words, word) for word in header.key.split("_"))


def quantity_of(header: Header) -> Quantity | None:
    by_word = (quantity for quantity in QUANTITIES if _has(header, quantity.words))
    by_unit = (quantity for quantity in QUANTITIES if quantity.dimension == (dimension(header.unit) or None))
    return next(by_word, None) or next(by_unit, None)


def is_spread(header: Header) -> bool:
    """A standard deviation, a limit or a number of cells beside a mean."""
    counts = re.fullmatch(r"n|count|(n|num|no|number_of)_(cells|samples|units)|\w+_(min|max)|(min|max)_\w+", header.key)
    return _has(header, _SPREAD) or "±" in header.text or (counts is not None and not is_time(header))


def is_change(header: Header) -> bool:
    return _has(header, _CHANGE)


def is_reference(header: Header) -> bool:
    """A fixed property of a cell, or a computed figure: neither measured over time nor a stress."""
    return _has(header, _REFERENCE)


def is_charge_side(header: Header) -> bool:
    return _has(header, r"charge|chg|qc|充电\w*")


def is_cycles(header: Header) -> bool:
    return dimension(header.unit) == "cycles" or re.fullmatch(_CYCLES, header.key) is not None


def spelled_unit(header: Header) -> str:
    """A unit of time that stands among the words, as in "days_on_test"."""
    spelled = (parse_unit(word) or "" for word in header.key.split("_") if len(word) > 2 and word != "second")
    return next((symbol for symbol in spelled if dimension(symbol) in ("time", "cycles")), "")


def is_throughput(header: Header) -> bool:
    return _has(header, r"throughput|cumulative|cum|durchsatz|\w*吞吐量")


def is_date(header: Header) -> bool:
    return _has(header, _DATE)


def is_start(header: Header) -> bool:
    return _has(header, r"start|started|begin|beginn|开始\w*")


def is_time(header: Header) -> bool:
    """Elapsed time. The duration of a pulse or a rest is not."""
    if _has(header, _PARTIAL_TIME):
        return False
    if dimension(header.unit) == "time":
        # As the last word of a name, these are seldom units: "capacity_min", "cell_d", "position_y".
        doubtful = header.key.rpartition("_")[2] in ("min", "y", "d", "s", "h", "ms") and header.key != header.name
        return not doubtful or _has(header, _TIME + "|storage|ageing|aging|exposure|test")
    return not dimension(header.unit) and _has(header, _TIME + "|days|weeks|hours|months") and header.key != "t"
