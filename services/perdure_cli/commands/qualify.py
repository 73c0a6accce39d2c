"""`perdure qualify`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.errors import InvalidInputError
from perdure_cli.main import EXIT_NOT_QUALIFIED, command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import show_json

app = command_app()


@app.command()
def qualify(
    spec: Annotated[Path, typer.Argument(help="The spec, as YAML. It may name data files beside it.")],
    plan: Annotated[bool, typer.Option("--plan", help="Only work out and store the plan.")] = False,
    report: Annotated[
        list[Path] | None, typer.Option(help="Write the report to this .html or .pdf file; repeatable.")
    ] = None,
    language: Annotated[str, typer.Option(help="The report's language: en, or zh for CAMDI.")] = "en",
    previous: Annotated[str, typer.Option(help="The assessment that this one revises.", show_default=False)] = "",
    reason: Annotated[str, typer.Option(help="Why it is revised.", show_default=False)] = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Assess a qualification by a standard's procedure, and store the assessment.

    It exits 0 only on a pass, and 3 if a requirement fails or has no evidence yet. With --plan it gives no verdict.
    """
    from perdure.specs import read_spec
    from perdure.v1.qualification_common_pb2 import VERDICT_PASS
    from perdure.v1.qualification_pb2 import QualificationSpec
    from perdure_cli import qualification_output as output

    if plan and (report or previous or reason):
        raise InvalidInputError("--plan", "makes no assessment, so it takes no --report, --previous or --reason")
    if bool(previous) != bool(reason.strip()):
        raise InvalidInputError("", "a revision needs both --previous and --reason")
    output.check_reports(report or ())
    declared = read_spec(spec, QualificationSpec)
    if language not in ("en", "zh") or (
        language == "zh" and declared.WhichOneof("procedure") not in ("camdi", "extension")
    ):
        raise InvalidInputError("--language", "must be en, or zh for the CAMDI procedure")
    with connect(server, project) as client:
        if plan:
            (show_json if as_json else output.show_plan)(client.qualifications.plan(declared))
            return
        assessment = client.qualifications.assess(declared, previous=previous, revision_reason=reason)
        (show_json if as_json else output.show_assessment)(assessment)
        output.write_reports(client, assessment.name, report or (), language, quiet=as_json)
    if assessment.verdict != VERDICT_PASS:
        raise typer.Exit(EXIT_NOT_QUALIFIED)
