"""One log from the files of a test that was split, restarted, or exported again as it grew."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions.log import SECONDS_PER_HOUR, CyclerLog, Integers
from perdure_lab.reductions.steps import AMOUNTS

_CLOCK_SLACK_S = SECONDS_PER_HOUR + 120  # summer time, and rounding


@dataclass(frozen=True)
class Place:
    """Rows of the file at `part` among those that were joined. `end_part` differs if the stretch goes on in another."""

    part: int
    first_line: int
    last_line: int
    end_part: int


@dataclass(frozen=True)
class LineMap:
    """The way from a row back to its file. It holds runs of consecutive lines, and so may outlast the samples."""

    parts: tuple[int, ...]  # the index of each file that adds samples, in order of time
    first_rows: tuple[int, ...]
    run_rows: Integers
    run_lines: Integers

    @classmethod
    def of(cls, log: CyclerLog, parts: tuple[int, ...] = (0,), first_rows: tuple[int, ...] = (0,)) -> "LineMap":
        lines = np.ones(1, np.int32) if log.line is None or not len(log) else log.line
        rows = np.append(0, np.flatnonzero(np.diff(lines) != 1) + 1)
        return cls(parts, first_rows, rows, lines[rows])

    def place(self, first_row: int, last_row: int) -> Place:
        first, last = (int(index) - 1 for index in np.searchsorted(self.first_rows, [first_row, last_row], "right"))
        rows = np.array([first_row, last_row if first == last else self.first_rows[first + 1] - 1])
        runs = np.searchsorted(self.run_rows, rows, "right") - 1
        lines = self.run_lines[runs] + rows - self.run_rows[runs]
        return Place(self.parts[first], int(lines.min()), int(lines.max()), self.parts[last])


@dataclass(frozen=True)
class Joined:
    log: CyclerLog
    lines: LineMap
    spaced: bool = True  # the time between the files is known


@dataclass
class _Part:
    index: int
    log: CyclerLog
    shift_s: float = 0.0
    skip: int = 0  # the rows that the file before has too
    broken: bool = False
    pause_s: float = 0.0
    columns: dict[str, Any] = field(default_factory=dict)


def _near_gap_s(before: CyclerLog, after: CyclerLog) -> float:
    return 10 * float(max(np.diff(times).max(initial=0) for times in (before.time_s[-20:], after.time_s[:20])))


def _shared_rows(before: CyclerLog, after: CyclerLog, shift_s: float = 0.0) -> int | None:
    """How many of its first samples a file shares with the one before; None if those of the same time differ."""
    count = int(np.searchsorted(after.time_s + shift_s, before.time_s[-1] + 1e-6))
    if count == 1 and after.time_s[0] + shift_s > before.time_s[-1] - 1e-6:
        return int(after.voltage_v[0] == before.voltage_v[-1] and after.current_a[0] == before.current_a[-1])
    start = int(np.searchsorted(before.time_s, after.time_s[0] + shift_s - 1e-6))
    old = before.voltage_v[start : start + count]
    return count if np.array_equal(old, after.voltage_v[: len(old)]) and (len(old) or not count) else None


def _first_moment(log: CyclerLog) -> float:
    return (log.start_time.timestamp() if log.start_time else 0) + log.elapsed_s(0)


def _follow(before: _Part, index: int, log: CyclerLog, clocks: bool, names: Sequence[str]) -> _Part:
    old, near_s = before.log, _near_gap_s(before.log, log)
    end_s, gap_s = float(old.time_s[-1]), float(log.time_s[0] - old.time_s[-1])
    real_gap_s = gap_s
    if clocks and old.start_time:
        real_gap_s = _first_moment(log) - old.start_time.timestamp() - old.elapsed_s(len(old) - 1)
    paused_s = sum(seconds for _, seconds in old.pauses) * (gap_s < 0)
    shared = _shared_rows(old, log)
    if shared is not None and (gap_s >= 0 or abs(real_gap_s - gap_s) <= _CLOCK_SLACK_S + paused_s):
        pause_s = real_gap_s - gap_s if real_gap_s - gap_s > _CLOCK_SLACK_S else 0.0
        return _Part(index, log, before.shift_s, shared, gap_s > near_s, pause_s)
    if not clocks:
        return _Part(index, log, before.shift_s + end_s + near_s / 10 - log.time_s[0], broken=True)
    shared = _shared_rows(old, log, real_gap_s - gap_s)
    if shared is None and real_gap_s < -_CLOCK_SLACK_S:
        both = f"{names[before.index]} and {names[index]}"
        raise InvalidInputError("", f"{both} cover the same hours with different samples, so they are not of one cell")
    real_gap_s = real_gap_s if shared is not None else 0.0
    return _Part(index, log, before.shift_s + real_gap_s - gap_s, shared or 0, real_gap_s > near_s or shared is None)


def _ordered(logs: Sequence[CyclerLog], clocks: bool) -> list[int]:
    given = [index for index, log in enumerate(logs) if len(log)]
    by_time = sorted(given, key=lambda index: round(_first_moment(logs[index]) if clocks else logs[index].time_s[0]))
    continuous = clocks or all(_shared_rows(logs[a], logs[b]) is not None for a, b in pairwise(by_time))
    return by_time if continuous else given


def _carry_on(before: _Part, part: _Part) -> None:
    """Let the counters and cycles of a file go on from where those before it ended."""
    log, columns = part.log, part.columns
    hours = 0 if part.broken or part.skip else (columns["time_s"][0] - before.columns["time_s"][-1]) / SECONDS_PER_HOUR
    for name in (name for name in AMOUNTS if name in columns):
        rate = log.current_a[0] * (1 if name.startswith("charge") else -1)
        between = max(rate, 0) * hours * (1 if name.endswith("ah") else abs(log.voltage_v[0]))
        columns[name] = columns[name] + (before.columns[name][-1] + between - getattr(log, name)[max(part.skip - 1, 0)])
    if "cycle" in columns and before.log.cycle is not None:
        begins_again = columns["cycle"][0] < before.log.cycle[-1] or (part.broken and part.shift_s != before.shift_s)
        base = columns["cycle"][0] - 1 if begins_again else before.log.cycle[-1]
        columns["cycle"] = columns["cycle"] + (before.columns["cycle"][-1] - base)


def _merge(parts: list[_Part], clocks: bool) -> tuple[CyclerLog, tuple[int, ...]]:
    common = set.intersection(*(set(part.log.columns()) for part in parts))
    blanks = {"temperature_c": np.float32(np.nan), "new_step": np.False_}
    names = common | {name for part in parts for name in part.log.columns() if name in blanks}
    for before, part in zip([None, *parts], parts, strict=False):
        own = part.log.columns()
        part.columns = {
            name: (own[name] if name in own else np.full(len(part.log), blanks[name]))[part.skip :] for name in names
        }
        part.columns["time_s"] = part.columns["time_s"] + part.shift_s
        if before:
            _carry_on(before, part)
    firsts = np.cumsum([0, *(len(part.log) - part.skip for part in parts[:-1])]).tolist()
    breaks, pauses = [], []
    for first, part in zip(firsts, parts, strict=True):
        breaks += [first] * part.broken + [first + row - part.skip for row in part.log.breaks if row >= part.skip]
        pauses += [(first, part.pause_s)] * (part.pause_s > 0)
        pauses += [(first + row - part.skip, seconds) for row, seconds in part.log.pauses if row >= part.skip]
    columns: dict[str, Any] = {name: np.concatenate([part.columns.pop(name) for part in parts]) for name in names}
    np.maximum.accumulate(columns["time_s"], out=columns["time_s"])  # against rounding
    start = parts[0].log.start_time if clocks else None
    return CyclerLog(**columns, breaks=tuple(breaks), pauses=tuple(pauses), start_time=start), tuple(firsts)


def join_logs(logs: Sequence[CyclerLog], names: Sequence[str]) -> Joined:
    """Put files in order by their clocks, or by a test time that runs on, or else as given. Shared rows count once."""
    if len(logs) == 1:
        return Joined(logs[0], LineMap.of(logs[0]))
    clocks = all(log.start_time for log in logs if len(log))
    order = _ordered(logs, clocks)
    if not order:
        return Joined(logs[0], LineMap.of(logs[0]))
    parts = [_Part(order[0], logs[order[0]])]
    for index in order[1:]:
        part = _follow(parts[-1], index, logs[index], clocks, names)
        parts += [part] * (part.skip < len(part.log))
    spaced = clocks or all(part.shift_s == 0 for part in parts)
    log, first_rows = _merge(parts, clocks)
    notices = [
        Notice(notice.code, f"{name}: {notice.message}")
        for name, each in zip(names, logs, strict=True)
        for notice in each.notices
    ]
    if not spaced:
        message = "No clock shows the time between the files; they were put end to end in the order given."
        notices.append(Notice("FILES_NOT_SPACED", message))
    spectra = tuple(spectrum for each in logs for spectrum in each.spectra)
    log = replace(log, notices=tuple(notices), spectra=spectra)
    return Joined(log, LineMap.of(log, tuple(part.index for part in parts), first_rows), spaced)
