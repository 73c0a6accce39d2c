"""`perdure estimate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perdure.client.estimates import duty_mix, end_of_life
from perdure.errors import InvalidInputError, NotFoundError, Violation
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.dataset_pb2 import Dataset, DatasetOptions
from perdure.v1.joint_pb2 import JointOptions
from perdure.v1.ror_pb2 import RorOptions
from perdure.v1.table_pb2 import TableOptions
from perdure_cli import output
from perdure_cli.check_up_flags import FolderOptions, dataset_of_folder, with_check_up_flags
from perdure_cli.dataset_output import show_understanding
from perdure_cli.estimate_flags import duty_levels, in_terms_of_flags, percentage, read_lives, with_ror_flags
from perdure_cli.estimate_output import show_estimate
from perdure_cli.joint_flags import with_joint_flags
from perdure_cli.main import EXIT_BAD_INPUT, command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, assignments, connect
from perdure_cli.table_flags import choice, with_dataset_flags, with_table_flags

if TYPE_CHECKING:
    from perdure import Client

app = command_app()


@app.command()
@with_check_up_flags
@with_table_flags
@with_dataset_flags
@with_ror_flags
@with_joint_flags
def estimate(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tables, folders of cycler exports, or datasets' names.")
    ],
    method: Annotated[str | None, typer.Option(help="joint (the default), or ror for the TLVT analysis.")] = None,
    eol_fade: Annotated[str | None, typer.Option(help="The capacity or power lost at end of life (20%).")] = None,
    eol_rise: Annotated[str | None, typer.Option(help="Or the growth at end of life, such as 50%.")] = None,
    eol_threshold: Annotated[float | None, typer.Option(help="Or the value itself at end of life.")] = None,
    use: Annotated[list[str] | None, typer.Option(help="A stress in service, as temp_c=25. Repeatable.")] = None,
    duty: Annotated[list[str] | None, typer.Option(help='Cycling in service: POWER=TIME, or "freedomcar".')] = None,
    confidence: Annotated[str | None, typer.Option(help="The confidence of the lower bound (0.9).")] = None,
    resamples: Annotated[int | None, typer.Option(min=20, max=10**6, help="The number of resamples.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The seed of the random numbers.")] = 0,
    predict_days: Annotated[float | None, typer.Option(help="Predict the fade at this age.")] = None,
    predict_cycles: Annotated[float | None, typer.Option(help="The same, for data over cycles.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML or .pdf report here.")] = None,
    name: Annotated[str | None, typer.Option(help="A title for the estimate.")] = None,
    lives: Annotated[bool, typer.Option("--lives", help="The files hold lives on test, not measurements.")] = False,
    conditions: Annotated[Path | None, typer.Option(help="For a folder: the table of each cell's stresses.")] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
    *,
    joint_options: JointOptions,
    ror_options: RorOptions,
    dataset_options: DatasetOptions,
    table_options: TableOptions,
    check_up_options: FolderOptions,
) -> None:
    """Estimate life, with a lower bound, from ageing data. Each file gives one stored estimate."""
    inputs = pb.EstimateInputs(
        estimator=choice(pb.Estimator.DESCRIPTOR, method or ("ror" if lives else None), "--method"),
        end_of_life=end_of_life(percentage(eol_fade, "--eol-fade"), percentage(eol_rise, "--eol-rise"), eol_threshold),
        use=assignments(use or (), "--use"),
        duty=duty_mix(duty_levels(duty or ())),
        confidence=percentage(confidence, "--confidence"),
        resamples=resamples,
        seed=seed,
        predict_days=predict_days,
        predict_cycles=predict_cycles,
        ror=ror_options if ror_options.ListFields() else None,
        joint=joint_options if joint_options.ListFields() else None,
    )
    if inputs.estimator == pb.ESTIMATOR_ROR and joint_options.HasField("activation_energy"):
        inputs.ror.activation_energy.CopyFrom(joint_options.activation_energy)
        inputs.joint.ClearField("activation_energy")

    def load(client: "Client", file: Path) -> Dataset:
        if file.is_dir():
            stresses = dataset_options.stress_columns
            return dataset_of_folder(
                client, file, conditions, check_up_options,
                table_options=table_options, stress_columns=stresses, quiet=as_json,
            )  # fmt: skip
        if file.parts[:1] == ("projects",) and not file.exists():
            dataset = client.datasets.get(str(file))
        else:
            dataset = client.datasets.upload(file, options=dataset_options, table_options=table_options)
        if not as_json:
            show_understanding(dataset)
        return dataset

    failed = False
    with connect(server, project) as client:
        for index, (file, target) in enumerate(zip(files, _report_paths(report, files), strict=True)):
            if index and not as_json:
                output.say()
            request = pb.EstimateInputs()
            request.CopyFrom(inputs)
            try:
                if lives:
                    request.lives_on_test.extend(read_lives(file, table_options))
                else:
                    request.dataset = load(client, file).name
                found = _run(client, request, file, name or (file.name if lives else ""))
            except (InvalidInputError, NotFoundError, FileNotFoundError, PermissionError) as error:
                # One bad file does not cost the others their answers.
                output.show_error(f"{file}: {error.strerror}" if isinstance(error, OSError) else str(error))
                failed = True
                continue
            _present(client, found, target, as_json)
    if failed:
        raise typer.Exit(EXIT_BAD_INPUT)


def _run(client: "Client", inputs: pb.EstimateInputs, file: Path, title: str) -> pb.Estimate:
    try:
        with output.progress_bar(file.name) as progress:
            return client.estimates.create(inputs, display_name=title, progress=progress)
    except InvalidInputError as error:
        named = in_terms_of_flags(error, inputs.end_of_life.WhichOneof("criterion"))
        raise InvalidInputError.of(Violation(file.name, str(one)) for one in named.violations) from None


def _present(client: "Client", found: pb.Estimate, target: Path | None, as_json: bool) -> None:
    # The report comes first, so that a closed pipe cannot lose it; the answer is shown even if it cannot be written.
    try:
        if target:
            client.estimates.write_report(found.name, target)
    finally:
        if as_json:
            output.show_json(found)
        else:
            output.say()
            show_estimate(found)
    if target and not as_json:
        output.say(f"Report: {target}")


def _report_paths(report: Path | None, files: Sequence[Path]) -> list[Path | None]:
    """In a folder, or for several files, each report is named after its file."""
    stems = [file.resolve().stem for file in files]
    stems = [f"{stem}-{place}" if stems.count(stem) > 1 else stem for place, stem in enumerate(stems, 1)]
    if report is None:
        return [None] * len(files)
    if report.is_dir() or (len(files) > 1 and not report.suffix):
        targets = [report / f"{stem}.html" for stem in stems]
    else:
        targets = [report.with_stem(f"{report.stem}-{stem}") for stem in stems] if len(files) > 1 else [report]
    if overwritten := {target.resolve() for target in targets} & {file.resolve() for file in files}:
        raise InvalidInputError(
            "--report", f"would overwrite the data in {overwritten.pop().name}; choose another name"
        )
    return list(targets)
