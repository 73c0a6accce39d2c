"""Published parameters of the stress laws, each with its source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from perdure.models.constants import EnergyUnit
from perdure.models.laws.tlvt import REFERENCE as TLVT


@dataclass(frozen=True)
class ParameterSet:
    """`caution` goes out as a warning with every result that uses the set."""

    law: str
    description: str
    source: str
    energy: tuple[float, EnergyUnit] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    caution: str = ""


_BAE = "the BAE paper Accelerated Life Time Tests According to IEC 60 896-21 and IEEE 535-1986, 5.1"
_PROMPT = "PROMPT D3.4, 3.2.1"
_CAMDI = "T/CAMDI 152-2025, Annex B"
_EXAMPLE = "The values belong to a worked example; measure your own cell's."

PARAMETER_SETS = {
    "prompt-electronics": ParameterSet("arrhenius", "Electronics, mechanism unknown", _PROMPT, (0.7, "eV")),
    "prompt-automotive": ParameterSet("arrhenius", "Automotive electronics", _PROMPT, (0.45, "eV")),
    "prompt-corrosion": ParameterSet("peck", "Corrosion of surface mounts", _PROMPT, (0.7, "eV"), {"exponent": 2.7}),
    "prompt-solder": ParameterSet("coffin-manson", "Solder joints, c = 0.4", _PROMPT, None, {"exponent": 2.5}),
    "lirb-first-estimate": ParameterSet(
        "arrhenius",
        "Li-ion storage, before Ea is measured",
        "C/S IP (LIRB), 3.9",
        (40_000, "J/mol"),
        caution="The value only sets the length of the test that measures Ea.",
    ),
    "ieee-535": ParameterSet(
        "arrhenius",
        "Grid corrosion of vented lead-acid cells",
        _BAE,
        (15_280, "cal/mol"),
        caution="The value is a paper's reading of IEEE 535-1986, which covers vented cells only.",
    ),
    "iec-60896-22": ParameterSet(
        "arrhenius",
        "Valve-regulated lead-acid cells",
        _BAE,
        (15_650, "cal/mol"),
        caution="The value is a paper's reading of IEC 60896-22; a fit to the table that it quotes gives 15,785.",
    ),
    "camdi-example-storage": ParameterSet("arrhenius", "An implant's cell", _CAMDI, (0.6645, "eV"), caution=_EXAMPLE),
    "camdi-example-rate": ParameterSet(
        "inverse-power", "An implant's cell", _CAMDI, None, {"exponent": 0.247}, _EXAMPLE
    ),
    "tlvt-example-calendar": ParameterSet("tlvt-calendar", "The manual's cell", TLVT, (6000, "K"), caution=_EXAMPLE),
    "tlvt-example-cycling": ParameterSet(
        "tlvt-cycling", "The manual's cell", TLVT, None, {"k_p": 0.5, "omega": 2, "k_t": 0.01}, _EXAMPLE
    ),
    "tin-lead-solder": ParameterSet(
        "norris-landzberg",
        "SnPb solder joints",
        "Norris and Landzberg, as the Reliability.space handbook quotes them",
        (0.122, "eV"),
        {"exponent": 1.9, "frequency_exponent": 0.33},
    ),
    "sac-solder": ParameterSet(
        "norris-landzberg",
        "SnAgCu solder joints",
        "attributed to Pan et al. by secondary sources",
        (2185, "K"),
        {"exponent": 2.65, "frequency_exponent": 0.136},
        "The values are unverified, and sources disagree on whether 0.136 applies to frequency, as here, or to dwell.",
    ),
}
