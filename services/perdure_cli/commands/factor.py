"""`perdure factor`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from google.protobuf import json_format
from google.protobuf.timestamp_pb2 import Timestamp

from perdure.errors import InvalidInputError
from perdure.v1 import acceleration_pb2 as pb
from perdure.v1.stress_law_pb2 import AccelerationModel, LawDescription
from perdure_cli import law_flags as flags
from perdure_cli import output
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, assignments, connect, share

app = command_app()


@app.command(no_args_is_help=True)
def factor(
    laws: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LAW[:STRESS]]...", help="A law or parameter set; several are multiplied."),
    ] = None,
    ea: flags.Energies = None,
    parameters: flags.Parameters = None,
    use: flags.Use = None,
    test: flags.Tests = None,
    life: flags.Life = None,
    test_time: flags.TestTime = None,
    use_share: Annotated[
        list[str] | None, typer.Option(help="A part of the use at other stresses, as 10%:temp_c=45. Repeatable.")
    ] = None,
    solve: Annotated[str | None, typer.Option(help="Find the value of this stress that meets a goal.")] = None,
    finish_by: Annotated[str | None, typer.Option(help="The goal, as the date on which the test must end.")] = None,
    start: Annotated[str | None, typer.Option(help="The date on which the test begins; now by default.")] = None,
    wanted: Annotated[float | None, typer.Option("--factor", help="The goal, as a factor.")] = None,
    limit: Annotated[str | None, typer.Option(help="The harshest stress allowed, as temp_c=60.")] = None,
    levels: Annotated[int | None, typer.Option(min=2, max=100, help="Space this many levels up to --limit.")] = None,
    ea_se: Annotated[list[str] | None, typer.Option(help="The standard error of --ea, with its unit.")] = None,
    se: Annotated[list[str] | None, typer.Option(help="A parameter's standard error, as NAME=VALUE.")] = None,
    fit: Annotated[Path | None, typer.Option(help="Take the laws and their doubt from `fit-law --json`.")] = None,
    confidence: flags.Confidence = None,
    constants: flags.Constants = None,
    list_laws: Annotated[bool, typer.Option("--list", help="List the laws and parameter sets.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compute acceleration factors, the test time for a life, the life for a test time, or the stress needed.

    Example: perdure factor arrhenius --ea "0.7 eV" --use temp_c=30 --test temp_c=85 --life 10y
    """
    if fit and (laws or ea or parameters or ea_se or se or constants):
        raise InvalidInputError("--fit", "gives the laws, their parameters and the constants; leave those out")
    in_use, tests = assignments(use or (), "--use"), flags.conditions(test or ())
    level = None if confidence is None else share(confidence, "--confidence")
    shares = [_use_share(text) for text in use_share or ()]
    lives, times = flags.exposure(life, "--life"), flags.exposure(test_time, "--test-time")
    stress, harshest = _limit(limit, solve)
    goals = sum(goal is not None for goal in (test_time, finish_by, wanted))
    with connect(server, project) as client, flags.naming_flags():
        service = client.acceleration
        if list_laws:
            return (output.show_json if as_json else _show_laws)(service.list_laws())
        if fit:
            model = _fitted_model(fit)
        else:
            model = flags.model_from_flags(
                service.list_laws(), laws or (), constants, ea or (), parameters or (), ea_se or (), se or ()
            )
        if levels:
            if tests or lives or goals or shares:
                raise InvalidInputError("--levels", "spaces levels from --use to --limit; give no test, life or goal")
            spacing = pb.SpaceStressLevelsRequest(model=model, use=in_use, stress=stress, limit=harshest, count=levels)
            return (output.show_json if as_json else _show_levels)(service.space_stress_levels(spacing))
        if stress or finish_by or start or wanted is not None:
            if goals != 1 or tests[1:]:
                raise InvalidInputError(
                    "--solve", "needs one of --test-time, --finish-by and --factor, at one condition"
                )
            goal = pb.SolveStressRequest(
                model=model,
                use=in_use,
                use_shares=shares,
                stress=stress,
                test=tests[0].stresses if tests else None,
                life=lives,
                test_time=times,
                finish_time=_date(finish_by, "--finish-by"),
                start_time=_date(start, "--start"),
                limit=harshest,
                confidence=level,
            )
            if wanted is not None:
                goal.acceleration_factor = wanted
            return (output.show_json if as_json else _show_solution)(service.solve_stress(goal))
        request = pb.ComputeFactorsRequest(
            model=model, use=in_use, use_shares=shares, tests=tests, life=lives, test_time=times, confidence=level
        )
        return (output.show_json if as_json else _show_factors)(service.compute_factors(request))


def _use_share(text: str) -> pb.UseShare:
    part, colon, stresses = text.partition(":")
    if not colon:
        raise InvalidInputError("--use-share", f'"{text}" must read SHARE:NAME=VALUE, such as 10%:temp_c=45')
    return pb.UseShare(share=share(part, "--use-share"), stresses=assignments([stresses], "--use-share"))


def _limit(text: str | None, stress: str | None) -> tuple[str, float | None]:
    if text is None:
        return stress or "", None
    (name, value), *others = assignments([text], "--limit").items()
    if others or stress not in (None, name):
        raise InvalidInputError("--limit", "must name the one stress to solve for")
    return name, value


def _date(text: str | None, flag: str) -> Timestamp | None:
    if text is None:
        return None
    from perdure.spec_values import set_from_text

    moment = Timestamp()
    try:
        set_from_text(moment, text)
    except InvalidInputError as error:
        raise InvalidInputError(flag, str(error)) from None
    return moment


def _fitted_model(path: Path) -> AccelerationModel:
    try:
        return json_format.ParseDict(json.loads(path.read_bytes())["model"], AccelerationModel())
    except (ValueError, KeyError, TypeError, RecursionError, json_format.Error):
        raise InvalidInputError("--fit", f"{path} is not what `perdure fit-law --json` prints") from None


def _show_factors(response: pb.ComputeFactorsResponse) -> None:
    flags.show_method(response.method)
    flags.show_factors(response.results)
    output.show_warnings(response.warnings)


def _show_levels(response: pb.SpaceStressLevelsResponse) -> None:
    flags.show_method(response.method)
    flags.show_factors(response.levels)
    output.show_warnings(response.warnings)


def _show_solution(response: pb.SolveStressResponse) -> None:
    flags.show_method(response.method)
    needed = flags.figure(response.stress_needed) if response.HasField("stress_needed") else None
    if response.HasField("stress_interval"):
        needed = flags.with_limits(response.stress_interval)
    output.say(f"Factor needed: {flags.figure(response.acceleration_factor)}")
    output.say(f"{response.stress} needed: {needed or 'no possible value gives exactly that factor'}")
    output.say(f"The goal {'can' if response.feasible else 'cannot'} be met.")
    if response.HasField("at_limit"):
        output.say("At the limit:")
        flags.show_factors([response.at_limit])
    output.show_warnings(response.warnings)


def _show_laws(response: pb.ListLawsResponse) -> None:
    def parameters(law: LawDescription) -> str:
        defaults = (f"={known.default_value:g}" if known.HasField("default_value") else "" for known in law.parameters)
        return ", ".join(known.name + default for known, default in zip(law.parameters, defaults, strict=True))

    output.show_table(
        ["Law", "Rate of ageing", "Stresses", "Parameters"],
        ([law.name, law.formula, ", ".join(law.stresses), parameters(law)] for law in response.laws),
    )
    output.say()
    output.show_table(
        ["Parameter set", "Law", "For", "Source"],
        ([known.name, known.law.name, known.description, known.source] for known in response.parameter_sets),
    )
