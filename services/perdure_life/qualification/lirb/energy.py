"""The activation energy from 60 batteries, with the test planned anew after each extraction (3.9)."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from perdure.messages import activation_temperature_k
from perdure.models.constants import LIRB
from perdure.requirements import num
from perdure.v1 import qualification_lirb_pb2 as pb
from perdure.v1.law_fit_pb2 import FitLawRequest, FitLawResponse, LawObservation
from perdure_life.qualification.checklist import ABOVE, AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import given
from perdure_life.qualification.lirb import rules
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace, blaming

_EXTRACTIONS = 3
_ONE_EXTRACTION_DAYS = 7
_OFF_PLAN = 0.2
_DISTINCT_K = 5
_MOST_OF_A_SET = 3


def extracted(spec: pb.LirbSpec, work: Workspace) -> list[list[pb.LirbFadeRate]]:
    """The batteries of each extraction so far. Those taken out within a week of its first belong to one."""
    if not spec.HasField("activation_energy_test"):
        return []
    measured = work.measurements(spec.activation_energy_test)
    if "temp_c" not in measured.data.stresses:
        raise measured.error("needs a column temp_c")
    histories = measured.capacities("mAh", "days", LIRB, from_start=False)
    taken_out = sorted((history for history in histories if history.times[-1] > 0), key=lambda one: one.times[-1])
    if assumed := [history.cell for history in taken_out if history.times[0] > 0]:
        work.warn(
            "INITIAL_CAPACITY_ASSUMED",
            f"3.9: {some(assumed)} have no capacity at time 0, so the battery's initial capacity stands for it. Their "
            "scatter when new then counts as loss.",
        )
    extractions: list[list[pb.LirbFadeRate]] = []
    for history in taken_out:
        day, left = history.times[-1], history.values[-1]
        initial = history.values[0] if history.times[0] == 0 else max(rules.initial_capacity_mah(spec), 1e-6)
        if left <= 0 or day < 1:
            raise measured.error(f'battery "{history.cell}" needs a capacity above 0 after at least a day, for a rate')
        if not extractions or day > extractions[-1][0].days + _ONE_EXTRACTION_DAYS:
            extractions.append([])
        temperature = round(history.stress("temp_c"), 6)
        extractions[-1].append(
            pb.LirbFadeRate(id=history.cell, temperature_c=temperature, days=day, remaining_fraction=left / initial)
        )
    if len(extractions) > _EXTRACTIONS:
        days = some(num(batteries[0].days) for batteries in extractions)
        raise measured.error(f"the test has three extractions, and batteries leave on the days {days}")
    return extractions


def replan(plan: pb.LirbPlan, spec: pb.LirbSpec, work: Workspace) -> None:
    """Walks through the extractions, each of which plans the next. It leaves the latest energy in the plan."""
    energy = rules.FIRST_ENERGY_J_PER_MOL
    if spec.HasField("activation_energy"):
        energy = activation_temperature_k(spec.activation_energy, "activation_energy", LIRB) * LIRB.gas_j_per_mol_k
    plan.first_acceleration_factor = rules.factor(energy, rules.HOTTEST_C, work)
    plan.first_test_days = test_days = _test_days(energy, spec, work)
    done, latest = extracted(spec, work), 0.0
    for number in range(1, _EXTRACTIONS + 1):
        due = test_days * number / _EXTRACTIONS
        # An overdue extraction must still be told apart from the one before.
        soonest = latest and latest + _ONE_EXTRACTION_DAYS + 1
        extraction = plan.extractions.add(planned_day=max(due, soonest))
        if number > len(done):
            if due < latest:
                work.warn(
                    "EXTRACTION_OVERDUE", f"3.9: by the new energy, extraction {number} was due on day {num(due)}."
                )
            continue
        extraction.batteries.extend(done[number - 1])
        extraction.day = latest = extraction.batteries[0].days
        if number < _EXTRACTIONS and abs(latest / extraction.planned_day - 1) > _OFF_PLAN:
            planned = num(extraction.planned_day)
            work.warn(
                "EXTRACTION_OFF_PLAN", f"3.9: extraction {number} was on day {num(latest)}, and planned for {planned}."
            )
        if (found := _slope(extraction, number, work)) is not None:
            energy, plan.activation_energy_final = found, number == _EXTRACTIONS
            extraction.test_days = test_days = _test_days(energy, spec, work)
    plan.activation_energy_j_per_mol = energy
    if len(done) > 1 and (pooled := _fit([one for x in plan.extractions for one in x.batteries], work)):
        plan.pooled_activation_energy_j_per_mol.CopyFrom(pooled.activation_energy.j_per_mol)


def _test_days(energy_j_per_mol: float, spec: pb.LirbSpec, work: Workspace) -> float:
    period = spec.replacement_period_years * rules.YEAR_DAYS
    return max(period / rules.factor(energy_j_per_mol, rules.HOTTEST_C, work), rules.SIX_MONTHS_DAYS)


def _fit(batteries: Sequence[pb.LirbFadeRate], work: Workspace) -> FitLawResponse | None:
    if len({battery.temperature_c for battery in batteries if battery.remaining_fraction < 1}) < 2:
        return None
    observations = [
        LawObservation(stresses={"temp_c": x.temperature_c}, remaining_fraction=x.remaining_fraction, elapsed=x.days)
        for x in batteries
    ]
    with blaming("activation_energy_test"):
        return work.acceleration.fit_law(FitLawRequest(model=rules.model(), observations=observations, confidence=0.9))


def _slope(extraction: pb.LirbExtraction, number: int, work: Workspace) -> float | None:
    """The extraction's energy, if it gives one above 0."""
    if unaged := [battery.id for battery in extraction.batteries if battery.remaining_fraction >= 1]:
        work.warn(
            "NO_LOSS_SEEN",
            f"3.9, extraction {number}: no loss shows in {some(unaged)}. A rate of zero has no logarithm, so the line "
            "leaves them out. Where they are the coolest batteries, that makes the energy too low.",
        )
    fit = _fit(extraction.batteries, work)
    if fit is not None:
        extraction.activation_energy_j_per_mol.CopyFrom(fit.activation_energy.j_per_mol)
        for point in fit.points:
            battery = extraction.batteries[point.index]
            battery.fitted_rate_per_day = point.fitted
            if not point.left_out:
                battery.rate_per_day = point.observed
        work.pass_on([one for one in fit.warnings if one.code == "LACK_OF_FIT"], f"3.9, extraction {number}")
    if (energy := round(extraction.activation_energy_j_per_mol.value, 3)) > 0:
        return extraction.activation_energy_j_per_mol.value
    reason = "loss at fewer than two temperatures" if fit is None else f"an energy of {num(energy)} J/mol"
    work.warn(
        "NO_ACTIVATION_ENERGY", f"3.9: extraction {number} shows {reason}, so the plan keeps the energy before it."
    )
    return None


