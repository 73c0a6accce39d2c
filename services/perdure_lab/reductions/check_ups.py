"""Which of the many discharges or pulses in an ageing test are its check-ups, and the value of each.

Measurements of one kind (one current, and one cut-off or length) compete with those of every other kind. The kind
wins that follows the most cells through the test; among equals, the one that draws the most charge.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure_lab.reductions import temperature
from perdure_lab.reductions.candidates import Candidate, Rule
from perdure_lab.reductions.capacity import CHARGE_NOT_LOGGED, from_full, same_rate
from perdure_lab.reductions.log import SECONDS_PER_HOUR

MOST_REPEATS = 5  # more full discharges in a row are cycling, not one check-up
_APART_S = 12 * SECONDS_PER_HOUR
_SAME_TEMPERATURE_K = 5.0
_MOST_KINDS = 20


@dataclass(frozen=True)
class Found:
    points: dict[str, list[Candidate]]
    rule: str
    notices: tuple[Notice, ...]


def _chains(
    items: list[Candidate], key: Callable[[Candidate], float], near: Callable[[float, float], bool]
) -> list[list[Candidate]]:
    """Groups in which each is near the next, so that a rate which follows the fading capacity stays one rate."""
    groups: list[list[Candidate]] = []
    for item in sorted(items, key=key):
        if not groups or not near(key(groups[-1][-1]), key(item)):
            groups.append([])
        groups[-1].append(item)
    return groups


def _kinds(candidates: list[Candidate], rule: Rule) -> list[list[Candidate]]:
    def same_extent(first: float, second: float) -> bool:
        return abs(first - second) <= (0.1 * second if rule.by_pulse else max(0.05, abs(second) / 60))

    # A pulse that hit a limit has neither its current nor its length.
    measured = [each for each in candidates if each.value is not None]
    rates = _chains(measured, lambda each: each.current_a, same_rate)
    kinds = [kind for rate in rates for kind in _chains(rate, lambda each: each.extent, same_extent)]
    if (current_a := rule.current_a) is not None:
        kinds = [kind for kind in kinds if any(same_rate(each.current_a, current_a) for each in kind)]
    if (cutoff_v := rule.cutoff_voltage_v) is not None and not rule.by_pulse:
        kinds = [kind for kind in kinds if any(same_extent(each.extent, cutoff_v) for each in kind)]
    return sorted(kinds, key=len, reverse=True)[:_MOST_KINDS]


def _sessions(candidates: Sequence[Candidate], *, adjacent: bool) -> list[list[Candidate]]:
    """Measurements with no ageing between them."""
    sessions: list[list[Candidate]] = []
    for each in candidates:
        last = sessions[-1][-1] if sessions else None
        if (
            last is None
            or last.record != each.record
            or each.elapsed_s - last.elapsed_s > max(_APART_S, 4 * last.duration_s)
            or (adjacent and each.position > last.position + 1)
        ):
            sessions.append([])
        sessions[-1].append(each)
    return sessions


def _near(candidates: Sequence[Candidate], reference_c: float | None) -> list[Candidate]:
    return [
        each
        for each in candidates
        if reference_c is None
        or each.temperature_c is None
        or abs(each.temperature_c - reference_c) <= _SAME_TEMPERATURE_K
    ]


def _discharge_points(candidates: list[Candidate], rule: Rule) -> list[Candidate]:
    """The mean of the final two discharges of each check-up (TLVT 4.1.2); in steady cycling, every discharge."""
    charged = set(map(id, from_full([each.discharge for each in candidates if each.discharge])))
    full = [each for each in candidates if id(each.discharge) in charged]
    temperatures = [each.temperature_c for each in full if each.temperature_c is not None]
    kept = _near(full, rule.temperature_c if rule.temperature_c is not None else next(iter(temperatures), None))
    if rule.temperature_c is None and temperatures and len(kept) < 2:  # only the first cycle began cold
        kept = _near(full, float(np.median(temperatures)))
    points = []
    for session in _sessions(kept, adjacent=True):
        final = session[-2:]
        mean = float(np.mean([each.value or 0 for each in final]))
        points += (
            session if len(session) > MOST_REPEATS else [replace(final[0], value=mean, last_row=final[-1].last_row)]
        )
    return points


def _corrected(pulse: Candidate, other: Candidate | None, reference_c: float | None, rule: Rule) -> Candidate:
    """TLVT 4.1.3, by the same pulse at the test temperature if the check-up has it."""
    if pulse.value is None or pulse.temperature_c is None or reference_c is None or rule.quantity == "power_w":
        return pulse
    coefficient_k = rule.coefficient_k
    if coefficient_k is None and other and other.value and other.temperature_c is not None and pulse.value > 0:
        measured = (pulse.value, pulse.temperature_c, other.value, other.temperature_c)
        coefficient_k = temperature.temperature_coefficient_k(*measured) if abs(measured[1] - measured[3]) > 2 else None
    if coefficient_k is None:
        return pulse
    return replace(pulse, value=temperature.at_reference(pulse.value, pulse.temperature_c, coefficient_k, reference_c))


def _pulse_points(candidates: list[Candidate], rule: Rule) -> list[Candidate]:
    first_c = next((each.temperature_c for each in candidates if each.temperature_c is not None), None)
    reference_c = rule.temperature_c if rule.temperature_c is not None or first_c is None else float(round(first_c))
    points = []
    for session in _sessions(candidates, adjacent=False):
        near = _near(session, reference_c)
        others = [each for each in session if not _near([each], reference_c)][rule.pulse - 1 :]
        if len(near) >= rule.pulse:
            points.append(_corrected(near[rule.pulse - 1], next(iter(others), None), reference_c, rule))
    return points


def _span(points: list[Candidate]) -> tuple[int, float]:
    if len(points) < 2:
        return 0, 0.0
    return points[-1].record - points[0].record, points[-1].elapsed_s - points[0].elapsed_s


def _describe(kind: list[Candidate], rule: Rule) -> str:
    current_a, extent = np.median([(each.current_a, each.extent) for each in kind], axis=0)
    if rule.by_pulse:
        return f"discharge pulse {rule.pulse} of each check-up, at {current_a:.3g} A for {extent:.3g} s"
    return f"discharges from full at {current_a:.3g} A to {extent:.3g} V"


def choose_check_ups(by_cell: Mapping[str, list[Candidate]], rule: Rule) -> Found:
    """`by_cell` holds each cell's candidates in order of age."""
    kinds = _kinds([each for candidates in by_cell.values() for each in candidates], rule)
    reduce, trials = _pulse_points if rule.by_pulse else _discharge_points, []
    for kind in kinds:
        members = set(map(id, kind))
        mine = {cell: [c for c in own if id(c) in members or c.value is None] for cell, own in by_cell.items()}
        trials.append({cell: reduce(own, rule) for cell, own in mine.items()})
    if not any(points for trial in trials for points in trial.values()):
        wanted = "discharge pulse after a rest of 10 minutes" if rule.by_pulse else "discharge from a full charge"
        raise InvalidInputError("", f"no log has a {wanted} that fits; see `perdure inspect`, and --quantity")
    longest = {cell: max(_span(trial[cell]) for trial in trials) for cell in by_cell}

    def score(index: int) -> tuple[int, bool, float]:
        spans = {cell: _span(points) for cell, points in trials[index].items() if len(points) > 1}
        axes = {cell: 0 if longest[cell][0] else 1 for cell in spans}
        followed = sum(span[axes[cell]] >= longest[cell][axes[cell]] / 2 for cell, span in spans.items())
        drawn = float(np.median([each.current_a * each.duration_s for each in kinds[index]]))
        return followed, any(trials[index].values()), drawn

    best, *rivals = sorted(range(len(kinds)), key=score, reverse=True)
    close = [each for each in rivals if score(each)[:2] == score(best)[:2] and score(each)[2] > 0.7 * score(best)[2]]
    notices = _notices(trials[best], [_describe(kinds[each], rule) for each in close])
    return Found(trials[best], _describe(kinds[best], rule), tuple(notices))


def _notices(points: Mapping[str, list[Candidate]], rivals: list[str]) -> list[Notice]:
    everything = [each for own in points.values() for each in own]
    notices = []
    if rivals:
        message = f"The logs also hold {'; and '.join(rivals[:3])}. --check-up-current or --check-up-step chooses."
        notices.append(Notice("SEVERAL_KINDS_OF_CHECK_UP", message))
    if any(each.discharge and each.discharge.charged_to_v is None for each in everything):
        notices.append(CHARGE_NOT_LOGGED)
    if limited := sum(each.value is None for each in everything):
        notices.append(Notice("PULSE_LIMITED", f"{limited} check-ups are left out because their pulse hit a limit."))
    temperatures = [each.temperature_c for each in everything if each.temperature_c is not None]
    if temperatures and np.ptp(temperatures) > 2 * _SAME_TEMPERATURE_K:
        message = (
            f"The check-ups were made at {min(temperatures):.0f} to {max(temperatures):.0f} °C, not at one temperature."
        )
        notices.append(Notice("CHECK_UP_TEMPERATURES_DIFFER", message))
    return notices
