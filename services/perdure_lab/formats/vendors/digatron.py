"""Digatron Battery Manager: a preamble, then a header with a row of units, or with the units behind "#"."""

from perdure_lab.formats.delimited import TableFormat

DIGATRON = TableFormat(
    mark=r"\bahaccu\b|\bahakku\b|\bprog time\b|\bprogram duration#|\bprogr\. ?zeit\b",
    names={
        "time": "progtime programmdauer progrzeit",
        "step_time": "schrittdauer schrittzeit",
        "clock": "zeitstempel",
        "state": "zustand",
        "temperature": r"logtemp\w*|temp\d+ t\d tenv",
        "charge_ah": "ahcha|ahlad",
        "discharge_ah": "ahdch|ahela",
        "counter_ah": "ahaccu|ahakku ahstep",
        "charge_wh": "whcha|whlad",
        "discharge_wh": "whdch|whela",
        "counter_wh": "whaccu|whakku whstep",
    },
    signed=True,
)
