"""The assessment: clause 4, the choice of tests, Annex A's rules, and then each demonstration."""

from perdure.requirements import amount, num
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure.v1.qualification_common_pb2 import VERDICT_PASS
from perdure.v1.qualification_pb2 import Assessment, QualificationPlan
from perdure_life.qualification.camdi import selection
from perdure_life.qualification.camdi.acceleration import parameter
from perdure_life.qualification.camdi.demonstration import Demonstration
from perdure_life.qualification.camdi.selection import BODY_C, HIGH_VOLTAGE, STORAGE, Test
from perdure_life.qualification.checklist import ABOVE, AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import given, given_or
from perdure_life.qualification.workspace import Workspace

_ACCURACY = (
    ("voltage_percent", "voltage", "电压", 0.5, "%"),
    ("current_percent", "current", "电流", 1, "%"),
    ("temperature_k", "temperature", "温度", 2, "K"),
    ("time_percent", "time", "时间", 0.1, "%"),
    ("capacity_percent", "capacity", "容量", 1, "%"),
)
_AMBIENT = (
    ("temperature_c", "temperature", "环境温度", 35, 39, "°C"),
    ("humidity_percent", "humidity", "相对湿度", 15, 90, "%"),
    ("pressure_kpa", "pressure", "大气压力", 70, 150, "kPa"),
)


def assess(spec: pb.CamdiSpec, plan: QualificationPlan, work: Workspace, checks: Checklist) -> Assessment:
    assessment, declared = Assessment(camdi=pb.CamdiResult()), selection.declared(spec)
    _equipment(spec, work, checks)
    for test in selection.selected(spec):
        title = work.say(f"Table 1 calls for the {test.english.lower()}", f"按表 1 应开展{test.chinese}")
        detail = "" if test in declared else work.say("The spec does not have it.", "未给出该试验。")
        checks.met(f"selection.{test.name}", "5.1", title, test in declared or None, detail=detail)
    for test in declared:
        run = Demonstration(test, spec, getattr(plan.camdi, test.name), work, checks)
        if test is HIGH_VOLTAGE:
            title = work.say(
                "High-voltage test: capacity discharged at V_L, 10% to 20%", "高电压区间：V_L 处放出的容量，10%～20%"
            )
            checks.within("high_voltage.depth", "5.5.3.2", title, spec.high_voltage.depth_percent, 10, 20, "%")
        else:
            _pilot_rules(run)
        getattr(assessment.camdi, test.name).extend(run.judge())
        if checks.verdict("accuracy.", "capacity_method.", f"{test.name}.") == VERDICT_PASS:
            assessment.conclusions.append(_claim(test, spec, run.plan, work))
    _departures(plan.camdi, work)
    return assessment


def _equipment(spec: pb.CamdiSpec, work: Workspace, checks: Checklist) -> None:
    for field, name, chinese, limit, unit in _ACCURACY:
        title = work.say(f"Accuracy of {name}", f"{chinese}准确度")
        checks.limit(f"accuracy.{name}", "4.1", title, given(spec.accuracy, field), AT_MOST, limit, unit)
    method = spec.capacity_method
    for field, name, chinese, low, high, unit in _AMBIENT:
        title = work.say(f"Capacity test: {name}, {low} to {high} {unit}", f"容量测试：{chinese}，{low}～{high} {unit}")
        checks.within(f"capacity_method.{name}", "4.2", title, given(method, field), low, high, unit)
    title = work.say("Capacity test: rest before charging", "容量测试：充电前静置时间")
    rest = given(method, "rest_before_charge_hours")
    checks.limit("capacity_method.rest_before_charge", "4.2", title, rest, AT_LEAST, 3, "h")
    if own := method.maker_charge_method.strip():
        title = work.say("Capacity test: charged by the cell maker's method", "容量测试：按电池制造商规定的方法充电")
        checks.met("capacity_method.charge", "4.2", title, True, detail=own)
    else:
        title = work.say("Capacity test: current at the end of the charge", "容量测试：充电截止电流")
        checks.limit("capacity_method.charge", "4.2", title, given(method, "charge_end_c_rate"), AT_MOST, 0.02, "C")
    title = work.say("Capacity test: rest before discharging", "容量测试：放电前搁置时间")
    rest = given(method, "rest_before_discharge_minutes")
    checks.limit("capacity_method.rest_before_discharge", "4.3", title, rest, AT_LEAST, 30, "min")
    title = work.say("Capacity test: discharges averaged", "容量测试：取平均值的放电次数")
    checks.limit("capacity_method.discharges", "4.3", title, _discharges(spec, work), AT_LEAST, 3)


