"""Estimates of life: from a file, a data frame or a stored dataset to a life with its lower bound."""

import re
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from google.longrunning.operations_pb2 import Operation

from perdure.client.area import Area
from perdure.client.connection import Progress, pages
from perdure.errors import InvalidInputError, suggestion
from perdure.v1 import ageing_pb2
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.dataset_pb2 import Dataset, DatasetOptions
from perdure.v1.estimate_pb2_grpc import EstimateServiceStub
from perdure.v1.joint_pb2 import JointOptions
from perdure.v1.ror_pb2 import RorOptions
from perdure.v1.table_pb2 import TableOptions

_METHODS = {"joint": pb.ESTIMATOR_JOINT, "ror": pb.ESTIMATOR_ROR}
_DATASET_NAME = re.compile(r"projects/[^/]+/datasets/[^/]+")


class Estimates(Area):
    def estimate(
        self,
        source: "str | PathLike[str] | Dataset | Any",
        *,
        method: Literal["joint", "ror"] = "joint",
        eol_fade: float | None = None,
        eol_rise: float | None = None,
        eol_threshold: float | None = None,
        use: Mapping[str, float] | None = None,
        duty: Mapping[float, float] | None = None,
        confidence: float | None = None,
        resamples: int | None = None,
        seed: int = 0,
        predict_days: float | None = None,
        predict_cycles: float | None = None,
        ror: RorOptions | None = None,
        joint: JointOptions | None = None,
        dataset_options: DatasetOptions | None = None,
        table_options: TableOptions | None = None,
        display_name: str = "",
        progress: Progress | None = None,
    ) -> pb.Estimate:
        """Estimate from a file, a Polars or pandas frame, or a stored dataset or its full name, and store the answer.

        Fade and rise are shares: 0.2 for 20%. `duty` maps a power fraction to the share of life spent cycling at it.
        """
        if method not in _METHODS:
            raise InvalidInputError("method", f'there is no method "{method}"; {suggestion(method, _METHODS)}')
        inputs = pb.EstimateInputs(
            estimator=_METHODS[method],
            end_of_life=end_of_life(eol_fade, eol_rise, eol_threshold),
            use=use,
            duty=duty_mix((duty or {}).items()),
            confidence=confidence,
            resamples=resamples,
            seed=seed,
            predict_days=predict_days,
            predict_cycles=predict_cycles,
            ror=ror,
            joint=joint,
        )
        if isinstance(source, Dataset):
            inputs.dataset = source.name
        elif isinstance(source, str) and _DATASET_NAME.fullmatch(source) and not Path(source).exists():
            inputs.dataset = source
        else:
            from perdure.client.datasets import Datasets

            datasets = Datasets(self._connection)
            inputs.dataset = datasets.upload(source, options=dataset_options, table_options=table_options).name
        return self.create(inputs, display_name=display_name, progress=progress)

    def from_lives(
        self,
        lives: Iterable[pb.LifeOnTest],
        *,
        use: Mapping[str, float] | None = None,
        duty: Mapping[float, float] | None = None,
        confidence: float | None = None,
        ror: RorOptions | None = None,
        display_name: str = "",
    ) -> pb.Estimate:
        """The life in service from lives on test that are already known (TLVT 4.2.2 to 4.2.4)."""
        mix = duty_mix((duty or {}).items())
        inputs = pb.EstimateInputs(lives_on_test=lives, use=use, duty=mix, confidence=confidence, ror=ror)
        return self.create(inputs, display_name=display_name)

    def create(
        self,
        inputs: pb.EstimateInputs,
        *,
        display_name: str = "",
        request_id: str = "",
        progress: Progress | None = None,
    ) -> pb.Estimate:
        """Start an estimate and wait for it. An earlier estimate's `inputs` give the same numbers again."""
        operation = self.start(inputs, display_name=display_name, request_id=request_id)
        return self._connection.wait(operation, pb.Estimate, progress)

    def start(self, inputs: pb.EstimateInputs, *, display_name: str = "", request_id: str = "") -> Operation:
        """Start an estimate without waiting. `client.operations.wait(operation.name)` gives the answer."""
        request = pb.CreateEstimateRequest(inputs=inputs, display_name=display_name, request_id=request_id)
        return self._connection.stub(EstimateServiceStub).CreateEstimate(request)

    def get(self, name: str) -> pb.Estimate:
        request = pb.GetEstimateRequest(name=self._name("estimates", name))
        return self._connection.stub(EstimateServiceStub).GetEstimate(request)

    def list(self, *, dataset: str = "") -> Iterator[pb.Estimate]:
        """Oldest first, without predictions and the estimators' details."""
        request = pb.ListEstimatesRequest(dataset=dataset)
        return pages(self._connection.stub(EstimateServiceStub).ListEstimates, request, "estimates")

    def report(self, name: str, *, pdf: bool = False) -> bytes:
        """One self-contained file: HTML in UTF-8, or PDF."""
        form = pb.ESTIMATE_FORMAT_PDF if pdf else pb.ESTIMATE_FORMAT_HTML
        request = pb.RenderEstimateRequest(name=self._name("estimates", name), format=form)
        return self._connection.stub(EstimateServiceStub).RenderEstimate(request).content

    def write_report(self, name: str, path: str | PathLike[str]) -> Path:
        """Write the report, as PDF if the path ends in .pdf. Missing folders are made."""
        target = Path(path)
        content = self.report(name, pdf=target.suffix.lower() == ".pdf")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
        return target


def end_of_life(fade: float | None, rise: float | None, threshold: float | None) -> ageing_pb2.EndOfLife | None:
    amounts = {"fade": fade, "rise": rise, "threshold": threshold}
    given = {kind: amount for kind, amount in amounts.items() if amount is not None}
    if len(given) > 1:
        raise InvalidInputError("end_of_life", "give only one of a fade, a rise and a threshold")
    return ageing_pb2.EndOfLife(**given) if given else None


def duty_mix(levels: Iterable[tuple[float, float]]) -> ageing_pb2.DutyMix | None:
    made = [ageing_pb2.DutyLevel(power_fraction=power, time_share=share) for power, share in levels]
    return ageing_pb2.DutyMix(levels=made) if made else None
