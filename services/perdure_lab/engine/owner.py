"""The threads that run a bench while this process holds its lease."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from perdure.v1.lab_safety_pb2 import Alarm
from perdure_lab.engine.bench_engine import BenchEngine
from perdure_lab.engine.clock import END_OF_TIME_S, SteppedClock
from perdure_lab.engine.keeper import Keeper
from perdure_lab.engine.port import Port

log = logging.getLogger(__name__)

_SYNC_S = 0.25
_WATCH_S = 0.1
_CLOSING_S = 10.0


class Owner:
    """On a running clock each instrument, the journal and the watch have a thread. On a stepped clock one thread does
    the same work in turn, and moves the clock to whatever is due next."""

    def __init__(self, engine: BenchEngine, keeper: Keeper) -> None:
        self.engine = engine
        self._keeper = keeper
        self._stop = threading.Event()
        self._ended = threading.Event()
        self._hurry = threading.Event()
        stepped = isinstance(engine.clock, SteppedClock)
        self._thread = threading.Thread(target=self._step if stepped else self._run, name="bench", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def hurry(self) -> None:
        self._hurry.set()

    def stop(self) -> None:
        self._stop.set()
        self._hurry.set()

    def join(self) -> None:
        self._thread.join(2 * _CLOSING_S)

    def emergency_stop(self, alarm: Alarm, timeout_s: float) -> dict[str, str]:
        """Switch everything off, and return what did not confirm."""
        engine, give_up = self.engine, time.monotonic() + timeout_s
        with engine.lock:
            engine.alarms.adopt(alarm)
        self._hurry.set()
        while True:
            with engine.lock:
                if not engine.is_opening() or time.monotonic() > give_up or not self.is_alive():
                    return engine.unconfirmed()
            time.sleep(0.005)

    def _goes_on(self) -> bool:
        engine, keeper = self.engine, self._keeper
        busy = bool(engine.campaigns) or keeper.failing or engine.faulted or engine.is_opening()
        return busy and not (self._stop.is_set() or keeper.deposed or engine.outdated)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """A fault of the engine's own opens every circuit, and ends no thread."""
        try:
            yield
        except Exception as error:
            log.exception("the engine failed")
            with suppress(Exception), self.engine.lock:
                self.engine.fail(error)
            time.sleep(_SYNC_S)

    def _release(self) -> None:
        for port in self.engine.ports:
            if port.driver:
                port.driver.close()
        self._keeper.sync(release=True)

    def _run(self) -> None:
        engine = self.engine
        engine.journal.hurry = engine.journal.demand = self._hurry.set
        threads = [self._spawn(self._watch), *(self._spawn(self._serve, port) for port in engine.ports)]
        while True:
            with self._guarded():
                self._hurry.clear()
                if not self._keeper.sync():
                    self._stop.wait(_SYNC_S)
            with engine.lock:
                if not self._goes_on():
                    engine.close()
                    break
            self._hurry.wait(_SYNC_S)
        give_up = time.monotonic() + _CLOSING_S
        while time.monotonic() < give_up:
            with engine.lock:
                if not engine.is_opening():
                    break
            time.sleep(0.01)
        self._ended.set()
        for port in engine.ports:
            port.wakeup.set()
        for thread in threads:
            thread.join(max(give_up - time.monotonic(), 0.5))
        # A command that is still under way must end before another owner begins, so the lease is left to run out.
        if not any(thread.is_alive() for thread in threads):
            self._release()

    def _spawn(self, work: Callable[..., None], *arguments: object) -> threading.Thread:
        thread = threading.Thread(target=work, args=arguments, name=f"bench{work.__name__}", daemon=True)
        thread.start()
        return thread

    def _watch(self) -> None:
        while not self._ended.wait(_WATCH_S):
            with self._guarded(), self.engine.lock:
                self.engine.watch()

    def _serve(self, port: Port) -> None:
        engine, clock = self.engine, self.engine.clock
        while not self._ended.is_set():
            wait_s = 0.0
            with self._guarded(), engine.lock:
                now = clock.now()
                if (wait_s := (port.next_due() - now) / clock.speed) <= 0:
                    port.serve_next(now)
                else:
                    port.wakeup.clear()
            if wait_s > 0 and not self._ended.is_set():
                port.wakeup.wait(min(wait_s, 60))

    def _sync_in_turn(self) -> None:
        """Called with the lock held. The clock stands still meanwhile, so only a failure counts as a lost database."""
        engine = self.engine
        engine.lock.release()
        try:
            stored = self._keeper.sync()
        finally:
            engine.lock.acquire()
        if not stored and engine.campaigns and not self._keeper.deposed and not engine.journal.in_authority():
            engine.lose_database()

    def _step(self) -> None:
        engine = self.engine
        engine.journal.demand = self._sync_in_turn
        while True:
            moving = False
            with self._guarded(), engine.lock:
                self._hurry.clear()
                self._sync_in_turn()
                if not self._goes_on():
                    break
                moving = self._advance(time.monotonic() + _SYNC_S)
            if not moving:
                self._hurry.wait(_SYNC_S)
        with self._guarded(), engine.lock:
            engine.close()
            self._advance(time.monotonic() + _CLOSING_S)
        self._release()

    def _advance(self, until: float) -> bool:
        """Serve what is due and move the clock on, for a while. Returns whether there is more to do."""
        engine, clock = self.engine, self.engine.clock
        assert isinstance(clock, SteppedClock)
        ports, journal, checked = engine.ports, engine.journal, None
        while time.monotonic() < until:
            dues = [port.next_due() for port in ports]
            if (due_s := min(dues)) > clock.time_s:
                if due_s > END_OF_TIME_S or self._keeper.failing or engine.closing:
                    break
                # Whatever makes a campaign wait leaves one of these marks, and asking every cell each time is slow.
                marks = (journal.open.number, journal.event_count, len(engine.alarms.active))
                if marks != checked and engine.stands_still():
                    break
                clock.time_s, checked = due_s, marks
            for index, port_due_s in enumerate(dues):
                if port_due_s <= clock.time_s:
                    ports[index].serve_next(clock.time_s)
        else:
            return True
        return not self._keeper.failing and bool(journal.open.events or journal.open.tests or journal.open.rounds)
