"""The CAMDI report's own sections, in English or Chinese."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from perdure.models.constants import CAMDI
from perdure.reports import Block, Facts, Figure, Heading, Table
from perdure.reports.plots import INK, colour
from perdure.requirements import BLANK, amount, num
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure.v1.qualification_pb2 import Assessment, QualificationSpec
from perdure_life.qualification import charts
from perdure_life.qualification.camdi import selection
from perdure_life.qualification.camdi.acceleration import parameter
from perdure_life.qualification.camdi.selection import HIGH_VOLTAGE, STORAGE, Test
from perdure_life.qualification.fields import given
from perdure_life.qualification.wording import Words

_MODES = {
    pb.CAMDI_FAILURE_MODE_SWELLING: ("Swelling", "胀气"),
    pb.CAMDI_FAILURE_MODE_RUPTURE: ("Rupture", "破裂"),
    pb.CAMDI_FAILURE_MODE_LEAKAGE: ("Leakage", "漏液"),
    pb.CAMDI_FAILURE_MODE_EXPLOSION: ("Explosion", "爆炸"),
    pb.CAMDI_FAILURE_MODE_FIRE: ("Fire", "起火"),
    pb.CAMDI_FAILURE_MODE_CANNOT_CHARGE: ("Cannot be charged", "无法充电"),
    pb.CAMDI_FAILURE_MODE_CANNOT_DISCHARGE: ("Cannot be discharged", "无法放电"),
    pb.CAMDI_FAILURE_MODE_CAPACITY_LOSS: ("Loss of capacity", "容量损失超限"),
}


def sections(whole: QualificationSpec, assessment: Assessment, words: Words) -> Iterator[Block]:
    spec, plan = whole.camdi, assessment.plan.camdi
    cell, currents = spec.cell, words(", ", "、").join(amount(x, "mA") for x in spec.device.typical_currents_ma)
    yield Heading(words("Cell and device", "电池与器械"))
    yield Facts(
        [
            (words("Rated capacity", "额定容量"), amount(cell.rated_capacity_mah, "mAh")),
            (
                words("Voltage range", "电压区间"),
                f"{num(cell.end_of_discharge_voltage_v)} … {num(cell.charge_voltage_v)} V",
            ),
            (words("Limit of capacity loss", "容量损失阈值"), _limit(spec)),
            (words("Typical currents", "器械典型电流"), currents),
            (words("Self-discharge current", "年自放电率电流"), amount(plan.self_discharge_current_ma, "mA")),
            (
                words("Frequent charging", "频繁充电"),
                words(*(("Yes", "是") if spec.device.frequent_charging else ("No", "否"))),
            ),
        ]
    )
    for test in selection.declared(spec):
        sized, samples = getattr(plan, test.name), getattr(assessment.camdi, test.name)
        yield Heading(words(test.english, test.chinese))
        yield Facts(list(_facts(test, spec, sized, words)))
        yield from _pilot(test, spec, sized, words)
        yield from _samples(test, spec, sized, samples, words)


def _limit(spec: pb.CamdiSpec) -> str:
    return amount(spec.max_loss_mah, "mAh") if spec.max_loss_mah else amount(spec.max_loss_percent, "%")


def _facts(test: Test, spec: pb.CamdiSpec, plan: pb.CamdiTestPlan, words: Words) -> Iterator[tuple[str, str]]:
    part = getattr(spec, test.name)
    target = f"CL = {num(100 * part.target.confidence)}%, R = {num(100 * part.target.reliability)}%"
    yield words("Target", "试验要求"), f"{target}, r = {part.target.allowed_failures}; n = {plan.samples}"
    if test is HIGH_VOLTAGE:
        yield words("Cycles", "循环次数"), num(part.cycles)
        yield words("Interval", "高电压区间"), f"{num(part.lower_voltage_v)} … {num(spec.cell.charge_voltage_v)} V"
        return
    years, use = num(part.life_years), amount(plan.use_stress, test.stress_unit)
    yield words("Life to demonstrate", "待验证寿命"), words(f"{years} years at {use}", f"{use} 下 {years} 年")
    if estimate := parameter(plan):
        unit = "eV" if test is STORAGE else ""
        error = given(estimate, "standard_error")
        doubt = (
            ""
            if error is None
            else words(f", standard error {amount(error, unit, 3)}", f"，标准误 {amount(error, unit, 3)}")
        )
        name = words("Activation energy Ea", "激活能 Ea") if test is STORAGE else words("Exponent m", "幂指数 m")
        yield name, amount(estimate.value, unit) + doubt
    if plan.HasField("prefactor"):
        shape = f"exp({num(plan.slope_k, 5)} K / T)" if test is STORAGE else f"(I / mA)^{num(-plan.exponent.value)}"
        yield words("Fitted life", "寿命拟合式"), f"L = {num(plan.prefactor)} h × {shape}"
    if plan.HasField("test_hours"):
        hours, stress = amount(plan.test_hours, "h"), amount(plan.test_stress, test.stress_unit)
        yield words("Acceleration factor", "加速因子"), num(plan.acceleration_factor)
        yield words("Test time", "加速试验时间"), words(f"{hours} at {stress}", f"{stress} 下 {hours}")


def _pilot(test: Test, spec: pb.CamdiSpec, plan: pb.CamdiTestPlan, words: Words) -> Iterator[Block]:
    if not plan.curves:
        return
    rows = [
        [
            amount(curve.stress, test.stress_unit),
            str(curve.cells),
            f"{num(curve.coefficient_mah, 3)} × t^{num(curve.exponent, 3)}" if curve.HasField("exponent") else BLANK,
            num(given(curve, "r_squared"), 5),
            num(given(curve, "life_hours")),
            words.stored(curve.discard_reason) or words("Kept", "保留"),
        ]
        for curve in plan.curves
    ]
    headers = words.all(
        *(("Stress", "应力"), ("Cells", "电池数"), ("Mean loss (mAh, t in h)", "平均容量损失（mAh，t 为 h）")),
        *(("R²", "R²"), ("Mean life (h)", "平均寿命（h）"), ("Kept, or why discarded", "保留或舍弃原因")),
    )
    tones = ["bad" if curve.discard_reason else "neutral" for curve in plan.curves]
    caption = words(f"The pilot's curves ({test.annex})", f"预试验曲线（{test.annex}）")
    yield Table(headers, rows, caption, tones, (10, 9, 27, 10, 15, 29))  # type: ignore[arg-type]
    yield _pilot_chart(test, spec, plan, words)
    if plan.doubt:
        name = "Ea (eV)" if test is STORAGE else "m"
        headers = words.all(
            *((f"If {test.parameter} is", f"{test.parameter} 的取值"), (name, name), ("Factor", "加速因子")),
            *(("Test needed (h)", "所需试验时间（h）"), ("Life shown (years)", "可证明的寿命（年）")),
        )
        rows = [
            [
                words.stored(x.label),
                num(x.parameter),
                num(x.acceleration_factor),
                num(x.test_hours),
                num(x.life_years, 3),
            ]
            for x in plan.doubt
        ]
        caption = words(
            f"What the doubt on {test.parameter} does to the claim", f"{test.parameter} 的不确定度对结论的影响"
        )
        yield Table(headers, rows, caption, widths=(32, 12, 13, 21, 22))


def _pilot_chart(test: Test, spec: pb.CamdiSpec, plan: pb.CamdiTestPlan, words: Words) -> Figure:
    def losses(axes: Axes) -> None:
        for index, curve in enumerate(plan.curves):
            label = amount(curve.stress, test.stress_unit)
            axes.plot(curve.mean_loss.times, curve.mean_loss.values, "o", color=colour(index))
            if curve.HasField("life_hours"):
                hours = np.linspace(0, curve.duration_hours or curve.life_hours, 80)
                limit = curve.coefficient_mah * curve.life_hours**curve.exponent
                style = ":" if curve.discard_reason else "-"
                fitted = limit * np.minimum(hours / curve.life_hours, 10) ** min(curve.exponent, 10)
                axes.plot(hours, fitted, style, color=colour(index), label=label)
        axes.set(xlabel=words("Time (h)", "时间（h）"), ylabel=words("Mean loss (mAh)", "平均容量损失（mAh）"))

    def lives(axes: Axes) -> None:
        for index, curve in enumerate(plan.curves):
            if curve.HasField("life_hours"):
                axes.plot(
                    curve.stress, curve.life_hours, "x" if curve.discard_reason else "o", color=colour(index), ms=6
                )
        if plan.HasField("test_hours"):
            if plan.HasField("prefactor"):
                x = np.linspace(plan.curves[0].stress, plan.curves[-1].stress, 40)
                log = plan.slope_k / (x + CAMDI.zero_celsius_k) if test is STORAGE else -plan.exponent.value * np.log(x)
                axes.plot(x, np.exp(np.clip(np.log(plan.prefactor) + log, -30, 30)), color=INK, linewidth=0.8)
            label = words("Test time", "加速试验时间")
            axes.plot(plan.test_stress, plan.test_hours, "D", color=charts.LIMIT_COLOUR, label=label)
        stress = words("Temperature (°C)", "温度（°C）") if test is STORAGE else words("Current (mA)", "放电电流（mA）")
        axes.set(
            xlabel=stress, ylabel=words("Mean life (h)", "平均寿命（h）"), yscale="log" if axes.lines else "linear"
        )

    caption = words(
        f"The pilot: mean loss over time, and the mean life to a loss of {_limit(spec)}. Discarded curves are dotted.",
        f"预试验：平均容量损失—时间曲线，以及容量损失达到 {_limit(spec)} 的平均寿命。舍弃的曲线以点线表示。",
    )
    return charts.chart(caption, losses, lives)


def _samples(
    test: Test, spec: pb.CamdiSpec, plan: pb.CamdiTestPlan, samples: Sequence[pb.CamdiSample], words: Words
) -> Iterator[Block]:
    if not samples:
        return
    time = words("Cycles", "循环次数") if test is HIGH_VOLTAGE else words("Time (h)", "时间（h）")
    end = spec.high_voltage.cycles if test is HIGH_VOLTAGE else plan.test_hours
    measured = [sample for sample in samples if sample.loss.times]

    def losses(axes: Axes) -> None:
        charts.bundle(axes, [x.loss for x in measured if not x.failure], colour(0), words("Surviving", "未失效"))
        charts.bundle(axes, [x.loss for x in measured if x.failure], charts.FAILED_COLOUR, words("Failed", "失效"))
        limit = selection.loss_limit_mah(spec, min(sample.initial_capacity_mah for sample in measured))
        label = (
            words("Limit of loss", "容量损失阈值")
            if spec.max_loss_mah
            else words("Lowest limit of loss", "最低容量损失阈值")
        )
        charts.limits(axes, levels={label: limit}, times={words("End of the test", "试验终点"): end} if end else {})
        axes.set(xlabel=time, ylabel=words("Loss (mAh)", "容量损失（mAh）"))

    if measured:
        yield charts.chart(words("Each cell's loss of capacity.", "各电池的容量损失。"), losses)
    headers = words.all(
        *(
            ("Cell", "电池"),
            ("Initial capacity (mAh)", "初始容量（mAh）"),
            (f"Last test: {time.lower()}", f"末次测量{time}"),
        ),
        *(("Largest loss (mAh)", "最大容量损失（mAh）"), ("Failure", "失效")),
    )
    rows = [
        [
            sample.cell,
            num(given(sample, "initial_capacity_mah")),
            num(max(sample.loss.times, default=None)),
            num(max(sample.loss.values, default=None)),
            _failure(sample, test, words),
        ]
        for sample in samples
    ]
    tones = ["bad" if sample.failure else "neutral" for sample in samples]
    yield Table(headers, rows, words("The cells", "样品记录"), tones, (13, 21, 19, 21, 26))  # type: ignore[arg-type]


def _failure(sample: pb.CamdiSample, test: Test, words: Words) -> str:
    if not sample.failure:
        return words("None", "无")
    unit = words("cycles", "次") if test is HIGH_VOLTAGE else "h"
    when = words(", ", "，") + amount(sample.failure_time, unit) if sample.HasField("failure_time") else ""
    return words(*_MODES[sample.failure]) + when
