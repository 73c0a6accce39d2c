"""One demonstration test against its plan: the samples, the conditions, the length and the failures (5.2 to 5.5)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from perdure.models.constants import CAMDI
from perdure.requirements import amount, num
from perdure.v1 import qualification_camdi_pb2 as pb
from perdure_life.qualification.camdi import selection
from perdure_life.qualification.camdi.selection import BODY_C, HIGH_VOLTAGE, RATE_CYCLE, STORAGE, Test, TestSpec
from perdure_life.qualification.checklist import ABOVE, AT_LEAST, AT_MOST, Checklist, holds
from perdure_life.qualification.fields import given, given_or
from perdure_life.qualification.measurements import History
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace

_LATE = 1.1


class Demonstration:
    def __init__(
        self, test: Test, spec: pb.CamdiSpec, plan: pb.CamdiTestPlan, work: Workspace, checks: Checklist
    ) -> None:
        self.test, self.spec, self.plan, self.work, self.checks = test, spec, plan, work, checks
        self.part: TestSpec = getattr(spec, test.name)
        self.evidence = self.part.evidence
        self.end = spec.high_voltage.cycles if test is HIGH_VOLTAGE else given(plan, "test_hours")
        self.measured = work.measurements(self.evidence.capacities) if self.evidence.HasField("capacities") else None
        self.histories = self.measured.capacities("mAh", test.time_unit, CAMDI) if self.measured else []

    def limit(self, id: str, clause: str, titles: tuple[str, str], *numbers: Any, **options: Any) -> bool:
        title = self.work.say(f"{self.test.english}: {titles[0]}", f"{self.test.chinese}：{titles[1]}")
        return self.checks.limit(f"{self.test.name}.{id}", clause, title, *numbers, **options)

    def judge(self) -> list[pb.CamdiSample]:
        test, samples = self.test, self._samples()
        count = len(self.histories) or None
        enough = self.limit("samples", test.sizing, ("cells on test", "样本量"), count, AT_LEAST, self.plan.samples)
        lowest = min((history.values[0] for history in self.histories), default=None)
        titles = ("lowest initial capacity", "最低初始容量")
        self.limit("initial_capacity", "4.4", titles, lowest, AT_LEAST, self.spec.cell.rated_capacity_mah, "mAh")
        self._conditions()
        survivors = [sample for sample in samples if not sample.failure] or samples
        reached = min((sample.loss.times[-1] for sample in survivors if sample.loss.times), default=None)
        titles = ("last capacity test of every surviving cell", "未失效电池均已完成的试验时长")
        unit = "cycles" if test is HIGH_VOLTAGE else "h"
        ended = self.limit("duration", test.running, titles, reached, AT_LEAST, self.end, unit, can_fail=False)
        self._failures(samples, complete=enough and ended)
        self._note_gaps(samples)
        return samples

    def _samples(self) -> list[pb.CamdiSample]:
        samples = {history.cell: self._sample(history) for history in self.histories}
        late = []
        for failure in self.evidence.failures:
            time, sample = given(failure, self.test.time_unit), samples.setdefault(failure.cell, pb.CamdiSample())
            sample.cell = failure.cell
            # What is found at the check-up that ends the test counts, though that is a little after the planned end.
            last = max(sample.loss.times, default=0)
            survived = self.end is not None and holds(last, AT_LEAST, self.end)
            if survived and time is not None and holds(time, ABOVE, last):
                late.append(failure.cell)
            elif not sample.failure or (time is not None and time < given_or(sample, "failure_time", math.inf)):
                sample.failure = failure.mode
                sample.ClearField("failure_time")
                sample.MergeFrom(pb.CamdiSample(failure_time=time))
        if late:
            self.work.warn(
                "FAILURE_AFTER_THE_TEST",
                self.work.say(
                    f"{self.test.english}: failures after the last check-up are not counted ({some(late)}).",
                    f"{self.test.chinese}：试验结束时的测量之后出现的失效未计入（{some(late)}）。",
                ),
            )
        return list(samples.values())

    def _sample(self, history: History) -> pb.CamdiSample:
        """The cell's losses up to the first check-up at or after the end. A loss found there counts."""
        initial = history.values[0]
        sample = pb.CamdiSample(cell=history.cell, initial_capacity_mah=initial)
        for time, value in zip(history.times, history.values, strict=True):
            sample.loss.times.append(time)
            sample.loss.values.append(initial - value)
            if not sample.failure and holds(initial - value, ABOVE, selection.loss_limit_mah(self.spec, initial)):
                sample.failure, sample.failure_time = pb.CAMDI_FAILURE_MODE_CAPACITY_LOSS, time
            if self.end is not None and holds(time, AT_LEAST, self.end):
                break
        return sample

    def _levels(self, column: str, scale: float = 1) -> list[float]:
        return [scale * level for level in self.measured.levels(column)] if self.measured else []

    def _as_planned(
        self,
        id: str,
        names: tuple[str, str],
        wanted: float | None,
        unit: str,
        seen: Sequence[float | None],
        limit: float,
    ) -> None:
        """The worst of what is declared and what the table shows, so that neither can overrule the other."""
        absolute = {"temperature": "K", "soc": "%"}.get(id)
        stray = None
        if wanted is not None and (known := [value for value in seen if value is not None]):
            stray = max(abs(value - wanted) for value in known) * (1 if absolute else 100 / wanted)
        target = ("the plan", "规定值") if wanted is None else (amount(wanted, unit), f" {amount(wanted, unit)} ")
        titles = (f"{names[0]}, distance from {target[0]}", f"{names[1]}与{target[1]}的偏差")
        smoothed = id == "temperature" and seen[0] is None and self.measured and self.measured.averaged("temp_c")
        self.limit(id, self.test.running, titles, stray, AT_MOST, limit, absolute or "%", can_pass=not smoothed)

    def _conditions(self) -> None:
        spec, evidence = self.spec, self.evidence
        wanted_c = given(self.plan, "test_stress") if self.test is STORAGE else BODY_C
        seen = [given(evidence, "temperature_c"), *self._levels("temp_c")]
        self._as_planned(
            "temperature", ("temperature", "温度"), wanted_c, "°C", seen, selection.TEMPERATURE_TOLERANCE_K
        )
        if self.test is STORAGE:
            soc = given(evidence, "soc")
            seen = [soc and 100 * soc, *self._levels("soc", 100)]
            self._as_planned(
                "soc", ("state of charge", "荷电状态"), 100 * given_or(spec.storage, "soc", 1), "%", seen, 1
            )
            if spec.storage.load_ma:
                self._as_planned(
                    "load", ("load", "负载电流"), spec.storage.load_ma, "mA", [given(evidence, "load_ma")], 1
                )
            return
        rate = self.test is RATE_CYCLE
        current = given(self.plan, "test_stress") if rate else selection.working_current_ma(spec, spec.high_voltage)
        # A campaign writes 0 for a group that has no rate of its own.
        tabled = [
            abs(x) for x in self._levels("current_a", 1000) + self._levels("c_rate", spec.cell.rated_capacity_mah) if x
        ]
        lower = spec.cell.end_of_discharge_voltage_v if rate else spec.high_voltage.lower_voltage_v
        for id, names, wanted, unit, more, limit in (
            ("discharge_current", ("discharge current", "放电电流"), current, "mA", tabled, 1),
            ("charge_current", ("charge current", "充电电流"), spec.device.charge_current_ma, "mA", [], 1),
            ("lower_voltage", ("lower voltage", "下限电压"), lower, "V", [], 0.5),
            ("upper_voltage", ("upper voltage", "上限电压"), spec.cell.charge_voltage_v, "V", [], 0.5),
        ):
            self._as_planned(id, names, wanted, unit, [given(evidence, f"{id}_{unit.lower()}"), *more], limit)

    def _failures(self, samples: Sequence[pb.CamdiSample], *, complete: bool) -> None:
        failed, record = [sample.cell for sample in samples if sample.failure], self.evidence.inspection_record.strip()
        if failed:
            detail = self.work.say(f"Failed: {some(failed)}", f"失效电池：{some(failed)}")
        elif record:
            detail = self.work.say(f"Inspection record: {record}", f"观察记录：{record}")
        else:
            detail = self.work.say("It needs the record of inspection.", "需提供失效观察记录。") if samples else ""
        self.limit(
            "failures",
            self.test.judging,
            ("cells that failed by 5.2", "出现 5.2 中失效的电池数"),
            len(failed) if samples else None,
            AT_MOST,
            self.part.target.allowed_failures,
            detail=detail,
            can_pass=complete and bool(record),
            can_fail=self.end is not None,
        )

    def _note_gaps(self, samples: Sequence[pb.CamdiSample]) -> None:
        planned = selection.CHECK_UP_DAYS
        gap = max((np.diff(sample.loss.times).max(initial=0) for sample in samples), default=0) / 24
        if self.test is HIGH_VOLTAGE:
            gap *= selection.high_voltage_cycle_hours(self.spec)
        else:
            planned = given_or(self.part, "check_up_interval_days", planned)
        if gap > _LATE * planned:
            self.work.warn(
                "CHECK_UP_MISSED",
                self.work.say(
                    f"{self.test.english}: up to {num(gap)} days lie between capacity tests, against {num(planned)} "
                    "planned.",
                    f"{self.test.chinese}：容量测试间隔最长达 {num(gap)} 天，规定为 {num(planned)} 天。",
                ),
            )
