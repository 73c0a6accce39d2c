"""An assessment with its PDF, for the passing example of each procedure.

The suite runs in this process on an embedded Postgres, and is called over loopback gRPC. Each figure is the median of
five runs after one to warm up. A run reads the YAML spec and its tables, computes and stores the assessment (with its
calls to the acceleration and statistics services), and renders the PDF. Beside it stand the assessment alone, and as a
floor the PDF renderer on a report that holds only a title. The last figure is the largest of the standards' own
examples: the 148 cells of TLVT 2.3.1, through both estimators.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks._figures import Figure, median_seconds
from perdure import Client
from perdure.reports import Report
from perdure.reports.pdf import render_pdf
from perdure.specs import data_file, read_spec
from perdure.v1.qualification_pb2 import QualificationSpec

EXAMPLES = Path(__file__).parent.parent / "examples"
TARGET_S = 3


def _example(procedure: str) -> QualificationSpec:
    return read_spec(EXAMPLES / "qualification" / f"{procedure}-pass.yaml", QualificationSpec)


def _manuals_matrix() -> QualificationSpec:
    spec = _example("tlvt")
    spec.tlvt.core.file.CopyFrom(data_file(EXAMPLES / "simulated_eight_conditions.csv"))
    return spec


def _figure(client: Client, title: str, read: Callable[[], QualificationSpec], floor_s: float) -> Figure:
    area = client.qualifications
    whole_s = median_seconds(lambda: area.report(area.assess(read()).name, "pdf"))
    alone_s = median_seconds(lambda: area.assess(read()), 3, warm_up=False)
    detail = f"the assessment alone {alone_s:.2f} s; an empty PDF {floor_s:.3f} s"
    return Figure(f"assessment with its PDF, {title}", whole_s, "s", at_most=TARGET_S, detail=detail)


def run() -> Iterator[Figure]:
    floor_s = median_seconds(lambda: render_pdf(Report("Title", [])))
    with TemporaryDirectory() as home, Client(home=home) as client:
        for procedure in ("camdi", "lirb", "lead-acid", "prompt", "tlvt"):
            yield _figure(client, procedure, partial(_example, procedure), floor_s)
        yield _figure(client, "tlvt with 148 cells", _manuals_matrix, floor_s)
