"""The groups of a request, in whichever way they were given."""

from collections import defaultdict

from perdure.errors import InvalidInputError
from perdure.models.inference.hypotheses import Sample
from perdure.models.inference.ranges import MAX_VALUES, Ranges
from perdure.models.inference.supplemental import Group, History
from perdure.models.notice import Notice
from perdure.v1 import statistics_supplemental_pb2 as pb
from perdure.v1.table_pb2 import DataFile
from perdure_statistics.conversions import given, under


def sample(message: pb.GroupSample, field: str) -> Sample:
    summary = given(message, "mean", "standard_deviation", "count")
    if len(summary) != (0 if message.values else 3):
        raise InvalidInputError(field, "give either values, or mean, standard_deviation and count")
    with under(field):
        return Sample(**summary) if summary else Sample.of(message.values[:])


def life(message: pb.ComparedGroup, field: str) -> tuple[float, float]:
    ranges = Ranges()
    names = ("life_years", "life_standard_error_years")
    for name, least in zip(names, (1e-6, 0), strict=True):
        ranges.between(f"{field}.{name}", given(message, name).get(name), least, 1e6)
    ranges.raise_any()
    return message.life_years, message.life_standard_error_years


def histories(message: pb.ComparedGroup, field: str, summary: str, notices: list[Notice]) -> Group | None:
    """The group's check-ups, or None if it gives the field `summary` in their place."""
    ways = set(given(message)) - {"life_standard_error_years"}
    if len(ways) != 1 or not ways <= {"cells", "file", summary}:
        raise InvalidInputError(field, f"give just one of cells, file and {summary}")
    if summary in ways:
        return None
    if "file" in ways:
        return Group(field, _read(message.file, f"{field}.file", notices))
    cells = []
    for index, cell in enumerate(message.cells[: MAX_VALUES // 2 + 1]):
        with under(f"{field}.cells[{index}]"):
            cells.append(History(cell.weeks[:], cell.values[:]))
    return Group(field, cells)


def _read(file: DataFile, field: str, notices: list[Notice]) -> list[History]:
    from perdure.tables import read_data_file, units
    from perdure.tables.roles import find_cell_column, is_bookkeeping
    from perdure.tables.stresses import stress_name

    table = read_data_file(file, field=field)
    cell = find_cell_column(table) or table.require("cell")
    others = [c for c in table.columns if c is not cell and c.kind == "number" and not stress_name(c)]
    unit = {column: column.unit or units.parse_unit(column.key) or "" for column in others}
    times = [column for column in others if units.dimension(unit[column]) == "time"]
    values = [column for column in others if column not in times and not is_bookkeeping(column)]
    if len(times) != 1 or len(values) != 1:
        raise table.error("must have one column of time, named with its unit such as weeks, and one of values")
    weeks = times[0].numbers_in("weeks", assume=unit[times[0]], required=True)
    times[0].refuse(weeks < 0, "is negative; count time from the start")
    rows: dict[str, dict[float, float]] = defaultdict(dict)
    for index, row in enumerate(zip(cell.texts(required=True), weeks, values[0].numbers(required=True), strict=True)):
        if row[1] in rows[row[0]]:
            raise times[0].error(index, f'"{row[0]}" has two values at this time; remove one')
        rows[row[0]][row[1]] = row[2]
    if lone := next((name for name, found in rows.items() if len(found) < 2), None):
        raise table.error(f'"{lone}" has a single check-up, which shows no rate; remove it')
    notices += table.notices
    with under(field):
        return [History(*zip(*sorted(found.items()), strict=True)) for found in rows.values()]
