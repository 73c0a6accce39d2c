"""CharacteriseCells, from its request to its response."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from perdure.errors import InvalidInputError
from perdure.messages import warnings
from perdure.models.design.belief import Noise
from perdure.models.design.recheck import recheck
from perdure.models.inference.batch import RANKED, NewCell, characterise
from perdure.models.inference.noise import NoiseComponents
from perdure.models.inference.screening import Screening, screening_notices
from perdure.models.notice import Notice
from perdure.v1 import statistics_characterisation_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure.v1.statistics_design_pb2 import AllocateCellsRequest
from perdure_statistics.conversions import MANUAL, given, under
from perdure_statistics.matrices import allocation

_SCREENING = Method(title="Outliers by standard deviations; Shapiro-Wilk test", reference=f"{MANUAL}, 4.1.2 and 4.1.4")
_BATCH = Method(title="Characterisation of new cells", reference=f"{MANUAL}, 4.1.2 to 4.1.6, 4.1.10 and 2.3.3")


def screening_message(found: Screening, cells: Sequence[str], subject: str) -> pb.SampleScreening:
    marked: dict[str, Any] = {name: list(compress(cells, getattr(found, name))) for name in ("outliers", "suspects")}
    return pb.SampleScreening(
        **vars(found) | marked,
        count=len(cells) - len(marked["outliers"]),
        method=_SCREENING,
        warnings=warnings(screening_notices(found, subject)),
    )


def _cells(request: pb.CharacteriseCellsRequest) -> tuple[list[NewCell], list[Notice]]:
    if not request.HasField("file"):
        optional = ("temp_c", "available_capacity_ah")
        cells = request.cells
        return [NewCell(c.cell, c.capacity_ah, c.asi_max_soc, c.asi_min_soc, **given(c, *optional)) for c in cells], []
    if request.cells:
        raise InvalidInputError("file", "cannot go with cells; give one of them")
    from perdure_statistics.characterisation.cell_table import read_cells

    return read_cells(request.file)


def _groups(request: pb.CharacteriseCellsRequest) -> list[tuple[str, int]]:
    conditions = request.design.design.conditions
    named = len({c.label for c in conditions} - {""}) == len(conditions)
    of_design = [(c.label if named else f"Condition {n}", c.cells) for n, c in enumerate(conditions, 1) if c.cells > 0]
    return [(group.label, group.cells) for group in request.groups] or of_design


def _noise(found: NoiseComponents) -> pb.NoiseComponents:
    return pb.NoiseComponents(**{name: value for name, value in vars(found).items() if name != "notices"})


def _recheck(request: AllocateCellsRequest, found: NoiseComponents) -> pb.DesignRecheck:
    try:
        measured = Noise(found.area_sd, found.fixed_sd, max(found.measurement_sd, 1e-9))
    except InvalidInputError:
        raise InvalidInputError("cells", "scatter by over 20%, which no design allows for; check the values") from None
    with under("design"):
        question = allocation.question(request)
        result = recheck(question, measured)
    needed: Any = result.needed and allocation.message(question, result.needed)
    return pb.DesignRecheck(**vars(result) | {"needed": needed})


def characterise_cells(request: pb.CharacteriseCellsRequest) -> pb.CellCharacterisation:
    cells, notices = _cells(request)
    options = given(request, "seed", "asi_activation_k", "reference_temp_c", "outlier_sd")
    found = characterise(cells, _groups(request), must_fill=bool(request.groups), **options)
    names = [cell.cell for cell in cells]
    response = pb.CellCharacterisation(
        outliers=compress(names, found.outliers),
        simple_noise=_noise(found.simple_noise),
        robust_noise=_noise(found.robust_noise),
        method=_BATCH,
        warnings=warnings(notices + found.notices),
        seed=request.seed,
    )
    for measure, screening in found.screenings.items():
        getattr(response, measure).CopyFrom(screening_message(screening, names, f"values of {measure}"))
    for index, name in enumerate(names):
        capacity, at_max, at_min = (int(found.ranks[measure][index]) for measure in RANKED)
        response.cells.add(
            cell=pb.NewCell(cell=name, **{measure: values[index] for measure, values in found.measures.items()}),
            capacity_rank=capacity,
            asi_max_soc_rank=at_max,
            asi_min_soc_rank=at_min,
            outlier=bool(found.outliers[index]),
            group=found.groups[index],
        )
    if request.HasField("design"):
        response.recheck.CopyFrom(
            _recheck(request.design, found.robust_noise if request.robust else found.simple_noise)
        )
    return response
