"""The drivers by name. Other packages add theirs in the entry point group `perdure.drivers`."""

from perdure.registry import Registry
from perdure_lab.drivers.interface import Instrument

DRIVERS: Registry[type[Instrument]] = Registry("perdure.drivers", "driver", {})
