"""Products of stress laws, to and from `AccelerationModel`."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations

from perdure import messages
from perdure.errors import InvalidInputError, Problems, suggestion
from perdure.models.constants import Constants
from perdure.models.laws.law import ENERGY, Law
from perdure.models.laws.parameter_sets import PARAMETER_SETS, ParameterSet
from perdure.models.laws.product import Doubt, Model, Slot, Term
from perdure.models.laws.ranges import NOT_NEGATIVE, Range
from perdure.models.laws.registry import LAWS
from perdure.models.notice import Notice
from perdure.v1 import common_pb2
from perdure.v1 import stress_law_pb2 as pb
from perdure_acceleration.calculations.quantities import CONSTANTS, optional

MOST_LAWS = 8


@dataclass(frozen=True)
class GivenModel:
    """`free` lists the parameters that were left for a fit; they stand at their typical values."""

    model: Model
    free: list[Slot]
    method: common_pb2.Method
    notices: list[Notice]


def read_model(message: pb.AccelerationModel, *, fitting: bool = False) -> GivenModel:
    if not 1 <= len(message.laws) <= MOST_LAWS:
        raise InvalidInputError("model.laws", f"give from 1 to {MOST_LAWS} laws; the names are {', '.join(LAWS)}")
    constants = CONSTANTS[message.constants]
    terms, free, notices, sources = [], [], [], []
    errors: dict[Slot, float] = {}
    problems = Problems()
    for i, given in enumerate(message.laws):
        with problems.under(f"model.laws[{i}]"):
            published = _parameter_set(given)
            term, left = _term(given, published, constants, fitting)
            terms.append(term)
            free += [(i, j) for j in left]
            errors |= {(i, j): error for j, error in _standard_errors(given, term.law, constants).items()}
            if published:
                sources.append(f"parameters from {published.source}")
                notices += [Notice("PARAMETER_SET_CAUTION", published.caution)] if published.caution else []
    problems.raise_any()
    if fitting and errors:
        raise InvalidInputError("model.laws", "a fit holds given parameters exact; leave out their standard errors")
    doubt = _doubt(message, terms, errors) if errors or message.correlations else None
    method = _method(tuple(term.name for term in terms), tuple(sources))
    return GivenModel(Model(tuple(terms), constants, doubt), free, method, notices)


@cache
def _law(name: str) -> Law:
    return LAWS.get(name, "name")


@lru_cache(maxsize=256)
def _method(names: tuple[str, ...], sources: tuple[str, ...]) -> common_pb2.Method:
    references = dict.fromkeys(filter(None, [*(_law(name).reference for name in names), *sources]))
    return common_pb2.Method(title=" × ".join(_law(name).title for name in names), reference="; ".join(references))


def _parameter_set(given: pb.StressLaw) -> ParameterSet | None:
    if not given.parameter_set:
        return None
    found = PARAMETER_SETS.get(given.parameter_set)
    if found is None:
        advice = suggestion(given.parameter_set, PARAMETER_SETS)
        raise InvalidInputError("parameter_set", f'there is no set "{given.parameter_set}"; {advice}')
    if given.name not in ("", found.law):
        raise InvalidInputError("parameter_set", f"belongs to the {found.law} law, not to {given.name}")
    return found


def _by_name(
    given: pb.StressLaw, law: Law, constants: Constants, energy_field: str, map_field: str
) -> dict[str, float]:
    """The values of one energy field and one map, by the names of the law's parameters."""
    values = dict(getattr(given, map_field))
    for name in values:
        known = [parameter.name for parameter in law.parameters if parameter is not ENERGY]
        if name not in known:
            advice = suggestion(name, known) if known and name != ENERGY.name else f"give Ea in {energy_field}"
            raise InvalidInputError(f"{map_field}[{name}]", f"the {law.title} law takes no such number; {advice}")
    if given.HasField(energy_field):  # type: ignore[arg-type]
        if ENERGY not in law.parameters:
            raise InvalidInputError(energy_field, f"the {law.title} law has no activation energy")
        values[ENERGY.name] = messages.activation_temperature_k(getattr(given, energy_field), energy_field, constants)
    return values


def _term(
    given: pb.StressLaw, published: ParameterSet | None, constants: Constants, fitting: bool
) -> tuple[Term, list[int]]:
    name = published.law if published else given.name
    law = _law(name)
    known = dict(published.parameters) if published else {}
    if published and published.energy:
        known[ENERGY.name] = published.energy[0] / constants.energy_per_kelvin(published.energy[1])
    known |= _by_name(given, law, constants, "activation_energy", "parameters")
    values, left = [], []
    for j, parameter in enumerate(law.parameters):
        value = known.get(parameter.name)
        if value is None and fitting and parameter.fitted:
            left.append(j)
            value = parameter.typical
        value = parameter.default if value is None else value
        if value is None or value not in parameter.possible:
            field = parameter.name if parameter is ENERGY else f"parameters[{parameter.name}]"
            if value is None:
                raise InvalidInputError(field, f"is missing; the {name} law needs {parameter.description}")
            raise InvalidInputError(
                field, ENERGY.possible.advice if parameter is ENERGY else parameter.possible.complaint(value)
            )
        values.append(value)
    return Term(name, law, _stresses(given.stress, name, law), tuple(values)), left


