"""From stored logs and a table of conditions to a dataset in the life service."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from perdure import messages
from perdure.client.datasets import Datasets
from perdure.errors import InvalidInputError, Problems
from perdure.models.notice import Notice
from perdure.platform.runtime import Runtime
from perdure.tables.limits import quoted
from perdure.v1 import cycler_log_pb2 as pb
from perdure.v1 import dataset_pb2
from perdure.v1.common_pb2 import Method
from perdure_lab.logs.cell_records import CellFile, load_record, records, with_starts
from perdure_lab.logs.conditions import Conditions, FileMatcher, read_conditions
from perdure_lab.logs.pulse_messages import TLVT, given
from perdure_lab.logs.repository import get_log
from perdure_lab.logs.selection import Sources
from perdure_lab.reductions.candidates import Candidate, Quantity, Rule, find_candidates
from perdure_lab.reductions.check_ups import choose_check_ups
from perdure_lab.reductions.log import SECONDS_PER_DAY
from perdure_lab.reductions.pulses import PulseSettings

MOST_FILES = 20_000
MOST_ROWS = 500_000_000
_QUANTITIES: dict[int, Quantity] = {
    pb.CHECK_UP_QUANTITY_ENERGY: "energy_wh",
    pb.CHECK_UP_QUANTITY_RESISTANCE: "resistance_ohm",
    pb.CHECK_UP_QUANTITY_ASI: "asi_ohm_cm2",
    pb.CHECK_UP_QUANTITY_POWER: "power_w",
}


@dataclass(frozen=True)
class _Record:
    age: float | None
    start_time: datetime | None
    sources: Sources


def _rule(options: pb.CheckUpOptions) -> Rule:
    own, quantity = given(options), _QUANTITIES.get(options.quantity, "capacity_ah")
    problems = Problems()
    problems.require(quantity != "asi_ohm_cm2" or "area_cm2" in own, "options.area_cm2", "is required for ASI")
    problems.require(quantity != "power_w" or "min_voltage_v" in own, "options.min_voltage_v", "is required for power")
    problems.require(options.pulse >= 0, "options.pulse", "counts from 1")
    with problems.under("options"):
        pulses = PulseSettings(**given(options, "area_cm2", "min_voltage_v"), at_s=own.get("pulse_time_s"))
    problems.raise_any()
    chosen = given(options, "current_a", "cutoff_voltage_v", "temperature_c", "step", "pulse")
    return Rule(quantity, **chosen, coefficient_k=own.get("temperature_coefficient_k"), pulses=pulses)


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:5]) + (f" and {len(listed) - 5} more" if len(listed) > 5 else "")


def _files(
    runtime: Runtime, request: pb.CreateCheckUpDatasetRequest, conditions: Conditions, notices: list[Notice]
) -> list[CellFile]:
    matcher, strays = FileMatcher(conditions), []
    files: dict[str, CellFile] = {}
    with runtime.database.transaction() as tx:
        for index, file in enumerate(request.files):
            row = matcher.row_of(file.file_name[:500])
            if row is None:
                strays += [file.file_name[:200]] * bool(file.log)
            elif not file.log:
                notices.append(Notice("FILE_UNREADABLE", f"Left out of cell {row.cell}: {file.problem[:500]}"))
            else:
                stored = get_log(tx, file.log, f"files[{index}].log")
                stored.description.file_name = file.file_name[:500]
                first = files.setdefault(stored.description.reading.sha256, CellFile(stored, row))
                if (first.row.cell, first.row.age) != (row.cell, row.age):
                    both = f"{first.description.file_name} and {file.file_name}"
                    raise InvalidInputError("files", f"{both} are the same bytes, but not of one cell and age")
    if not files:
        unread = [notice.message for notice in notices if notice.code == "FILE_UNREADABLE"]
        advice = f"name the files after their cells, such as {quoted(conditions.rows[0].cell)}, or add a column `file`"
        raise conditions.table.error(f"no file can be used. {unread[0]}" if unread else f"no file fits a row; {advice}")
    if sum(file.description.row_count for file in files.values()) > MOST_ROWS:
        raise InvalidInputError("files", f"hold more than {MOST_ROWS:,} rows in all; make a dataset of fewer")
    if strays:
        notices.append(Notice("FILE_WITHOUT_CELL", f"No row of the conditions fits {_some(strays)}; left out."))
    return with_starts(list(files.values()))


def _file_notices(files: list[CellFile]) -> list[Notice]:
    """One for each kind of mending, however many files needed it."""
    by_code: dict[str, list[str]] = {}
    for file in files:
        for warning in file.description.warnings:
            by_code.setdefault(warning.code, []).append(f"{file.description.file_name}: {warning.message}")
    by_code.pop("DATE_ORDER_UNKNOWN", None)  # either it is settled by now, or it did not matter
    more = {code: f" So in {len(found) - 1} more files." if len(found) > 1 else "" for code, found in by_code.items()}
    return [Notice(code, found[0] + more[code]) for code, found in by_code.items()]


def _times(points: list[Candidate], own: list[_Record], start_s: float | None, in_cycles: bool) -> list[float]:
    """Ages count from the stated age of a record, or from the start of ageing, or else from the first check-up."""
    firsts: dict[int, Candidate] = {}
    times = []
    for point in points:
        record, first = own[point.record], firsts.setdefault(point.record, point)
        since = point.cycle - first.cycle if in_cycles else (point.elapsed_s - first.elapsed_s) / SECONDS_PER_DAY
        if record.age is None and start_s is not None and not in_cycles:
            if record.start_time is None:
                raise InvalidInputError(
                    "conditions", f"gives a start, but {record.sources.files[0].file_name} has no date"
                )
            since = (record.start_time.timestamp() + point.elapsed_s - start_s) / SECONDS_PER_DAY
        times.append(round(max((record.age or 0) + since, 0), 4))
    return times


def create_dataset(runtime: Runtime, request: pb.CreateCheckUpDatasetRequest) -> pb.CheckUpDataset:
    rule = _rule(request.options)
    if not 0 < len(request.files) <= MOST_FILES:
        raise InvalidInputError("files", f"must name between 1 and {MOST_FILES:,} files")
    conditions = read_conditions(request.conditions, request.options.stress_columns)
    in_cycles, notices = conditions.in_cycles or request.options.by_cycles, list(conditions.notices)
    files = _files(runtime, request, conditions, notices)
    by_cell: dict[str, list[CellFile]] = {}
    for file in files:
        by_cell.setdefault(file.row.cell, []).append(file)
    kept: dict[str, list[_Record]] = {cell: [] for cell in by_cell}
    candidates: dict[str, list[Candidate]] = {cell: [] for cell in by_cell}
    for cell, own in by_cell.items():
        groups, by_name = records(own)
        if groups[0][0] is not None and in_cycles and (by_name or not conditions.in_cycles):
            groups, by_name = [(None, own)], False
        notices += [Notice("AGE_FROM_FILE_NAME", "The files have no clock, so their names gave the ages.")] * by_name
        for age, group in groups:
            with runtime.database.transaction() as tx:
                selected = load_record(tx, group, needs_time=age is None and not in_cycles)
            found, remarks = find_candidates(selected.log, rule, len(kept[cell]))
            notices += [each for each in remarks if all(each.code != known.code for known in notices)]
            kept[cell].append(_Record(age, selected.log.start_time, selected.sources))
            candidates[cell] += found
    chosen = choose_check_ups(candidates, rule)
    check_ups = []
    for cell, points in chosen.points.items():
        times = _times(points, kept[cell], conditions.starts_s.get(cell), in_cycles)
        at_time = {time: point for time, point in zip(times, points, strict=True) if point.value is not None}
        check_ups += [
            pb.CheckUp(
                cell=cell,
                time=time,
                value=point.value or 0,
                temperature_c=point.temperature_c,
                rows=kept[cell][point.record].sources.rows(point.first_row, point.last_row),
            )
            for time, point in at_time.items()
        ]
    if missing := sorted(conditions.stresses.keys() - {each.cell for each in check_ups}):
        notices.append(Notice("CELL_WITHOUT_CHECK_UP", f"No file with a check-up was found for {_some(missing)}."))
    notices = [*notices, *chosen.notices, *_file_notices(files)]
    dataset = Datasets(runtime.peers).create(_dataset_request(request, rule, in_cycles, conditions, check_ups, notices))
    hashes = {file.description.file_name: file.description.reading.sha256 for file in files}
    return pb.CheckUpDataset(
        dataset=dataset,
        rule=chosen.rule,
        check_ups=check_ups,
        method=Method(title="Check-ups found in cycler logs", reference=f"{TLVT}, 4.1.2 to 4.1.4"),
        provenance=messages.provenance(hashes | {conditions.table.file_name: conditions.table.sha256}),
    )


def _dataset_request(
    request: pb.CreateCheckUpDatasetRequest,
    rule: Rule,
    in_cycles: bool,
    conditions: Conditions,
    check_ups: list[pb.CheckUp],
    notices: list[Notice],
) -> dataset_pb2.CreateDatasetRequest:
    rising = rule.quantity in ("resistance_ohm", "asi_ohm_cm2")
    return dataset_pb2.CreateDatasetRequest(
        request_id=request.request_id,
        display_name=request.display_name,
        previous=request.previous,
        quantity=rule.quantity,
        direction=dataset_pb2.AGEING_DIRECTION_RISING if rising else dataset_pb2.AGEING_DIRECTION_FALLING,
        time_unit=dataset_pb2.TIME_UNIT_CYCLES if in_cycles else dataset_pb2.TIME_UNIT_DAYS,
        measurements=[
            dataset_pb2.Measurement(
                cell=each.cell,
                time=each.time,
                value=each.value,
                stresses=conditions.stresses[each.cell],
                source=dataset_pb2.MeasurementSource(
                    file_name=each.rows.file_name,
                    first_row=each.rows.first_row,
                    last_row=each.rows.last_row,
                    resource=each.rows.log,
                ),
            )
            for each in check_ups
        ],
        warnings=messages.warnings(list(dict.fromkeys(notices))[:100]),
    )
