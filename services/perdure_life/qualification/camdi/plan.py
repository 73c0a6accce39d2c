"""The plan: which tests, with how many cells, how harsh and how long."""

from perdure.requirements import num
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1.qualification_pb2 import QualificationPlan
from perdure_life.qualification import schedule
from perdure_life.qualification.camdi import pilot, selection
from perdure_life.qualification.camdi.acceleration import accelerate
from perdure_life.qualification.camdi.selection import BODY_C, CHECK_UP_DAYS, HIGH_VOLTAGE, RATE_CYCLE, STORAGE, Test
from perdure_life.qualification.fields import given, given_or
from perdure_life.qualification.workspace import Workspace, blaming

_PILOT_CELLS = 5
_PILOT_HOURS = 5000  # As in B.3.2.2.


def plan(spec: pb.CamdiSpec, work: Workspace) -> QualificationPlan:
    chosen = selection.selected(spec)
    details = pb.CamdiPlan(
        self_discharge_current_ma=selection.self_discharge_ma(spec.cell), selected_tests=[test.name for test in chosen]
    )
    _note_selection(chosen, selection.declared(spec), work)
    groups = []
    for test in selection.declared(spec):
        sized: pb.CamdiTestPlan = getattr(details, test.name)
        _size(sized, test, getattr(spec, test.name).target, work)
        if test is HIGH_VOLTAGE:
            groups.append(_high_voltage_group(sized.samples, spec, work))
            continue
        accelerate(sized, test, spec, work)
        _note_methods(test, spec, bool(sized.curves), work)
        if sized.HasField("test_hours"):
            title, clause = work.say(test.english, test.chinese), test.running
            group = _group(test, sized.test_stress, sized.test_hours, spec)
            group.MergeFrom(common.TestGroup(id=test.name, title=title, clause=clause, samples=sized.samples))
            groups.append(group)
        elif not sized.curves:
            groups += _pilot_groups(test, sized.use_stress, spec, work)
    return QualificationPlan(groups=groups, camdi=details)


def _note_selection(chosen: list[Test], declared: list[Test], work: Workspace) -> None:
    work.follow(
        "5.1",
        work.say(
            "Table 1: the storage test for a typical current up to that of the yearly self-discharge, the rate-cycle "
            "test for a higher one, and the high-voltage test for frequent charging.",
            "表 1：典型电流不大于年自放电率电流时做贮存寿命试验，大于时做倍率循环寿命试验，"
            "频繁充电时做高电压区间循环寿命试验。",
        ),
    )
    for test in chosen:
        if test not in declared:
            english = f"Table 1 calls for the {test.english.lower()}, and the spec has no {test.name}."
            work.warn(
                "TEST_NOT_DECLARED", work.say(english, f"按表 1 应开展{test.chinese}，但未给出该试验（{test.name}）。")
            )
    if len(chosen) == 2 and len(declared) < 3:
        work.warn(
            "MIXED_CONDITIONS",
            work.say(
                "Two rows of Table 1 apply. Its row 4 can be read as asking for all three tests in that case.",
                "表 1 中有两种工况适用；按其第 4 行也可理解为三种试验均应开展。",
            ),
        )


def _size(sized: pb.CamdiTestPlan, test: Test, target: pb.CamdiTarget, work: Workspace) -> None:
    with blaming(f"{test.name}.target"):
        formula, exact = (
            work.statistics.sample_size(
                confidence=target.confidence,
                reliability=target.reliability,
                failures=target.allowed_failures,
                method=name,
            )
            for name in ("chi-square", "binomial")
        )
    sized.samples, sized.binomial_samples = formula.sample_size, exact.sample_size
    work.follow(
        "5.3.2",
        work.say(
            "Formula 1: n = −χ²(2r + 2) / (2 ln R), rounded up.", "公式（1）：n = −χ²(2r + 2) / (2 ln R)，向上取整。"
        ),
    )
    if exact.sample_size > formula.sample_size:
        n, needed, reached = formula.sample_size, exact.sample_size, num(100 * formula.exact_confidence)
        work.warn(
            "CHI_SQUARE_FALLS_SHORT",
            work.say(
                f"{test.english}: formula 1 gives {n} cells, with a true confidence of {reached}%. The exact binomial "
                f"needs {needed}.",
                f"{test.chinese}：公式（1）得 {n} 只，实际置信度为 {reached}%；按二项分布精确计算需 {needed} 只。",
            ),
        )


