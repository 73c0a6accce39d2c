"""`perdure fit-law`."""

from pathlib import Path
from typing import Annotated

import typer

from perdure.errors import InvalidInputError
from perdure.specs import data_file
from perdure.v1 import law_fit_pb2 as pb
from perdure.v1.common_pb2 import Interval
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import law_flags as flags
from perdure_cli import output
from perdure_cli.dataset_output import show_reading
from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, assignments, connect, share
from perdure_cli.table_flags import with_table_flags

app = command_app()


@app.command(no_args_is_help=True)
@with_table_flags
def fit_law(
    file: Annotated[Path, typer.Argument(help="A table with the stresses, and a column `life` or `rate`.")],
    law: Annotated[
        list[str] | None, typer.Option(metavar="LAW[:STRESS]", help="arrhenius by default; several are multiplied.")
    ] = None,
    ea: flags.Energies = None,
    parameters: flags.Parameters = None,
    use: flags.Use = None,
    test: flags.Tests = None,
    life: flags.Life = None,
    test_time: flags.TestTime = None,
    screening: Annotated[bool, typer.Option("--screening", help="Fit the screening model of TLVT 2.1.")] = False,
    reference_temp_c: Annotated[float | None, typer.Option(help="For --screening: T_REF; 30 by default.")] = None,
    eol_change: Annotated[
        float | None, typer.Option(help="For --screening: the value's rise from new to end of life, in its own unit.")
    ] = None,
    confidence: flags.Confidence = None,
    constants: flags.Constants = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Fit a stress law's parameters to lives or rates. Those given by --ea or --set are held.

    Example: perdure fit-law lives.csv --law arrhenius --use temp_c=37 --test temp_c=55 --life 10y
    """
    if screening and any((law, ea, use, test, life, test_time, constants)):
        raise InvalidInputError("--screening", "has its own laws; pass its --json on to `perdure factor --fit`")
    if not screening and (reference_temp_c is not None or eol_change is not None):
        raise InvalidInputError("--screening", "is needed for --reference-temp-c and --eol-change")
    data, level = data_file(file, table_options), None if confidence is None else share(confidence, "--confidence")
    with connect(server, project) as client, flags.naming_flags():
        service = client.acceleration
        if screening:
            rates = pb.FitScreeningRequest(
                data=data,
                reference_temp_c=reference_temp_c,
                rise_at_end_of_life=eol_change,
                confidence=level,
                parameters=assignments(parameters or (), "--set"),
            )
            return (output.show_json if as_json else _show_screening)(service.fit_screening(rates))
        request = pb.FitLawRequest(
            model=flags.model_from_flags(
                service.list_laws(), law or ["arrhenius"], constants, ea or (), parameters or ()
            ),
            data=data,
            confidence=level,
            use=assignments(use or (), "--use"),
            tests=flags.conditions(test or ()),
            life=flags.exposure(life, "--life"),
            test_time=flags.exposure(test_time, "--test-time"),
        )
        return (output.show_json if as_json else _show_fit)(service.fit_law(request))


def _show_estimates(rows: list[tuple[str, Interval]]) -> None:
    confidence = max((found.confidence for _, found in rows), default=0)
    output.show_table(
        ["Parameter", f"Estimate ({confidence * 100:g}% interval)" if confidence else "Estimate", "Standard error"],
        (
            [name, flags.with_limits(found), flags.figure(found.standard_error) if found.confidence else ""]
            for name, found in rows
        ),
    )


def _show_fit(response: pb.FitLawResponse) -> None:
    def label(parameter: pb.FittedLawParameter) -> str:
        law = f"{response.model.laws[parameter.law].name} " if response.model.laws[1:] else ""
        return law + parameter.name + (" (eV)" if parameter.name == "activation_energy" else "")

    show_reading(response.reading)
    flags.show_method(response.method)
    rows = [(label(parameter), parameter.estimate) for parameter in response.parameters]
    if response.HasField("activation_energy"):
        energy = response.activation_energy
        rows += [("Ea (J/mol)", energy.j_per_mol), ("Ea (cal/mol)", energy.cal_per_mol), ("Ea / k (K)", energy.kelvin)]
    for group in response.groups:
        prefix = group.group and f"{group.group}: "
        rows += [(f"{prefix}prefactor", Interval(value=group.prefactor))] if group.HasField("prefactor") else []
        rows += [(f"{prefix}at use, in the table's unit", group.at_use)] if group.HasField("at_use") else []
        rows += [(f"{prefix}{label(own)}, fitted alone", own.estimate) for own in group.own_parameters]
    _show_estimates(rows)
    explained = f"; R² {response.r_squared:.4f}" if response.HasField("r_squared") else ""
    output.say(f"Observations: {len(response.points)}; degrees of freedom: {response.degrees_of_freedom}{explained}")
    if response.factors:
        output.say()
        flags.show_factors(response.factors)
    output.show_warnings(response.warnings)


def _show_screening(response: pb.FitScreeningResponse) -> None:
    show_reading(response.reading)
    flags.show_method(response.method)
    _show_estimates([(field.name, value) for field, value in response.ListFields() if isinstance(value, Interval)])
    output.say()
    flags.show_factors(response.factors)
    output.show_warnings(response.warnings)
