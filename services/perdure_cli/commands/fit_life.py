"""`perdure fit-life`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perdure.errors import InvalidInputError
from perdure_cli.dataset_output import show_reading
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, assignments, connect, number, share
from perdure_cli.output import bare_id, say, show_json, show_table, show_warnings
from perdure_cli.table_flags import with_table_flags

if TYPE_CHECKING:
    from perdure.v1.life_fit_pb2 import LifeFit
    from perdure.v1.table_pb2 import TableOptions

app = command_app()


def _show(fit: "LifeFit", as_json: bool) -> None:
    if as_json:
        show_json(fit)
        return
    from perdure import life_fit_text as text

    for reading in fit.readings:
        show_reading(reading)
    say()
    say("\n".join(text.headlines(fit)))
    if fit.converged and not fit.percentiles:
        levels = " ".join(f"--use {item.stress}=LEVEL" for item in fit.options.stresses)
        say(f"For lives at a use condition, give {levels}")
    for title, headers, rows in text.tables(fit):
        say(f"\n{title}")
        show_table(headers, rows)
    say("\n" + "".join(f"{line}\n" for line in text.tests(fit)) + f"Stored as {fit.name}")
    show_warnings(fit.warnings)


def _list(fits: "list[LifeFit]", as_json: bool) -> None:
    from perdure.life_fit_text import headlines

    for fit in fits if as_json else ():
        show_json(fit)
    if not as_json:
        show_table(["id", "name", "result"], ([bare_id(f.name), f.display_name, headlines(f)[0]] for f in fits))


def _laws(stress: list[str]) -> dict[str, str]:
    laws = {}
    for text in stress:
        name, law = (part.strip() for part in (text.rsplit(":", 1) if ":" in text else (text, "")))
        if name in laws:
            raise InvalidInputError("--stress", f"{name} is given twice")
        laws[name] = law
    return laws


def _coefficients(laws: dict[str, str], given: list[str], ea: str | None) -> dict[str, float]:
    coefficients = assignments(given, "--coefficient")
    if ea is not None:
        from perdure.messages import activation_temperature_k, parse_energy
        from perdure.models.constants import BOLTZMANN_EV_PER_K

        thermal = [
            name
            for name, law in laws.items()
            if law.lower() in ("arrhenius", "eyring") or (not law and "temp" in name.lower())
        ]
        if len(thermal) != 1:
            raise InvalidInputError(
                "--ea", "needs one stress with a law of temperature, as in --stress temp_c:arrhenius"
            )
        coefficients[thermal[0]] = activation_temperature_k(parse_energy(ea, "--ea"), "--ea") * BOLTZMANN_EV_PER_K
    return coefficients


def _numbers(given: list[str] | None, flag: str) -> list[float]:
    return [number(text.removesuffix("%"), flag) for text in given or ()]


@app.command()
@with_table_flags
def fit_life(
    files: Annotated[list[Path] | None, typer.Argument(help="Tables such as hours,failed,count,temp_c.")] = None,
    distribution: Annotated[str, typer.Option(help="weibull, lognormal, exponential or log-logistic.")] = "weibull",
    stress: Annotated[
        list[str] | None, typer.Option(help="COLUMN:LAW, with arrhenius, eyring, power or linear. Repeatable.")
    ] = None,
    use: Annotated[list[str] | None, typer.Option(help="The use condition, as temp_c=25. Repeatable.")] = None,
    confidence: Annotated[str, typer.Option(help="Of intervals (two-sided) and lower bounds (one-sided).")] = "0.9",
    percentile: Annotated[list[str] | None, typer.Option(help="A percentage failed to give the life for.")] = None,
    at: Annotated[list[str] | None, typer.Option(help="A time to give the reliability at. Repeatable.")] = None,
    sigma: Annotated[str | None, typer.Option(help="Fix the scale of log life.")] = None,
    shape: Annotated[str | None, typer.Option(help="Fix the Weibull shape, which is 1 / sigma.")] = None,
    ea: Annotated[str | None, typer.Option(help='Fix the activation energy, such as "0.7 eV".')] = None,
    coefficient: Annotated[list[str] | None, typer.Option(help="Fix a slope of log life, as volts=-3.")] = None,
    exclude: Annotated[list[str] | None, typer.Option(help="Leave out a level, as temp_c=150. Repeatable.")] = None,
    steps: Annotated[Path | None, typer.Option(help="The table of steps of a step-stress test.")] = None,
    time_column: Annotated[str | None, typer.Option(help="The column of times.")] = None,
    failed_column: Annotated[str | None, typer.Option(help="The column in which 1 is a failure.")] = None,
    censored_column: Annotated[str | None, typer.Option(help="The column in which 1 is a survivor.")] = None,
    count_column: Annotated[str | None, typer.Option(help="The column of the number of units.")] = None,
    lower_column: Annotated[str | None, typer.Option(help="The column of the times last seen working.")] = None,
    upper_column: Annotated[str | None, typer.Option(help="The column of the times found failed.")] = None,
    ignore_column: Annotated[list[str] | None, typer.Option(help="A column to leave out. Repeatable.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report with the plots.")] = None,
    name: Annotated[str, typer.Option(help="A title; by default the file's name.", show_default=False)] = "",
    show: Annotated[str | None, typer.Option(help="Show the stored fit with this id, and fit nothing.")] = None,
    list_stored: Annotated[bool, typer.Option("--list", help="List the stored fits, and fit nothing.")] = False,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: "TableOptions",
) -> None:
    """Fit a life distribution and stress laws to times to failure."""
    from perdure.v1.life_fit_pb2 import LifeTable

    if bool(files) + bool(show) + list_stored != 1:
        raise InvalidInputError("FILES", "give a table of times to failure, or --show ID, or --list")
    if report and (list_stored or len(files or ()) > 1):
        raise InvalidInputError("--report", "takes one fit at a time")
    if shape is not None and (
        sigma is not None or number(shape, "--shape") <= 0 or distribution.lower() == "lognormal"
    ):
        raise InvalidInputError("--shape", "must be above 0, and goes with neither --sigma nor a lognormal")
    fixed_sigma = 1 / number(shape, "--shape") if shape else number(sigma, "--sigma") if sigma else None
    laws = _laws(stress or [])
    columns = LifeTable(
        time_column=time_column or "",
        failed_column=failed_column or "",
        censored_column=censored_column or "",
        count_column=count_column or "",
        lower_column=lower_column or "",
        upper_column=upper_column or "",
        ignore_columns=ignore_column,
    )
    with connect(server, project) as client:
        if list_stored:
            _list(list(client.life_fits.list()), as_json)
            return
        fits = (
            client.life_fits.fit(
                file,
                distribution=distribution,
                stresses=laws,
                use=assignments(use or (), "--use"),
                confidence=share(confidence, "--confidence"),
                percents_failed=_numbers(percentile, "--percentile"),
                reliability_times=_numbers(at, "--at"),
                sigma=fixed_sigma,
                coefficients=_coefficients(laws, coefficient or [], ea),
                exclude=[level for text in exclude or () for level in assignments([text], "--exclude").items()],
                steps=steps,
                columns=columns,
                table_options=table_options,
                display_name=name,
            )
            for file in files or ()
        )
        for fit in [client.life_fits.get(show)] if show else fits:
            _show(fit, as_json)
            if report:
                report.write_text(client.life_fits.report(fit.name), encoding="utf-8")
                if not as_json:
                    say(f"Wrote {report}")