def _note_methods(test: Test, spec: pb.CamdiSpec, piloted: bool, work: Workspace) -> None:
    if test is STORAGE:
        english = (
            "Formulas 2 and 3: the Arrhenius factor, with k = 8.617385e-5 eV/K, 0 °C = 273 K and years of 8,760 h."
        )
        chinese = "公式（2）、（3）：阿伦尼斯加速因子，k = 8.617385e-5 eV/K，0 °C = 273 K，一年按 8,760 h 计。"
        work.follow("5.3.4", work.say(english, chinese))
    else:
        english = "Formulas 4 and 5: the inverse power of the discharge current, with m not rounded."
        work.follow("5.4.4", work.say(english, "公式（4）、（5）：放电电流的逆幂律加速因子，m 不作舍入。"))
    if piloted:
        options = getattr(spec, test.name).pilot
        fit = num(given_or(options, "min_r_squared", pilot.MIN_R_SQUARED))
        ratio = num(given_or(options, "max_exponent_ratio", pilot.MAX_EXPONENT_RATIO))
        work.follow(
            test.annex,
            work.say(
                f"Each group's mean loss is a power of time, fitted on logarithms. A curve is discarded if R² is below "
                f"{fit}, or its exponent differs from the median one by more than a factor of {ratio}. "
                f"{test.parameter} comes from a straight line through the logarithms of the kept lives, and its bound "
                "from Student's t.",
                f"各组平均容量损失按时间的幂函数作对数最小二乘拟合。R² 低于 {fit}，或时间指数与各组中位数相差超过 "
                f"{ratio} 倍的曲线予以舍弃。{test.parameter} 由保留曲线寿命的对数作直线拟合得到，其置信限按 t "
                "分布计算。",
            ),
        )


def _base_group(spec: pb.CamdiSpec, interval_days: float) -> common.TestGroup:
    cell = spec.cell
    discharge, charge = given(cell, "discharge_current_ma"), given(cell, "charge_current_ma")
    return common.TestGroup(
        temperature_c=BODY_C,
        temperature_tolerance_k=selection.TEMPERATURE_TOLERANCE_K,
        rated_capacity_ah=cell.rated_capacity_mah / 1000,
        check_up_interval_days=interval_days,
        check_up=common.TestGroupCheckUp(
            temperature_c=BODY_C,
            repeats=3,
            discharge_current_a=discharge and -discharge / 1000,
            charge_current_a=charge and charge / 1000,
            charge_end_current_a=0.02 * cell.rated_capacity_mah / 1000,
            lower_voltage_v=cell.end_of_discharge_voltage_v,
            upper_voltage_v=cell.charge_voltage_v,
            rest_minutes=30,
        ),
    )


def _cycle(group: common.TestGroup, spec: pb.CamdiSpec, discharge_ma: float, lower_v: float) -> None:
    group.discharge_current_a, group.charge_current_a = -discharge_ma / 1000, spec.device.charge_current_ma / 1000
    group.lower_voltage_v, group.upper_voltage_v = lower_v, spec.cell.charge_voltage_v


def _group(test: Test, stress: float, hours: float, spec: pb.CamdiSpec) -> common.TestGroup:
    group = _base_group(spec, given_or(getattr(spec, test.name), "check_up_interval_days", CHECK_UP_DAYS))
    group.duration_days = days = schedule.whole(schedule.feasible(hours / 24, test.name))
    group.check_up_days.extend(schedule.check_up_days(days, group.check_up_interval_days, test.name))
    if test is RATE_CYCLE:
        group.kind = common.TEST_KIND_CYCLING
        _cycle(group, spec, stress, spec.cell.end_of_discharge_voltage_v)
    else:
        group.kind, group.temperature_c, group.soc = common.TEST_KIND_STORAGE, stress, given_or(spec.storage, "soc", 1)
        if spec.storage.load_ma:
            group.discharge_current_a = -spec.storage.load_ma / 1000
    return group


def _pilot_groups(test: Test, use_stress: float, spec: pb.CamdiSpec, work: Workspace) -> list[common.TestGroup]:
    wanted = list(getattr(spec, test.name).pilot.groups)
    if not wanted and test is STORAGE:
        hottest = min(55, spec.cell.max_storage_temperature_c)
        wanted = [pb.CamdiPilotGroup(temperature_c=level) for level in (25, BODY_C, hottest)]
    elif not wanted:
        # Even steps on a logarithmic scale, from above the working current to 1 C.
        span = spec.cell.rated_capacity_mah / use_stress
        wanted = [pb.CamdiPilotGroup(discharge_current_ma=use_stress * span ** (step / 3)) for step in (1, 2, 3)]
    groups = []
    for number, one in enumerate(sorted(wanted, key=pilot.stress_of), 1):
        group = _group(test, pilot.stress_of(one), one.duration_hours or _PILOT_HOURS, spec)
        group.id, group.clause, group.samples = f"{test.name}-pilot-{number}", test.annex, one.cells or _PILOT_CELLS
        group.title = work.say(
            f"Pilot for {test.parameter}, group {number}", f"确定 {test.parameter} 的预试验，第 {number} 组"
        )
        groups.append(group)
    return groups


def _high_voltage_group(samples: int, spec: pb.CamdiSpec, work: Workspace) -> common.TestGroup:
    test, group = spec.high_voltage, _base_group(spec, CHECK_UP_DAYS)
    working = selection.working_current_ma(spec, test)
    _cycle(group, spec, working, test.lower_voltage_v)
    hours = test.cycles * selection.high_voltage_cycle_hours(spec)
    group.id, group.title, group.clause = (
        HIGH_VOLTAGE.name,
        work.say(HIGH_VOLTAGE.english, HIGH_VOLTAGE.chinese),
        "5.5.4",
    )
    group.kind, group.samples, group.cycles = common.TEST_KIND_WINDOW_CYCLING, samples, test.cycles
    group.note = f"At these currents the cycles take about {num(hours / 24, 2)} days."
    return group
