"""A request, checked and with its defaults filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.models.laws.ranges import Range
from perdure.models.lifetimes import distributions
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.terms import Term
from perdure.models.notice import Notice
from perdure.tables import units
from perdure.tables.headers import parse_header
from perdure.tables.stresses import KELVIN_FLOOR, canonical_stress, level_problem
from perdure.v1 import life_fit_pb2 as pb
from perdure_life.life_fits.records import MAX_STRESSES, Records, pooled, typed_records
from perdure_life.life_fits.table import table_records

DISTRIBUTIONS = {
    pb.LIFE_DISTRIBUTION_WEIBULL: distributions.WEIBULL,
    pb.LIFE_DISTRIBUTION_LOGNORMAL: distributions.LOGNORMAL,
    pb.LIFE_DISTRIBUTION_EXPONENTIAL: distributions.EXPONENTIAL,
    pb.LIFE_DISTRIBUTION_LOG_LOGISTIC: distributions.LOGLOGISTIC,
}
_MOST_ANSWERS = 20
_LONGEST_NAME = 100
# The most by which a given coefficient may change log life across the data and the use condition.
_LARGEST_EFFECT = 100


@dataclass(frozen=True)
class Question:
    """`options` are as applied. `use` is None where there is no condition to predict at."""

    records: Records
    data: Lifetimes
    options: pb.LifeFitOptions
    terms: Sequence[Term]
    use: Mapping[str, float] | None

    @property
    def distribution(self) -> distributions.Distribution:
        return DISTRIBUTIONS[self.options.distribution]

    @property
    def sigma(self) -> float | None:
        return self.options.sigma if self.options.HasField("sigma") else self.distribution.sigma


def terms_of(options: pb.LifeFitOptions) -> list[Term]:
    def default(stress: str) -> str:
        return "arrhenius" if canonical_stress(stress) == "temp_c" else "power"

    return [
        Term(item.stress, item.law or default(item.stress), item.coefficient if item.HasField("coefficient") else None)
        for item in options.stresses
    ]


def read_question(request: pb.CreateLifeFitRequest) -> Question:
    options = pb.LifeFitOptions()
    options.CopyFrom(request.options)
    _check(options)
    terms = terms_of(options)
    wanted = {term.stress: term.takes_temperature for term in terms}
    modelled = {canonical_stress(name): name for name in wanted}
    for item in options.exclude:
        item.stress = modelled.get(canonical_stress(item.stress), item.stress)
        wanted.setdefault(item.stress, False)
    if request.HasField("table"):
        records = table_records(request.table, wanted)
    elif request.HasField("observations"):
        records = typed_records(request.observations, list(wanted))
    else:
        raise InvalidInputError("table", "give the times to failure, as a table or as observations")
    terms = [replace(term, stress=records.names[term.stress]) for term in terms]
    for item, given in zip(options.exclude, request.options.exclude, strict=True):
        item.stress = records.names[item.stress]
        item.level = _converted(given.stress, given.level, item.stress)
    data = records.lifetimes(options.exclude)
    left_out = [name for name in data.stresses if name not in (term.stress for term in terms)]
    notices = [*records.notices, *pooled([name for name in left_out if data.levels_seen(name).size > 1])]
    data = replace(data, stresses={term.stress: data.stresses[term.stress] for term in terms})
    use = _use(options, terms, data, records)
    _check_terms(terms, data, use)
    if use is None and options.use:
        names = " and ".join(term.stress for term in terms)
        notices.append(Notice("USE_INCOMPLETE", f"No life is predicted: --use needs a level for each of {names}."))

    options.distribution = options.distribution or pb.LIFE_DISTRIBUTION_WEIBULL
    options.confidence = options.confidence if options.HasField("confidence") else 0.9
    options.percents_failed[:] = sorted(set(options.percents_failed)) or [1, 10, 50]
    options.use.clear()
    options.use.update(use or {})
    for item_of_model, term in zip(options.stresses, terms, strict=True):
        item_of_model.stress, item_of_model.law = term.stress, term.law_name
    return Question(replace(records, notices=notices), data, options, terms, use)


def _check(options: pb.LifeFitOptions) -> None:
    problems = Problems()
    limits = {"stresses": MAX_STRESSES, "use": MAX_STRESSES}
    for name in ("stresses", "use", "percents_failed", "reliability_times", "exclude"):
        most = limits.get(name, _MOST_ANSWERS)
        problems.require(len(getattr(options, name)) <= most, f"options.{name}", f"has more than {most} entries")
    problems.raise_any()
    for name, values, possible in (
        ("confidence", [options.confidence] * options.HasField("confidence"), Range(0.5, 0.9999)),
        ("sigma", [options.sigma] * options.HasField("sigma"), Range(0.01, 20)),
        ("percents_failed", options.percents_failed, Range(1e-6, 99.9999)),
        ("reliability_times", options.reliability_times, Range(1e-12, 1e15)),
    ):
        for value in values:
            problems.require(value in possible, f"options.{name}", possible.complaint(value))
    exponential = options.distribution == pb.LIFE_DISTRIBUTION_EXPONENTIAL
    problems.require(not (exponential and options.HasField("sigma")), "options.sigma", "is always 1 for an exponential")
    seen = set()
    for index, (term, item) in enumerate(zip(terms_of(options), options.stresses, strict=True)):
        path = f"options.stresses[{index}]"
        problems.require(0 < len(item.stress) <= _LONGEST_NAME, f"{path}.stress", "must name a stress, such as temp_c")
        problems.require(canonical_stress(item.stress) not in seen, f"{path}.stress", "is named twice; give it one law")
        seen.add(canonical_stress(item.stress))
        with problems.under(path):
            term.law  # noqa: B018
    problems.raise_any()


def _converted(given: str, level: float, name: str) -> float:
    """A level in the unit of `name`, from that which its own key carries: temp_k=300 gives 26.85."""
    source, target = parse_header(given).unit, parse_header(name).unit
    if units.dimension(source) and units.dimension(source) == units.dimension(target):
        return round(units.convert(level, source, target), 10)
    return level


def _use(
    options: pb.LifeFitOptions, terms: Sequence[Term], data: Lifetimes, records: Records
) -> dict[str, float] | None:
    names = {canonical_stress(term.stress): term.stress for term in terms}
    names |= {canonical_stress(asked): name for asked, name in records.names.items() if name in names.values()}
    converted = {column.name for reading in records.readings for column in reading.columns if column.note}
    use = {}
    for given, level in options.use.items():
        field, name = f"options.use[{given[:_LONGEST_NAME]}]", names.get(canonical_stress(given))
        if name is None:
            hint = suggestion(given[:_LONGEST_NAME], names.values()) if names else "add it with --stress"
            raise InvalidInputError(field, f"is no stress of the model; {hint}")
        if name in converted and not parse_header(given).unit:
            raise InvalidInputError(field, f"could be in the file's unit or not; give it as {name}")
        if name in use:
            raise InvalidInputError(field, f"gives {name} a second time")
        use[name] = _converted(given, level, name)
        if problem := level_problem(canonical_stress(name), use[name]):
            raise InvalidInputError(field, problem)
        if canonical_stress(name) == "temp_c" and use[name] >= KELVIN_FLOOR > data.levels_seen(name).max():
            raise InvalidInputError(field, f"{level:g} looks like kelvin; give degrees Celsius")
    levels = {term.stress: data.levels_seen(term.stress) for term in terms}
    lacking = [name for name, seen in levels.items() if seen.size > 1 and name not in use]
    if lacking and (options.reliability_times or options.percents_failed):
        raise InvalidInputError(
            "options.use", f"needs a level for {' and '.join(lacking)}, as in --use {lacking[0]}=..."
        )
    return None if lacking else {name: use.get(name, float(seen[0])) for name, seen in levels.items()}


def _check_terms(terms: Sequence[Term], data: Lifetimes, use: Mapping[str, float] | None) -> None:
    problems = Problems()
    for index, term in enumerate(terms):
        path, levels = f"options.stresses[{index}]", data.levels_seen(term.stress)
        with problems.under(path):
            tested = term.transform(levels)[0]
            x = term.transform(np.append(data.stresses[term.stress], [use[term.stress]] if use else []))[0]
            if term.fixed is not None:
                effect = abs(term.fixed) * max(np.ptp(x), 1e-3 * np.abs(x).max(), 1e-12)
                problems.require(effect <= _LARGEST_EFFECT, f"{path}.coefficient", "is too large; check its unit")
            elif data.failure_count and np.ptp(tested) <= 1e-9 * np.abs(tested).max() + 1e-12:
                problem = f"{term.stress} has only one level, so its law cannot be fitted; give its coefficient"
                problems.add(path, f"{problem} (--ea or --coefficient), or leave the stress out")
            elif data.failure_count and np.ptp(x) > 1e6 * np.ptp(tested):
                problems.add("options.use", f"{term.stress} lies too far from the tested levels; check its unit")
    problems.raise_any()