def _stresses(chosen: str, name: str, law: Law) -> tuple[str, ...]:
    if not chosen:
        return tuple([stress.name for stress in law.stresses])
    if len(law.stresses) > 1:
        raise InvalidInputError("stress", f"the {name} law reads {' and '.join(s.name for s in law.stresses)} only")
    if law.stresses[0].kelvin and not chosen.endswith("_c"):
        raise InvalidInputError("stress", f"the {name} law needs a temperature in °C, whose name ends in _c")
    if name == "inverse-power" and chosen.endswith("temp_c"):
        raise InvalidInputError("stress", "a ratio of Celsius temperatures means nothing; use the arrhenius law")
    return (chosen,)


def _standard_errors(given: pb.StressLaw, law: Law, constants: Constants) -> dict[int, float]:
    errors = _by_name(given, law, constants, "activation_energy_standard_error", "standard_errors")
    for name, error in errors.items():
        if error not in NOT_NEGATIVE:
            field = "activation_energy_standard_error" if name == ENERGY.name else f"standard_errors[{name}]"
            raise InvalidInputError(field, "must be 0 or more, and of a size with its parameter")
    return {j: errors[parameter.name] for j, parameter in enumerate(law.parameters) if parameter.name in errors}


def _doubt(message: pb.AccelerationModel, terms: list[Term], errors: dict[Slot, float]) -> Doubt:
    places = {(i, terms[i].law.parameters[j].name): place for place, (i, j) in enumerate(errors)}
    matrix = [[float(row == column) for column in range(len(errors))] for row in range(len(errors))]
    for n, pair in enumerate(message.correlations):
        field = f"model.correlations[{n}]"
        first = places.get((pair.first_law, pair.first_parameter))
        second = places.get((pair.second_law, pair.second_parameter))
        if first is None or second is None or first == second:
            raise InvalidInputError(field, "must name two different parameters that have standard errors")
        matrix[first][second] = matrix[second][first] = Range(-1, 1).check(pair.correlation, f"{field}.correlation")
    if len(message.correlations) > 1:
        from numpy.linalg import eigvalsh

        if eigvalsh(matrix)[0] < -1e-8:
            raise InvalidInputError("model.correlations", "no errors can be correlated like this; check their signs")
    if (freedom := optional(message, "degrees_of_freedom")) is not None:
        Range(1, 1e9).check(freedom, "model.degrees_of_freedom")
    sizes = list(errors.values())
    covariance = [[r * a * b for r, b in zip(row, sizes, strict=True)] for row, a in zip(matrix, sizes, strict=True)]
    return Doubt(list(errors), covariance, freedom)


def write_model(model: Model, constants: pb.ConstantSet.ValueType) -> pb.AccelerationModel:
    """The inverse of `read_model`."""
    message = pb.AccelerationModel(constants=constants)
    doubt = model.doubt or Doubt([], [])
    errors = {slot: math.sqrt(doubt.covariance[n][n]) for n, slot in enumerate(doubt.slots)}

    def energy(kelvin: float) -> common_pb2.ActivationEnergy:
        return common_pb2.ActivationEnergy(
            value=kelvin * model.constants.boltzmann_ev_per_k, unit=common_pb2.ENERGY_UNIT_EV
        )

    for i, term in enumerate(model.terms):
        law = message.laws.add(name=term.name, stress=term.stresses[0] if len(term.stresses) == 1 else "")
        for j, (parameter, value) in enumerate(zip(term.law.parameters, term.values, strict=True)):
            if parameter is ENERGY:
                law.activation_energy.CopyFrom(energy(value))
                if (i, j) in errors:
                    law.activation_energy_standard_error.CopyFrom(energy(errors[i, j]))
            else:
                law.parameters[parameter.name] = value
                if (i, j) in errors:
                    law.standard_errors[parameter.name] = errors[i, j]
    for (m, first), (n, second) in combinations(enumerate(doubt.slots), 2):
        if scale := errors[first] * errors[second]:
            message.correlations.add(
                first_law=first[0],
                first_parameter=model.parameter(first).name,
                second_law=second[0],
                second_parameter=model.parameter(second).name,
                correlation=max(-1, min(doubt.covariance[m][n] / scale, 1)),
            )
    if errors and doubt.degrees_of_freedom:
        message.degrees_of_freedom = doubt.degrees_of_freedom
    return message
