"""The four minimum criteria for cells (2.1.3)."""

from collections.abc import Sequence

from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_prompt_pb2 as pb
from perdure_life.qualification.checklist import AT_LEAST, BELOW, Checklist
from perdure_life.qualification.fields import CELSIUS, DAYS, NOT_NEGATIVE, POSITIVE, SAMPLES, SHARE, Fields, given
from perdure_life.qualification.workspace import Workspace

CYCLES, C_RATE, CYCLING_C, CYCLING_LIMIT_PERCENT = 25, 0.5, 35, 1
STORAGE_DAYS, STORAGE_C, STORAGE_LIMIT_PERCENT = 20, 50, 2
TOLERANCE_K = 2


def check(fields: Fields) -> None:
    fields.required(samples=SAMPLES, rated_capacity_ah=POSITIVE)
    if fields.has("cycling"):
        fields.part("cycling").required(cycles=(1, 1e6), c_rate=(0.001, 100), temperature_c=CELSIUS)
    if fields.has("storage"):
        fields.part("storage").required(days=DAYS, soc=SHARE, temperature_c=CELSIUS)
    for test in (fields.part("cycling"), fields.part("storage")):
        test.distinct_ids("cells")
        for cell in test.each("cells"):
            cell.number("initial_capacity_ah", required=cell.has("final_capacity_ah"))
            cell.number("initial_resistance_mohm", required=cell.has("final_resistance_mohm"))
            cell.optional(final_capacity_ah=NOT_NEGATIVE, final_resistance_mohm=POSITIVE)


def groups(spec: pb.PromptCellCriteria) -> list[common.TestGroup]:
    current = C_RATE * spec.rated_capacity_ah
    both = common.TestGroup(
        clause="2.1.3",
        samples=spec.samples,
        temperature_tolerance_k=TOLERANCE_K,
        rated_capacity_ah=spec.rated_capacity_ah,
        check_up=common.TestGroupCheckUp(repeats=1, discharge_current_a=-current, charge_current_a=current),
        note="Measure capacity and internal resistance before and after.",
    )
    cycling = common.TestGroup(
        id="cell-cycling",
        title="Cells: cycling",
        kind=common.TEST_KIND_CYCLING,
        temperature_c=CYCLING_C,
        discharge_current_a=-current,
        charge_current_a=current,
        cycles=CYCLES,
        check_up_cycles=[0, CYCLES],
    )
    storage = common.TestGroup(
        id="cell-storage",
        title="Cells: storage",
        kind=common.TEST_KIND_STORAGE,
        temperature_c=STORAGE_C,
        soc=1,
        duration_days=STORAGE_DAYS,
        check_up_days=[0, STORAGE_DAYS],
    )
    for group in (cycling, storage):
        group.MergeFrom(both)
    return [cycling, storage]


def judge(spec: pb.PromptCellCriteria, result: pb.PromptResult, work: Workspace, checks: Checklist) -> None:
    cycling, storage = spec.cycling, spec.storage
    result.cycled_cells.extend(map(_change, cycling.cells))
    result.stored_cells.extend(map(_change, storage.cells))
    id, name = "cell.cycling", "Cycled cells"
    conditions = [
        checks.limit(f"{id}.samples", "2.1.3", f"{name}: number", len(cycling.cells) or None, AT_LEAST, spec.samples),
        checks.limit(
            f"{id}.cycles", "2.1.3", f"{name}: cycles", cycling.cycles or None, AT_LEAST, CYCLES, can_fail=False
        ),
        checks.limit(f"{id}.rate", "2.1.3", f"{name}: rate", given(cycling, "c_rate"), AT_LEAST, C_RATE, "C"),
        _temperature(id, name, given(cycling, "temperature_c"), CYCLING_C, checks),
    ]
    _criteria(id, name, result.cycled_cells, CYCLING_LIMIT_PERCENT, all(conditions), checks)
    id, name, soc = "cell.storage", "Stored cells", given(storage, "soc")
    conditions = [
        checks.limit(f"{id}.samples", "2.1.3", f"{name}: number", len(storage.cells) or None, AT_LEAST, spec.samples),
        checks.limit(
            f"{id}.days",
            "2.1.3",
            f"{name}: time",
            given(storage, "days"),
            AT_LEAST,
            STORAGE_DAYS,
            "days",
            can_fail=False,
        ),
        checks.limit(f"{id}.soc", "2.1.3", f"{name}: state of charge", soc and 100 * soc, AT_LEAST, 100, "%"),
        _temperature(id, name, given(storage, "temperature_c"), STORAGE_C, checks),
    ]
    _criteria(id, name, result.stored_cells, STORAGE_LIMIT_PERCENT, all(conditions), checks)
    work.follow("2.1.3", "Each change is a share of the cell's own first value, and the worst cell counts.")
    work.depart("2.1.3", "It gives no number of cells and no tolerance. The spec's number and ±2 K are used.")


def _change(cell: pb.PromptCellMeasurement) -> pb.PromptCellChange:
    change = pb.PromptCellChange(id=cell.id)
    if cell.HasField("final_capacity_ah"):
        change.capacity_loss_percent = 100 * (1 - cell.final_capacity_ah / cell.initial_capacity_ah)
    if cell.HasField("final_resistance_mohm"):
        change.resistance_rise_percent = 100 * (cell.final_resistance_mohm / cell.initial_resistance_mohm - 1)
    return change


def _temperature(id: str, name: str, actual: float | None, wanted: float, checks: Checklist) -> bool:
    title = f"{name}: temperature, {wanted} ± {TOLERANCE_K} °C"
    return checks.within(f"{id}.temperature", "2.1.3", title, actual, wanted - TOLERANCE_K, wanted + TOLERANCE_K, "°C")


def _criteria(
    id: str, name: str, cells: Sequence[pb.PromptCellChange], limit: float, as_prescribed: bool, checks: Checklist
) -> None:
    for key, field, title in (
        ("capacity", "capacity_loss_percent", "loss of capacity"),
        ("resistance", "resistance_rise_percent", "rise of internal resistance"),
    ):
        known = [value for cell in cells if (value := given(cell, field)) is not None]
        whole, worst = as_prescribed and len(known) == len(cells), max(known, default=None)
        checks.limit(f"{id}.{key}", "2.1.3", f"{name}: largest {title}", worst, BELOW, limit, "%", can_pass=whole)
