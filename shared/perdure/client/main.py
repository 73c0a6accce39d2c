"""`perdure.Client`."""

import atexit
from contextlib import ExitStack
from functools import cached_property
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import SecretStr

from perdure import contracts
from perdure.client.connection import Connection
from perdure.platform.settings import Settings

if TYPE_CHECKING:
    from perdure.client.acceleration import Acceleration
    from perdure.client.admin import Admin
    from perdure.client.cycler_logs import CyclerLogs
    from perdure.client.datasets import Datasets
    from perdure.client.estimates import Estimates
    from perdure.client.lab import Lab
    from perdure.client.life_fits import LifeFits
    from perdure.client.operations import Operations
    from perdure.client.qualifications import Qualifications
    from perdure.client.statistics import Statistics


class Client:
    """The whole suite, by area: `client.estimates`, `client.statistics`, `client.lab` and so on.

    It calls `server`, or the addresses in the environment. Given none, it starts the services in this process, with
    their data under `home`, and stops them when it is closed. Calls that fail in passing are repeated for `retry_s`
    seconds under one request id, so that nothing is created twice.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        project: str | None = None,
        token: str | None = None,
        home: str | PathLike[str] | None = None,
        timeout_s: float = 300,
        retry_s: float = 10,
        settings: Settings | None = None,
    ) -> None:
        secret = None if token is None else SecretStr(token)
        given = {"server": server, "project": project, "token": secret, "home": None if home is None else Path(home)}
        settings = (settings or Settings.load()).model_copy(update={k: v for k, v in given.items() if v is not None})
        resources = ExitStack()
        self._close = resources.close
        atexit.register(resources.close)
        resources.callback(atexit.unregister, resources.close)
        self.is_local = not settings.names_a_server
        addresses = {}
        if self.is_local:
            address = resources.enter_context(entry_points(group="perdure.suite")["local"].load()(settings))
            addresses = dict.fromkeys([*contracts.SERVICES, contracts.ANY_HOST], address)
            retry_s = 0
        self.connection = Connection(settings, addresses, timeout_s=timeout_s, retry_s=retry_s)
        resources.callback(self.connection.close)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Each area is imported on first use, so that a short command loads only what it calls.

    @cached_property
    def datasets(self) -> "Datasets":
        from perdure.client.datasets import Datasets

        return Datasets(self.connection)

    @cached_property
    def estimates(self) -> "Estimates":
        from perdure.client.estimates import Estimates

        return Estimates(self.connection)

    @cached_property
    def life_fits(self) -> "LifeFits":
        from perdure.client.life_fits import LifeFits

        return LifeFits(self.connection)

    @cached_property
    def qualifications(self) -> "Qualifications":
        from perdure.client.qualifications import Qualifications

        return Qualifications(self.connection)

    @cached_property
    def acceleration(self) -> "Acceleration":
        from perdure.client.acceleration import Acceleration

        return Acceleration(self.connection)

    @cached_property
    def statistics(self) -> "Statistics":
        from perdure.client.statistics import Statistics

        return Statistics(self.connection)

    @cached_property
    def cycler_logs(self) -> "CyclerLogs":
        from perdure.client.cycler_logs import CyclerLogs

        return CyclerLogs(self.connection)

    @cached_property
    def lab(self) -> "Lab":
        from perdure.client.lab import Lab

        return Lab(self.connection)

    @cached_property
    def operations(self) -> "Operations":
        from perdure.client.operations import Operations

        return Operations(self.connection)

    @cached_property
    def admin(self) -> "Admin":
        from perdure.client.admin import Admin

        return Admin(self.connection)
