"""The quantities that a protocol measures."""

from collections.abc import Iterable, Iterator

from perdure.v1 import lab_protocol_pb2 as pb


def _measures(steps: Iterable[pb.ProtocolStep]) -> Iterator[pb.StepMeasure]:
    for step in steps:
        yield from step.measures
        yield from _measures(step.loop.steps)


def reference_quantities(protocol: pb.Protocol) -> dict[str, int]:
    """The kind of each quantity that its reference tests measure."""
    steps = [*protocol.first_reference_test, *protocol.reference_test]
    return {measure.quantity: measure.kind for measure in _measures(steps)}


def change(protocol: pb.Protocol, quantity: str, first: float, last: float) -> float:
    """By what share a cell has aged: the rise of a resistance, and the fall of anything else."""
    rises = reference_quantities(protocol).get(quantity) == pb.MEASURE_KIND_RESISTANCE
    return (last / first - 1) * (1 if rises else -1) if first else 0.0
