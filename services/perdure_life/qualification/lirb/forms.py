"""Attachment A, filled in: the application form, the check-list and Table A-C.1."""

from collections.abc import Iterator

from google.protobuf.message import Message

from perdure.reports import Block, Facts, Heading, Table
from perdure.requirements import BLANK, amount, num
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationSpec
from perdure_life.qualification.fields import given
from perdure_life.qualification.lirb.rules import YEAR_DAYS
from perdure_life.qualification.wording import Words

_TO_SIGN = "_" * 23


def appendices(whole: QualificationSpec, assessment: Assessment, words: Words) -> Iterator[Block]:
    spec, result = whole.lirb, assessment.lirb
    yield Heading("Appendix A: supplementary application form")
    rows = [[label, value or BLANK] for label, value in _application(spec, assessment.plan.lirb, result)]
    yield Table(["Characteristic", "Specification"], rows, widths=(60, 40))
    yield Heading("Appendix B: check-list of technical information (Table A-B.1)")
    rows = [["✓" if x.location else BLANK, x.clause, x.description, x.location or BLANK] for x in result.checklist]
    yield Table(["Submitted", "Requirement", "Item", "Where it is"], rows, widths=(11, 16, 43, 30))
    yield Facts(
        [
            ("Date", f"{assessment.create_time.ToDatetime():%Y-%m-%d}"),
            ("Beacon model", whole.item or _TO_SIGN),
            ("Point of contact", spec.application.contact or _TO_SIGN),
            ("Signature", _TO_SIGN),
        ]
    )
    yield Heading("Appendix C: pre-test discharge (Table A-C.1)")
    rows = [[title, sign, unit, num(value), note] for title, sign, unit, value, note in _discharge(spec, result)]
    caption = "(*) Declared by the beacon's maker. (**) Verified by the test facility."
    yield Table(["Characteristic", "Designation", "Unit", "Value", "Note"], rows, caption, widths=(38, 18, 7, 8, 29))


def _stated(message: Message, name: str, unit: str) -> str:
    return amount(given(message, name), unit)


def _months(days: float) -> str:
    return f"{num(12 * days / YEAR_DAYS, 3)} months ({num(days)} days)"


def _application(spec: pb.LirbSpec, plan: pb.LirbPlan, result: pb.LirbResult) -> list[tuple[str, str]]:
    form, losses, charge = spec.application, result.losses, result.charge
    current, voltage = charge.current.values or [None], charge.voltage.values or [None]
    automatic = ("Yes" if form.self_test_after_charge else "No") if form.HasField("self_test_after_charge") else ""
    energy = amount(plan.activation_energy_j_per_mol, "J/mol") + (
        "" if plan.activation_energy_final else " (provisional)"
    )
    logged = result.HasField("charge")
    return [
        ("Battery chemistry", form.chemistry),
        ("Cell model name, size and number of cells", form.cell_model),
        ("Cell manufacturer", form.cell_manufacturer),
        ("Pack manufacturer and part number", form.pack),
        ("Initial capacity of a new battery after its first charge", amount(result.initial_capacity_mah, "mAh")),
        (
            "Capacity required for the operating life at minimum temperature",
            amount(spec.battery.required_capacity_mah, "mAh"),
        ),
        ("Battery replacement period", amount(spec.replacement_period_years, "years")),
        ("Charge indication", form.charge_indication),
        ("Time between recommended charges at ambient temperature, TBRC", _months(spec.tbrc_days)),
        ("Wake-up period to check the battery", amount(spec.wake_up_days, "days")),
        (
            "Resistor for the discharge",
            _stated(spec.tbrc_test, "discharge_resistor_ohm", "Ω"),
        ),
        ("Maximum reversible loss during TBRC", _stated(losses, "reversible_tbrc_percent", "%")),
        ("Mean voltage after TBRC", _stated(result.tbrc, "mean_voltage_v", "V")),
        ("Maximum irreversible loss during TBRC", _stated(losses, "irreversible_tbrc_percent", "%")),
        ("Activation energy", energy),
        ("Test temperature for the irreversible loss in storage", _stated(spec.storage_test, "temperature_c", "°C")),
        ("Worst-case life time, WCLT", _months(spec.wclt_days)),
        ("Irreversible loss in two years of storage", _stated(losses, "storage_percent", "%")),
        ("Test temperature for the irreversible loss in stand-by", _stated(spec.standby_test, "temperature_c", "°C")),
        (
            "Irreversible loss in stand-by over the replacement period",
            _stated(losses, "replacement_period_percent", "%"),
        ),
        (
            "Operating life measured after the worst-case life time",
            amount(min(spec.wclt_test.operating_hours, default=None), "h"),
        ),
        ("Charger: initial current", amount(current[0], "mA")),
        ("Charger: final current", amount(current[-1], "mA")),
        ("Charger: initial voltage", amount(voltage[0], "V")),
        ("Charger: final voltage", amount(voltage[-1], "V")),
        ("Charger: charge time", amount(charge.minutes if logged else None, "min")),
        ("Charger: charge capacity", amount(charge.charge_mah if logged else None, "mAh")),
        ("Oscillator type", form.oscillator_type),
        ("Maximum number of GNSS self-tests", num(spec.drains.gnss_self_tests)),
        ("A self-test starts by itself after each charge", automatic),
    ]


