"""The report of a stored estimate."""

from perdure.models.ageing_data import AgeingData
from perdure.reports import Block, Facts, Heading, Report, Text, Warnings
from perdure.reports import estimate_wording as wording
from perdure.reports.html import render_html
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.dataset_pb2 import Dataset


def render(
    estimate: pb.Estimate, dataset: Dataset | None, data: AgeingData | None, form: int
) -> pb.RenderEstimateResponse:
    blocks = [
        wording.headline(estimate),
        Heading("Warnings"),
        Warnings(estimate.warnings) if estimate.warnings else Text("None."),
        *sections(estimate, data),
        Heading("Inputs and provenance"),
        Facts([*_data_facts(dataset, data), *_provenance(estimate)]),
    ]
    report = Report("Life estimate", blocks, estimate.display_name, f"Perdure {estimate.provenance.software_version}")
    if form == pb.ESTIMATE_FORMAT_PDF:
        from perdure.reports.pdf import render_pdf

        return pb.RenderEstimateResponse(content=render_pdf(report), media_type="application/pdf")
    return pb.RenderEstimateResponse(content=render_html(report).encode(), media_type="text/html")


def sections(estimate: pb.Estimate, data: AgeingData | None) -> list[Block]:
    """The predictions and the estimator's own sections, which other reports may take in."""
    blocks: list[Block] = [Heading("Predictions"), wording.predictions(estimate)] if estimate.predictions else []
    if estimate.HasField("ror"):
        from perdure_life.estimates.ror_report import ror_blocks

        return [*blocks, *ror_blocks(estimate, data)]
    from perdure_life.joint.report import joint_blocks

    return [*blocks, *joint_blocks(estimate)]


def _data_facts(dataset: Dataset | None, data: AgeingData | None) -> list[tuple[str, str]]:
    if dataset is None or data is None:
        return []
    counts = f"cells: {dataset.cell_count:,}; measurements: {len(data):,}; conditions: {dataset.condition_count:,}"
    facts = [
        ("Dataset", f"{dataset.display_name} ({dataset.name}, version {dataset.version})"),
        ("Measured", f"{data.quantity}, {data.direction}, up to {data.time.max():g} {data.time_unit}; {counts}"),
    ]
    if dataset.reading.file_name:
        facts.append(("File", f"{dataset.reading.file_name}: {dataset.reading.form}"))
    return facts


def _provenance(estimate: pb.Estimate) -> list[tuple[str, str]]:
    inputs, provenance = estimate.inputs, estimate.provenance
    duty = (f"{100 * x.time_share:.3g}% of the time at {100 * x.power_fraction:g}% power" for x in inputs.duty.levels)
    facts = [
        ("Method", ". ".join(filter(None, (estimate.method.title, estimate.method.reference)))),
        ("Duty in service", "; ".join(duty)),
        ("Resamples", f"{inputs.resamples:,}" if inputs.resamples and inputs.dataset else ""),
        ("Seed", str(provenance.seed) if provenance.HasField("seed") else ""),
        *((f"SHA-256, {name.replace('_', ' ')}", digest) for name, digest in sorted(provenance.input_sha256.items())),
        ("Estimate", estimate.name),
        ("Created", f"{estimate.create_time.ToDatetime():%Y-%m-%d %H:%M} UTC by {estimate.creator}"),
    ]
    return [(label, value) for label, value in facts if value]
