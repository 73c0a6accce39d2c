"""Neware .nda and .ndax, through fastnda."""

import tempfile
from pathlib import Path

from perdure.tables.workbook import ZIP_MARK, check_archive
from perdure_lab.formats.frames import library_errors, read_frames
from perdure_lab.formats.limits import MAX_UNPACKED_BYTES
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.source import Source

_INDEX_BYTES = 2**16


class NewareBinary:
    def recognises(self, source: Source) -> bool:
        if not source.first_bytes.startswith(ZIP_MARK):
            return source.first_bytes.startswith(b"NEWARE") and b"\0" in source.first_bytes
        with source.path.open("rb") as file:  # a zip file lists its parts at its end
            file.seek(max(source.path.stat().st_size - _INDEX_BYTES, 0))
            return b"data.ndc" in file.read() + source.first_bytes

    def read(self, source: Source) -> Readings:
        import fastnda  # type: ignore[import-untyped]

        suffix = ".ndax" if source.first_bytes.startswith(ZIP_MARK) else ".nda"
        if suffix == ".ndax":
            check_archive(source.path, source.name, MAX_UNPACKED_BYTES)
        with tempfile.TemporaryDirectory() as folder, library_errors(source, f"Neware {suffix} file"):
            link = Path(folder, "export").with_suffix(suffix)  # the library goes by the name
            link.symlink_to(source.path.resolve())
            # As BTSDA does by default, begin a cycle with each charge that follows a discharge.
            frame = fastnda.read(link, cycle_mode="chg")
        readings = read_frames([frame], f"Neware {suffix}", {}, source)
        readings.signed = readings.counted = True
        return readings


NEWARE_BINARY = NewareBinary()