def _discharge(spec: pb.LirbSpec, result: pb.LirbResult) -> list[tuple[str, str, str, float | None, str]]:
    battery, drains, lines = spec.battery, spec.drains, result.discharge

    def loss(
        name: str, title: str, sign: str, mark: str, formula: str
    ) -> list[tuple[str, str, str, float | None, str]]:
        return [
            (f"Rate of {title} {mark}", f"{sign}-%", "%", given(result.losses, f"{name}_percent"), ""),
            (title[0].upper() + title[1:], sign, "mAh", given(lines, f"{name}_mah"), formula),
        ]

    share, stored = "C_BN × rate / 100", battery.battery_storage_years + battery.beacon_storage_years
    return [
        ("Nominal capacity (*)", "C_BN", "mAh", battery.nominal_capacity_mah, ""),
        ("Time between recommended charges (*)", "TBRC", "days", spec.tbrc_days, ""),
        ("Worst-case life time (*)", "WCLT", "days", spec.wclt_days, "See the requirement of 3.1.5"),
        ("Battery storage before installation (*)", "STC", "years", battery.battery_storage_years, ""),
        ("Beacon storage (*)", "STB", "years", battery.beacon_storage_years, ""),
        ("Total storage time", "STT", "years", stored, "STC + STB"),
        ("Maximum storage time", "STM", "years", lines.maximum_storage_years, "STT, and at least 2"),
        *loss(
            "storage",
            "irreversible loss in storage",
            "L_IRR-STM",
            "over two years (*)",
            "C_BN × STM × rate / (2 × 100)",
        ),
        ("Battery replacement period (*)", "BRP", "years", spec.replacement_period_years, ""),
        *loss("replacement_period", "irreversible loss during BRP", "L_IRR-BRP", "(*)", share),
        ("Average stand-by current (**)", "I_SB", "mA", drains.standby_current_ma, ""),
        *loss("reversible_tbrc", "reversible loss during TBRC", "L_REV-TBRC", "(**)", share),
        *loss("irreversible_tbrc", "irreversible loss during TBRC", "L_IRREV-TBRC", "(**)", share),
        ("Self-tests during BRP (*)", "N_ST", "", drains.self_tests, ""),
        ("Average self-test current (**)", "I_ST", "mA", drains.self_test_current_ma, ""),
        ("Self-test duration (**)", "T_ST", "s", drains.self_test_s, ""),
        ("Loss to self-tests", "L_ST", "mAh", lines.self_tests_mah, "N_ST × I_ST × T_ST / 3600"),
        ("Most GNSS self-tests during BRP (*)(**)", "N_GST", "", drains.gnss_self_tests, ""),
        ("Average GNSS self-test current (**)", "I_GST", "mA", drains.gnss_self_test_current_ma, ""),
        ("Longest GNSS self-test (**)", "T_GST", "s", drains.gnss_self_test_s, ""),
        ("Loss to GNSS self-tests", "L_GST", "mAh", lines.gnss_self_tests_mah, "N_GST × I_GST × T_GST / 3600"),
        ("Other losses: stand-by during TBRC", "", "mAh", lines.standby_mah, "I_SB × TBRC × 24, by 2.5 (ii)"),
        ("Other losses: not replicated in the test", "", "mAh", drains.other_losses_mah, "By 2.5 (iv)"),
        ("Other losses", "L_OTH", "mAh", lines.other_mah, "The two lines above"),
        (
            "Pre-test discharge",
            "C_DC",
            "mAh",
            given(result, "pre_test_discharge_mah"),
            "1.65 × the sum of the seven losses",
        ),
    ]
