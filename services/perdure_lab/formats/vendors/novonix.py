"""Novonix HPC and UHPC: the samples follow the blocks [Summary] and [Protocol]. Capacity is one signed counter."""

from perdure_lab.formats.delimited import TableFormat

NOVONIX = TableFormat(mark=r"^novonix\b|run time \(h\).*potential \(v\)", names={"phase": "steptype"}, signed=True)
