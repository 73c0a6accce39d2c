"""The flags that `perdure factor` and `perdure fit-law` share, and how both show factors."""

import re
from collections.abc import Iterable, Mapping, Sequence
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

Energy = Annotated[str | None, typer.Option("--ea", help='The activation energy, such as "0.7 eV" or "40 kJ/mol".')]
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
    energy: str | None,
    parameters: Iterable[str],
    energy_error: str | None = None,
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

    def owner(text: str, flag: str) -> tuple[pb.StressLaw, str]:
        prefix, _, name = text.rpartition(".")
        chosen = [law for law in model.laws if prefix in ("", law.name, law.stress) and name in laws[law.name]]
        if not chosen:
            taken = {parameter for law in model.laws for parameter in laws[law.name]}
            raise InvalidInputError(flag, f"no law here takes {text}; {suggestion(name, taken)}")
        if chosen[1:]:
            raise InvalidInputError(flag, f"several laws take {name}; put the law or its stress first, as LAW.{name}")
        return chosen[0], name

    if energy is not None:
        owner("activation_energy", "--ea")[0].activation_energy.CopyFrom(parse_energy(energy, "--ea"))
    if energy_error is not None:
        law = owner("activation_energy", "--ea-se")[0]
        law.activation_energy_standard_error.CopyFrom(parse_energy(energy_error, "--ea-se"))
    for flag, given, field in (("--set", parameters, "parameters"), ("--se", errors, "standard_errors")):
        for text, value in assignments(given, flag).items():
            law, name = owner(text, flag)
            getattr(law, field)[name] = value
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
