"""The flags of `perdure estimate` that need more than a number, and its tables of given lives."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from perdure.errors import InvalidInputError, Violation
from perdure.models.ror.cycling import FREEDOMCAR_DUTY
from perdure.models.use_condition import Duty
from perdure.v1 import ror_pb2
from perdure.v1.estimate_pb2 import LifeOnTest
from perdure.v1.table_pb2 import TableOptions
from perdure_cli.joint_flags import JOINT_FLAGS
from perdure_cli.options import number, share
from perdure_cli.table_flags import choice, expanding

_FLAGS = {
    "use": "--use",
    "duty": "--duty",
    "confidence": "--confidence",
    "resamples": "--resamples",
    "predict_days": "--predict-days",
    "predict_cycles": "--predict-cycles",
    "display_name": "--name",
    "ror.leverage_tuning": "--leverage-tuning",
    "ror.residual_tuning": "--residual-tuning",
    "ror.window_start": "--window",
    "ror.window_end": "--window",
    "ror.skip_first": "--skip-first",
    "ror.cycling_basis": "--cycling-basis",
    "ror.activation_energy": "--ea",
}


def _ror_options(
    leverage_tuning: Annotated[float | None, typer.Option(help="ror: the tuning constant for leverage (6).")] = None,
    residual_tuning: Annotated[float | None, typer.Option(help="ror: the tuning constant for outliers (6).")] = None,
    window: Annotated[str | None, typer.Option(help="ror: the check-ups to use, as 20:40, :20 or 20:.")] = None,
    skip_first: Annotated[int | None, typer.Option(min=0, max=10**6, help="ror: check-ups to leave out.")] = None,
    cycling_basis: Annotated[str | None, typer.Option(help="ror: fitted or observed calendar lives.")] = None,
) -> ror_pb2.RorOptions:
    start, colon, end = (part.strip() for part in (window or ":").partition(":"))
    if not colon:
        raise InvalidInputError("--window", f'"{window}" must read START:END in the time unit of the data, as 20:40')
    return ror_pb2.RorOptions(
        leverage_tuning=leverage_tuning,
        residual_tuning=residual_tuning,
        window_start=number(start, "--window") if start else None,
        window_end=number(end, "--window") if end else None,
        skip_first=skip_first or 0,
        cycling_basis=choice(ror_pb2.CyclingBasis.DESCRIPTOR, cycling_basis, "--cycling-basis"),
    )


with_ror_flags = expanding("ror_options", _ror_options)


def percentage(text: str | None, flag: str) -> float | None:
    """A bare 20 could be 20% or twenty times, so above 1 the sign is required."""
    if text is None:
        return None
    if (value := share(text, flag)) > 1 and not text.strip().endswith("%"):
        raise InvalidInputError(
            flag, f'"{text}" could be a share or a percentage; write a percentage with its sign, as 20%'
        )
    return value


def duty_levels(given: Sequence[str]) -> Duty:
    if [text.lower() for text in given] == ["freedomcar"]:
        return FREEDOMCAR_DUTY
    levels = []
    for item in (part for text in given for part in text.split(",")):
        power, equals, time = item.partition("=")
        if not equals:
            raise InvalidInputError("--duty", f'"{item}" must read POWER=TIME, such as 60%=5%, or be "freedomcar"')
        levels.append((share(power, "--duty"), share(time, "--duty")))
    return levels


def read_lives(file: Path, options: TableOptions) -> list[LifeOnTest]:
    """A row for each condition. Every column but the life and its error is a stress."""
    from perdure.tables import read_table
    from perdure.tables.stresses import read_stress

    table = read_table(file.read_bytes(), file.name, options)
    life = table.require("life_years", "life", "life_on_test")
    error = table.require("standard_error_years", "standard_error", "se")
    others = [column for column in table.columns if column is not life and column is not error]
    stresses = dict(read_stress(column)[:2] for column in others if column.kind != "empty")
    lives = life.numbers_in("years", assume="years", required=True)
    errors = error.numbers_in("years", assume=life.unit or "years", required=True)
    for column, values in ((life, lives), (error, errors)):
        column.refuse(values <= 0, "must be above zero")
    return [
        LifeOnTest(
            stresses={name: levels[row] for name, levels in stresses.items()},
            life_years=lives[row],
            standard_error_years=errors[row],
        )
        for row in range(len(table))
    ]


def in_terms_of_flags(error: InvalidInputError, criterion: str | None) -> InvalidInputError:
    """The service names the fields of its request, but the user typed flags."""
    flags = _FLAGS | JOINT_FLAGS | {"end_of_life": f"--eol-{criterion}" if criterion else "", "dataset": "", "time": ""}

    def flag(field: str) -> str:
        name, _, key = field.partition("[")
        if name in ("use", "joint.laws", "joint.fixed_parameters") and key:
            return f"{flags[name]} {key.removesuffix(']')}"
        return next((flags[known] for known in (field, name, name.rpartition(".")[0]) if known in flags), field)

    return InvalidInputError.of(Violation(flag(one.field), one.description) for one in error.violations)