def _discharges(spec: pb.CamdiSpec, work: Workspace) -> float | None:
    """The fewest in any test. A table's own columns count before the declared number."""
    stated = given(spec.capacity_method, "discharges")
    records = [getattr(spec, test.name).evidence for test in selection.declared(spec)]
    counts = [work.measurements(one.capacities).repeats or stated for one in records if one.HasField("capacities")]
    known = [count for count in counts or [stated] if count is not None]
    return None if not known or (None in counts and min(known) >= 3) else min(known)


def _pilot_rules(run: Demonstration) -> None:
    test, plan, clause, unit = run.test, run.plan, run.test.annex, run.test.stress_unit
    estimate, stresses = parameter(plan), [curve.stress for curve in plan.curves]
    harshest = max(stresses, default=given(plan, "test_stress"))
    if plan.curves or estimate is None:
        count, fewest = len(plan.curves) or None, min((curve.cells for curve in plan.curves), default=None)
        run.limit("pilot_groups", clause, ("pilot groups", "预试验组数"), count, AT_LEAST, 3, can_fail=False)
        run.limit(
            "pilot_cells", clause, ("cells in the smallest pilot group", "预试验每组最少电池数"), fewest, AT_LEAST, 5
        )
        if test is STORAGE:
            run.limit("pilot_hot", clause, ("hottest pilot group", "预试验最高温度"), harshest, ABOVE, BODY_C, unit)
        else:
            titles = ("lowest pilot current, against the working one", "预试验最小放电电流，相对于实际工作电流")
            run.limit("pilot_lowest", clause, titles, min(stresses, default=None), ABOVE, plan.use_stress, unit)
        kept = count and sum(not curve.discard_reason for curve in plan.curves)
        run.limit("pilot_kept", clause, ("pilot curves kept", "预试验保留的曲线数"), kept, AT_LEAST, 2, can_fail=False)
        titles = (f"{test.parameter}, so that life shortens with stress", f"{test.parameter}（寿命应随应力升高而缩短）")
        value = None if estimate is None else round(estimate.value, 9)
        run.limit("parameter", clause, titles, value, ABOVE, 0, "eV" if test is STORAGE else "")
        _pilot_temperatures(run)
    else:
        source = getattr(run.spec, test.name).parameter_source.strip()
        title = run.work.say(
            f"{test.english}: the declared {test.parameter} has a source",
            f"{test.chinese}：声明的 {test.parameter} 有依据",
        )
        clause_of_model = "5.3.3.2" if test is STORAGE else "5.4.3.2"
        run.checks.met(f"{test.name}.parameter_source", clause_of_model, title, bool(source) or None, detail=source)
    if test is STORAGE:
        titles = ("highest temperature, against the data sheet", "最高温度，相对于规格书最高存储温度")
        run.limit("highest_stress", clause, titles, harshest, AT_MOST, run.spec.cell.max_storage_temperature_c, unit)
    else:
        titles = ("highest current, against 1 C", "最大放电电流，相对于 1C")
        run.limit("highest_stress", clause, titles, harshest, AT_MOST, run.spec.cell.rated_capacity_mah, unit)


