"""The four services, for whoever starts them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import perdure_acceleration
import perdure_lab
import perdure_life
import perdure_statistics
from perdure.errors import InvalidInputError, suggestion
from perdure.platform.parts import Service
from perdure.platform.server import Server
from perdure.platform.settings import Settings

_PACKAGES = {
    "acceleration": perdure_acceleration,
    "statistics": perdure_statistics,
    "life": perdure_life,
    "lab": perdure_lab,
}


def services(names: Sequence[str] = ()) -> list[Service]:
    """The named services, or all four."""
    for name in names:
        if name not in _PACKAGES:
            raise InvalidInputError("SERVICE", f'there is no service "{name}"; {suggestion(name, _PACKAGES)}')
    return [Service.of(_PACKAGES[name]) for name in dict.fromkeys(names or _PACKAGES)]


@contextmanager
def local_suite(settings: Settings) -> Iterator[str]:
    """Run the suite in this process for one client, and give its address. Whoever can read the data may use it."""
    server = Server(settings.model_copy(update={"auth": False}), services(), transient=True).start()
    try:
        yield server.address
    finally:
        server.stop(0)
