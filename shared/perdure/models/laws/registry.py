"""The stress laws by name. Other packages add theirs in the entry-point group `perdure.laws`."""

from perdure.models.laws.law import Law
from perdure.registry import Registry

LAWS = Registry[Law](
    "perdure.laws",
    "law",
    {
        "arrhenius": "perdure.models.laws.arrhenius:LAW",
        "ten-kelvin": "perdure.models.laws.ten_kelvin:LAW",
        "eyring": "perdure.models.laws.eyring:LAW",
        "inverse-power": "perdure.models.laws.inverse_power:LAW",
        "exponential": "perdure.models.laws.exponential:LAW",
        "peck": "perdure.models.laws.peck:LAW",
        "coffin-manson": "perdure.models.laws.coffin_manson:LAW",
        "norris-landzberg": "perdure.models.laws.norris_landzberg:LAW",
        "tlvt-calendar": "perdure.models.laws.tlvt:CALENDAR",
        "tlvt-cycling": "perdure.models.laws.tlvt:CYCLING",
    },
)
