"""The drivers by name. Other packages add theirs in the entry point group `perdure.drivers`."""

from perdure.registry import Registry
from perdure_lab.drivers.interface import Instrument

DRIVERS: Registry[type[Instrument]] = Registry(
    "perdure.drivers",
    "driver",
    {
        "keithley-2450": "perdure_lab.drivers.keithley:Keithley2450",
        "keithley-2400": "perdure_lab.drivers.keithley:Keithley2400",
        "maccor": "perdure_lab.drivers.maccor:Maccor",
        "arbin": "perdure_lab.drivers.arbin:Arbin",
        "watlow-f4t": "perdure_lab.drivers.watlow_f4t:WatlowF4T",
        "espec": "perdure_lab.drivers.espec:Espec",
    },
)
