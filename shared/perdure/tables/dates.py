"""Dates as people write them. A text is read in every order that it allows, and its column decides."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from perdure.tables.numbers import plain_digits

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar",
            "feb february februar",
            "mar march mär märz mrz",
            "apr april",
            "may mai",
            "jun june juni",
            "jul july juli",
            "aug august",
            "sep sept september",
            "oct october okt oktober",
            "nov november",
            "dec december dez dezember",
        ),
        start=1,
    )
    for name in names.split()
}
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|([-+])(\d\d):?(\d\d)?)?$", re.ASCII
)
_DIGITS = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})", re.ASCII)
_CHINESE = re.compile(r"(\d{4})年 ?(\d\d?)月 ?(\d\d?)日?", re.ASCII)
_DAY_MONTH = re.compile(r"(?P<day>\d\d?)\.?[- /]?(?P<month>[a-zä]+)\.?,?[- /]?(?P<year>\d{4}|\d\d)", re.ASCII)
_MONTH_DAY = re.compile(r"(?P<month>[a-zä]+)\.?[- /](?P<day>\d\d?),?[- /](?P<year>\d{4}|\d\d)", re.ASCII)
_SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)


def parse_date(text: str) -> dict[str, datetime]:
    """The moment in each order that fits; empty if it is no date. A time without a zone is taken as UTC."""
    if not 6 <= len(text) <= 48:
        return {}
    day, clock = plain_digits(text).lower(), timedelta()
    if found := _CLOCK.search(day):
        hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
        if hour > (12 if found[4] else 24) or minute > 59 or second >= 61:
            return {}
        hour = hour % 12 + 12 * (found[4] == "pm") if found[4] else hour
        zone = timedelta(hours=int(found[6] or 0), minutes=int(found[7] or 0))
        clock = timedelta(hours=hour, minutes=minute, seconds=second) + (zone if found[5] == "-" else -zone)
        day = day[: found.start()]
    moments = {}
    for order, (year, month, day_of_month) in _readings(day).items():
        full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
        if len(year) in (2, 4) and len(day_of_month) <= 2 and 1900 <= full_year <= 2200:
            with suppress(ValueError):
                moments[order] = datetime(full_year, int(month), int(day_of_month), tzinfo=UTC) + clock
    return moments


def _readings(day: str) -> dict[str, tuple[str, str, str]]:
    if digits := _DIGITS.fullmatch(day):
        first, second, third = digits[1], digits[3], digits[4]
        if len(first) == 4:
            return dict.fromkeys(ORDERS, (first, second, third))
        return {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    if chinese := _CHINESE.fullmatch(day):
        return dict.fromkeys(ORDERS, (chinese[1], chinese[2], chinese[3]))
    named = _DAY_MONTH.fullmatch(day) or _MONTH_DAY.fullmatch(day)
    if named and named["month"] in _MONTHS:
        return dict.fromkeys(ORDERS, (named["year"], str(_MONTHS[named["month"]]), named["day"]))
    return {}


def date_of_number(number: float) -> datetime | None:
    """A spreadsheet's serial number, digits such as 20240131, or Unix seconds. The three ranges do not overlap."""
    if 25_569 <= number < 80_000:
        return _SERIAL_ZERO + timedelta(seconds=round(number * 86400))
    if 19_700_101 <= number <= 21_001_231 and number.is_integer():
        digits = f"{number:.0f}"
        return parse_date(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}").get("ymd")
    return datetime.fromtimestamp(number, UTC) if 6e8 <= number < 4e9 else None


def detect_date_order(texts: Iterable[str]) -> set[str]:
    """The orders, of "dmy", "mdy" and "ymd", that fit every text. Dots mean day first, wherever that fits."""
    orders, dotted = set(ORDERS), False
    for text in texts:
        orders &= parse_date(text).keys()
        dotted = dotted or re.match(r"\d\d?\.\d", text) is not None
    return {"dmy"} if dotted and "dmy" in orders else orders
