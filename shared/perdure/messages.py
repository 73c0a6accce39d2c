"""Conversions between the contracts' common types and Python values."""

import json
import re
from collections.abc import Iterable, Mapping
from datetime import datetime

from google.protobuf import any_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from perdure import __version__
from perdure.errors import InvalidInputError
from perdure.models.constants import CODATA, Constants, EnergyUnit
from perdure.models.notice import Notice
from perdure.v1 import common_pb2 as pb

_UNITS: dict[int, EnergyUnit] = {
    pb.ENERGY_UNIT_EV: "eV",
    pb.ENERGY_UNIT_J_PER_MOL: "J/mol",
    pb.ENERGY_UNIT_CAL_PER_MOL: "cal/mol",
    pb.ENERGY_UNIT_KELVIN: "K",
}
_SPELLINGS = {
    "ev": (1, pb.ENERGY_UNIT_EV),
    "j/mol": (1, pb.ENERGY_UNIT_J_PER_MOL),
    "kj/mol": (1000, pb.ENERGY_UNIT_J_PER_MOL),
    "cal/mol": (1, pb.ENERGY_UNIT_CAL_PER_MOL),
    "kcal/mol": (1000, pb.ENERGY_UNIT_CAL_PER_MOL),
    "k": (1, pb.ENERGY_UNIT_KELVIN),
}


def to_json(message: Message) -> str:
    """One line of proto3 JSON under the contract's own field names, zeros and empty lists included."""
    return json.dumps(
        json_format.MessageToDict(message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
    )


def unpack(packed: any_pb2.Any) -> Message:
    """The message inside an `Any`. Its module must have been imported."""
    descriptor = descriptor_pool.Default().FindMessageTypeByName(packed.TypeName())
    return message_factory.GetMessageClass(descriptor).FromString(packed.value)


def warnings(notices: Iterable[Notice]) -> list[pb.Warning]:
    return [pb.Warning(code=notice.code, message=notice.message) for notice in notices]


def timestamp(moment: datetime | None) -> Timestamp | None:
    if moment is None:
        return None
    stamp = Timestamp()
    stamp.FromDatetime(moment)
    return stamp


def provenance(input_sha256: Mapping[str, str], seed: int | None = None) -> pb.Provenance:
    return pb.Provenance(input_sha256=input_sha256, seed=seed, software_version=__version__)


def parse_energy(text: str, field: str) -> pb.ActivationEnergy:
    """Read text such as "0.7 eV" or "40 kJ/mol". A bare number is refused, since the units differ by up to 1e5."""
    match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z/]+)\s*", text.lower())
    if not match or match[2] not in _SPELLINGS:
        raise InvalidInputError(
            field, f'"{text}" is not a number with a unit; write it as "0.7 eV", or in J/mol, kJ/mol, cal/mol or K'
        )
    scale, unit = _SPELLINGS[match[2]]
    return pb.ActivationEnergy(value=float(match[1]) * scale, unit=unit)


def activation_temperature_k(energy: pb.ActivationEnergy, field: str, constants: Constants = CODATA) -> float:
    if energy.unit not in _UNITS:
        raise InvalidInputError(field, 'give an activation energy with its unit, such as "0.7 eV"')
    return energy.value / constants.energy_per_kelvin(_UNITS[energy.unit])
