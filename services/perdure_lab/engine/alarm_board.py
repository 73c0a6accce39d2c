"""A bench's active alarms, in memory. They hold cells from the moment of raising, stored or not."""

from collections.abc import Callable, Collection, Iterable, Sequence

from perdure.v1.lab_safety_pb2 import Alarm, AlarmKind
from perdure_lab.engine.clock import Clock
from perdure_lab.store import alarms


class AlarmBoard:
    """`send` passes a new alarm on without waiting, and `changed` is called for each new alarm."""

    def __init__(self, bench: str, clock: Clock, send: Callable[[Alarm], object], changed: Callable[[], None]) -> None:
        self.active: dict[str, Alarm] = {}
        self.unsaved: set[str] = set()
        self._bench = bench
        self._clock = clock
        self._send = send
        self._changed = changed

    def sound(
        self,
        kind: str,
        message: str,
        *,
        channels: Sequence[str] = (),
        chambers: Sequence[str] = (),
        stop_chambers: bool = False,
    ) -> None:
        """Raise an alarm, unless one of its kind already holds the same things."""
        same = (AlarmKind.Value(f"ALARM_KIND_{kind}"), list(channels), list(chambers), stop_chambers)
        if any((a.kind, [*a.channels], [*a.chambers], a.chambers_stopped) == same for a in self.active.values()):
            return
        now = self._clock.now()
        alarm = alarms.new_alarm(
            self._bench, kind, message, now, channels=channels, chambers=chambers, stop_chambers=stop_chambers
        )
        self.adopt(alarm)
        self._send(alarm)

    def adopt(self, alarm: Alarm) -> None:
        """Obey an alarm that somebody else will store."""
        self.active[alarms.id_of(alarm)] = alarm
        self.unsaved.add(alarms.id_of(alarm))
        self._changed()

    def replace(self, stored_active: Iterable[Alarm], saved: Collection[str]) -> None:
        """Take the database's word on every alarm that it knows."""
        self.unsaved -= set(saved)
        self.active = {name: self.active[name] for name in self.unsaved}
        self.active |= {alarms.id_of(alarm): alarm for alarm in stored_active}

    def holds(self, channel: str, chamber: str) -> bool:
        return any(alarms.covers(alarm, channel, chamber) for alarm in self.active.values())

    def stops(self, chamber: str) -> bool:
        return any(alarm.chambers_stopped and alarms.covers(alarm, "", chamber) for alarm in self.active.values())
