"""Reads from a table when each unit failed or was last seen working, and how many units a row stands for."""

import re
from dataclasses import dataclass, replace

import numpy as np

from perdure.models.ageing_data import Floats, Indices
from perdure.tables import Column, Table, units
from perdure.tables.limits import quoted
from perdure.tables.numbers import Cell, cell_text
from perdure.tables.roles import find_cell_column, is_bookkeeping, is_running_index
from perdure.tables.stresses import stress_name
from perdure.v1.life_fit_pb2 import LifeTable
from perdure.v1.table_pb2 import ColumnReading
from perdure_life.datasets import vocabulary

_LOWER = r"(\w+_)?(lower|left|from|start|last_(ok|good|pass|working|inspect\w*)|lo|low|min|xl)(_\w+)?|\w*下限\w*"
_UPPER = r"(\w+_)?(upper|right|to|until|end|first_(bad|fail\w*)|hi|high|max|xr)(_\w+)?|\w*上限\w*"
_LIFE = r"(\w+_)?(life|lifetime|ttf|tbd|nf|lebensdauer|to_(fail\w*|eol|breakdown))(_\w+)?|t|x|\w*寿命\w*"
_FAILED = (
    r"(is_|has_|n_|num_|no_|number_(of_)?)?(fail(ed|ures?|s)?|events?|observed|dead|delta)"
    r"|ausfall|ausgefallen|\w*失效数?"
)
_CENSORED = (
    r"(is_|n_|num_|no_|number_(of_)?|right_)?(censor(ed|ing)?|cens|c|suspen(ded|sions?)|surviv(ed|ors?)|runout)|删失"
)
_STATUS = r"(\w+_)?(status|state|outcome|result|type|indicator|f_or_s|f_s)|状态"
_COUNT = (
    r"count|counts|n|qty|quantity|freq|frequency|weights?|units|(n|num|no|number)_(of_|in_)?(units|state)|anzahl|数量"
)
_FAILURE_WORDS = ("f", "fail", "failed", "failure", "dead", "exact", "interval", "event", "ausfall", "失效")
_SURVIVAL_WORDS = (
    *("s", "c", "r", "suspended", "suspension", "censored", "right", "right censored", "right-censored", "survived"),
    *("survivor", "alive", "running", "ok", "pass", "passed", "removed", "withdrawn", "runout", "未失效", "删失"),
)
_ENDLESS = frozenset({"inf", "+inf", "infinity", "∞"})
_UNIT_NAMES = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days"}


@dataclass(frozen=True)
class Outcomes:
    """`row` gives each entry's index in the table: a row that counts both failures and survivors makes two."""

    row: Indices
    lower: Floats
    upper: Floats
    count: Floats
    time_unit: str


