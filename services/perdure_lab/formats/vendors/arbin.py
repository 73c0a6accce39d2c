"""Arbin MITS Pro, as CSV or xlsx. Older versions write `Test_Time(s)` or no units, newer ones `Test Time (s)`."""

from perdure_lab.formats.delimited import TableFormat

ARBIN = TableFormat(
    mark=r"^(?=.*(data[_ ]point|date[_ ]?time\b))(?=.*test[_ ]time)(?=.*step[_ ]index)",
    names={"temperature": r"aux_?temperature\d*|temperature\w*"},
    signed=True,
)
