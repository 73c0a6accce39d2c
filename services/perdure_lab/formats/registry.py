"""The formats, in the order in which they are asked whether a file is theirs: binary ones first, any table last."""

from perdure.registry import Registry
from perdure_lab.formats.source import Format, Source

_VENDORS = "perdure_lab.formats.vendors"
_BUILT_IN = {
    "neware-binary": f"{_VENDORS}.neware_binary:NEWARE_BINARY",
    "biologic-binary": f"{_VENDORS}.biologic_binary:BIOLOGIC_BINARY",
    "parquet": f"{_VENDORS}.bdf:PARQUET",
    "biologic": f"{_VENDORS}.biologic:BIOLOGIC",
    "basytec": f"{_VENDORS}.basytec:BASYTEC",
    "novonix": f"{_VENDORS}.novonix:NOVONIX",
    "maccor": f"{_VENDORS}.maccor:MACCOR",
    "digatron": f"{_VENDORS}.digatron:DIGATRON",
    "bitrode": f"{_VENDORS}.bitrode:BITRODE",
    "neware-nested": f"{_VENDORS}.neware:NEWARE_NESTED",
    "neware": f"{_VENDORS}.neware:NEWARE",
    "bdf": f"{_VENDORS}.bdf:BDF",
    "arbin": f"{_VENDORS}.arbin:ARBIN",
    "table": "perdure_lab.formats.delimited:ANY_TABLE",
}
FORMATS: Registry[Format] = Registry("perdure.cycler_formats", "cycler format", _BUILT_IN)


def recognise(source: Source) -> str:
    """The name of a file's format. Those of other packages are asked before any built-in one looks for text."""
    binary = list(_BUILT_IN)[:3]
    added = [name for name in FORMATS if name not in _BUILT_IN]
    return next(name for name in (*binary, *added, *_BUILT_IN) if FORMATS.get(name).recognises(source))
