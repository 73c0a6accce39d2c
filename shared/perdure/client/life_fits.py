"""Fits of times to failure."""

from collections.abc import Iterator, Mapping, Sequence

from perdure.client.area import Area
from perdure.client.connection import pages
from perdure.client.sources import TableSource, as_data_file
from perdure.errors import Problems
from perdure.spec_values import enum_value
from perdure.v1 import life_fit_pb2 as pb
from perdure.v1.life_fit_pb2_grpc import LifeFitServiceStub
from perdure.v1.table_pb2 import TableOptions


class LifeFits(Area):
    """Life distributions with stress laws. A name may be a full resource name or a bare id."""

    @property
    def _stub(self) -> LifeFitServiceStub:
        return self._connection.stub(LifeFitServiceStub)

    def fit(
        self,
        source: TableSource | pb.LifeObservations,
        *,
        distribution: str = "weibull",
        stresses: Mapping[str, str] | None = None,
        use: Mapping[str, float] | None = None,
        confidence: float | None = None,
        percents_failed: Sequence[float] = (),
        reliability_times: Sequence[float] = (),
        sigma: float | None = None,
        coefficients: Mapping[str, float] | None = None,
        exclude: Sequence[tuple[str, float]] = (),
        steps: TableSource | None = None,
        columns: pb.LifeTable | None = None,
        table_options: TableOptions | None = None,
        display_name: str = "",
    ) -> pb.LifeFit:
        """Fit and store. `stresses` gives each stress its law, as in {"temp_c": "arrhenius", "volts": "power"}.

        `sigma` and `coefficients` fix parameters, `steps` is the table of a step-stress test, and `columns` names the
        roles that the headers leave open. Check `converged` on the answer.
        """
        laws, fixed, problems = stresses or {}, coefficients or {}, Problems()
        for name in fixed:
            problems.require(name in laws, f"coefficients[{name}]", "is not among the stresses")
        options = pb.LifeFitOptions(
            stresses=[pb.LifeStress(stress=name, law=law, coefficient=fixed.get(name)) for name, law in laws.items()],
            sigma=sigma,
            use=use,
            confidence=confidence,
            percents_failed=percents_failed,
            reliability_times=reliability_times,
            exclude=[pb.LifeStressLevel(stress=name, level=level) for name, level in exclude],
        )
        with problems.under("distribution"):
            options.distribution = pb.LifeDistribution.ValueType(
                enum_value(pb.LifeDistribution.DESCRIPTOR, distribution)
            )
        typed = isinstance(source, pb.LifeObservations)
        problems.require(steps is None or not typed, "steps", "typed observations carry their own steps")
        problems.raise_any()
        request = pb.CreateLifeFitRequest(display_name=display_name, options=options)
        if isinstance(source, pb.LifeObservations):
            request.observations.CopyFrom(source)
        else:
            request.table.CopyFrom(columns or pb.LifeTable())
            request.table.file.CopyFrom(as_data_file(source, table_options))
            if steps is not None:
                request.table.steps.CopyFrom(as_data_file(steps, _same_locale(table_options or TableOptions())))
        return self.create(request)

    def create(self, request: pb.CreateLifeFitRequest) -> pb.LifeFit:
        return self._stub.CreateLifeFit(request)

    def get(self, name: str) -> pb.LifeFit:
        return self._stub.GetLifeFit(pb.GetLifeFitRequest(name=self._name("lifeFits", name)))

    def list(self) -> Iterator[pb.LifeFit]:
        return pages(self._stub.ListLifeFits, pb.ListLifeFitsRequest(), "life_fits")

    def report(self, name: str) -> str:
        """One self-contained HTML page, with the probability and life-stress plots."""
        return self._stub.RenderLifeFit(pb.RenderLifeFitRequest(name=self._name("lifeFits", name))).html


def _same_locale(options: TableOptions) -> TableOptions:
    """What the table of steps shares with the table of lives."""
    return TableOptions(encoding=options.encoding, decimal=options.decimal)
