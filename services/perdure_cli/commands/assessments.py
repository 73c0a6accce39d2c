"""`perdure assessments`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.requirements import OUTCOMES
from perdure_cli import qualification_output as output
from perdure_cli.main import EXIT_FAILURE, command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect
from perdure_cli.output import bare_id, say, show_json, show_table

app = command_app("List, approve, verify and report stored assessments.")
_Name = Annotated[str, typer.Argument(help="The assessment's id or full name.")]


@app.command("list")
def list_assessments(server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """List the project's assessments, oldest first."""
    with connect(server, project) as client:
        found = list(client.qualifications.list())
    if as_json:
        for assessment in found:
            show_json(assessment)
        return
    show_table(
        ["id", "title", "procedure", "verdict", "revision", "approved by", "superseded by"],
        (
            [
                bare_id(x.name),
                x.title,
                x.procedure,
                OUTCOMES[x.verdict],
                x.revision,
                x.approval.printed_name,
                bare_id(x.superseded_by),
            ]
            for x in found
        ),
    )


@app.command()
def show(name: _Name, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False) -> None:
    """Show a stored assessment."""
    with connect(server, project) as client:
        (show_json if as_json else output.show_assessment)(client.qualifications.get(name))


@app.command()
def approve(
    name: _Name,
    printed_name: Annotated[str, typer.Option("--name", help="Your name, as the report is to print it.")],
    meaning: Annotated[str, typer.Option(help='What the signature means, such as "Approved for submission".')],
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sign an assessment, once and for good. It needs the approver's role."""
    with connect(server, project) as client:
        assessment = client.qualifications.approve(name, printed_name=printed_name, meaning=meaning)
    if as_json:
        show_json(assessment)
    else:
        say(f"{output.approval(assessment)}. The verdict stays: {OUTCOMES[assessment.verdict].lower()}.")


@app.command()
def verify(
    name: _Name, server: ServerOption = None, project: ProjectOption = None, as_json: JsonOption = False
) -> None:
    """Compute an assessment again from its stored inputs. It exits 1 if the two differ."""
    with connect(server, project) as client:
        found = client.qualifications.verify(name)
    if as_json:
        show_json(found)
    else:
        versions = f"stored by Perdure {found.stored_software_version}, computed again by {found.software_version}"
        verdict = OUTCOMES.get(found.stored_verdict, "none").lower()
        say(f"{'Matches' if found.matches else 'DOES NOT MATCH'} ({versions}). Stored verdict: {verdict}.")
        for difference in found.differences:
            say(difference)
    if not found.matches:
        raise typer.Exit(EXIT_FAILURE)


@app.command()
def report(
    name: _Name,
    out: Annotated[list[Path], typer.Argument(help="The .html or .pdf files to write.")],
    language: Annotated[str, typer.Option(help="en, or zh for CAMDI.")] = "en",
    server: ServerOption = None,
    project: ProjectOption = None,
) -> None:
    """Write the report of a stored assessment."""
    output.check_reports(out)
    with connect(server, project) as client:
        output.write_reports(client, name, out, language)


@app.command()
def plans(
    name: Annotated[str, typer.Argument(help="A plan's id or full name.", show_default=False)] = "",
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the stored qualification plans, or show one."""
    with connect(server, project) as client:
        found = [client.qualifications.get_plan(name)] if name else list(client.qualifications.list_plans())
    if as_json or name:
        for plan in found:
            (show_json if as_json else output.show_plan)(plan)
    else:
        show_table(
            ["id", "title", "procedure", "groups"],
            ([bare_id(x.name), x.title, x.procedure, len(x.groups)] for x in found),
        )