def _distinct(temperatures: Iterable[float]) -> int:
    count, last = 0, -math.inf
    for temperature in sorted(temperatures):
        if temperature >= last + _DISTINCT_K:
            count, last = count + 1, temperature
    return count


def judge(plan: pb.LirbPlan, checks: Checklist) -> None:
    sets = [
        Counter(x.temperature_c for x in extraction.batteries)
        for extraction in plan.extractions
        if extraction.batteries
    ]
    last, complete = plan.extractions[-1], len(sets) == _EXTRACTIONS
    name = "Activation energy"
    checks.limit(
        "energy.extractions", "3.9", f"{name}: extractions", len(sets) or None, AT_LEAST, _EXTRACTIONS, can_fail=False
    )
    fewest = min(map(_distinct, sets), default=None)
    checks.limit(
        "energy.temperatures",
        "3.9",
        f"{name}: temperatures at least 5 K apart, in each extraction",
        fewest,
        AT_LEAST,
        4,
        can_pass=complete,
    )
    fewest = min((count for one in sets for count in one.values()), default=None)
    title = f"{name}: batteries for each temperature and time"
    checks.limit("energy.batteries", "3.9", title, fewest, AT_LEAST, rules.SET_OF_BATTERIES, can_pass=complete)
    hottest = max((max(one) for one in sets), default=None)
    checks.limit("energy.hottest", "3.9", f"{name}: highest temperature", hottest, AT_MOST, rules.HOTTEST_C, "°C")
    title = f"{name}: day of the last extraction, as planned after the second"
    checks.limit("energy.duration", "3.9", title, given(last, "day"), AT_LEAST, last.planned_day, "days")
    aged = Counter(battery.temperature_c for battery in last.batteries if battery.remaining_fraction < 1)
    usable = _distinct(level for level, count in aged.items() if count >= _MOST_OF_A_SET) if last.batteries else None
    title = f"{name}: temperatures at which most of the last batteries show a loss"
    checks.limit("energy.rates", "3.9", title, usable, AT_LEAST, 4, can_fail=False)
    sloped = last.HasField("activation_energy_j_per_mol")
    energy = round(last.activation_energy_j_per_mol.value, 3) if sloped else None
    checks.limit("energy.value", "3.9", f"{name}: the third slope", energy, ABOVE, 0, "J/mol")
