"""The flags of `perdure estimate` that belong to the joint fit."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.errors import InvalidInputError
from perdure.messages import parse_energy
from perdure.v1.joint_pb2 import JointGoal, JointOptions
from perdure_cli.options import assignments, number
from perdure_cli.table_flags import expanding

#: The flag behind each field of `JointOptions`, for error messages.
JOINT_FLAGS = {
    "joint.path": "--path",
    "joint.laws": "--law",
    "joint.activation_energy": "--ea",
    "joint.fixed_parameters": "--fix",
    "joint.percentiles": "--percentile",
    "joint.mission": "--mission",
    "joint.mission_file": "--mission",
    "joint.remaining_life_cells": "--remaining-life",
    "joint.goal.look": "--look",
    "joint.goal.planned_looks": "--planned-looks",
    "joint.skip_back_test": "--no-back-test",
}

_LookCount = typer.Option(min=1, max=10_000, help="Which look at a running test this is.")
_PlannedLooks = typer.Option(min=1, max=10_000, help="How many looks the test plan allows for.")


def _joint_options(
    path: Annotated[str, typer.Option(help="Fix the ageing path, such as power.", show_default=False)] = "",
    law: Annotated[list[str] | None, typer.Option(help="Fix a stress's law, as soc=linear. Repeatable.")] = None,
    ea: Annotated[str | None, typer.Option(help='Fix the activation energy, such as "0.6 eV".')] = None,
    fix: Annotated[list[str] | None, typer.Option(help="Fix a parameter, as time_exponent=0.5. Repeatable.")] = None,
    percentile: Annotated[list[str] | None, typer.Option(help="A percentile of life (B10). Repeatable.")] = None,
    mission: Annotated[Path | None, typer.Option(help="A table of stress phases, or a time series of stress.")] = None,
    remaining_life: Annotated[list[str] | None, typer.Option(help="A cell whose remaining life is wanted.")] = None,
    goal_years: Annotated[float | None, typer.Option(help="The life that a running test is to show.")] = None,
    goal_cycles: Annotated[float | None, typer.Option(help="The same, for data over cycles.")] = None,
    look: Annotated[int | None, _LookCount] = None,
    planned_looks: Annotated[int | None, _PlannedLooks] = None,
    no_back_test: Annotated[bool, typer.Option("--no-back-test", help="Leave out the back-test.")] = False,
) -> JointOptions:
    options = JointOptions(
        path=path,
        laws=dict(map(_law, law or ())),
        activation_energy=None if ea is None else parse_energy(ea, "--ea"),
        fixed_parameters=assignments(fix or (), "--fix"),
        percentiles=[number(text.lstrip("Bb").removesuffix("%"), "--percentile") for text in percentile or ()],
        remaining_life_cells=remaining_life,
        skip_back_test=no_back_test,
    )
    if mission:
        from perdure.specs import data_file

        options.mission_file.CopyFrom(data_file(mission))
    if (goal_years is None) == (goal_cycles is None) and (goal_years, look, planned_looks) != (None, None, None):
        raise InvalidInputError("--goal-years", "a running test needs one goal: give either this or --goal-cycles")
    if goal_years is not None:
        options.goal.CopyFrom(JointGoal(life_years=goal_years, look=look, planned_looks=planned_looks))
    if goal_cycles is not None:
        options.goal.CopyFrom(JointGoal(life_cycles=goal_cycles, look=look, planned_looks=planned_looks))
    return options


def _law(text: str) -> tuple[str, str]:
    stress, _, name = (part.strip() for part in text.replace(":", "=").partition("="))
    if not stress or not name:
        raise InvalidInputError("--law", f'"{text}" must read STRESS=LAW, such as soc=linear')
    return stress, name


with_joint_flags = expanding("joint_options", _joint_options)
