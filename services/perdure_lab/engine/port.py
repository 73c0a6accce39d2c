"""The engine's side of each instrument. A port is the only user of its driver, and holds the lock but for its calls."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from perdure_lab.drivers.interface import Instrument, InstrumentError, LinkError
from perdure_lab.engine.surroundings import Surroundings
from perdure_lab.store.notes import printable

log = logging.getLogger(__name__)

T = TypeVar("T")


class Port(ABC):
    """Without a driver it serves samples that have no channel, or cells in the room.

    `stopping` holds what an emergency stop has still to switch off, and `failures` what it could not.
    """

    driver: Instrument | None

    def __init__(self, around: Surroundings, name: str) -> None:
        self.name = name
        self.wakeup = threading.Event()
        self.stopping: list[str] = []
        self.failures: dict[str, str] = {}
        self._around = around
        self._silent = 0
        self._introduced: set[int] = set()

    @abstractmethod
    def next_due(self) -> float: ...

    @abstractmethod
    def serve_next(self, now: float) -> None:
        """Serve the most pressing of the things that are due."""

    @abstractmethod
    def stop_all(self) -> None: ...

    @abstractmethod
    def retry_waiting(self) -> None:
        """The journal has moved on, so an order that waited for it may go."""

    def _call(self, method: Callable[..., T], *arguments: Any, again: bool = True) -> T:
        lock = self._around.lock
        lock.release()
        try:
            try:
                return method(*arguments)
            except LinkError:
                if not again:
                    raise
                return method(*arguments)
        except InstrumentError:
            raise
        except Exception as error:
            # Its text could hold the address or the secret.
            log.error("the driver of %s failed with %s", self.name, type(error).__name__)
            raise InstrumentError(f"its driver failed with {type(error).__name__}") from None
        finally:
            lock.acquire()

    def _identify(self, driver: Instrument, campaign: int) -> None:
        """Put on the campaign's record which instrument it is, before this owner's first command to it."""
        if campaign not in self._introduced:
            message = f"Instrument {self.name} is {printable(self._call(driver.identify))}."
            self._around.journal.event(campaign, "INSTRUMENT_IDENTIFIED", message, self._around.clock.now())
            self._introduced.add(campaign)

    def _stop_one(self, what: str, method: Callable[..., None], *arguments: Any) -> None:
        tried = [what]
        try:
            self._call(method, *arguments)
            self.failures.pop(what, None)
            self._silent = 0
        except InstrumentError as error:
            # One channel may be broken. If the next is silent too, the rest would only wait for their time-outs.
            self._silent = self._silent + 1 if isinstance(error, LinkError) else 0
            tried = self.stopping if self._silent >= 2 else tried
            self.failures |= dict.fromkeys(tried, str(error))
        self.stopping = [item for item in self.stopping if item not in tried]
        self._silent = self._silent if self.stopping else 0
