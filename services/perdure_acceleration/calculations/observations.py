"""Lives and rates, from messages or from a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from perdure.errors import InvalidInputError, Problems
from perdure.models.laws.fit import Observation
from perdure.models.laws.product import Model
from perdure.models.laws.ranges import POSITIVE, Range
from perdure.models.laws.screening import AGE
from perdure.models.notice import Notice
from perdure.tables import read_data_file
from perdure.v1 import law_fit_pb2 as pb
from perdure.v1.table_pb2 import TableReading
from perdure_acceleration.calculations.observation_table import table_observations

MOST_OBSERVATIONS = 10_000
_RANGES = {
    "life": POSITIVE,
    "rate": Range(),
    "remaining_fraction": Range(1e-12, 1.5, "give the share of capacity left, above 0, such as 0.97 for 97%"),
}


@dataclass
class Observations:
    """`values` has every life or rate that was given, and `used` those with a logarithm, by their position."""

    source: str
    are_lives: bool = False
    stresses: list[dict[str, float]] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    used: dict[int, Observation] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    reading: TableReading | None = None


def read_observations(request: pb.FitLawRequest | pb.FitScreeningRequest, model: Model) -> Observations:
    if not request.HasField("data"):
        found = Observations("observations")
        _fill(found, request.observations, model, [f"observations[{i}]" for i in range(len(request.observations))])
        return found
    if request.observations:
        raise InvalidInputError("data", "give a table or observations, not both")
    table = read_data_file(request.data, field="data")
    _check_count(len(table), "data")
    given, reading = table_observations(table, model)
    found = Observations("data", notices=list(table.notices), reading=reading)
    _fill(found, given, model, [f"{request.data.file_name} row {row}".strip() for row in table.rows])
    return found


def _check_count(count: int, source: str) -> None:
    if not 2 <= count <= MOST_OBSERVATIONS:
        raise InvalidInputError(source, f"has {count} lives or rates; give from 2 to {MOST_OBSERVATIONS:,}")


def _fill(found: Observations, given: Sequence[pb.LawObservation], model: Model, places: Sequence[str]) -> None:
    _check_count(len(given), found.source)
    found.are_lives = given[0].HasField("life")
    screening, problems = AGE in model.stresses, Problems()
    for i, seen in enumerate(given):
        with problems.under(places[i]):
            stresses = dict(seen.stresses)
            if screening:
                stresses = {"power_fraction": 0.0, **stresses, AGE: seen.aged_fraction}
            elif seen.aged_fraction:
                raise InvalidInputError(AGE, "belongs to a screening fit; leave it out")
            model.check(stresses, "stresses")
            value = _value(seen, found.are_lives)
            found.stresses.append(stresses)
            found.values.append(value)
            if value > 0:
                log_rate = -math.log(value) if found.are_lives else math.log(value)
                found.used[i] = Observation(stresses, log_rate, seen.group)
        if len(problems.violations) >= 20:
            break
    problems.raise_any()
    if len(found.used) < 2:
        raise InvalidInputError(found.source, "fewer than two show any ageing; give rates of loss as positive numbers")
    if idle := [place for i, place in enumerate(places) if i not in found.used]:
        listed = ", ".join(idle[:10]) + (" and more" if idle[10:] else "")
        message = f"{len(idle)} of {len(given)} observations show no ageing, have no logarithm and were left out"
        found.notices.append(
            Notice("NO_AGEING_SEEN", f"{message} ({listed}). That overstates their conditions' rates.")
        )


def _value(seen: pb.LawObservation, are_lives: bool) -> float:
    kind = seen.WhichOneof("response")
    if kind is None:
        raise InvalidInputError("", "give a life, a rate or a remaining_fraction")
    if (kind == "life") != are_lives:
        raise InvalidInputError(kind, "lives and rates cannot be mixed in one fit")
    value = _RANGES[kind].check(getattr(seen, kind), kind)
    return -math.log(value) / POSITIVE.check(seen.elapsed, "elapsed") if kind == "remaining_fraction" else value
