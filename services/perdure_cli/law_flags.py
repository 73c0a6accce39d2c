"""The flags that `perdure factor` and `perdure fit-law` share, and how both show factors."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Annotated, Literal

import typer

from perdure.errors import InvalidInputError, suggestion
from perdure.messages import parse_energy
from perdure.v1 import stress_law_pb2 as pb
from perdure.v1.acceleration_pb2 import ListLawsResponse
from perdure.v1.common_pb2 import Interval, Method
from perdure_cli import output
from perdure_cli.options import assignments, number
from perdure_cli.table_flags import choice

Energies = Annotated[
    list[str] | None,
    typer.Option(
        "--ea", help='The activation energy, such as "0.7 eV" or "40 kJ/mol"; for one of several, "LAW=0.7 eV".'
    ),
]
Parameters = Annotated[
    list[str] | None, typer.Option("--set", help="A parameter, as NAME=VALUE or LAW.NAME=VALUE. Repeatable.")
]
Use = Annotated[list[str] | None, typer.Option("--use", help="A stress in use, as temp_c=30. Repeatable.")]
Tests = Annotated[
    list[str] | None,
    typer.Option("--test", help="A test stress, as temp_c=85. Commas join one condition; repeat it for more."),
]
Life = Annotated[str | None, typer.Option("--life", help="A life to give the test time for: 10y, 87600h, 3650cycles.")]
TestTime = Annotated[str | None, typer.Option("--test-time", help="A test time to give the life for: 450d, 6months.")]
Constants = Annotated[
    str | None, typer.Option("--constants", help="A standard's own digits: tlvt, camdi, lirb, bae or prompt.")
]
Confidence = Annotated[str | None, typer.Option("--confidence", help="Of the two-sided intervals; 0.9 by default.")]

_ENDS: tuple[Literal["lower", "upper"], ...] = ("lower", "upper")
_UNITS = {"h": "hours", "hr": "hours", "d": "days", "w": "weeks", "wk": "weeks", "mo": "months", "y": "years"}
_UNITS |= {"yr": "years"} | {unit[:-1]: unit for unit in pb.Exposure.DESCRIPTOR.fields_by_name}
_ENERGY = "activation_energy"
_FLAGS = {
    r"model\.laws\[\d+\]\.activation_energy": "--ea",
    r"model\.laws\[\d+\]\.activation_energy_standard_error": "--ea-se",
    r"(?:model\.laws\[\d+\]\.)?parameters\[(.*)\]": r"--set \1",
    r"model\.laws\[\d+\]\.standard_errors\[(.*)\]": r"--se \1",
    r"model\.laws(\[\d+\]\.stress)?": "LAW",
    r"use\[(.*)\]": r"--use \1",
    r"(?:tests\[\d+\]\.stresses|test)\[(.*)\]": r"--test \1",
    r"tests(\[\d+\])?": "--test",
    r"use_shares.*": "--use-share",
    r"(use|life|limit|confidence)(\.\w+)?": r"--\1",
    r"test_time(\.\w+)?": "--test-time",
    r"finish_time": "--finish-by",
    r"stress": "--solve",
    r"acceleration_factor": "--factor",
}


@contextmanager
def naming_flags() -> Iterator[None]:
    """Turns the fields that the service complains of into the flags that set them."""

    def flag(field: str) -> str:
        found = (match.expand(name) for form, name in _FLAGS.items() if (match := re.fullmatch(form, field)))
        return next(found, field)

    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError.of(replace(each, field=flag(each.field)) for each in error.violations) from None


def exposure(text: str | None, flag: str) -> pb.Exposure | None:
    if text is None:
        return None
    match = re.fullmatch(r"(.*[\d.])\s*([a-z]+?)s?", text.strip().lower())
    if not match or match[2] not in _UNITS:
        raise InvalidInputError(flag, f'"{text}" must be a number with h, d, weeks, months, y or cycles, such as 10y')
    return pb.Exposure(**{_UNITS[match[2]]: number(match[1], flag)})


def conditions(given: Iterable[str]) -> list[pb.StressPoint]:
    """Flags that name the same stresses are alternatives; those that name different ones combine."""
    alternatives: dict[frozenset[str], list[dict[str, float]]] = {}
    for text in given:
        stresses = assignments([text], "--test")
        alternatives.setdefault(frozenset(stresses), []).append(stresses)
    if sum(map(len, alternatives)) > len(frozenset().union(*alternatives)):
        return [pb.StressPoint(stresses=stresses) for kind in alternatives.values() for stresses in kind]
    combinations = product(*alternatives.values()) if alternatives else ()
    return [pb.StressPoint(stresses={k: v for part in parts for k, v in part.items()}) for parts in combinations]


def model_from_flags(
    known: ListLawsResponse,
    names: Sequence[str],
    constants: str | None,
    energies: Iterable[str],
    parameters: Iterable[str],
    energy_errors: Iterable[str] = (),
    errors: Iterable[str] = (),
) -> pb.AccelerationModel:
    """A name is a law or a parameter set, perhaps with ":STRESS" after it."""
    laws = {law.name: {parameter.name for parameter in law.parameters} for law in known.laws}
    sets = {published.name: published.law.name for published in known.parameter_sets}
    model = pb.AccelerationModel(constants=choice(pb.ConstantSet.DESCRIPTOR, constants, "--constants"))
    for text in names:
        name, _, stress = text.partition(":")
        if name not in laws and name not in sets:
            raise InvalidInputError(
                "LAW", f'there is no law or parameter set "{name}"; {suggestion(name, laws | sets)}'
            )
        model.laws.add(name=sets.get(name, name), parameter_set=name if name in sets else "", stress=stress)

    def owner(prefix: str, name: str, flag: str, form: str) -> pb.StressLaw:
        chosen = [law for law in model.laws if prefix in ("", law.name, law.stress) and name in laws[law.name]]
        if not chosen:
            taken = {parameter for law in model.laws for parameter in laws[law.name]}
            advice = suggestion(name, taken) if taken - {name} and not prefix else "check the laws that you named"
            raise InvalidInputError(flag, f"no law here takes {prefix and f'{prefix}.'}{name}; {advice}")
        if chosen[1:]:
            raise InvalidInputError(flag, f"several laws take {name}; put the law or its stress first, as {form}")
        return chosen[0]

    for flag, given, field in (("--ea", energies, _ENERGY), ("--ea-se", energy_errors, f"{_ENERGY}_standard_error")):
        for text in given:
            prefix, _, energy = text.rpartition("=")
            law = owner(prefix.strip(), _ENERGY, flag, '"LAW=0.7 eV"')
            getattr(law, field).CopyFrom(parse_energy(energy, flag))
    for flag, given, field in (("--set", parameters, "parameters"), ("--se", errors, "standard_errors")):
        for text, value in assignments(given, flag).items():
            prefix, _, name = text.rpartition(".")
            getattr(owner(prefix, name, flag, f"LAW.{name}"), field)[name] = value
    return model


def figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def with_limits(found: Interval) -> str:
    if not found.confidence:
        return figure(found.value)
    lower, upper = (figure(getattr(found, end)) if found.HasField(end) else "no limit" for end in _ENDS)
    return f"{figure(found.value)} ({lower} to {upper})"


def condition_text(stresses: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.5g}" for name, value in sorted(stresses.items()))


def show_method(method: Method) -> None:
    output.say(method.title + (method.reference and f" ({method.reference})"))


def show_factors(results: Sequence[pb.ConditionFactor]) -> None:
    columns = [
        (f"{title} ({unit})", field, unit)
        for title, field, units in (("Test", "test_time", "cycles hours days"), ("Life", "life", "cycles days years"))
        for unit in units.split()
        if getattr(results[0], field).HasField(unit)
    ]
    rows = (
        [
            condition_text(found.stresses),
            with_limits(found.factor_interval) if found.factor_interval.value else figure(found.acceleration_factor),
            *(with_limits(getattr(getattr(found, field), unit)) for _, field, unit in columns),
        ]
        for found in results
    )
    output.show_table(["Condition", "Acceleration factor", *(title for title, _, _ in columns)], rows)
    if confidence := results[0].factor_interval.confidence:
        output.say(f"In brackets: two-sided {confidence * 100:g}% intervals.")
