"""The spectra of several cells, side by side."""

from sqlalchemy import Connection

from perdure import messages
from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure.v1 import log_reduction_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure.v1.cycler_log_pb2 import LogRows
from perdure_lab.logs.pulse_messages import TLVT, fields_of
from perdure_lab.logs.repository import get_log, load_spectra
from perdure_lab.logs.uploads import MOST_FILES
from perdure_lab.reductions.impedance import LEAST_CELLS, reduce_spectrum, stand_out

MOST_SPECTRA = 20_000


def compare_spectra(tx: Connection, request: pb.ReduceImpedanceRequest) -> pb.ReduceImpedanceResponse:
    if len(request.other_logs) > MOST_FILES:
        raise InvalidInputError("other_logs", f"takes {MOST_FILES:,} logs at most")
    stored = [get_log(tx, request.name), *(get_log(tx, name, "other_logs") for name in request.other_logs)]
    files = [each.description for each in stored]
    if sum(file.spectrum_count for file in files) > MOST_SPECTRA:
        raise InvalidInputError("other_logs", f"the logs hold more than {MOST_SPECTRA:,} spectra; compare fewer")
    places, found = [], []
    for each, file in zip(stored, files, strict=True):
        for spectrum in load_spectra(tx, each):
            places.append(LogRows(file_name=file.file_name, log=file.name, **fields_of(spectrum, LogRows)))
            found.append(reduce_spectrum(spectrum))
    series, arcs = (
        stand_out([getattr(each, f"{part}_resistance_ohm") for each in found]) for part in ("series", "arc")
    )
    odd = [first or second for first, second in zip(series, arcs, strict=True)]
    notices = [
        Notice("NO_SPECTRUM", f"{file.file_name} holds no spectrum.") for file in files if not file.spectrum_count
    ]
    if off_axis := sum(not each.crosses_axis for each in found):
        message = f"{off_axis} spectra do not cross the real axis; their series resistance is an upper limit."
        notices.append(Notice("NO_AXIS_CROSSING", message))
    if open_arcs := sum(each.arc_extrapolated for each in found):
        message = f"{open_arcs} sweeps end before the foot of the arc, whose width is then found by its symmetry."
        notices.append(Notice("ARC_EXTRAPOLATED", message))
    if 1 < len(found) < LEAST_CELLS:
        notices.append(Notice("TOO_FEW_SPECTRA", f"It takes {LEAST_CELLS} spectra to tell whether one stands out."))
    if names := [place.file_name for place, flagged in zip(places, odd, strict=True) if flagged]:
        notices.append(Notice("CELLS_STAND_OUT", f"Unlike the rest: {', '.join(list(dict.fromkeys(names))[:20])}."))
    return pb.ReduceImpedanceResponse(
        spectra=[
            pb.ImpedanceFeatures(**fields_of(each, pb.ImpedanceFeatures), stands_out=flagged, rows=place)
            for each, flagged, place in zip(found, odd, places, strict=True)
        ],
        method=Method(title="Series resistance and interfacial arc", reference=f"{TLVT}, 4.1.9"),
        warnings=messages.warnings(notices),
        provenance=messages.provenance({file.name: file.reading.sha256 for file in files}),
    )