class Censoring:
    """`uses` records each column's role, and columns that are in it at the start are left alone."""

    def __init__(self, table: Table, given: LifeTable, uses: dict[Column, ColumnReading]) -> None:
        self._table, self._uses = table, uses
        roles = ("time", "failed", "censored", "count", "lower", "upper")
        self._given = {role: table.require(name) for role in roles if (name := getattr(given, f"{role}_column"))}
        for role, column in self._given.items():
            if column in uses:
                raise column.error(None, f"cannot be both {uses[column].role} and {role}; check the flags")
            uses[column] = ColumnReading(role=role)

    def _free(self) -> list[Column]:
        return [column for column in self._table.columns if column not in self._uses]

    def _take(self, role: str, found: list[Column]) -> Column | None:
        if role in self._given:
            return self._given[role]
        if len(found) > 1:
            both = " and ".join(quoted(column.header) for column in found[:2])
            raise self._table.error(f"both {both} could be the {role} column; pass --{role}-column")
        if found:
            self._uses[found[0]] = ColumnReading(role=role)
        return found[0] if found else None

    def _named(self, pattern: str) -> list[Column]:
        return [column for column in self._free() if re.fullmatch(pattern, column.key)]

    def read(self) -> Outcomes:
        count_column = self._take("count", self._named(_COUNT))
        if count_column and "count" not in self._given and is_running_index(count_column) and len(count_column) > 4:
            raise count_column.error(
                None, "may count units or just number the rows; pass --count-column or --ignore-column"
            )
        count = count_column.numbers(required=True) if count_column else np.ones(len(self._table))
        settled = bool(self._given.keys() & {"failed", "censored"})
        failed = self._take("failed", [] if settled else self._named(_FAILED))
        censored = self._take("censored", [] if settled else self._named(_CENSORED))
        if not failed and not censored:
            failed = self._take("failed", [c for c in self._free() if _is_worded(c)] or self._named(_STATUS))
        lower, upper, unit = self._times()
        rows = np.arange(len(self._table))
        if not failed and not censored:
            self._check_unmarked(lower, upper)
            return Outcomes(rows, lower, upper, count, unit)
        failures, survivors = self._marks(failed, censored, has_count=count_column is not None)
        if (clash := (failures > 0) & np.isinf(upper)).any():
            raise self._table.error("is marked as failed, but gives no time by which it had", int(clash.argmax()))
        last = np.where(np.isfinite(upper), upper, lower)
        lower, upper = np.append(lower, last), np.append(upper, np.full(last.size, np.inf))
        count = np.append(failures * count, survivors * count)
        kept = count != 0
        return Outcomes(np.tile(rows, 2)[kept], lower[kept], upper[kept], count[kept], unit)

    def _marks(self, failed: Column | None, censored: Column | None, *, has_count: bool) -> tuple[Floats, Floats]:
        """The failures and the survivors of each row, for each unit of its count."""
        column = failed or censored
        assert column is not None
        if failed and censored and failed.kind == censored.kind == "number":
            failures, survivors = (np.nan_to_num(marks.numbers()) for marks in (failed, censored))
            if has_count:
                failed.refuse(failures + survivors != 1, "and the censored column must be 1 and 0, or 0 and 1")
            return failures, survivors
        if failed and failed.kind == "number" and not has_count and re.match(r"n|failures|fails|\w*数", failed.key):
            numbers = failed.numbers(required=True)
            if numbers.max() > 1:
                failed.refuse(numbers == 0, "failures leaves the survivors uncounted; add a column survivors")
                return numbers, np.zeros(numbers.size)
        texts = {text.casefold() for text in column.texts()}
        words = dict.fromkeys(_FAILURE_WORDS, bool(failed)) | dict.fromkeys(_SURVIVAL_WORDS, not failed)
        if "t" in texts:
            del words["f"]
        elif texts == {"f"} and not re.fullmatch(_STATUS, column.key):
            raise column.error(0, '"F" may mean failed or false; write 1 or 0')
        marked = column.flags(words)
        meaning = f"1 is a {'failure' if failed else 'survivor'}"
        if column.kind == "number":
            self._uses[column].note = meaning
            if column not in self._given.values() and column.key in ("c", "cens", "censor", "censoring"):
                self._table.origin.note(
                    "CENSORING_ASSUMED",
                    f"in column {quoted(column.header)}, {meaning}. Some programs write it the other way round; "
                    f"if so, pass --failed-column {column.key}.",
                )
        failures = (marked if failed else ~marked).astype(np.float64)
        return failures, 1 - failures

    def _times(self) -> tuple[Floats, Floats, str]:
        timed = [c for c in self._free() if units.dimension(c.unit) in ("", "time", "cycles") and not stress_name(c)]
        lowers = [c for c in timed if re.fullmatch(_LOWER, c.name) and c.kind != "text"]
        uppers = [
            c for c in timed if re.fullmatch(_UPPER, c.name) and c not in lowers and not re.fullmatch(_LIFE, c.key)
        ]
        dates = [column for column in timed if column.kind == "date"]
        if (
            "time" not in self._given
            and not dates
            and (lowers or "lower" in self._given)
            and (uppers or "upper" in self._given)
        ):
            return self._intervals(self._take("lower", lowers), self._take("upper", uppers))
        if self._given.keys() & {"lower", "upper"}:
            raise self._table.error("needs both --lower-column and --upper-column, and then no --time-column")
        numeric = [column for column in timed if _without_marks(column).kind == "number"]
        lives = [column for column in numeric if re.fullmatch(_LIFE, column.key)]
        named = [c for c in numeric if vocabulary.is_time(c.heading) or vocabulary.is_cycles(c.heading)]
        if not (lives or named or "time" in self._given) and len(dates) == 2:
            return self._between_dates(dates)
        unnamed = [c for c in numeric if not is_bookkeeping(c) and c is not find_cell_column(self._table)]
        column = self._take("time", [c for c in lives if len(c.key) > 1] or named or lives or unnamed)
        if column is None:
            raise self._table.error("has no column of times, such as hours, or lower_h and upper_h; pass --time-column")
        plain = _without_marks(column)
        time, texts = plain.numbers(required=True), column.texts()
        column.refuse(time < 0, "is negative; count time from the start of the test")
        survived = np.array([text.startswith((">", "≥")) or text.endswith("+") for text in texts])
        early = np.array([text.startswith(("<", "≤")) for text in texts])
        return np.where(early, 0, time), np.where(survived, np.inf, time), _unit_name(plain)

    def _intervals(self, lower: Column | None, upper: Column | None) -> tuple[Floats, Floats, str]:
        assert lower is not None
        assert upper is not None
        upper = replace(upper, cells=["" if cell_text(cell).lower() in _ENDLESS else cell for cell in upper.cells])
        convert = units.dimension(lower.unit) == units.dimension(upper.unit) == "time"
        low, high = lower.numbers(), upper.numbers_in(lower.unit) if convert else upper.numbers()
        if (neither := np.isnan(low) & np.isnan(high)).any():
            raise lower.error(int(neither.argmax()), "is empty, and so is the upper time; fill one in")
        return np.nan_to_num(low), np.where(np.isnan(high), np.inf, high), _unit_name(lower) or _unit_name(upper)

    def _between_dates(self, columns: list[Column]) -> tuple[Floats, Floats, str]:
        start, end = sorted(columns, key=lambda column: column.dates(required=True).min())
        days = (end.dates() - start.dates()) / np.timedelta64(1, "D")
        end.refuse(days < 0, "lies before the start; correct one of the dates")
        self._uses[start], self._uses[end] = ColumnReading(role="start"), ColumnReading(role="time", note="days")
        return days, days, "days"

    def _check_unmarked(self, lower: Floats, upper: Floats) -> None:
        """With no column that marks survivors, every row is a failure. Refuse or warn where that looks wrong."""
        if (lower != upper).any():
            return
        for column in self._free():
            if {text.casefold() for text in column.texts()} in ({"0", "1"}, {"true", "false"}, {"yes", "no"}):
                flags = "--failed-column, --censored-column or --ignore-column"
                raise column.error(None, f"may tell failures from survivors; name it with {flags}")
        if np.count_nonzero(upper == upper.max()) > 2:
            self._table.origin.note(
                "SURVIVORS_UNMARKED",
                f"every row counts as a failure, but several end at {upper.max():g}, the longest time. "
                "If those units survived, add a column failed with 0 for them.",
            )


def _is_worded(column: Column) -> bool:
    texts = {text.casefold() for text in column.texts()}
    return texts <= {*_FAILURE_WORDS, *_SURVIVAL_WORDS} and bool(texts & set(_FAILURE_WORDS))


def _without_marks(column: Column) -> Column:
    """Survivors may be written as 5000+ or >5000, and early failures as <24."""

    def plain(cell: Cell) -> Cell:
        return cell.lstrip("<>≤≥").removesuffix("+").strip() if isinstance(cell, str) else cell

    return replace(column, cells=[plain(cell) for cell in column.cells])


def _unit_name(column: Column) -> str:
    unit = (
        column.unit if units.dimension(column.unit) in ("time", "cycles") else vocabulary.spelled_unit(column.heading)
    )
    return _UNIT_NAMES.get(unit, unit)
