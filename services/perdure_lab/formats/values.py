"""From a column of texts to numbers: decimals, times such as "0d 01:02:03", dates, and words for the direction."""

import re

import numpy as np
import polars as pl

from perdure.tables.dates import date_of_number
from perdure.tables.numbers import parse_number
from perdure.tables.units import convert, dimension
from perdure_lab.formats.limits import MAX_VALUE
from perdure_lab.reductions.log import Floats, Integers

_MOST_ODD_TEXTS = 50_000
_WRAPPING = ' \t\u00a0="'  # ="01:02:03" keeps a spreadsheet from reading a time of day
_DAYS = r"^(?:(\d+)(?: ?[dD][a-z]*,? *|[-. ]))?(\d+)$"
_CLOCK = (
    r"^(?P<date>.*?)(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?(?:[.,:]\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
_DISCHARGING = re.compile(r"^d$|disch|dchg|dchrg|\bdch\b|\bdis\b|\b(cc|cv|cp|cr)+ ?dc?$|entlad|^ela$|放电")
_CHARGING = re.compile(r"^c$|charg|chg|chrg|^cha$|\b(cc|cv|cp|cr)+ c$|\blad|充电")


def _cast(texts: pl.Series) -> pl.Series:
    return texts.cast(pl.Float64, strict=False)


def _array(values: pl.Series) -> Floats:
    array = values.to_numpy(writable=True)
    array[~(np.abs(array) < MAX_VALUE)] = np.nan
    return array


def numbers(texts: pl.Series, decimal: str, unit: str = "") -> Floats:
    """NaN where a text is no number. Only what the fast cast refuses is read as people write it."""
    if texts.dtype != pl.String:
        return _array(_cast(texts))
    plain = texts if decimal == "." else texts.str.replace_many([".", ","], ["?", "."])
    values = _cast(plain)
    if values.null_count() > texts.null_count():
        values = _cast(plain.str.strip_chars(_WRAPPING))
    if values.null_count() > texts.null_count():
        odd = texts.filter(values.is_null() & texts.str.contains(r"\d")).unique(maintain_order=True)[:_MOST_ODD_TEXTS]
        found = {text: _written(text.strip(), decimal, unit) for text in odd}
        values = values.fill_null(texts.replace_strict(found, default=None, return_dtype=pl.Float64))
    return _array(values)


def _written(text: str, decimal: str, unit: str) -> float | None:
    number = parse_number(text)
    value = number.value(decimal) if number else None
    if value is None or not number or not number.unit:
        return value
    return convert(value, number.unit, unit) if dimension(number.unit) == dimension(unit) else None


def has_colons(texts: pl.Series) -> bool:
    return texts.dtype == pl.String and 2 * texts.head(99).str.contains(":").sum() > texts.head(99).count()


def durations_s(texts: pl.Series, unit: str) -> Floats:
    """Read "25:02:03.5", "1d 01:02:03", "1.01:02:03" or "01:02:03:500". Two parts need a unit or a fraction."""
    parts = texts.str.strip_chars(_WRAPPING).str.replace(",", ".", literal=True).str.split_exact(":", 3).struct.unnest()
    first, second, third, fourth = parts.get_columns()
    if first.str.contains(r"\D").any():
        distinct = first.unique().drop_nulls()
        days, hours = map(
            _cast, distinct.str.replace("s.", "s", literal=True).str.extract_groups(_DAYS).struct.unnest()
        )
        lead = first.replace_strict(distinct, days.fill_null(0) * 24 + hours, default=None)
    else:
        lead = _cast(first)
    minutes = 60 * lead + _cast(second)
    seconds = 60 * minutes + _cast(third)
    if fourth.count():
        milliseconds = fourth.str.len_bytes() == 3
        with_days = ((24 * lead + _cast(second)) * 60 + _cast(third)) * 60 + _cast(fourth)
        seconds = (seconds + _cast(fourth) / 1000).zip_with(milliseconds, with_days).fill_null(seconds)
    if third.count() < second.count() and (unit in ("h", "min") or second.str.contains(".", literal=True).all()):
        seconds = seconds.fill_null((minutes * (60 if unit == "h" else 1)).set(third.is_not_null(), None))
    return _array(seconds)


def moments(texts: pl.Series, decimal: str, dates: dict[str, int]) -> tuple[Integers, Floats]:
    """Each text's place in `dates`, which grows, and its seconds since midnight; or -1 and its Unix seconds."""
    if isinstance(texts.dtype, pl.Datetime):
        return np.full(len(texts), -1, np.int32), _array(texts.dt.epoch("us") / 1e6 / 1e6) * 1e6
    if texts.dtype != pl.String or not texts.head(99).str.contains(r"\d[-/ :年]|\d\.\d+\.\d").any():
        values = numbers(texts, decimal)
        values[values > 1e11] /= 1000
        serial = (values < 1e5) & (values > 25_569)
        values[serial] = (values[serial] - 25_569) * 86400
        known = values[np.isfinite(values)]
        if known.size and not (date_of_number(float(known[0])) and known[0] > 1e8):
            values[:] = np.nan
        return np.full(len(texts), -1, np.int32), values
    parts = texts.str.strip_chars().str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, second, zone, zone_minute = (
        _cast(parts[name].str.replace("[,:]", ".")).fill_null(0).to_numpy()
        for name in ("hour", "minute", "second", "zone", "zone_minute")
    )
    half = parts["half"].str.to_lowercase().fill_null("")
    hour = np.where((half != "").to_numpy(), hour % 12 + 12 * (half == "pm").to_numpy(), hour)
    seconds = ((hour - zone) * 60 + minute - np.copysign(zone_minute, zone)) * 60 + second
    days = parts["date"].filter(parts["date"].str.contains(r"^.{0,30}\d.{0,30}$")).unique(maintain_order=True)
    places = {day: dates.setdefault(day, len(dates)) for day in days[:_MOST_ODD_TEXTS]}
    codes = parts["date"].replace_strict(places, default=-1, return_dtype=pl.Int32).fill_null(-1).to_numpy()
    return codes, np.where(codes < 0, np.nan, seconds)


def _direction(word: str) -> int:
    plain = word.strip().lower().replace("_", " ")
    return -1 if _DISCHARGING.search(plain) else 1 if _CHARGING.search(plain) else 0


def states(texts: pl.Series) -> Integers:
    """1 for a word that means charge, -1 for discharge, and 0 for any other."""
    words = texts.cast(pl.String)
    found = {word: _direction(word) for word in words.unique().drop_nulls()[:_MOST_ODD_TEXTS]}
    return words.replace_strict(found, default=0, return_dtype=pl.Int8).fill_null(0).to_numpy()


def labels(texts: pl.Series) -> Floats:
    """A number for each distinct text, and NaN for none."""
    return _array((texts.cast(pl.String).hash() % 2**24).cast(pl.Float64).set(texts.is_null(), None))
