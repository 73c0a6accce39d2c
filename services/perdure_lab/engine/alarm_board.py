"""A bench's active alarms, in memory. They hold cells from the moment of raising, stored or not."""

from collections.abc import Callable, Collection, Iterable, Sequence

from perdure.v1.lab_safety_pb2 import Alarm, AlarmKind
from perdure_lab.engine.clock import Clock
from perdure_lab.store import alarms

_BENCH = ("bench", "")


class AlarmBoard:
    """`send` passes a new alarm on without waiting, and `changed` is called for each new alarm."""

    def __init__(self, bench: str, clock: Clock, send: Callable[[Alarm], object], changed: Callable[[], None]) -> None:
        self.active: dict[str, Alarm] = {}
        self.unsaved: set[str] = set()
        self._stops: dict[tuple[str, str], bool] = {}  # what is held, and whether its chambers stand by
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
        self._send(alarm)
        self.adopt(alarm)

    def adopt(self, alarm: Alarm) -> None:
        """Obey an alarm that somebody else will store."""
        self.active[alarms.id_of(alarm)] = alarm
        self.unsaved.add(alarms.id_of(alarm))
        self._index(alarm)
        self._changed()

    def replace(self, stored_active: Iterable[Alarm], saved: Collection[str]) -> None:
        """Take the database's word on every alarm that it knows."""
        self.unsaved -= set(saved)
        self.active = {name: self.active[name] for name in self.unsaved}
        self.active |= {alarms.id_of(alarm): alarm for alarm in stored_active}
        self._stops = {}
        for alarm in self.active.values():
            self._index(alarm)

    def _index(self, alarm: Alarm) -> None:
        """Every cell is looked up between a breach and its open circuit, so that must not slow with more alarms."""
        places = [*(("channel", name) for name in alarm.channels), *(("chamber", name) for name in alarm.chambers)]
        for place in places or [_BENCH]:
            self._stops[place] = self._stops.get(place, False) or alarm.chambers_stopped

    def holds(self, channel: str, chamber: str) -> bool:
        held = self._stops
        return _BENCH in held or ("channel", channel) in held or ("chamber", chamber) in held

    def stops(self, chamber: str) -> bool:
        return self._stops.get(_BENCH, False) or self._stops.get(("chamber", chamber), False)
