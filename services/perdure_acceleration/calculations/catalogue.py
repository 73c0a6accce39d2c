"""The list of laws and published parameters."""

from perdure.messages import parse_energy
from perdure.models.laws.parameter_sets import PARAMETER_SETS
from perdure.models.laws.registry import LAWS
from perdure.v1.acceleration_pb2 import ListLawsResponse
from perdure.v1.common_pb2 import Method
from perdure.v1.stress_law_pb2 import StressLaw


def list_laws() -> ListLawsResponse:
    response = ListLawsResponse()
    for name in LAWS:
        law = LAWS.get(name)
        described = response.laws.add(
            name=name,
            method=Method(title=law.title, reference=law.reference),
            formula=law.formula,
            stresses=[stress.name for stress in law.stresses],
            counts_cycles=law.counts_cycles,
        )
        for known in law.parameters:
            described.parameters.add(name=known.name, description=known.description, default_value=known.default)
    for name, published in PARAMETER_SETS.items():
        energy = parse_energy("{} {}".format(*published.energy), name) if published.energy else None
        response.parameter_sets.add(
            name=name,
            law=StressLaw(name=published.law, activation_energy=energy, parameters=published.parameters),
            description=f"{published.description}. {published.caution}".strip(),
            source=published.source,
        )
    return response
