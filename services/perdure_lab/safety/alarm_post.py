"""Gets a new alarm into the database, and to the webhooks, however long the database is down."""

import json
import logging
import os
import threading
from dataclasses import dataclass, field
from pathlib import Path

from google.protobuf.json_format import MessageToDict, ParseDict, ParseError
from sqlalchemy import select

from perdure.errors import PerdureError
from perdure.platform import audit
from perdure.platform.calls import acting_as
from perdure.platform.names import project_of
from perdure.platform.runtime import Runtime
from perdure.v1.lab_safety_pb2 import Alarm
from perdure_lab.safety import webhooks
from perdure_lab.safety.directory import BenchDirectory
from perdure_lab.store import alarms, events
from perdure_lab.store.tables import benches

log = logging.getLogger(__name__)

_RETRY_S = 0.5


@dataclass
class Letter:
    """`revision` is the bench's revision that holds the alarm, once `stored` is set."""

    bench: int
    alarm: Alarm
    subject: str
    told: set[str] = field(default_factory=set)
    revision: int | None = None
    stored: threading.Event = field(default_factory=threading.Event)


class AlarmPost:
    """An alarm waits in memory and in a file, so that a restart during an outage does not forget it."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._directory = runtime.shared(BenchDirectory)
        self._folder = runtime.settings.home.expanduser() / "lab" / "alarms"
        self._letters: dict[str, Letter] = {}
        self._wake = threading.Event()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="lab alarms", daemon=True)

    def start(self) -> None:
        for file in sorted(self._folder.glob("*.json")):
            try:
                bench, subject, alarm = json.loads(file.read_text())
                self._letters[file.stem] = Letter(bench, ParseDict(alarm, Alarm(), ignore_unknown_fields=True), subject)
            except (OSError, ValueError, ParseError):
                log.error("the waiting alarm %s cannot be read", file.name)
        self._thread.start()

    def stop(self) -> None:
        self._done.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(5)
        for letter in list(self._letters.values()):
            self.spool(letter)

    def has_unsaved(self, bench: str) -> bool:
        return any(letter.alarm.bench == bench for letter in list(self._letters.values()))

    def send(self, bench: int, alarm: Alarm, subject: str = events.SERVICE) -> Letter:
        """Never waits."""
        letter = self._letters[alarms.id_of(alarm)] = Letter(bench, alarm, subject)
        self._wake.set()
        return letter

    def _file(self, letter: Letter) -> Path:
        return self._folder / f"{alarms.id_of(letter.alarm)}.json"

    def spool(self, letter: Letter) -> None:
        try:
            if not letter.stored.is_set() and not (file := self._file(letter)).exists():
                self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                with (draft := file.with_suffix(f".{threading.get_ident()}")).open("w") as stream:
                    json.dump([letter.bench, letter.subject, MessageToDict(letter.alarm)], stream)
                    stream.flush()
                    os.fsync(stream.fileno())
                draft.replace(file)
        except OSError as error:
            log.error("an alarm cannot wait on disk: %s", error.strerror)

    def _deliver(self) -> None:
        logged: set[str] = set()
        while True:
            self._wake.clear()
            letters = list(self._letters.values())
            for letter in letters:
                if letter.alarm.name not in logged:
                    log.error("alarm: %s", letter.alarm.message, extra={"alarm": letter.alarm.name})
                    self.spool(letter)
            logged = {letter.alarm.name for letter in letters}
            if not all(map(self.store, letters)):
                for letter in list(self._letters.values()):
                    self._tell(letter)
            if self._done.is_set():
                return
            self._wake.wait(_RETRY_S if self._letters else None)

    def store(self, letter: Letter) -> bool:
        alarm = letter.alarm
        try:
            with acting_as(letter.subject, project_of(alarm.name, "name")), self._runtime.database.transaction() as tx:
                # A file may be left from another database, whose keys mean other benches.
                _, project, _, name = alarm.bench.split("/")
                bench = tx.scalar(select(benches.c.key).where(benches.c.project == project, benches.c.id == name))
                revision = bench and alarms.store(tx, bench, alarm, letter.subject, told=letter.told)
                if revision and letter.subject != events.SERVICE:
                    audit.record(tx, "bench.emergency_stop", alarm.bench, alarm.message)
        except Exception as error:
            if not isinstance(error, PerdureError):
                log.exception("an alarm could not be stored")
            return False
        letter.revision = revision
        letter.stored.set()
        self._letters.pop(alarms.id_of(alarm), None)
        try:
            self._file(letter).unlink(missing_ok=True)
        except OSError as error:
            log.error("a stored alarm stays on disk: %s", error.strerror)
        self._runtime.shared(webhooks.WebhookSender).wake()
        return True

    def _tell(self, letter: Letter) -> None:
        """The usual way to the webhooks leads through the database."""
        bench = self._directory.by_key.get(letter.bench)
        for hook in bench.webhooks if bench and bench.name == letter.alarm.bench else ():
            if hook.id not in letter.told and webhooks.post(hook, alarms.notification(letter.alarm)):
                letter.told.add(hook.id)
