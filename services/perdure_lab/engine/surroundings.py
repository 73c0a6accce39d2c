"""What every part of a bench's engine shares."""

import threading
from dataclasses import dataclass

from perdure_lab.engine.alarm_board import AlarmBoard
from perdure_lab.engine.clock import Clock, Pace
from perdure_lab.engine.journal import Journal


@dataclass
class Surroundings:
    lock: threading.Lock
    clock: Clock
    pace: Pace
    journal: Journal
    alarms: AlarmBoard
