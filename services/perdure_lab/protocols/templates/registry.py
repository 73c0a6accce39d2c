"""The templates by name. Other packages add theirs in the entry point group `perdure.protocol_templates`."""

from collections.abc import Mapping

from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.registry import Registry
from perdure.v1 import lab_protocol_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure.v1.lab_cell_pb2 import CellRatings
from perdure_lab.benches.checks import within
from perdure_lab.cells.checks import check_ratings
from perdure_lab.protocols.structure import check_protocol
from perdure_lab.protocols.templates.template import Template, Values

_HERE = __name__.rpartition(".")[0]

TEMPLATES: Registry[Template] = Registry(
    "perdure.protocol_templates",
    "template",
    {
        "tlvt-capacity": f"{_HERE}.tlvt_characterisation:CAPACITY",
        "tlvt-mppc": f"{_HERE}.tlvt_characterisation:MPPC",
        "tlvt-hppc": f"{_HERE}.tlvt_characterisation:HPPC",
        "tlvt-ocv": f"{_HERE}.tlvt_characterisation:OCV",
        "tlvt-self-discharge": f"{_HERE}.tlvt_characterisation:SELF_DISCHARGE",
        "tlvt-cold-cranking": f"{_HERE}.tlvt_characterisation:COLD_CRANKING",
        "tlvt-calendar-life": f"{_HERE}.tlvt_life:CALENDAR_LIFE",
        "tlvt-cycle-life": f"{_HERE}.tlvt_life:CYCLE_LIFE",
        "tlvt-cycle-then-calendar": f"{_HERE}.tlvt_life:CYCLE_THEN_CALENDAR",
        "tlvt-calendar-then-cycle": f"{_HERE}.tlvt_life:CALENDAR_THEN_CYCLE",
        "tlvt-low-temperature": f"{_HERE}.tlvt_life:LOW_TEMPERATURE",
        "camdi-charge": f"{_HERE}.camdi:CHARGE",
        "camdi-capacity": f"{_HERE}.camdi:CAPACITY",
        "camdi-storage": f"{_HERE}.camdi:STORAGE",
        "camdi-rate-cycle": f"{_HERE}.camdi:RATE_CYCLE",
        "camdi-high-voltage": f"{_HERE}.camdi:HIGH_VOLTAGE",
        "lirb-capacity": f"{_HERE}.lirb:CAPACITY",
        "lirb-reversible-loss": f"{_HERE}.lirb:REVERSIBLE_LOSS",
        "lirb-storage": f"{_HERE}.lirb:STORAGE",
        "lirb-standby": f"{_HERE}.lirb:STANDBY",
        "lirb-extraction": f"{_HERE}.lirb:EXTRACTION",
        "float-life": f"{_HERE}.float_life:FLOAT_LIFE",
        "prompt-cycling": f"{_HERE}.prompt:CYCLING",
        "prompt-storage": f"{_HERE}.prompt:STORAGE",
        "prompt-electronics": f"{_HERE}.prompt:ELECTRONICS",
    },
)


def describe(name: str) -> pb.ProtocolTemplate:
    template = TEMPLATES.get(name)
    parameters = [
        pb.TemplateParameter(id=each, description=parameter.description, default_value=parameter.default)
        for each, parameter in template.parameters.items()
    ]
    return pb.ProtocolTemplate(
        id=name, method=Method(title=template.title, reference=template.reference), parameters=parameters
    )


def render(name: str, ratings: CellRatings | None, given: Mapping[str, float]) -> pb.Protocol:
    template, problems, values = TEMPLATES.get(name, "template"), Problems(), {}
    if template.needs_ratings and problems.require(ratings is not None, "ratings", f"{name} needs a cell with ratings"):
        with problems.under("ratings"):
            check_ratings(ratings or CellRatings())
    for unknown in sorted(set(given) - set(template.parameters))[:20]:
        problems.add(
            f"parameters[{unknown[:70]}]", f"{name} has no such parameter; {suggestion(unknown, template.parameters)}"
        )
    for each, parameter in template.parameters.items():
        field = f"parameters[{each}]"
        if (value := given.get(each, parameter.default)) is None:
            problems.add(field, f"is required: {parameter.description[0].lower()}{parameter.description[1:]}")
        elif within(problems, value, parameter.low, parameter.high, field):
            problems.require(not parameter.whole or value == int(value), field, "must be a whole number")
            values[each] = value
    if "min_soc" in values and "max_soc" in values:
        problems.require(values["min_soc"] < values["max_soc"], "parameters[min_soc]", "must be below max_soc")
    problems.raise_any()
    protocol = template.build(Values(values, ratings or CellRatings()))
    protocol.method.CopyFrom(describe(name).method)
    try:
        check_protocol(protocol)
    except InvalidInputError as error:
        raise InvalidInputError("parameters", f"lead to a protocol that cannot run: {error.violations[0]}") from None
    return protocol
