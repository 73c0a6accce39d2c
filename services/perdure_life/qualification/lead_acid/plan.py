"""The days at the test temperature, under each conversion of the paper's section 5.1."""

from perdure.client.acceleration import law
from perdure.models.constants import BAE
from perdure.requirements import num
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_lead_acid_pb2 as pb
from perdure.v1.qualification_pb2 import QualificationPlan
from perdure.v1.stress_law_pb2 import CONSTANT_SET_BAE
from perdure_life.qualification import schedule
from perdure_life.qualification.fields import given_or
from perdure_life.qualification.workspace import Workspace

TEST_C = 62.8
TOLERANCE_K = 1
CHECK_UP_DAYS = 50
BASES: dict[pb.LeadAcidBasis.ValueType, tuple[str, float | None]] = {
    pb.LEAD_ACID_BASIS_IEEE_535: ("IEEE 535-1986", 15_280),
    pb.LEAD_ACID_BASIS_IEC_60896: ("IEC 60896-22", 15_650),
    pb.LEAD_ACID_BASIS_FIAMM: ("FIAMM, INTELEC 2002", 15_500),
    pb.LEAD_ACID_BASIS_CATELLA: ("Catella Generics, Sonnenschein", 17_677),
    pb.LEAD_ACID_BASIS_TEN_KELVIN: ("Half the life for every 10 K", None),
}
# IEC 60896-22, 4.15 and 4.16: days by temperature.
CLASSES: dict[pb.LeadAcidClass.ValueType, tuple[str, dict[int, int]]] = {
    pb.LEAD_ACID_CLASS_BRIEF: ("brief duration", {40: 500, 55: 150, 60: 105}),
    pb.LEAD_ACID_CLASS_MEDIUM: ("medium duration", {40: 750, 55: 250, 60: 175}),
    pb.LEAD_ACID_CLASS_LONG: ("long duration", {40: 1100, 55: 350, 60: 250}),
    pb.LEAD_ACID_CLASS_VERY_LONG: ("very long duration", {40: 1700, 55: 500, 60: 350}),
}


def basis_of(spec: pb.LeadAcidSpec) -> pb.LeadAcidBasis.ValueType:
    return spec.basis or pb.LEAD_ACID_BASIS_IEEE_535


def temperature_of(spec: pb.LeadAcidSpec) -> float:
    return given_or(spec, "test_temperature_c", TEST_C)


def needs_seismic(spec: pb.LeadAcidSpec) -> bool:
    return spec.seismic_required or not spec.HasField("seismic_required")


def class_days(plan: pb.LeadAcidPlan, wanted: pb.LeadAcidClass.ValueType) -> float:
    return next((one.days for one in plan.classes if one.duration_class == wanted), 0)


def _factor(basis: pb.LeadAcidBasis.ValueType, from_c: float, to_c: float, work: Workspace) -> float:
    energy = BASES[basis][1]
    conversion = law("ten-kelvin") if energy is None else law("arrhenius", ea=f"{energy} cal/mol")
    return work.temperature_factor(conversion, CONSTANT_SET_BAE, from_c, to_c, "test_temperature_c")


def plan(spec: pb.LeadAcidSpec, work: Workspace) -> QualificationPlan:
    details, hot = pb.LeadAcidPlan(), temperature_of(spec)
    for basis, (_, energy) in BASES.items():
        factor = _factor(basis, spec.service_temperature_c, hot, work)
        days = spec.required_life_years * BAE.days_per_year / factor
        details.conversions.add(
            basis=basis, activation_energy_cal_per_mol=energy, acceleration_factor=factor, test_days=days
        )
        if basis == basis_of(spec):
            details.test_days, details.acceleration_factor = days, factor
    if needs_seismic(spec):
        # The seismic test is IEEE 535's, and so is the ageing before it.
        details.test_days = max(details.test_days, details.conversions[0].test_days)
    max(details.conversions, key=lambda conversion: conversion.test_days).most_cautious = True
    column = min((40, 55, 60), key=lambda tabled: abs(tabled - hot))
    factor = _factor(pb.LEAD_ACID_BASIS_IEEE_535, column, hot, work)
    for duration_class, (_, days_at) in CLASSES.items():
        details.classes.add(duration_class=duration_class, days=days_at[column] / factor)
    _notes(spec, column, work)
    return QualificationPlan(groups=_groups(spec, details), lead_acid=details)


def _notes(spec: pb.LeadAcidSpec, column: int, work: Workspace) -> None:
    name, energy = BASES[basis_of(spec)]
    conversion = (
        f"Arrhenius with {num(energy)} cal/mol ({name}), R = 1.987 cal/(mol K) and 0 °C = 273 K" if energy else name
    )
    work.follow("5.1", f"{conversion}. A year has 365 days.")
    carried = "" if column == temperature_of(spec) else ", carried to the test temperature with 15,280 cal/mol"
    work.follow("5.1", f"The IEC classes are the table's days at {column} °C{carried}.")
    work.warn(
        "SECONDARY_SOURCE",
        "The IEEE and IEC figures, and the section numbers, are those of the BAE paper and not of the standards "
        "themselves. Check them against the editions that you must meet.",
    )
    if temperature_of(spec) > TEST_C:
        work.warn(
            "HOTTER_THAN_THE_SOURCE", "The paper supports its conversions up to 62.8 °C, and this test is hotter."
        )
    if spec.design == pb.LEAD_ACID_DESIGN_VALVE_REGULATED:
        work.warn(
            "VALVE_REGULATED",
            "IEEE 535 covers vented cells only; the paper applies it to valve-regulated ones by analogy. If dry-out "
            "ends their life, the true activation energy can be half as large (5.1).",
        )


def _groups(spec: pb.LeadAcidSpec, plan: pb.LeadAcidPlan) -> list[common.TestGroup]:
    interval = given_or(spec, "check_up_interval_days", CHECK_UP_DAYS)
    days = schedule.whole(
        schedule.feasible(max(plan.test_days, class_days(plan, spec.required_class)), "required_life_years")
    )
    ageing = common.TestGroup(
        id="float",
        title="Float at high temperature",
        clause="2, 3",
        kind=common.TEST_KIND_FLOAT,
        samples=spec.samples,
        temperature_c=temperature_of(spec),
        temperature_tolerance_k=TOLERANCE_K,
        upper_voltage_v=spec.float_voltage_v,
        duration_days=days,
        check_up_days=schedule.check_up_days(days, interval, "check_up_interval_days"),
        check_up_interval_days=interval,
        check_up=common.TestGroupCheckUp(
            temperature_c=23,
            repeats=1,
            discharge_current_a=-spec.rated_capacity_ah / 3,
            lower_voltage_v=1.75,
            upper_voltage_v=spec.float_voltage_v,
        ),
        rated_capacity_ah=spec.rated_capacity_ah,
        note=(
            "Record the float current and the poles' growth too. Below 80%, recharge, float 72 h at ambient and test "
            "again."
        ),
    )
    seismic = common.TestGroup(
        id="seismic",
        title="Seismic test of the aged cells",
        clause="3",
        kind=common.TEST_KIND_EXTERNAL,
        samples=spec.samples,
        follows=ageing.id,
    )
    return [ageing, seismic] if needs_seismic(spec) else [ageing]
