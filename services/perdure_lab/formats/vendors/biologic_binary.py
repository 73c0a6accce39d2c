"""BioLogic .mpr, through galvani. That library is under the GPL, so it is an optional extra."""

from datetime import UTC

import polars as pl

from perdure_lab.formats.frames import library_errors, read_frames
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source
from perdure_lab.formats.vendors.biologic import NAMES, complete


class BioLogicBinary:
    def recognises(self, source: Source) -> bool:
        return source.first_bytes.startswith(b"BIO-LOGIC MODULAR FILE")

    def read(self, source: Source) -> Readings:
        try:
            from galvani.BioLogic import MPRfile
        except ImportError:
            problem = 'is a BioLogic .mpr file; install the extra "perdure[mpr]", or export it from EC-Lab as text'
            raise source.error(problem) from None
        with library_errors(source, "BioLogic .mpr file"), source.path.open("rb") as file:
            recording = MPRfile(file)
            columns = {name: recording.data[name].copy() for name in recording.dtype.names}
            if "mode" in recording.flags_dict:
                columns["mode"] = recording.get_flag("mode")
            frame = pl.DataFrame(columns)
        readings = complete(read_frames([frame], "BioLogic .mpr", NAMES, source))
        if started := getattr(recording, "timestamp", None):
            readings.start_time = started.replace(tzinfo=UTC)
        return readings


BIOLOGIC_BINARY = BioLogicBinary()
