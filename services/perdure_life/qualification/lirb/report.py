"""The LIRB report's own sections."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from perdure.models.constants import LIRB
from perdure.reports import Block, Facts, Heading, Table
from perdure.reports.plots import colour
from perdure.requirements import BLANK, amount, num
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure.v1.common_pb2 import Interval
from perdure.v1.qualification_pb2 import Assessment, QualificationSpec
from perdure_life.qualification import charts
from perdure_life.qualification.fields import given
from perdure_life.qualification.lirb.losses import RATES
from perdure_life.qualification.wording import Words


def sections(whole: QualificationSpec, assessment: Assessment, words: Words) -> Iterator[Block]:
    spec, plan, result = whole.lirb, assessment.plan.lirb, assessment.lirb
    yield from _energy(plan)
    yield from _losses(spec, plan, result)
    yield Heading("Replacement period")
    longest = given(result, "longest_replacement_period_years")
    assumption = ", if the loss in stand-by and the self-tests grow in proportion (not tested)"
    yield Facts(
        [
            ("Declared period", amount(spec.replacement_period_years, "years")),
            ("Latest replacement date", plan.replacement_date or BLANK),
            ("Pre-test discharge", amount(given(result, "pre_test_discharge_mah"), "mAh")),
            ("The capacity would cover", BLANK if longest is None else amount(longest, "years", 3) + assumption),
        ]
    )
    if result.HasField("charge"):
        yield from _charge(result.charge)


def _interval(energy: Interval) -> str:
    return f"{num(energy.lower)} to {num(energy.upper)}" if energy.HasField("lower") else BLANK


def _energy(plan: pb.LirbPlan) -> Iterator[Block]:
    yield Heading("Activation energy")
    rows = [
        [
            f"Extraction {number}",
            num(one.planned_day),
            num(given(one, "day")),
            num(one.activation_energy_j_per_mol.value) if one.HasField("activation_energy_j_per_mol") else BLANK,
            _interval(one.activation_energy_j_per_mol),
            num(given(one, "test_days")),
        ]
        for number, one in enumerate(plan.extractions, 1)
    ]
    if plan.HasField("pooled_activation_energy_j_per_mol"):
        pooled = plan.pooled_activation_energy_j_per_mol
        rows.append(["All, for comparison", BLANK, BLANK, num(pooled.value), _interval(pooled), BLANK])
    headers = ["Batteries", "Planned day", "Day", "Ea (J/mol)", "90% interval", "New test length (days)"]
    caption = (
        f"The first estimate gives a factor of {num(plan.first_acceleration_factor)} and {num(plan.first_test_days)} "
        "days."
    )
    yield Table(headers, rows, caption, widths=(20, 14, 9, 14, 21, 22))
    if not any(one.HasField("activation_energy_j_per_mol") for one in plan.extractions):
        return
    batteries = [battery for one in plan.extractions for battery in one.batteries]
    temperatures = sorted({battery.temperature_c for battery in batteries})

    def remaining(axes: Axes) -> None:
        for index, temperature in enumerate(temperatures):
            points = [(x.days, 100 * x.remaining_fraction) for x in batteries if x.temperature_c == temperature]
            label = amount(temperature, "°C") if len(temperatures) <= 8 else None
            axes.plot(*zip(*points, strict=True), "o", ms=3, color=colour(index), label=label)
        axes.set(xlabel="Days", ylabel="Capacity left (%)")
        axes.set_xlim(left=0)

    def rates(axes: Axes) -> None:
        for index, one in enumerate(plan.extractions):
            aged = sorted((x for x in one.batteries if x.HasField("rate_per_day")), key=lambda x: x.temperature_c)
            inverse, shade = [1000 / (x.temperature_c + LIRB.zero_celsius_k) for x in aged], colour(index + 4)
            if aged:
                axes.plot(inverse, [1e6 * x.rate_per_day for x in aged], "o", ms=3, color=shade)
                fitted = [1e6 * x.fitted_rate_per_day for x in aged]
                axes.plot(inverse, fitted, color=shade, linewidth=1, label=f"Extraction {index + 1}")
        axes.set(xlabel="1000 K / T", ylabel="λ (10⁻⁶ per day)", yscale="log")

    yield charts.chart(
        "Capacity against time, and the rate of fade against temperature (Figures 10 and 11).", remaining, rates
    )


def _losses(spec: pb.LirbSpec, plan: pb.LirbPlan, result: pb.LirbResult) -> Iterator[Block]:
    yield Heading("Losses of capacity")
    facility = {
        "reversible_tbrc_percent": max(result.verification.reversible_percent, default=None),
        "irreversible_tbrc_percent": max(result.verification.irreversible_percent, default=None),
    }
    rows = []
    for rate, title in RATES.items():
        values = (given(spec.declared_losses, rate), given(result.measured_losses, rate), facility.get(rate))
        rows.append([title, *(amount(value, "%", 3) for value in (*values, given(result.losses, rate)))])
    yield Table(["Loss", "Declared", "Maker's test", "Test facility", "Used"], rows, widths=(46, 13, 14, 14, 13))
    rows = [
        [
            name,
            num(x.ambient_days),
            num(x.temperature_c),
            num(x.acceleration_factor),
            num(x.days),
            num(given(x, "six_month_temperature_c"), 3),
        ]
        for name, x in (("Storage", plan.storage), ("Stand-by", plan.standby), ("Worst-case life", plan.wclt))
    ]
    headers = ["Test", "Days at 20 °C", "Chamber (°C)", "Factor", "Days in it", "Six months at (°C)"]
    yield Table(
        headers,
        rows,
        f"The chambers, at {amount(plan.activation_energy_j_per_mol, 'J/mol')}",
        widths=(20, 16, 16, 13, 15, 20),
    )
    rows = [
        [name, ", ".join(map(num, test.new_capacities_mah)), ", ".join(map(num, test.aged_capacities_mah)) or BLANK]
        for name, test in (("Storage", spec.storage_test), ("Stand-by", spec.standby_test))
        if test.new_capacities_mah
    ]
    if rows:
        yield Table(["Test", "New (mAh)", "Aged (mAh)"], rows, "The capacities of 3.3.3", widths=(20, 40, 40))
    yield from _between_charges("The maker's test (3.3.2)", spec.tbrc_test, result.tbrc)
    yield from _between_charges("The test facility's verification (3.4)", spec.verification_test, result.verification)


def _between_charges(caption: str, test: pb.LirbTbrcTest, result: pb.LirbTbrcResult) -> Iterator[Block]:
    rows = [
        [one.id, num(one.c0_mah), num(one.c1_mah), num(one.c2_mah), f"{reversible:.2f}", f"{irreversible:.2f}"]
        for one, reversible, irreversible in zip(
            test.batteries, result.reversible_percent, result.irreversible_percent, strict=True
        )
    ]
    if rows:
        c0, c1, c2 = result.mean_c0_mah, result.mean_c1_mah, result.mean_c2_mah
        rows.append(["Mean", num(c0), num(c1), num(c2), f"{100 * (c2 - c1) / c0:.2f}", f"{100 * (c0 - c2) / c0:.2f}"])
        headers = ["Battery", "C0 (mAh)", "C1 (mAh)", "C2 (mAh)", "Reversible (%)", "Irreversible (%)"]
        yield Table(headers, rows, caption, widths=(20, 15, 15, 15, 17, 18))


def _charge(charge: pb.LirbChargeResult) -> Iterator[Block]:
    def current(axes: Axes) -> None:
        axes.plot(charge.current.times, charge.current.values)
        axes.set(xlabel="Minutes", ylabel="Current (mA)")

    def voltage(axes: Axes) -> None:
        axes.plot(charge.voltage.times, charge.voltage.values)
        axes.set(xlabel="Minutes", ylabel="Voltage (V)")

    yield Heading("Charger")
    yield charts.chart(
        f"The logged charge: {num(charge.charge_mah)} mAh in {num(charge.minutes)} minutes.", current, voltage
    )
