"""BaSyTec result files: a preamble and a header behind "~", and columns parted by tabs, commas or spaces."""

from perdure_lab.formats.delimited import TableFormat

BASYTEC = TableFormat(
    mark=r"^~.*basytec|^~?time ?\[.*\b(dataset|t-step|command)\b",
    names={
        "step": "line",
        "cycle": "cyccount",
        "state": "command",
        "counter_ah": "ah ahstep",
        "counter_wh": "wh whstep",
    },
    signed=True,
)
