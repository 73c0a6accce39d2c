"""The condition in service that a life is estimated for."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from perdure.errors import Problems
from perdure.models.ageing_data import Floats
from perdure.models.constants import ZERO_CELSIUS_K
from perdure.models.notice import Notice

TEMPERATURE = "temp_c"
POWER = "power_fraction"

Duty = Sequence[tuple[float, float]]
"""Pairs of a power fraction and the share of the whole service life that is spent cycling at it."""

_MOST_DUTY_LEVELS = 100
_LARGEST_LEVEL = 1e12
_RANGES = {
    "soc": (0, 1.2, "as a share, such as 0.5 or 50%"),
    "dod": (0, 1.2, "as a share, such as 0.8 or 80%"),
    "humidity_percent": (0, 100, "in percent"),
    POWER: (0, 10, "as a share of the rated power, such as 0.8 or 80%"),
    TEMPERATURE: (1 - ZERO_CELSIUS_K, 2000, "in °C"),
}


def level_problem(name: str, level: float) -> str | None:
    """What is wrong with a level of a stress, if anything."""
    low, high, advice = _RANGES.get(name, (-_LARGEST_LEVEL, _LARGEST_LEVEL, "in a larger unit"))
    return None if low <= level <= high else f"{level:g} is out of range; give it {advice}"


def complete_use(
    tested: Mapping[str, Floats], given: Mapping[str, float], duty: Duty = ()
) -> tuple[dict[str, float], list[Notice]]:
    """A level for each tested stress, in column order. With a duty mix there is none for the power fraction."""
    problems, notices = Problems(), []
    use: dict[str, float] = {}
    for name, levels in tested.items():
        low, high = float(levels.min()), float(levels.max())
        if name == POWER and duty:
            problems.require(name not in given, "duty", f"give a duty mix or a level for {POWER}, not both")
        elif name in given:
            use[name] = given[name]
            if not low <= given[name] <= high and (problem := _use_problem(name, given[name], high)):
                problems.add(f"use[{name}]", problem)
        elif low == high or (name == POWER and low == 0):
            use[name] = low
        else:
            advice = f"give its level in service, as in --use {name}={25 if name == TEMPERATURE else low:g}"
            problems.add("use", f"{name} varies from {low:g} to {high:g} in the data; {advice}")
    for name in sorted(given.keys() - tested.keys()):
        if nearest := get_close_matches(name.lower(), tested.keys() - given.keys(), n=1):
            problems.add("use", f'the data have no stress "{name}"; did you mean "{nearest[0]}"?')
        else:
            message = f'The data have no stress "{name}", so {name}={given[name]:g} changed nothing.'
            notices.append(Notice("USE_NOT_APPLIED", f"{message} The life holds for the level that the test had."))
    if duty:
        _check_duty(duty, tested, problems)
    problems.raise_any()
    return use, notices


def _use_problem(name: str, level: float, highest_tested: float) -> str | None:
    if name == TEMPERATURE and max(230, highest_tested + 50) < level < 500:
        return f"{level:g} °C is far above every tested temperature; if it is kelvin, give {level - ZERO_CELSIUS_K:g}"
    return level_problem(name, level)


def _check_duty(duty: Duty, tested: Mapping[str, Floats], problems: Problems) -> None:
    if not problems.require(len(duty) <= _MOST_DUTY_LEVELS, "duty", f"has more than {_MOST_DUTY_LEVELS} levels"):
        return
    cycled = POWER in tested and tested[POWER].min() == 0 < tested[POWER].max()
    problems.require(cycled, "duty", f"needs data with a {POWER} column that has both 0 (calendar) and cycled levels")
    for index, (power, share) in enumerate(duty):
        if problem := level_problem(POWER, power):
            problems.add(f"duty.levels[{index}].power_fraction", problem)
        problems.require(0 <= share <= 1, f"duty.levels[{index}].time_share", "must lie between 0 and 1")
    problems.require(sum(share for _, share in duty) <= 1 + 1e-9, "duty", "the shares of time add up to more than 100%")
