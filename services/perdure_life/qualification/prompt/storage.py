"""Loss in storage, before and after a long charge has recovered what it can (2.2.2)."""

from perdure.client.acceleration import law
from perdure.requirements import num
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_prompt_pb2 as pb
from perdure.v1.stress_law_pb2 import CONSTANT_SET_PROMPT
from perdure_life.qualification.checklist import AT_LEAST, AT_MOST, Checklist
from perdure_life.qualification.fields import (
    CELSIUS,
    DAYS,
    NOT_NEGATIVE,
    PERCENT,
    POSITIVE,
    SAMPLES,
    Fields,
    given,
    given_or,
)
from perdure_life.qualification.wording import some
from perdure_life.qualification.workspace import Workspace

_DAYS, _STORED_C, _USE_C, _CHARGE_HOURS = 120, 40, 20, 12


def check(fields: Fields) -> None:
    fields.required(max_loss_percent=PERCENT)
    fields.optional(days=(_DAYS, DAYS[1]), samples=SAMPLES, precharge_hours=NOT_NEGATIVE, recovery_hours=NOT_NEGATIVE)
    fields.optional(temperature_c=CELSIUS, humidity_percent=PERCENT, use_temperature_c=(CELSIUS[0], _STORED_C))
    fields.number("stored_days", DAYS, required=fields.has("batteries"))
    seen = set()
    for battery in fields.each("batteries"):
        battery.required(initial_capacity_ah=POSITIVE, stored_capacity_ah=NOT_NEGATIVE)
        battery.optional(recovered_capacity_ah=NOT_NEGATIVE)
        key = (battery.message.id, battery.message.in_charger)
        if battery.needs("id"):
            battery.require(key not in seen, "id", f'"{key[0]}" is in this scenario already')
        seen.add(key)


def plan(spec: pb.PromptStorageTest, details: pb.PromptPlan, work: Workspace) -> list[common.TestGroup]:
    days, stored_c = given_or(spec, "days", _DAYS), _STORED_C
    use_c = given_or(spec, "use_temperature_c", _USE_C)
    factor = work.temperature_factor(law("ten-kelvin"), CONSTANT_SET_PROMPT, use_c, stored_c, "storage_test")
    details.storage_equivalent_days = days * factor
    work.follow("2.2.2", "Ageing doubles with every 10 K. Each loss is a share of the battery's own first capacity.")
    work.warn(
        "STORAGE_SHOWS_EARLY_AGEING",
        f"{num(days)} days at {num(stored_c)} °C stand for {num(days * factor)} days at {num(use_c)} °C. The storage "
        "test says nothing of a longer life (2.2.2).",
    )
    return [
        common.TestGroup(
            id=id,
            title=title,
            clause="2.2.2",
            kind=kind,
            samples=spec.samples or 1,
            temperature_c=stored_c,
            humidity_percent=50,
            soc=1,
            duration_days=days,
            check_up_days=[0, days],
            note="Charge for 12 h first. Afterwards measure, charge for 12 h, and measure again.",
        )
        for id, title, kind in (
            ("battery-storage", "Batteries stored alone", common.TEST_KIND_STORAGE),
            ("charger-storage", "Batteries stored in the unplugged charger", common.TEST_KIND_EXTERNAL),
        )
    ]


def judge(spec: pb.PromptStorageTest, result: pb.PromptResult, work: Workspace, checks: Checklist) -> None:
    losses, name = result.storage_losses, "Storage test"
    for battery in spec.batteries:
        initial = battery.initial_capacity_ah
        loss = losses.add(
            id=battery.id, in_charger=battery.in_charger, loss_percent=100 * (1 - battery.stored_capacity_ah / initial)
        )
        if battery.HasField("recovered_capacity_ah"):
            loss.recovered_loss_percent = 100 * (1 - battery.recovered_capacity_ah / initial)
    fewest = min(sum(loss.in_charger == scenario for loss in losses) for scenario in (False, True)) if losses else None
    days, title = given_or(spec, "days", _DAYS), f"{name}: temperature, 40 ± 2 °C"
    warm = checks.within("storage_test.temperature", "2.2.2", title, given(spec, "temperature_c"), 38, 42, "°C")
    title = f"{name}: humidity, 50 ± 10%"
    checks.within("storage_test.humidity", "2.2.2", title, given(spec, "humidity_percent"), 40, 60, "%")
    conditions = [
        checks.limit(
            f"storage_test.{id}", "2.2.2", f"{name}: {title}", value, AT_LEAST, least, unit, can_fail=id == "recovery"
        )
        for id, title, value, least, unit in (
            ("samples", "batteries alone, and in the charger", fewest, spec.samples or 1, ""),
            ("days", "time in storage", given(spec, "stored_days"), days, "days"),
            ("recovery", "charge for recovery", given(spec, "recovery_hours"), _CHARGE_HOURS, "h"),
        )
    ]
    known = [loss.recovered_loss_percent for loss in losses if loss.HasField("recovered_loss_percent")]
    title, whole = f"{name}: largest loss after recovery", warm and all(conditions) and len(known) == len(losses)
    checks.limit(
        "storage_test.loss",
        "2.2.2",
        title,
        max(known, default=None),
        AT_MOST,
        spec.max_loss_percent,
        "%",
        can_pass=whole,
    )
    work.depart(
        "2.2.2", "It sets no limit on the loss, and no tolerances. The spec's own limit, ±2 K and ±10% RH are used."
    )
    if losses and spec.precharge_hours < _CHARGE_HOURS:
        work.warn(
            "NO_PRECHARGE", "2.2.2 advises a charge of 12 h before storage. Without it, the losses may be too small."
        )
    if gained := [loss.id for loss in losses if loss.recovered_loss_percent < 0]:
        work.warn(
            "CAPACITY_GAINED", f"{some(gained)} held more after storage than before, so the first capacity was too low."
        )