def _pilot_temperatures(run: Demonstration) -> None:
    work, pilot = run.work, run.spec.rate_cycle.pilot
    if run.test is STORAGE:
        if run.plan.curves and not {25, BODY_C} <= {curve.stress for curve in run.plan.curves}:
            english = "A.1 advises pilot groups at 25 °C and 37 °C, and one of them is missing."
            work.warn(
                "PILOT_TEMPERATURES", work.say(english, "A.1 建议预试验包含 25 °C 和 37 °C，本预试验未全部包含。")
            )
    elif pilot.HasField("measurements"):
        column = work.measurements(pilot.measurements).data.stresses.get("temp_c")
        if column is not None:
            titles = ("pilot's distance from 37 °C", "预试验温度与 37 °C 的偏差")
            stray = float(abs(column - BODY_C).max())
            run.limit("pilot_temperature", "A.2", titles, stray, AT_MOST, selection.TEMPERATURE_TOLERANCE_K, "K")


def _claim(test: Test, spec: pb.CamdiSpec, plan: pb.CamdiTestPlan, work: Workspace) -> str:
    part = getattr(spec, test.name)
    confidence, reliability = num(100 * part.target.confidence), num(100 * part.target.reliability)
    if test is HIGH_VOLTAGE:
        window = f"{num(part.lower_voltage_v)} V", f"{num(spec.cell.charge_voltage_v)} V"
        english = f"{num(part.cycles)} cycles between {' and '.join(window)}"
        chinese = f"{'～'.join(window)} 区间循环可靠寿命不少于 {num(part.cycles)} 次"
    elif test is STORAGE:
        soc = f"{num(100 * given_or(part, 'soc', 1))}% SOC"
        english = f"{num(part.life_years)} years of storage at {num(part.temperature_c)} °C and {soc}"
        chinese = f"{num(part.temperature_c)} °C、{soc} 下贮存可靠寿命不少于 {num(part.life_years)} 年"
    else:
        current = num(selection.working_current_ma(spec, part))
        english = f"{num(part.life_years)} years of cycling at {current} mA"
        chinese = f"{current} mA 下倍率循环可靠寿命不少于 {num(part.life_years)} 年"
    if (estimate := parameter(plan)) and not plan.curves:
        stated = f"{test.parameter} = {amount(estimate.value, 'eV' if test is STORAGE else '')}"
        english, chinese = f"{english}, if the declared {stated} holds", f"{chinese}，前提是声明值 {stated} 成立"
    return work.say(
        f"With {confidence}% confidence, {reliability}% of the cells last {english} ({test.judging}).",
        f"在置信度 {confidence}%、可靠度 {reliability}% 条件下，电池在 {chinese}（{test.judging}）。",
    )


def _departures(plan: pb.CamdiPlan, work: Workspace) -> None:
    work.depart(
        "5.1",
        work.say(
            "Table 1 cites 5.4 to 5.6 for the three tests. They are 5.3 to 5.5.",
            "表 1 将三种试验的条款号写作 5.4～5.6，实际为 5.3～5.5。",
        ),
    )
    work.depart(
        "5.3.2",
        work.say(
            "Formula 1 writes χ² with the subscript 1 − CL, meaning the upper tail. The CL quantile is used.",
            "公式（1）中 χ² 的下标 1 − CL 指上侧概率，计算时取 CL 分位数。",
        ),
    )
    if plan.storage.curves or plan.rate_cycle.curves:
        work.depart(
            "A.1, A.2",
            work.say(
                "The annex discards curves whose trend differs, and gives no test. The one under Methods is Perdure's.",
                "附录要求舍弃趋势不一致的曲线，但未规定判据；“方法”中所列判据由 Perdure 给出。",
            ),
        )
        work.depart(
            "B.3.2.2, B.4.2.2",
            work.say(
                "The text calls the fits of loss over time exponential. Its tables are power laws, which are used.",
                "正文称容量损失曲线为指数拟合，而其表中均为幂函数；本报告采用幂函数。",
            ),
        )
