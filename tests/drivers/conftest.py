from contextlib import ExitStack

import pytest

from tests.drivers.emulators.arbin import Arbin
from tests.drivers.emulators.espec import Espec
from tests.drivers.emulators.keithley import Keithley2400, Keithley2450
from tests.drivers.emulators.maccor import Maccor
from tests.drivers.emulators.watlow import WatlowF4T

EMULATORS = {kind.driver_name: kind for kind in (Keithley2450, Keithley2400, Maccor, Arbin, WatlowF4T, Espec)}


@pytest.fixture
def emulate():
    """Call it with a driver's name for an emulator of its instrument."""
    with ExitStack() as running:
        yield lambda name: running.enter_context(EMULATORS[name]())


@pytest.fixture
def instrument(request, emulate):
    return emulate(request.param)
